from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from scripts.benchmarks.validity import bed_times as benchmark
from sleepnet.actigraphy.rest.activity import activity_of
from sleepnet.actigraphy.rest.analyse import analyse_rest
from sleepnet.actigraphy.scorers.published import classical_scorer
from sleepnet.core.errors import InputError
from sleepnet.core.recording import Recording, Signal
from sleepnet.io.diary import DiaryEntry
from sleepnet.io.recordings import read_recording
from tests.actigraphy.wearers import NOON, accelerometer, actigraph, minute_counts

BED, RISE = 11 * 60, 19 * 60  # minutes after noon


def analyse(counts, *arguments, **options):
    return analyse_rest(activity_of(actigraph(counts)), *arguments, **options)


def times(days):
    return [day.bed and f"{day.bed:%H:%M}-{day.rise:%H:%M}" for day in days]


def test_each_day_has_its_bed_time_rise_time_and_sleep():
    days = analyse(minute_counts(3)).days
    assert [day.date for day in days] == [date(2024, 3, number) for number in (14, 15, 16)]
    assert times(days) == ["23:00-07:00"] * 3
    assert all(day.complete and day.in_bed_min == 480 and day.sleep_min > 470 for day in days)


@pytest.mark.parametrize("gain", [0.2, 50])
def test_bed_times_do_not_depend_on_the_scale_of_the_counts(gain):
    assert times(analyse(gain * minute_counts(2)).days) == ["23:00-07:00"] * 2


def test_sleep_by_day_is_not_cut_at_noon():
    found = analyse(minute_counts(3.5, bed_h=8, rise_h=15))
    assert times(day for day in found.days if day.complete) == ["08:00-15:00"] * 3


def test_an_awakening_is_wake_after_onset_and_a_nap_is_not_the_main_rest():
    counts = minute_counts(2)
    counts[BED + 200 : BED + 204] = 900
    counts[120:180] = counts[BED : BED + 60]
    day = analyse(counts).days[0]
    assert times([day]) == ["23:00-07:00"]
    assert (day.awakenings, day.naps) == (1, 1)
    assert day.wake_after_onset_min == pytest.approx(6, abs=3)
    assert day.nap_min == pytest.approx(57, abs=3)
    assert day.efficiency_pct == 100 * day.sleep_min / 480


def test_a_day_on_the_table_has_no_sleep():
    counts = minute_counts(3)
    counts[1440:2880] = 0
    found = analyse(counts)
    assert times(found.days) == ["23:00-07:00", None, "23:00-07:00"]
    assert (found.days[1].worn_h, found.rhythms.days) == (0, 2)


def test_a_night_of_zeros_with_a_turn_each_hour_is_sleep():
    counts = minute_counts(2)
    counts[counts < 100] = 0
    counts[30::60] += 200
    assert [(day.complete, day.in_bed_min) for day in analyse(counts).days] == [(True, 480)] * 2


def test_non_wear_before_bed_is_not_sleep_and_the_day_is_flagged():
    counts = minute_counts(3)
    counts[BED - 150 : BED] = 0
    day = analyse(counts).days[0]
    assert times([day]) == ["23:04-07:00"]
    assert (day.complete, day.remark) == (False, "bed time borders on non-wear or a gap")


def test_a_short_gap_in_the_night_is_neither_sleep_nor_wake():
    counts = minute_counts(2)
    whole = analyse(counts).days[0]
    counts[BED + 100 : BED + 130] = np.nan
    day = analyse(counts).days[0]
    assert times([day]) == ["23:00-07:00"]
    assert (day.sleep_min, day.wake_after_onset_min) == (whole.sleep_min - 30, 0)


def test_a_night_cut_by_a_long_gap_or_the_end_of_the_file_is_not_complete():
    counts = minute_counts(2)[: 1440 + BED + 300]
    counts[BED + 100 : BED + 220] = np.nan
    first, second = analyse(counts).days
    assert "gap" in first.remark
    assert "end of the recording" in second.remark


def test_a_single_night_gets_a_row_and_is_told_why_it_gets_no_rhythms():
    night = actigraph(minute_counts(1)[BED - 60 : RISE + 5], start=datetime(2024, 3, 14, 22))
    found = analyse_rest(activity_of(night))
    assert (found.method, found.rhythms) == ("tudor-locke", None)
    assert found.days[0].sleep_min == pytest.approx(475, abs=3)
    assert "rhythms need 24 hours" in found.caveats[-1]


def test_a_range_limits_the_days_and_the_rhythms():
    found = analyse(
        minute_counts(6), since=datetime(2024, 3, 16, 12), until=datetime(2024, 3, 18, 12)
    )
    assert [day.date.day for day in found.days] == [16, 17]
    assert found.rhythms.days == 2


