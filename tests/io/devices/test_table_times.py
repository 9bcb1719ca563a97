"""The times of counts and samples after a spreadsheet, in other zones, and with a slip or two."""

import warnings
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sleepnet import InputError, read_recording

START = datetime(2024, 3, 19, 20)
EPOCHS = 13 * 120  # to 09:00
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture
def read(tmp_path):
    def read(header, rows, **options):
        (tmp_path / "t.csv").write_text("\n".join([header, *rows]) + "\n")
        with warnings.catch_warnings(action="ignore"):
            return read_recording(tmp_path / "t.csv", **options)

    return read


def times(start=START, count=EPOCHS, step_s=30):
    return [start + timedelta(seconds=step_s * n) for n in range(count)]


def days(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


def rows_of(stamps):
    return [f"{stamp},{n}" for n, stamp in enumerate(stamps)]


def unpadded(moment):
    return f"{moment.hour}:{moment:%M:%S}"


def assert_clean(night, start=START, missing=()):
    assert (night.start if night.date_known else night.start.time()) == start
    assert night.signals["counts"].rate_hz == 1 / 30
    expected = np.arange(EPOCHS, dtype=float)
    expected[list(missing)] = np.nan
    assert_array_equal(night.signals["counts"].data, expected)


@pytest.mark.parametrize(
    ("header", "written", "start"),
    [
        ("time", lambda t: f"{days(t):.5f}", START),
        ("time", lambda t: f"{days(t) % 1:.6f}", time(20)),
        ("time", lambda t: f"{days(t) - 45370:.9f}", time(20)),
        ("date,time", lambda t: f"{days(t) // 1:.0f},{days(t) % 1:.9f}", START),
        ("date,time", lambda t: f"{days(t) // 1:.0f},{t:%H:%M:%S}", START),
        ("date,time", lambda t: f"{t:%Y-%m-%d},{days(t) % 1:.9g}", START),
        ("time", lambda t: f"{t:%d.%m.%y %H:%M:%S}".removesuffix(" 00:00:00"), START),
        ("Date (yy/mm/dd),Time", lambda t: f"{t:%y/%m/%d,%H:%M:%S}", START),
        ("Date format: yy-MM-dd\ntime", lambda t: f"{t:%y-%m-%d %H:%M:%S}", START),
    ],
)
def test_day_numbers_and_stated_orders_give_the_true_times(read, header, written, start):
    assert_clean(read(f"{header},counts", rows_of(map(written, times()))), start)


def test_day_fractions_of_samples_give_their_rate(read):
    stamps = (f"{days(t) % 1:.10f}" for t in times(datetime(2024, 3, 19, 23, 59, 55), 250, 0.04))
    night = read("time,x,y,z", [f"{stamp},0,0,1" for stamp in stamps])
    assert (night.start.time(), night.signals["accel_x"].rate_hz) == (time(23, 59, 55), 25)


def test_elapsed_hours_are_not_taken_for_day_fractions(read):
    with pytest.raises(InputError, match="Check the times and their unit"):
        read("time,counts", rows_of(f"{n / 120:.6f}" for n in range(100)))


@pytest.mark.parametrize(
    ("written", "start"),
    [
        (unpadded, time(20)),
        (lambda t: f"{t:%I:%M:%S %p}", time(20)),
        (lambda t: unpadded(t)[:-3], time(20)),
        (lambda t: f"3/{t.day}/2024 {unpadded(t)}", START),
        (lambda t: f"3/{t.day}/2024 {unpadded(t)[:-3]}", START),
    ],
)
def test_rows_sorted_as_text_with_or_without_seconds_give_the_night(read, written, start):
    rows = sorted(rows_of(map(written, times())), key=lambda row: row.split(",")[0])
    assert_clean(read("time,counts", rows), start)


def test_night_sorted_as_text_that_could_be_a_day_with_a_gap_says_so(read):
    night = read("time,counts", sorted(rows_of(f"{t:%H:%M:%S}" for t in times())))
    assert "sorted as text" in night.notes[0]


@pytest.mark.parametrize("form", ["%I:%M:%S", "%Y-%m-%d %I:%M:%S"])
def test_twelve_hour_clock_without_its_halves_is_refused(read, form):
    with pytest.raises(InputError, match="12-hour clock"):
        read("time,counts", rows_of(f"{t:{form}}" for t in times()))


def test_actilife_start_follows_its_year_first_order(read):
    above = "ActiLife date format yy-MM-dd at 30 Hz\nStart Time 21:00:00\nStart Date 19-03-25"
    assert read(f"{above}\nx,y,z", ["0,0,1"] * 30).start == datetime(2019, 3, 25, 21)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "written",
    [
        datetime.isoformat,
        lambda t: f"{t:%Y-%m-%dT%H:%M:%S}Z",
        lambda t: t.astimezone(BERLIN).isoformat(),
        lambda t: t.astimezone(ZoneInfo("Asia/Kolkata")).isoformat(),
        lambda t: round(t.timestamp() * 1000),
    ],
)
def test_absolute_times_are_converted_to_the_zone_across_a_change(read, written, step):
    stamps = times(datetime(2024, 3, 30, 19, tzinfo=UTC))
    night = read("time,axis1", rows_of(map(written, stamps))[::step], timezone="Europe/Berlin")
    assert_clean(night, datetime(2024, 3, 30, 20))


