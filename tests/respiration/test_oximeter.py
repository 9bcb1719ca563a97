import numpy as np
import pytest

from sleepnet import Recording, Signal
from sleepnet.respiration.events.desaturations import find_desaturations
from sleepnet.respiration.oximeter import clean_oximeter


def with_dips(depths_pct: list[float]) -> np.ndarray:
    """A dip every 100 s, from 50 s on, that falls for 20 s and stays down for 5."""
    seconds = np.arange(100 * len(depths_pct) + 300)
    spo2_pct = np.full(len(seconds), 96.0)
    for index, depth_pct in enumerate(depths_pct):
        knots_s = 100 * index + np.array([50, 70, 75, 85])
        spo2_pct -= np.interp(seconds, knots_s, [0, depth_pct, depth_pct, 0])
    return spo2_pct.round()


def cleaned(spo2: np.ndarray, rate_hz: float = 1) -> np.ndarray:
    return clean_oximeter(Recording({"spo2": Signal(spo2, rate_hz)}))[0]


def depths_in(spo2: np.ndarray, rate_hz: float = 1) -> list[float | None]:
    return [event.desaturation_pct for event in find_desaturations(cleaned(spo2, rate_hz))]


@pytest.mark.parametrize(
    ("stored", "rate_hz"),
    [
        (lambda pct: pct, 1),
        (lambda pct: pct / 100, 1),
        (lambda pct: np.repeat(pct, 25), 25),
        (lambda pct: pct[::4], 0.25),
        (lambda pct: pct * 0.99998 + 0.0004, 1),
    ],
)
def test_falls_of_3_points_count_however_they_are_stored(stored, rate_hz):
    assert depths_in(stored(with_dips([2, 3, 4, 20])), rate_hz) == [3, 4, 20]


def test_a_desaturation_lasts_from_its_peak_to_the_end_of_its_nadir():
    spo2_pct = with_dips([10])
    spo2_pct[:5] += 1  # an earlier drift is no part of it
    (event,) = find_desaturations(spo2_pct)
    assert (event.onset_s, event.onset_s + event.duration_s) == pytest.approx((50, 75), abs=1)
    assert event.desaturation_pct == 10


def test_a_flicker_neither_makes_a_desaturation_nor_splits_one():
    spo2_pct = with_dips([8]) + np.random.default_rng(0).integers(2, size=400)
    assert len(depths_in(spo2_pct)) == 1


def test_a_slow_drift_is_no_desaturation():
    assert depths_in(np.linspace(96, 88, 900).round()) == []


ARTEFACTS = {
    **{f"code {code}": [code] * 30 for code in (0, 127, 255, np.nan)},
    "smoothed edges": [91, 70, 40, 0, 0, 0, 0, 20, 55, 80, 92],
    "spike": [88, 88],
    "plunge": [72] * 40,
    "locking on": [0] * 10 + [86] * 10,
    "slipping": [90] * 8 + [0] * 20,
    "scrap": [0] * 20 + [70] * 8 + [0] * 20,
}


@pytest.mark.parametrize("name", ARTEFACTS)
def test_an_artefact_is_neither_a_desaturation_nor_the_nadir(name):
    spo2_pct = with_dips([4])
    spo2_pct[200 : 200 + len(ARTEFACTS[name])] = ARTEFACTS[name]
    assert depths_in(spo2_pct) == [4]
    assert np.nanmin(cleaned(spo2_pct)) == 92
    assert np.isnan(cleaned(spo2_pct)).sum() < len(ARTEFACTS[name]) + 12


def test_an_oximeter_that_holds_and_then_jumps_keeps_its_desaturations():
    held = with_dips([16] * 40)[np.arange(4300) // 10 * 10]
    assert np.isfinite(cleaned(held)).all()
    assert depths_in(held) == [16] * 40


def test_an_oximeter_that_freezes_has_no_reading():
    pulse_bpm = 60.0 + np.arange(2000) // 5 % 3
    pulse_bpm[1000:] = 61
    signals = {"spo2": Signal(np.full(2000, 96), 1), "pulse": Signal(pulse_bpm, 1)}
    for readings in clean_oximeter(Recording(signals)):
        assert np.isfinite(readings[:990]).all()
        assert np.isnan(readings[1010:]).all()
