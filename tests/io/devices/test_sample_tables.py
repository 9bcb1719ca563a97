"""Counts and raw samples in tables, as devices export them and as people save them."""

import gzip
import warnings
from datetime import UTC, datetime, time, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sleepnet import InputError, read_recording
from sleepnet.core.errors import InputWarning
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.devices.formats import is_recording, patient_of
from sleepnet.io.devices.sample_table import rows as sample_rows
from sleepnet.io.text import decoding

pytestmark = pytest.mark.filterwarnings("error")

START = datetime(2024, 3, 19, 23, 58)
NAN = np.nan


@pytest.fixture
def table(tmp_path):
    def write(*lines, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_text("\n".join(lines) + "\n", encoding=encoding)
        return path

    return write


def at(seconds, start=START):
    return start + timedelta(seconds=float(seconds))


def count_lines(seconds, counts=None, start=START):
    counts = range(len(seconds)) if counts is None else counts
    return ["time,counts", *(f"{at(s, start)},{n}" for s, n in zip(seconds, counts, strict=True))]


def counts_of(night):
    return night.signals["counts"].data


def mended(path, repair, **options):
    with pytest.warns(InputWarning, match=repair):
        return read_recording(path, **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp,activity", "{t:%Y-%m-%dT%H:%M:%S}Z,{n}"),
        (",counts", "{t},{n}"),
        ("Date;Time;Counts", "{t:%d.%m.%Y};{t:%H:%M:%S};{n},0"),
        ("COUNTS\tDATE\tTIME", "{n}\t{t:%m/%d/%Y}\t{t:%I:%M:%S %p}"),
        ("Datum,Zeit,Aktivität", '"{t:%d-%b-%y}","{t:%H.%M.%S}","{n}",'),
        ("Activity,,\n\nsubject,datetime,counts", "a,{t:%Y/%m/%d %H:%M:%S}.000+01:00,{n}"),
    ],
)
def test_counts_read_alike_however_they_are_saved(table, header, row):
    night = read_recording(table(header, *(row.format(t=at(30 * n), n=n) for n in range(8))))
    assert (night.start, night.duration_s, night.notes) == (START, 240, ())
    assert night.signals["counts"].rate_hz == 1 / 30
    assert_array_equal(counts_of(night), range(8))


def test_light_and_button_marks_come_with_the_counts(table):
    path = table(
        "time,zcm,pim,lux,button", "23:59:00,1,9,0.5,", "00:00:00,NA,8,7,M", "0:02,3,7,1,0"
    )
    night = read_recording(path)
    assert (night.start.time(), night.date_known) == (time(23, 59), False)
    assert night.signals["counts"].unit == "zcm"
    assert_array_equal(counts_of(night), [1, NAN, NAN, 3])
    assert_array_equal(night.signals["light"].data, [0.5, 7, NAN, 1])
    assert_array_equal(night.signals["marker"].data, [0, 1, 0, 0])
    assert read_recording(path, {"counts": "pim"}).signals["counts"].unit == "pim"


@pytest.mark.parametrize("choice", ["wiggles", 0])
def test_user_can_name_the_column_and_its_kind(table, choice):
    path = table("time (min),wiggles", "0,5", "1,6")
    with pytest.raises(InputError, match="--channel counts=LABEL"):
        read_recording(path)
    counts = read_recording(path, {"counts": choice}, count_kind="pim").signals["counts"]
    assert (list(counts.data), counts.rate_hz, counts.unit) == ([5, 6], 1 / 60, "pim")


@pytest.mark.parametrize("lines", [["counts", "5", "6", "7"], ["time,counts", "0,5", "1,6", "2,7"]])
def test_epoch_length_is_asked_for_and_never_assumed(table, lines):
    with pytest.raises(InputError, match="--row-seconds"):
        read_recording(table(*lines))
    night = read_recording(table(*lines), rate_hz=1 / 60)
    assert (night.start, night.duration_s, list(counts_of(night))) == (None, 180, [5, 6, 7])


def test_empty_line_in_a_table_without_times_is_not_dropped_in_silence(table):
    night = mended(table("counts", "5", "", "7", "NA"), "write NA", rate_hz=1 / 60)
    assert_array_equal(counts_of(night), [5, 7, NAN])


