"""The shipped detector, which estimates respiratory events from an oximeter alone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sleepnet.core.errors import MissingSensorError
from sleepnet.core.events import Event
from sleepnet.core.interfaces import Prediction
from sleepnet.core.recording import EPOCH_S, Recording
from sleepnet.dsp.rolling import rolling_any
from sleepnet.models.event_head import EventHead
from sleepnet.models.file import load_model
from sleepnet.models.model import NetworkScorer
from sleepnet.models.pretrained import DETECTOR_FILE
from sleepnet.respiration.events.desaturations import find_desaturations
from sleepnet.respiration.oximeter import clean_oximeter

# The readings about each steep step are left out, and a severe patient's epoch has several.
_LEAST_KNOWN_SHARE = 1 / 3
_DEEP_FALL_PCT = 5
_BY_EPOCH = EventHead(step_s=int(EPOCH_S))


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
    found = detector.predict(replace(epochs, usable={"oximeter": known}))
    marks = found.events or ()
    events = [*marks, *_unmarked_falls(recording, marks, known)]
    return replace(found, events=tuple(sorted(events, key=lambda event: event.onset_s)))


def _unmarked_falls(
    recording: Recording, marks: Sequence[Event], known: np.ndarray
) -> Sequence[Event]:
    """An event for each deep desaturation that has no mark in its epoch or beside it.

    The network has met no mild patient, and passes over a fall that is not one of a run.
    """
    marked = np.zeros(len(known), dtype=bool)
    marked[[int(mark.onset_s // EPOCH_S) for mark in marks]] = True
    deep = np.zeros((len(known), _BY_EPOCH.outputs))
    for fall in find_desaturations(clean_oximeter(recording)[0]):
        epoch = int((fall.onset_s + fall.duration_s / 2) // EPOCH_S)
        if epoch < len(known) and (fall.desaturation_pct or 0) >= _DEEP_FALL_PCT:
            deep[epoch, 0] = 1
    return _BY_EPOCH.events(deep, known & ~rolling_any(marked, 3))


@cache
def _shipped() -> NetworkScorer:
    return load_model(DETECTOR_FILE)
