"""What each feature, count and cleaned trace means, held by its values on one eventful night.

A stored model reads features by name, so a feature whose meaning changes needs a new name.
To pin columns that are new, run this file. It replaces pinned values only after a number in
`sleepnet.core.versions` has been raised, which makes users' caches follow.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from sleepnet.cohort.simulation.night import simulate_night
from sleepnet.core import versions
from sleepnet.features.extract import FeatureSettings, extract_epochs
from sleepnet.respiration.traces.sources import breathing_sources
from sleepnet.training.settings import WAVEFORM_SIGNALS

PINNED = Path(__file__).with_name("pinned_features.npz")
VERSIONS = [*versions.FEATURES.values(), versions.SIMULATOR]
EVERYTHING = FeatureSettings(
    oximetry=True, counts=True, minute=True, waveforms=WAVEFORM_SIGNALS, night_cues=True
)
_ANGLE_ROUNDING = 2e-5  # of a difference between two angles in single precision
_TRACE_STEP = 7  # a prime, so that the kept samples fall on every phase of an epoch


@cache
def eventful_night():
    return simulate_night(12, hours=1.5)


@cache
def todays_values():
    recording = eventful_night().recording
    epochs = extract_epochs(recording, EVERYTHING)
    sources = breathing_sources(recording)
    lifelike = simulate_night(12, hours=0.5, lifelike=True).recording
    traces = {"volume": sources.volume, **sources.sensors}
    values = {
        **{f"column {name}": values for name, values in epochs.columns.items()},
        **{f"usable {name}": values for name, values in epochs.usable.items()},
        **{f"trace {name}": trace.wave[::_TRACE_STEP] for name, trace in traces.items()},
        **{
            f"waveform {name}": rows.ravel()[::_TRACE_STEP]
            for name, rows in epochs.waveforms.items()
        },
        **{
            f"lifelike {role}": lifelike.signals[role].data[::997] for role in ("thorax", "abdomen")
        },
        **{f"signal {role}": signal.data[::997] for role, signal in recording.signals.items()},
    }
    return {name: np.asarray(array, dtype=np.float32) for name, array in values.items()}


def pinned_values():
    return {name: values for name, values in np.load(PINNED).items() if name != "versions"}


def agrees(found, pinned):
    """Rounding differs between processors, and may tip a threshold in one value of a hundred."""
    tolerance = 2e-3 * np.nanstd(pinned) + 1e-6 * np.nanmax(np.abs(pinned)) + _ANGLE_ROUNDING
    differs = ~np.isclose(found, pinned, rtol=0, atol=tolerance, equal_nan=True)
    return differs.sum() <= len(pinned) // 100


def test_the_night_has_apnoeas_turns_and_a_sensor_off():
    values = todays_values()
    assert sum("apnoea" in event.kind for event in eventful_night().events) > 5
    assert np.ptp(values["column posture.since_shift"]) > 0
    assert 0.5 < values["usable thorax"].mean() * values["usable abdomen"].mean() < 0.95


def test_every_value_is_as_pinned():
    today = todays_values()
    assert [name for name, old in pinned_values().items() if not agrees(today[name], old)] == []


def test_the_values_are_pinned_to_todays_versions():
    assert np.load(PINNED)["versions"].tolist() == VERSIONS


def test_nothing_is_left_unpinned():
    assert set(todays_values()) == set(pinned_values())


@pytest.mark.parametrize("steps", [-1, 1])
def test_any_column_that_came_an_epoch_early_or_late_would_be_caught(steps):
    columns = {
        name: old
        for name, old in pinned_values().items()
        if name.startswith("column") and np.nanstd(old) > 1e-6  # a night's level has no timing
    }
    assert [name for name, old in columns.items() if agrees(np.roll(old, steps), old)] == []


if __name__ == "__main__":
    kept = pinned_values() if (np.load(PINNED)["versions"] == VERSIONS).all() else {}
    np.savez_compressed(PINNED, versions=VERSIONS, **(todays_values() | kept))
