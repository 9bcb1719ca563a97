from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sleepnet.core.errors import InputError
from sleepnet.io.text.dates import parse_datetime, parse_datetimes
from sleepnet.io.text.zones import (
    as_zone,
    seconds_between,
    undo_clock_changes,
    unix_time,
    wall_time,
)

BERLIN = ZoneInfo("Europe/Berlin")
NIGHTS_OF_CHANGE = [
    ("Europe/Berlin", datetime(2024, 3, 30, 22)),
    ("Europe/Berlin", datetime(2024, 10, 26, 22)),
    ("Asia/Jerusalem", datetime(2024, 3, 28, 22)),  # a Friday
    ("Africa/Cairo", datetime(2024, 10, 31, 22)),  # at midnight on a Thursday
    ("America/Santiago", datetime(2024, 9, 7, 22)),
]


def on_the_wall(start, true_s, zone):
    return np.array([(wall_time(start, s, zone) - start).total_seconds() for s in true_s])


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("step_s", [30.0, 3600.0])
@pytest.mark.parametrize(("name", "start"), NIGHTS_OF_CHANGE)
def test_a_change_of_clock_is_taken_out_once_on_any_weekday(name, start, step_s, stated):
    zone, true_s = ZoneInfo(name), np.arange(0, 36_000, step_s)
    written_s = on_the_wall(start, true_s, zone)
    for order in (slice(None), slice(None, None, -1)):
        mended_s, notes = undo_clock_changes(written_s[order], start, zone if stated else None)
        np.testing.assert_array_equal(mended_s, true_s[order])
        assert len(notes) == 1 and "daylight-saving" in notes[0]


@pytest.mark.parametrize(("name", "start"), NIGHTS_OF_CHANGE)
def test_a_clock_that_nobody_changed_is_left_alone(name, start):
    true_s = np.arange(0, 36_000, 30.0)
    mended_s, notes = undo_clock_changes(true_s, start, ZoneInfo(name))
    assert mended_s.tolist() == true_s.tolist() and not notes


@pytest.mark.parametrize(("name", "start"), NIGHTS_OF_CHANGE)
def test_sparse_stamps_follow_the_stated_zone(name, start):
    true_s = np.array([600.0, 1500, 30_000, 31_111, 33_000])
    mended_s, _ = undo_clock_changes(
        on_the_wall(start, true_s, as_zone(name)), start, as_zone(name)
    )
    assert mended_s.tolist() == true_s.tolist()


def test_sparse_stamps_without_a_zone_are_doubted_on_a_night_of_change():
    written_s = np.array([600.0, 1500, 30_000, 31_111])
    mended_s, notes = undo_clock_changes(written_s, datetime(2024, 3, 30, 22), None)
    assert mended_s.tolist() == written_s.tolist() and "--timezone" in notes[0]
    assert undo_clock_changes(written_s, datetime(2024, 6, 1, 22), None)[1] == []


def test_an_absent_hour_is_a_gap_on_a_night_when_no_clock_changes():
    written_s = np.delete(np.arange(0, 36_000, 60.0), slice(240, 300))
    mended_s, notes = undo_clock_changes(written_s, datetime(2024, 6, 1, 22), None)
    assert mended_s.tolist() == written_s.tolist() and "kept as a gap" in notes[0]


def test_offsets_and_unix_times_are_converted_to_the_zone():
    texts = ["2024-03-31T00:30Z", "2024-03-31T01:30Z"]
    first = datetime(2024, 3, 31, 1, 30)
    assert parse_datetimes(texts, str, zone=BERLIN) == [first, first + timedelta(hours=2)]
    assert parse_datetimes(texts, str, zone=BERLIN, continuous=True)[1] == first.replace(hour=2)
    assert unix_time(1_711_845_000, BERLIN) == first
    assert seconds_between(first, first + timedelta(hours=2), BERLIN) == 3600


def test_a_zone_is_named_in_any_case_or_refused():
    assert as_zone("america/new york") == ZoneInfo("America/New_York")
    with pytest.raises(InputError, match="'Mars' is not a known time zone"):
        as_zone("Mars")


@pytest.mark.parametrize(
    ("text", "month"),
    [
        *(("9 de enero de 2024", 1), ("9-janv.-24", 1), ("09-mrt-2024", 3), ("9 mag 2024", 5)),
        *(("sábado, 9 de março de 2024", 3), ("9 out 2024", 10), ("9. maj 2024", 5)),
        *(("9 października 2024 r.", 10), ("9 декабря 2024 г.", 12), ("2024年8月9日", 8)),
        *(("9 Ağustos 2024", 8), ("mar. 9 juil. 2024", 7), ("9-dic-24", 12), ("Mar 9, 2024", 3)),
    ],
)
def test_months_in_other_languages(text, month):
    assert parse_datetime(f"{text} 23:00", source="t") == datetime(2024, month, 9, 23)


def test_an_abbreviation_that_fits_two_months_is_refused():
    with pytest.raises(InputError, match="is not a date"):
        parse_datetime("9 jui 2024", source="t")


def test_a_stated_year_first_order_wins():
    assert parse_datetime("19-03-25", source="t", date_order="ymd") == datetime(2019, 3, 25)
    assert parse_datetime("25/03/2019", source="t", date_order="ymd") == datetime(2019, 3, 25)