def test_actilifes_z_is_the_devices_own_clock(read):
    rows = [f"{row},0,0" for row in rows_of(f"{t:%Y-%m-%dT%H:%M:%S}Z" for t in times())]
    night = read("timestamp,axis1,axis2,axis3", rows, timezone="Europe/Berlin")
    assert_clean(night)
    assert "not converted" in night.notes[0]


@pytest.mark.parametrize("timezone", [None, "Asia/Jerusalem"])
def test_change_of_clock_on_a_friday_is_taken_out_once(read, timezone):
    zone, start = ZoneInfo("Asia/Jerusalem"), datetime(2024, 3, 28, 18, tzinfo=UTC)
    stamps = (t.astimezone(zone).replace(tzinfo=None) for t in times(start))
    assert_clean(read("time,counts", rows_of(stamps), timezone=timezone), datetime(2024, 3, 28, 20))


@pytest.mark.parametrize("row", [1, 700])
@pytest.mark.parametrize("late_s", [12, 26, 30, -20, 3600, 10**9])
def test_one_late_stamp_changes_no_count(read, row, late_s):
    stamps = times()
    stamps[row] += timedelta(seconds=late_s)
    night = read("time,counts", rows_of(stamps))
    assert_clean(night)
    assert f"line {row + 2}" in night.notes[0]


def test_late_first_stamp_does_not_move_the_grid(read):
    stamps = times()
    stamps[0] += timedelta(seconds=12)
    assert_clean(read("time,counts", rows_of(stamps)))


@pytest.mark.parametrize(
    ("place", "row"),
    [
        (700, f"{times()[699] + timedelta(seconds=25)},9"),
        (700, f"{times()[699]},9"),
        (700, "battery low,"),
        (0, "1970-01-01 00:00:00,9"),
        (EPOCHS, "2024-03-20 09:0"),
        (EPOCHS, "2099-01-01 00:00:00,9"),
    ],
)
def test_one_extra_row_is_left_out_and_named(read, place, row):
    rows = rows_of(times())
    rows.insert(place, row)
    night = read("time,counts", rows)
    assert_clean(night)
    assert f"line {place + 2}" in night.notes[0]


@pytest.mark.parametrize("row", [f"{times()[700]},#VALUE!", "#REF!,700"])
def test_one_unreadable_cell_is_one_missing_epoch(read, row):
    rows = rows_of(times())
    rows[700] = row
    night = read("time,counts", rows)
    assert_clean(night, missing=[700])
    assert "line 702" in night.notes[0]


def test_an_hour_with_two_counts_for_each_time_is_no_slip(read):
    stamps = times(count=20_000)
    with pytest.raises(InputError, match="repeats the time"):
        read("time,counts", rows_of([*stamps, *stamps[1000:1120]]))


def test_stated_rate_that_the_times_contradict_is_refused(read):
    with pytest.raises(InputError, match=r"30 s apart.* says 60 s"):
        read("time,counts", rows_of(times(count=9)), rate_hz=1 / 60)
