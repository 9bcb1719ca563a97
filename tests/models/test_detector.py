"""The head for events, and the shipped detector."""

import numpy as np
import pytest

from sleepnet import Event, Recording, Signal
from sleepnet.core.errors import MissingSensorError
from sleepnet.models.event_head import EventHead
from sleepnet.models.oximetry import oximetry_events

HOUR_S = 3600
FALLS_S = range(600, 2400, 60)


def saturation():
    """Half an hour with a fall of 7 points in each minute, and calm about it."""
    spo2 = np.full(HOUR_S, 96.0)
    for onset_s in FALLS_S:
        spo2[onset_s : onset_s + 36] -= 7 * np.hanning(36)
    return spo2.round()


def events_of(spo2, rate_hz=1, **others):
    return oximetry_events(Recording({"spo2": Signal(spo2, rate_hz), **others}))


def test_events_come_back_from_their_targets():
    head = EventHead(3)
    events = (Event(21, 18, "apnoea"), Event(63, 12, "hypopnoea"))
    targets = head.targets([*events, Event(45, 12, "arousal"), Event(900, 20, "apnoea")], 4)
    assert head.events(targets, np.ones(4, dtype=bool)) == events
    assert head.events(targets, np.arange(4) < 2) == events[:1]


@pytest.mark.parametrize("step_s", [3, 30])
def test_events_that_touch_stay_two(step_s):
    head = EventHead(step_s)
    targets = head.targets([Event(30, 30, "hypopnoea"), Event(60, 30, "hypopnoea")], 4)
    first, second = head.events(targets, np.ones(4, dtype=bool))
    assert 30 <= first.onset_s < first.onset_s + first.duration_s < second.onset_s < 90


def test_a_night_whose_events_nobody_scored_teaches_nothing():
    assert (EventHead(3).targets(None, 2) == -1).all()
    assert (EventHead(3).targets((), 2)[:, :-1] == 0).all()


@pytest.mark.parametrize(
    ("samples", "rate_hz"),
    [
        (saturation(), 1),
        (saturation()[::4], 0.25),
        (np.repeat(saturation(), 25), 25),
        (saturation() / 100, 1),
        (saturation() - 8, 1),
        (np.where(np.arange(HOUR_S) % 170 < 5, 0, saturation()), 1),
    ],
)
def test_each_fall_is_about_one_hypopnoea_on_any_oximeter(samples, rate_hz):
    found = events_of(samples, rate_hz)
    assert len(found.events) == pytest.approx(len(FALLS_S), rel=0.2)
    for event in found.events:
        assert event.kind == "hypopnoea"
        assert 570 < event.onset_s < 2430
        assert event.onset_s // 30 == (event.onset_s + event.duration_s) // 30
    assert "misses patients who do not desaturate" in " ".join(found.caveats)


def test_no_event_lies_where_the_probe_was_off():
    spo2 = saturation()
    spo2[900:1500] = 0
    found = events_of(spo2, pulse=Signal(60 + np.arange(HOUR_S) % 3, 1))
    assert np.flatnonzero(~found.searched).tolist() == [*range(30, 50)]
    assert not any(900 <= event.onset_s < 1500 for event in found.events)


def test_one_calm_epoch_has_no_event():
    assert events_of(np.full(31, 97.0)).events == ()


@pytest.mark.parametrize("spo2", [np.zeros(600), np.full(20, 96.0)])
def test_without_a_saturation_there_is_no_answer(spo2):
    with pytest.raises(MissingSensorError, match="SpO2"):
        events_of(spo2)