def test_marks_and_diaries_replace_the_search():
    marker = np.isin(np.arange(1440), [BED - 20, RISE + 10]).astype(float)
    activity = activity_of(actigraph(minute_counts(1), marker=Signal(marker, 1 / 60)))
    assert times(analyse_rest(activity, "marks").days) == ["22:40-07:10"]
    diary = [
        DiaryEntry("off", datetime(2024, 3, 14, 15), datetime(2024, 3, 14, 17)),
        DiaryEntry("night", datetime(2024, 3, 14, 22, 30), datetime(2024, 3, 15, 7, 30)),
    ]
    (day,) = analyse_rest(activity, diary).days
    assert (times([day]), day.worn_h) == (["22:30-07:30"], 22)
    assert day.latency_min == pytest.approx(32, abs=2)


def test_a_diarys_second_rest_of_a_day_is_a_nap():
    counts = minute_counts(1)
    counts[120:180] = 0
    diary = [
        DiaryEntry("night", datetime(2024, 3, 14, 14, 20), datetime(2024, 3, 14, 14, 40)),
        DiaryEntry("night", datetime(2024, 3, 14, 23), datetime(2024, 3, 15, 7)),
    ]
    (day,) = analyse(counts, diary).days
    assert (day.in_bed_min, day.naps, day.nap_min) == (480, 1, 20)


def test_a_diary_that_is_a_day_late_gets_a_caveat():
    beds_h = (22, 24, 21, 23)
    counts = np.concatenate([minute_counts(1, bed_h, bed_h + 8) for bed_h in beds_h])
    beds = [datetime(2024, 3, 14) + timedelta(day, hours=h) for day, h in enumerate(beds_h)]
    right, late = (
        [DiaryEntry("night", bed + shift, bed + shift + timedelta(hours=8)) for bed in beds]
        for shift in (timedelta(0), timedelta(days=1))
    )
    assert analyse(counts, right).caveats == ()
    assert "one day earlier" in analyse(counts, late).caveats[0]


def test_with_a_time_zone_times_follow_a_daylight_saving_change_and_durations_stay_true():
    recording = actigraph(minute_counts(2), start=datetime(2024, 3, 30, 12))
    activity = activity_of(recording, zone=ZoneInfo("Europe/Berlin"))
    days = analyse_rest(activity).days
    assert times(days) == ["23:00-08:00", "00:00-08:00"]
    diary = [DiaryEntry("night", day.bed, day.rise) for day in days]
    assert [day.in_bed_min for day in (*days, *analyse_rest(activity, diary).days)] == [480] * 4


@pytest.mark.parametrize("scorer", [None, "van-hees", "fs750"])
def test_raw_acceleration_gives_the_night(scorer):
    rng, rate_hz = np.random.default_rng(0), 10
    busy = np.repeat(minute_counts(1) > 100, 60 * rate_hz)[:, None]
    swing = np.repeat(rng.normal(0, 0.5, (86_400 // 5, 3)), 5 * rate_hz, axis=0)
    samples = [0, 0, 1] + busy * (swing + rng.normal(0, 0.3, swing.shape))
    samples[:: 1200 * rate_hz] += 1
    recording = accelerometer(samples.astype(np.float32), rate_hz, NOON)
    (day,) = analyse_rest(activity_of(recording, scorer and classical_scorer(scorer))).days
    assert (day.in_bed_min, day.sleep_min) == pytest.approx((480, 478), abs=8)


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (lambda: analyse(np.zeros(3000)), "every activity count is zero"),
        (lambda: activity_of(actigraph(minute_counts(1), start=None)), "--start"),
        (lambda: activity_of(Recording({}, NOON)), "no accelerometer and no activity counts"),
        (lambda: analyse(minute_counts(1), "marks"), "0 button marks"),
        (lambda: analyse(minute_counts(1), since=datetime(2025, 1, 1)), "holds none of it"),
        (lambda: analyse(minute_counts(1), []), "the diary has no night"),
    ],
)
def test_unusable_input_names_the_cause(work, cause):
    with pytest.raises(InputError, match=cause):
        work()


def test_a_real_ankles_hours_of_still_sleep_are_not_deleted(real_data):
    found = analyse_rest(activity_of(read_recording(real_data / "actilife" / "day01_10s.agd")))
    assert not found.activity.off.any()
    assert found.days[1].complete


@pytest.fixture(scope="module")
def fit(real_data):
    wearers = benchmark.read_wearers(real_data / "awd")
    return wearers, benchmark.grid_losses(wearers)


def test_the_shipped_thresholds_are_among_the_best_tenth(fit):
    assert benchmark.shipped_rank(fit[1]) <= len(benchmark.GRID) // 10


def test_held_out_people_get_their_marked_times_and_no_sleep_is_found_on_a_table(fit):
    wearers, losses = fit
    errors, invented = benchmark.evaluate_methods(
        wearers, benchmark.whole, losses, benchmark.PEOPLE
    )
    shares = [(errors < limit).mean() for limit in benchmark.LIMITS_MIN]
    assert np.greater_equal(shares, [0.95, 0.97, 0.97]).all()
    assert invented == 0
    assert benchmark.evaluate_methods(wearers, benchmark.plain, losses, benchmark.PEOPLE)[1] > 0
