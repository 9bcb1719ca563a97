"""Sleep staging without EEG. These names are the public interface; each loads on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sleepnet.analysis.agreement import compare
    from sleepnet.analysis.summary import summarize
    from sleepnet.core.epochs import Epochs
    from sleepnet.core.errors import InputError
    from sleepnet.core.events import Event
    from sleepnet.core.hypnogram import Hypnogram
    from sleepnet.core.recording import Recording, Signal
    from sleepnet.core.stages import Stage
    from sleepnet.io.hypnograms import read_hypnogram
    from sleepnet.io.recordings import read_recording
    from sleepnet.respiration.breaths import find_breaths
    from sleepnet.scoring.score import score

__version__ = "0.1.0"

__all__ = [
    "Epochs",
    "Event",
    "Hypnogram",
    "InputError",
    "Recording",
    "Signal",
    "Stage",
    "compare",
    "find_breaths",
    "read_hypnogram",
    "read_recording",
    "score",
    "summarize",
]

_HOMES = {
    "Epochs": "epochs",
    "Event": "recording",
    "Hypnogram": "hypnogram",
    "InputError": "errors",
    "Recording": "recording",
    "Signal": "recording",
    "Stage": "stages",
    "compare": "analysis.agreement",
    "find_breaths": "features.breaths",
    "read_hypnogram": "io.hypnograms",
    "read_recording": "io.recordings",
    "score": "scorers.scoring",
    "summarize": "analysis.summary",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sleepnet' has no attribute {name!r}")
    return getattr(import_module(f"sleepnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
