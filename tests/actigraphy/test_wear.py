import csv
from datetime import datetime

import numpy as np
import pytest

from sleepnet import read_recording
from sleepnet.actigraphy.counts.wear import ChoiSettings, choi_periods, non_wear
from sleepnet.core.recording import Signal
from sleepnet.dsp.runs import runs_of


def minutes(*runs):
    """Counts from (count, minutes) pairs."""
    return np.concatenate([np.full(length, count, dtype=float) for count, length in runs])


@pytest.fixture(scope="module")
def day01(real_data):
    path = real_data / "actilife" / "day01_scores_60s.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)


def test_all_7_actilife_non_wear_periods_are_reproduced(real_data, day01):
    with (real_data / "actilife" / "day01_choi.csv").open() as file:
        rows = list(csv.DictReader(file))
    start = datetime.fromisoformat(rows[0]["period_start"])
    expected = {}
    for row in (row for row in rows if row["wear"] == "FALSE"):
        keys = ("min_period_len", "min_window_len", "spike_tolerance")
        first = (datetime.fromisoformat(row["period_start"]) - start).total_seconds() / 60
        periods = expected.setdefault(ChoiSettings(*(int(row[key]) for key in keys)), [])
        periods.append([first, first + int(row["length"])])
    assert sum(map(len, expected.values())) == 7
    assert {settings: choi_periods(day01, settings).tolist() for settings in expected} == expected


def test_the_still_sleep_that_choi_takes_for_non_wear_is_kept(day01):
    counts = Signal(day01, 1 / 60)
    assert np.diff(choi_periods(counts.data)).sum() == 157
    assert not non_wear(counts).any()


def test_a_short_spike_between_long_zeros_does_not_end_a_period():
    def periods(spike_min):
        return choi_periods(minutes((9, 5), (0, 50), (9, spike_min), (0, 50), (9, 5))).tolist()

    assert periods(2) == [[5, 107]]
    assert periods(3) == []


@pytest.mark.parametrize("epoch_s", [15, 60, 120])
def test_stillness_between_active_hours_is_non_wear_at_any_epoch_length(epoch_s):
    counts = minutes((50, 120), (0, 100), (50, 120))
    expected = np.repeat(counts == 0, 4)[:: epoch_s // 15]
    found = non_wear(Signal(np.repeat(counts, 4)[:: epoch_s // 15], 1 / epoch_s))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(("still_min", "off_min"), [(200, 0), (400, 400)])
def test_stillness_beside_rest_is_sleep_unless_it_is_too_long(still_min, off_min):
    rest = [(0, 15), (30, 5)] * 3
    counts = minutes(*rest, (0, still_min), (50, 120))
    assert non_wear(Signal(counts, 1 / 60)).sum() == off_min


def test_stillness_beside_certain_non_wear_is_not_sleep():
    counts = minutes((50, 120), (0, 100), (50, 3), (0, 400), (50, 120))
    assert non_wear(Signal(counts, 1 / 60)).sum() == 500


def test_a_night_of_zeros_with_a_turn_now_and_then_is_sleep():
    counts = Signal(minutes((50, 120), *[(0, 44), (30, 1)] * 11, (50, 120)), 1 / 60)
    assert np.diff(choi_periods(counts.data)).sum() == 494
    assert not non_wear(counts).any()


def test_all_zeros_are_non_wear_but_a_gap_is_not():
    assert non_wear(Signal(np.zeros(100), 1 / 60)).all()
    assert not non_wear(Signal(np.full(100, np.nan), 1 / 60)).any()
    assert len(non_wear(Signal(np.zeros(0), 1 / 60))) == 0


def thermometer(*runs, offset_c=0.0):
    """From (degrees, minutes) pairs, with a device's lag and its sensor's flicker."""
    around = minutes(*runs)
    celsius = around.copy()
    for minute in range(1, len(around)):
        celsius[minute] = celsius[minute - 1] + (around[minute] - celsius[minute - 1]) / 8
    return Signal(np.repeat(celsius + offset_c + np.arange(len(around)) % 2 / 10, 60), 1)


@pytest.mark.parametrize("offset_c", [-5, 0, 4])
def test_short_still_period_is_non_wear_only_if_the_device_cools(offset_c):
    counts = Signal(minutes((200, 120), (0, 45), (200, 120), (0, 45), (200, 60)), 1 / 60)
    temperature = thermometer((31, 120), (21, 45), (31, 120), (33, 45), (31, 60), offset_c=offset_c)
    assert not non_wear(counts).any()
    assert np.flatnonzero(non_wear(counts, temperature)).tolist() == list(range(120, 165))


@pytest.mark.parametrize(
    ("celsius", "still_min", "off"), [(34, 150, 0), (34, 400, 1), (22, 150, 1)]
)
def test_warmth_spares_a_still_sleeper_but_not_a_device_on_a_radiator(celsius, still_min, off):
    counts = Signal(minutes((200, 120), (0, still_min), (200, 120)), 1 / 60)
    temperature = thermometer((31, 120), (celsius, still_min), (31, 120))
    assert non_wear(counts).sum() == still_min
    assert non_wear(counts, temperature).sum() == off * still_min


@pytest.mark.parametrize("reading", [33, np.nan])
def test_dead_thermometer_changes_nothing(reading):
    counts = Signal(minutes((200, 120), (0, 150), (200, 120)), 1 / 60)
    assert non_wear(counts, Signal(np.full(390, reading), 1 / 60)).sum() == 150


def test_real_thermometer_shows_two_short_removals_and_none_in_the_nights(real_data):
    signals = read_recording(real_data / "devices" / "acttrust.txt.gz").signals
    off = non_wear(signals["counts"], signals["temperature"])
    assert runs_of(off).tolist() == [[2310, 2338], [4429, 4442]]
