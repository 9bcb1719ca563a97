import csv
from datetime import datetime

import numpy as np
import pytest

from scripts.benchmarks.validity.bed_times import actiware_intervals
from sleepnet.actigraphy.rest.activity import activity_of
from sleepnet.actigraphy.rest.analyse import analyse_rest
from sleepnet.actigraphy.rest.periods import (
    TudorLocke,
    actiware_sleep_interval,
    marked_periods,
    tudor_locke_periods,
)
from sleepnet.actigraphy.scorers.published import classical_scorer
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Stage
from sleepnet.io.diary import DiaryEntry
from sleepnet.io.recordings import read_recording

SETTINGS = (
    *("n_bedtime_start", "n_wake_time_end"),
    *("min_sleep_period", "max_sleep_period", "min_nonzero_epochs"),
)
STATISTICS = {
    "efficiency": "efficiency_pct",
    "duration": "duration_min",
    "total_sleep_time": "sleep_min",
    "wake_after_onset": "wake_min",
    "nb_awakenings": "awakenings",
    "ave_awakening": "mean_awakening_min",
    "total_counts": "total_counts",
    "movement_index": "movement_index",
    "fragmentation_index": "fragmentation_index",
    "sleep_fragmentation_index": "sleep_fragmentation_index",
}


def stages(*minutes):
    """Wake and sleep in turn, for these many minutes each."""
    asleep = np.repeat(np.arange(len(minutes)) % 2, minutes)
    return Hypnogram.from_class_index(asleep, (Stage.WAKE, Stage.SLEEP), epoch_s=60)


def periods_min(hypnogram):
    found = tudor_locke_periods(hypnogram, np.ones(len(hypnogram)))
    return [(period.onset_s / 60, period.end_s / 60) for period in found]


def test_a_period_opens_with_5_minutes_of_sleep_and_closes_with_10_of_wake():
    assert periods_min(stages(20, 4, 1, 100, 9, 100, 10, 159, 10)) == [(25, 234)]


def test_a_period_that_is_open_at_the_end_is_dropped():
    assert periods_min(stages(20, 300, 9)) == []


def test_marks_pair_round_the_sleep_despite_presses_by_day_and_at_night():
    marks_s = 60.0 * np.array([100, 590, 800, 1085, 1200, 1400])
    assert marked_periods(marks_s, stages(600, 480, 360)) == [(590 * 60, 1085 * 60)]


def test_a_rest_without_ten_immobile_minutes_has_no_sleep_interval():
    assert actiware_sleep_interval(np.tile([0, 0, 0, 4], 30), 60) is None
    assert actiware_sleep_interval(np.zeros(9), 60) is None


def test_actilifes_ten_periods_are_reproduced_with_all_their_statistics(real_data):
    recording = read_recording(real_data / "actilife" / "day01_10s.agd")
    activity = activity_of(recording, classical_scorer("sadeh"))
    with (real_data / "actilife" / "day01_tudor_locke.csv").open() as file:
        rows = list(csv.DictReader(file))
    found = [
        period
        for settings in dict.fromkeys(tuple(int(row[name]) for name in SETTINGS) for row in rows)
        for period in tudor_locke_periods(
            activity.stages, activity.counts.data, TudorLocke(*settings)
        )
    ]
    assert len(found) == len(rows) == 10
    for period, row in zip(found, rows, strict=True):
        times = [datetime.fromisoformat(row[name][:-1]) for name in ("in_bed_time", "out_bed_time")]
        assert [activity.clock(period.onset_s), activity.clock(period.end_s)] == times
        ours = [getattr(period, name) for name in STATISTICS.values()]
        assert ours == pytest.approx([float(row[name]) for name in STATISTICS], abs=0.005)


def test_actiwares_sleep_onsets_and_all_but_two_ends_are_reproduced(real_data):
    errors_min = []
    for path in sorted((real_data / "actiware").glob("export_*.csv.gz")):
        counts = read_recording(path).signals["counts"]
        epoch_s = round(1 / counts.rate_hz)
        for (bed, rise), vendor in zip(*actiware_intervals(path), strict=True):
            ours = bed + np.array(actiware_sleep_interval(counts.data[bed:rise], epoch_s))
            errors_min.append((ours - vendor) * epoch_s / 60)
    assert len(errors_min) == 27
    assert (np.array(errors_min) == 0).sum(axis=0).tolist() == [27, 25]


def test_a_day_in_actiwares_rest_interval_has_actiwares_statistics(real_data):
    activity = activity_of(read_recording(real_data / "actiware" / "export_en_30s.csv.gz"))
    rest = DiaryEntry("night", datetime(2015, 7, 4, 21, 5), datetime(2015, 7, 5, 6, 57))
    (day,) = (day for day in analyse_rest(activity, [rest]).days if day.bed_source == "diary")
    assert (day.latency_min, day.sleep_min, day.wake_after_onset_min) == (15.5, 531.5, 44.5)
    assert day.efficiency_pct == pytest.approx(89.78, abs=0.005)