def test_day_and_month_are_never_guessed(table):
    path = table("time,counts", "03/04/2024 22:00,1", "03/04/2024 22:01,2")
    with pytest.raises(InputError, match="--date-order"):
        read_recording(path)
    assert read_recording(path, date_order="mdy").start == datetime(2024, 3, 4, 22)


def test_passing_midnight_settles_day_and_month(table):
    path = table("time,counts", "03/04/2024 23:59,1", "04/04/2024 00:00,2")
    assert read_recording(path).start == datetime(2024, 4, 3, 23, 59)


@pytest.mark.parametrize("per_s", [1, 10**3, 10**9])
def test_unix_times_are_read_as_utc_and_say_so(table, per_s):
    path = table("timestamp,counts", *(f"{(1710892680 + 30 * n) * per_s},{n}" for n in range(4)))
    night = mended(path, "read as UTC")
    assert (night.start, night.duration_s) == (START, 120)


@pytest.mark.parametrize(
    ("heading", "step"), [("time (hr)", 0.5), ("Zeit [Minuten]", 30), ("seconds_elapsed", 1800)]
)
def test_unit_in_the_heading_scales_the_times(table, heading, step):
    night = read_recording(table(f"{heading},counts", *(f"{step * n},1" for n in range(4))))
    assert night.duration_s == 7200


def test_spreadsheet_day_numbers_are_dates(table):
    night = read_recording(table("time,counts", *(f"{45370.5 + n / 1440:.6f},1" for n in range(9))))
    assert (night.start, night.duration_s) == (datetime(2024, 3, 19, 12), 540)


def test_gap_in_the_stamps_stays_a_gap(table):
    night = read_recording(table(*count_lines([0, 30, 60, 180, 210])))
    assert_array_equal(counts_of(night), [0, 1, 2, NAN, NAN, NAN, 3, 4])
    assert night.notes == (
        "90 s are missing, in 1 gap in the time stamps; the first follows line 4.",
    )


def test_copied_rows_are_dropped(table):
    night = mended(
        table(*count_lines([0, 30, 60, 30, 60, 90], [1, 2, 3, 2, 3, 4])), "2 rows repeat"
    )
    assert_array_equal(counts_of(night), [1, 2, 3, 4])


def test_file_with_every_row_twice_keeps_its_epoch_length(table):
    night = mended(table(*count_lines([0, 0, 60, 60, 120, 120], [1, 1, 2, 2, 3, 3])), "repeat")
    assert (night.signals["counts"].rate_hz, list(counts_of(night))) == (1 / 60, [1, 2, 3])


def test_two_values_for_one_time_name_both_lines(table):
    with pytest.raises(InputError, match="line 4: repeats the time of line 3, with other values"):
        read_recording(table(*count_lines([0, 30, 30, 60, 90])))


def test_rows_in_reverse_are_sorted(table):
    night = mended(table(*count_lines([90, 60, 30, 0])), "sorted")
    assert (night.start, list(counts_of(night))) == (START, [3, 2, 1, 0])


def test_seconds_hidden_by_a_spreadsheet_are_restored(table):
    path = table("time,counts", *(f"{at(30 * n):%Y-%m-%d %H:%M},{n}" for n in range(1, 9)))
    night = mended(path, "share time stamps")
    assert (night.start, night.signals["counts"].rate_hz) == (at(30), 1 / 30)
    assert_array_equal(counts_of(night), range(1, 9))


@pytest.mark.parametrize(
    ("seconds", "message"),
    [
        ([*range(0, 1200, 60), 1200, 1230, 1260], "line 23: comes 30 s after"),
        ([*range(0, 900, 30), *range(900, 1800, 60)], "line 33: comes 60 s after"),
    ],
)
def test_change_of_epoch_length_is_refused(table, seconds, message):
    with pytest.raises(InputError, match=message):
        read_recording(table(*count_lines(seconds)))


@pytest.mark.parametrize(
    ("start", "jump_s"),
    [(datetime(2024, 3, 31, 0, 30), 3600), (datetime(2024, 10, 27, 0, 30), -3600)],
)
def test_daylight_saving_change_neither_adds_nor_loses_an_hour(table, start, jump_s):
    seconds = np.arange(240) * 60
    seconds[90:] += jump_s
    night = mended(table(*count_lines(seconds, start=start)), "daylight-saving")
    assert (night.start, night.duration_s) == (start, 4 * 3600)
    assert_array_equal(counts_of(night), range(240))


