import numpy as np
import pytest

from sleepnet.core.recording import Recording, Signal
from sleepnet.features.oximetry import FEATURES, oximetry_epochs

pytestmark = pytest.mark.filterwarnings("error")

SECONDS = np.arange(3600)


def pulse_bpm():
    return np.round(60 + 2 * np.sin(SECONDS / 7))


def spo2_pct():
    """A fall of 5 points every minute of the second half hour."""
    return np.round(96 - 5 * (SECONDS >= 1800) * np.sin(np.pi * SECONDS / 60) ** 2)


def epochs_of(rate_hz=1, **signals):
    return oximetry_epochs(
        Recording({role: Signal(data, rate_hz) for role, data in signals.items()})
    )


def test_each_signal_gives_its_own_family():
    assert list(epochs_of(pulse=pulse_bpm(), spo2=spo2_pct()).columns) == list(FEATURES)
    assert all(name.startswith("spo2.") for name in epochs_of(spo2=spo2_pct()).columns)
    assert epochs_of(thorax=pulse_bpm()).usable == {}


def test_a_faster_pulse_is_measured_against_the_night():
    pulse = pulse_bpm()
    pulse[1200:1800] *= 1.2
    found = epochs_of(pulse=pulse).columns["pulse.vs_night"]
    np.testing.assert_allclose(found[40:60], np.log(1.2), atol=0.03)


def test_desaturations_are_counted_once_each():
    found = epochs_of(spo2=spo2_pct()).columns["spo2.desaturations_10min"]
    assert found[20] == 0
    assert found[90] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("no_reading", [0, -1, 255, 511, np.nan])
def test_a_dropout_is_not_data(no_reading):
    pulse, spo2 = pulse_bpm(), spo2_pct()
    pulse[600:720] = spo2[600:720] = no_reading
    spo2[599] = 70  # the export has smoothed the edge
    found = epochs_of(pulse=pulse, spo2=spo2)
    assert np.flatnonzero(~found.usable["oximeter"]).tolist() == [20, 21, 22, 23]
    assert np.isnan(found.matrix(list(FEATURES))[20:24]).all()
    assert np.nanmax(found.columns["spo2.fall"][:50]) == 0
    assert np.nanmax(found.columns["pulse.surge"]) < 0.06


def test_an_oximeter_that_is_never_on_is_never_usable():
    found = epochs_of(pulse=np.zeros(3600), spo2=np.zeros(3600))
    assert not found.usable["oximeter"].any()


def test_a_held_pulse_is_not_data():
    pulse = pulse_bpm()
    pulse[1200:2400] = 61
    assert not epochs_of(pulse=pulse).usable["oximeter"][40:80].any()


def test_sampling_rate_and_saturation_as_a_fraction_change_nothing():
    plain = epochs_of(pulse=pulse_bpm(), spo2=spo2_pct())
    other = epochs_of(16, pulse=np.repeat(pulse_bpm(), 16), spo2=np.repeat(spo2_pct(), 16) / 100)
    names = list(FEATURES)
    np.testing.assert_allclose(other.matrix(names), plain.matrix(names), atol=1e-4)


@pytest.mark.parametrize("seconds", [0, 29, 30, 61])
def test_a_very_short_recording_has_a_row_for_each_whole_epoch(seconds):
    assert len(epochs_of(pulse=pulse_bpm()[:seconds], spo2=spo2_pct()[:seconds])) == seconds // 30
