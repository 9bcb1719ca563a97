"""Nights that are broken, restless or slept by day, and the light, button and diary beside them."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from scripts.benchmarks.validity.bed_times import dark_spells_covered
from sleepnet.actigraphy.rest.activity import activity_of
from sleepnet.actigraphy.rest.analyse import analyse_rest
from sleepnet.core.recording import Signal
from sleepnet.io.diary import DiaryEntry
from sleepnet.io.recordings import read_recording
from tests.actigraphy.wearers import actigraph, minute_counts

BED, RISE = 11 * 60, 19 * 60  # minutes after noon


def nights_of(counts, *method, **signals):
    days = analyse_rest(activity_of(actigraph(counts, **signals)), *method).days
    return [day for day in days if day.bed]


def shown(night):
    return f"{night.bed:%H:%M} {night.bed_source} to {night.rise:%H:%M} {night.rise_source}"


@pytest.mark.parametrize("has_light", [True, False])
def test_all_nine_nights_of_a_real_restless_sleeper_are_found(real_data, has_light):
    activity = activity_of(read_recording(real_data / "devices" / "restless.AWD"))
    nights = dark_spells_covered(activity if has_light else replace(activity, light=None))
    assert len(nights) == 9
    assert all(share >= 0.85 and outside_min < 30 for share, outside_min, _ in nights)


def test_someone_who_sleeps_through_noon_loses_no_night():
    nights = nights_of(minute_counts(4.5, bed_h=8, rise_h=16))
    assert [shown(each) for each in nights if each.complete] == ["08:00 search to 16:00 search"] * 4


def test_an_hour_and_a_half_out_of_bed_does_not_end_the_night():
    counts = minute_counts(3)
    counts[BED + 180 : BED + 270] = counts[:90]
    night = nights_of(counts)[0]
    assert (shown(night), night.naps) == ("23:00 search to 07:00 search", 0)
    assert night.wake_after_onset_min == pytest.approx(90, abs=8)  # the rule's window adds some


def test_a_night_of_three_hours_is_flagged_and_enters_no_mean():
    counts = minute_counts(3)
    counts[BED + 180 : RISE] = counts[:300]
    short, *others = nights_of(counts)
    assert (short.doubtful, short.valid_night) == (True, False)
    assert "under 4 hours" in short.remark
    assert not any(night.doubtful for night in others)


def test_light_and_then_the_button_settle_the_times():
    minute = np.arange(3 * 1440)
    is_dark = (minute % 1440 >= BED + 10) & (minute % 1440 < RISE - 5)
    light = Signal(np.where(is_dark, 0.0, 300), 1 / 60, "Light", "lux")
    marker = Signal((minute == BED - 20).astype(float), 1 / 60)
    first, second, _ = nights_of(minute_counts(3), light=light, marker=marker)
    assert (shown(first), shown(second)) == (
        "22:40 button to 06:55 light",
        "23:10 light to 06:55 light",
    )


def test_what_a_diary_leaves_out_is_searched_for():
    diary = [
        DiaryEntry("night", datetime(2024, 3, 14, 22, 30), datetime(2024, 3, 15, 7, 30)),
        DiaryEntry("night", datetime(2024, 3, 15, 22, 45), None),
    ]
    assert list(map(shown, nights_of(minute_counts(3), diary))) == [
        "22:30 diary to 07:30 diary",
        "22:45 diary to 07:00 search",
        "23:00 search to 07:00 search",
    ]


def test_a_diary_time_that_is_hours_from_the_activity_is_flagged():
    slip = DiaryEntry("night", datetime(2024, 3, 14, 19), datetime(2024, 3, 15, 7))
    night = nights_of(minute_counts(2), [slip])[0]
    assert night.doubtful
    assert "4.0 h from what activity shows" in night.remark