def test_missing_hour_on_an_ordinary_night_is_a_gap(table):
    seconds = np.arange(240) * 60
    seconds[90:] += 3600
    night = mended(table(*count_lines(seconds, start=datetime(2024, 6, 12, 0, 30))), "as a gap")
    assert np.isnan(counts_of(night)).sum() == 60


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("day", "times", "note"),
    [
        (
            "2024-03-31",
            ["01:59:00+01:00", "03:00:00+02:00", "03:01:00+02:00"],
            "offset changes at 02:00 on 2024-03-31.* 1 h behind",
        ),
        (
            "2024-10-27",
            ["02:59:00+02:00", "02:00:00+01:00", "02:01:00+01:00"],
            "offset changes at 03:00 on 2024-10-27.* 1 h ahead",
        ),
    ],
)
def test_change_of_utc_offset_keeps_the_clock_of_the_start_and_says_so(
    table, day, times, note, step
):
    rows = [f"{day}T{clock},{n}" for n, clock in enumerate(times)]
    night = mended(table("time,counts", *rows[::step]), note)
    assert night.start == datetime.fromisoformat(f"{day} {times[0][:8]}")
    assert (night.duration_s, list(counts_of(night))) == (180, [0, 1, 2])
    assert "UTC offset changes" in night.notes[0]


@pytest.mark.parametrize("written", [datetime.isoformat, datetime.timestamp])
def test_missing_hour_in_utc_is_a_gap_even_on_the_night_of_a_clock_change(table, written):
    start = datetime(2024, 3, 31, 1, 30, tzinfo=UTC)
    rows = (f"{written(at(60 * n, start))},1" for n in (*range(30), *range(90, 120)))
    with warnings.catch_warnings(action="ignore"):  # Unix times come with a note.
        night = read_recording(table("time,counts", *rows))
    assert (night.duration_s, np.isnan(counts_of(night)).sum()) == (7200, 60)


def test_times_of_day_in_reverse_across_midnight_gain_no_date(table):
    night = mended(table("time,counts", "00:01,3", "00:00,2", "23:59,1"), "sorted")
    assert (night.start.time(), night.date_known) == (time(23, 59), False)
    assert_array_equal(counts_of(night), [1, 2, 3])


def test_negative_counts_are_missing(table):
    night = mended(table(*count_lines([0, 30, 60], [4, -999, 5])), "negative")
    assert_array_equal(counts_of(night), [4, NAN, 5])


@pytest.mark.parametrize(
    ("row", "message"),
    [("2024-03-19 23:59:30,lots", "line 5, column 'counts'"), ("soon,4", "line 5: 'soon'")],
)
def test_bad_cell_is_named_by_its_line(table, row, message):
    with pytest.raises(InputError, match=message):
        read_recording(table(*count_lines([0, 30, 60]), row))


def test_bad_light_cell_does_not_cost_the_counts(table):
    night = mended(table("time,counts,lux", "23:00,1,#DIV/0!", "23:01,2,5"), "line 2, column 'lux'")
    assert_array_equal(counts_of(night), [1, 2])
    assert_array_equal(night.signals["light"].data, [NAN, 5])


def test_actiware_legend_and_marker_list_are_not_the_table(table):
    path = table(
        '"Actiware Export File  (Version 05.00 )"',
        '"Full Name:","Jane Doe"',
        '"Line","Date","Time","Marker","Interval Status",',
        '"2","19/03/2024","23:58:30","1","ACTIVE",',
        '"Activity:","Activity (counts)"',
        '"Line","Date","Time","Activity","Marker","White Light",',
        "",
        '"1","19/03/2024","23:58:00","NaN","0","0.5",',
        '"2","19/03/2024","23:58:30","12","1","1.5"',
    )
    night = read_recording(path)
    assert (night.start, night.signals["counts"].unit) == (START, "actiwatch")
    assert_array_equal(counts_of(night), [NAN, 12])
    assert_array_equal(night.signals["marker"].data, [0, 1])
    assert patient_of(path) == "Jane Doe"
    assert "Jane" not in repr(vars(night))


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["time,counts", "23:00,1", "23:01,2"], True),
        (["time,counts", "23:00,1", "23:01,2,3"], True),
        (["x,y,z", "0,0,1"], True),
        (["onset,duration,stage", "0,30,W"], False),
        (["epoch,stage,counts", "0,0,12"], False),
        (["time,activity", "23:00,sleep"], False),
        (["recording,hypnogram,person", "a.edf,a.xml,1"], False),
        (["The time of each activity is in the diary."], False),
    ],
)
def test_scoring_and_other_tables_are_no_recordings(table, lines, expected):
    assert is_recording(table(*lines)) == expected


