"""The shipped detector, which estimates respiratory events from an oximeter alone."""

from dataclasses import replace
from functools import cache

from sleepnet.core.errors import MissingSensorError
from sleepnet.core.interfaces import Prediction
from sleepnet.core.recording import Recording
from sleepnet.models.file import load_model
from sleepnet.models.model import NetworkScorer
from sleepnet.models.pretrained import DETECTOR_FILE

# The readings about each steep step are left out, and a severe patient's epoch has several.
_LEAST_KNOWN_SHARE = 1 / 3


def oximetry_events(recording: Recording, detector: NetworkScorer | None = None) -> Prediction:
    """One hypopnoea in each epoch that the detector marks. Its onset and length are not measured.

    The pulse helps a little, but may be missing. `detector` is the shipped one unless given.

    Raises
    ------
    MissingSensorError
        If no epoch has a usable saturation.
    """
    if "spo2" not in recording.signals or not recording.epoch_count():
        raise MissingSensorError("no SpO2")
    detector = detector or _shipped()
    epochs = detector.tabulate(recording)
    known = (epochs.waveforms["spo2"] > 0).mean(axis=1) >= _LEAST_KNOWN_SHARE
    if not known.any():
        raise MissingSensorError("no usable SpO2")
    return detector.predict(replace(epochs, usable={"oximeter": known}))


@cache
def _shipped() -> NetworkScorer:
    return load_model(DETECTOR_FILE)