def samples_g(count):
    return np.round(np.random.default_rng(0).normal([0.6, 0, -0.8], 0.02, (count, 3)), 3)


def raw_lines(stamps, values, row="{t},{0},{1},{2}"):
    return [row.format(*xyz, t=stamp) for stamp, xyz in zip(stamps, values.tolist(), strict=True)]


def axes_of(night):
    return np.column_stack([night.signals[role].data for role in ACCEL_ROLES])


@pytest.mark.parametrize(
    ("header", "per_s", "per_g"),
    [
        ("time,X (g),Y (g),Z (g)", 1, 1),
        ("t_ms,acc_x_mg,acc_y_mg,acc_z_mg", 1000, 1000),
        ("Time (s),Acceleration x (m/s^2),Acceleration y (m/s²),Acceleration z [m/s2]", 1, 9.80665),
    ],
)
def test_raw_acceleration_comes_in_g_at_its_rate(table, header, per_s, per_g):
    stamps = np.round(np.arange(300) / 30, 3) * per_s
    night = read_recording(table(header, *raw_lines(stamps, samples_g(300) * per_g)))
    assert (night.signals["accel_x"].rate_hz, night.duration_s, night.notes) == (30, 10, ())
    assert_allclose(axes_of(night), samples_g(300), atol=1e-6)


def test_milliseconds_without_a_unit_are_not_taken_for_seconds(table):
    with pytest.raises(InputError, match=r"10 s apart.*time \(ms\)"):
        read_recording(table("time,x,y,z", *raw_lines(range(0, 500, 10), samples_g(50))))


def test_axis_of_unreadable_numbers_is_named_and_not_dropped(table):
    with pytest.raises(InputError, match="line 2, column 'z'"):
        read_recording(table("time,x,y,z", "0,0,0,(1.0)", "0.1,0,0,(1.0)"))


def test_acceleration_of_all_zeros_is_named_as_such(table):
    assert "all zeros" in read_recording(table("time,x,y,z", "0,0,0,0", "0.1,0,0,0")).notes[0]


def test_actilife_preamble_gives_rate_start_and_date_order(table):
    path = table(
        "--- Data File Created By ActiGraph ActiLife v6 date format M/d/yyyy at 80 Hz  Filter ---",
        "Start Time 09:06:00",
        "Start Date 8/3/2023",
        "Epoch Period (hh:mm:ss) 00:00:00",
        "Accelerometer X,Accelerometer Y,Accelerometer Z",
        *raw_lines(range(160), samples_g(160), "{0},{1},{2}"),
    )
    night = read_recording(path)
    assert (night.start, night.duration_s) == (datetime(2023, 8, 3, 9, 6), 2)


def test_lost_and_repeated_samples_do_not_shift_the_rest(table):
    kept = np.array([*range(100), 99, *range(101, 200), *range(350, 500)])
    path = table("time,x,y,z", *raw_lines(kept / 50, samples_g(500)[kept]))
    expected = np.full((500, 3), NAN)
    expected[kept] = samples_g(500)[kept]
    assert_allclose(axes_of(mended(path, "1 rows repeat")), expected, atol=1e-6)


def test_drifting_jittery_clock_is_evened_out_and_keeps_its_gap(table):
    times_s = (np.arange(2000) + np.random.default_rng(1).uniform(-0.4, 0.4, 2000)) / 49.65
    times_s = times_s[(times_s < 20) | (times_s > 25)] - times_s[0]
    path = table("time,thorax", *(f"{t:.4f},{np.sin(t):.4f}" for t in times_s))
    belt = mended(path, "uneven").signals["thorax"]
    grid_s = np.arange(len(belt.data)) / 50
    assert belt.rate_hz == 50
    assert np.nanmax(np.abs(belt.data - np.sin(grid_s))) < 0.02
    assert np.isnan(belt.data).sum() == pytest.approx(250, abs=3)


def test_whole_second_stamps_give_the_rate(table):
    stamps = [at(n // 25) for n in range(10, 250)]
    night = mended(table("time,x,y,z", *raw_lines(stamps, samples_g(240))), "share time stamps")
    assert (night.start, night.signals["accel_x"].rate_hz) == (at(0.4), 25)
    assert_allclose(axes_of(night), samples_g(240), atol=1e-6)


def test_overlapping_stretches_of_samples_are_refused(table):
    times_s = [*np.arange(200) / 20, *np.arange(200) / 20 + 5.01]
    with pytest.raises(InputError, match="repeats the time of"):
        read_recording(table("time,x,y,z", *raw_lines(times_s, samples_g(400))))


BIG = 6000


@pytest.fixture
def big_lines(monkeypatch):
    """More than the head of a file, and several blocks."""
    monkeypatch.setattr(decoding, "_BLOCK_CHARACTERS", 50_000)
    monkeypatch.setattr(sample_rows, "_ROWS_WORTH_PANDAS", 0)
    stamps = [f"{at(n / 25):%Y-%m-%d %H:%M:%S.%f}"[:-3] for n in range(BIG)]
    return ["time,x_g,y_g,z_g", *raw_lines(stamps, samples_g(BIG))]


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: gzip.compress(text.encode(), 1),
        lambda text: text.encode("utf-16"),
        lambda text: ("Title\n\n" + text).replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: text.replace("\n", ",\n").encode(),
        lambda text: text.replace("\n", "\n\n").encode(),
        lambda text: text.replace(" ", "T").replace(",", " ").encode(),
        lambda text: text.replace("time", "date,time").replace(" ", ",").encode(),
        lambda text: text.replace("2024-03-", "3/").replace(" ", "/2024 ").encode(),
    ],
)
def test_big_table_reads_alike_however_it_is_saved(tmp_path, big_lines, save):
    path = tmp_path / "big.csv"
    path.write_bytes(save("\n".join(big_lines) + "\n"))
    night = read_recording(path)
    assert (night.start, night.duration_s, night.notes) == (START, BIG / 25, ())
    assert_allclose(axes_of(night), samples_g(BIG), atol=1e-6)


def test_oddities_late_in_a_big_table_are_read_as_in_a_small_one(table, big_lines):
    big_lines[5001] = big_lines[5001].split(",")[0] + ",,NA,"
    big_lines[5500:5500] = ["", big_lines[0]]
    expected = samples_g(BIG)
    expected[5000] = NAN
    assert_allclose(axes_of(read_recording(table(*big_lines))), expected, atol=1e-6)


@pytest.mark.parametrize("row", ["2024-03-20 00:01:20.000,0,inf,1", "never,0,0,1"])
def test_one_slip_late_in_a_big_table_costs_only_its_row(table, big_lines, row):
    big_lines[5001] = row
    found = axes_of(mended(table(*big_lines), "line 5002"))
    assert np.isnan(found[5000, 1])
    assert_allclose(found[5001:], samples_g(BIG)[5001:], atol=1e-6)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-03-20 00:01:20.000,0,1e30,1", "line 5002: .* too large"),
        ("2024-03-20 00:01:20.000,0,0,0,1", "line 5002: .*more cells"),
    ],
)
def test_fault_late_in_a_big_table_is_named_by_its_line(table, big_lines, row, message):
    big_lines[5001] = row
    with pytest.raises(InputError, match=message):
        read_recording(table(*big_lines))


@pytest.mark.parametrize(
    ("header", "stamp", "step_s"),
    [
        ("Time,SpO2,Pulse", "%Y-%m-%d %H:%M:%S", 1),
        ("DATE,TIME,SPO2,PULSE", "%m/%d/%Y,%I:%M:%S %p", 1),
        ("Time,SpO2(%),Pulse Rate(bpm)", '"%I:%M:%S%p %b %d, %Y"', 4),
        ("Time,SpO2,Pulse", "%H:%M:%S %d/%m/%Y", 2),
    ],
)
def test_an_oximeters_export_is_a_recording(table, header, stamp, step_s):
    spo2 = 90 + np.arange(200) % 8
    path = table(header, *(f"{at(step_s * i):{stamp}},{x},61" for i, x in enumerate(spo2)))
    recording = read_recording(path)
    assert is_recording(path)
    assert (recording.start, recording.duration_s) == (START, 200 * step_s)
    assert_array_equal(recording.signals["spo2"].data, spo2)
    assert set(recording.signals["pulse"].data) == {61}


def test_a_list_of_events_with_saturations_is_no_recording(table):
    assert not is_recording(table("onset,duration,SpO2", *(f"{5 * i},4,91" for i in range(99))))
