"""Faults that real EDF and BDF files have, each with its right value."""

import tracemalloc
from datetime import datetime, time

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sleepnet import InputError, read_recording
from sleepnet.core.errors import InputWarning
from sleepnet.io.devices.edf import records as edf_records
from sleepnet.io.devices.edf import signals as edf
from sleepnet.io.devices.edf.annotations import read_annotations
from sleepnet.io.devices.formats import is_recording, patient_of, recording_files
from tests.io.devices.recording_files import (
    annotation_track,
    edf_bytes,
    stamps,
    track,
    wave,
    write_edf,
)

pytestmark = pytest.mark.filterwarnings("error")

WAVE = wave(100)
START = datetime(2024, 3, 9, 22, 30)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.edf"


def read(path, *tracks, **changes):
    return read_recording(write_edf(path, list(tracks) or [track("Thorax")], **changes))


def read_mended(path, repair, *tracks, **changes):
    with pytest.warns(InputWarning, match=repair) as warned:
        night = read(path, *tracks, **changes)
    assert night.notes[0] in str(warned[0].message)
    return night


def stamped(onsets):
    return track("Thorax", records=len(onsets)), annotation_track(stamps(onsets))


def test_clean_file_needs_no_note(path):
    night = read(path)
    assert (night.start, night.duration_s, night.notes) == (START, 10, ())
    assert night.date_known
    assert night.start.tzinfo is None
    assert_array_equal(night.signals["thorax"].data, WAVE)
    assert recording_files(path) == [path]


def test_gap_in_edf_plus_d_is_missing_data_and_events_keep_their_place(path):
    lists = stamps([*range(5), *range(65, 70)])
    lists[9] += b"+66\x152\x14Obstructive apnea\x14\0"
    night = read(path, track("Thorax"), annotation_track(lists), reserved="EDF+D")
    assert night.duration_s == 70
    assert_array_equal(night.signals["thorax"].data, [*WAVE[:50], *[np.nan] * 600, *WAVE[50:]])
    assert [(e.onset_s, e.duration_s, e.kind) for e in night.events] == [
        (66, 2, "obstructive apnoea")
    ]
    assert night.notes == ("60 s are missing, in 1 gap.",)


@pytest.mark.parametrize("bdf", [False, True])
def test_blocks_and_windows_do_not_show_in_the_result(path, monkeypatch, bdf):
    monkeypatch.setattr(edf, "_BLOCK_BYTES", 200)
    monkeypatch.setattr(edf_records, "_WINDOW_BYTES", 500)
    onsets = np.array([0, 1, 2, 5, 6, 7, 8, 9, 10, 11, 12, 20, 30, 31, 32, 33, 34, 35, 36, 37])
    tracks = [
        track("EEG", per_record=50, records=20),
        track("Thorax", records=20),
        annotation_track(stamps(onsets), sample_bytes=2 + bdf),
        track("Abdomen", per_record=3, records=20),
    ]
    night = read(path, *tracks, reserved="EDF+D", bdf=bdf)
    for role, rate in (("thorax", 10), ("abdomen", 3)):
        expected = np.full((38, rate), np.nan)
        expected[onsets] = wave(20 * rate).reshape(20, rate)
        assert_array_equal(night.signals[role].data, expected.ravel())


def test_rounded_stamps_are_no_gaps(path):
    night = read(path, *stamped([0, 1.001, 1.999, 3.01, 4]), reserved="EDF+D")
    assert_array_equal(night.signals["thorax"].data, wave(50))


def test_records_that_overlap_are_refused(path):
    with pytest.raises(InputError, match=r"night\.edf: record 3 is stamped 2 s before"):
        read(path, *stamped([0, 1, 2, 1, 2]), reserved="EDF+D")


def test_pause_in_a_file_marked_continuous_stays_a_gap(path):
    night = read_mended(path, "show gaps", *stamped([0, 1, 2, 13, 14]), reserved="EDF+C")
    assert night.duration_s == 15


@pytest.mark.parametrize("onsets", [[0] * 10, range(0, 20, 2)])
def test_senseless_stamps_in_a_continuous_file_are_ignored(path, onsets):
    night = read_mended(path, "read as continuous", *stamped(onsets), reserved="EDF+C")
    assert_array_equal(night.signals["thorax"].data, WAVE)


@pytest.mark.parametrize("text", ["22:30:00", "22.30.00", "22-30-00", "22 30 00", "22.30. 0"])
def test_start_time_is_read_with_any_separator(path, text):
    assert read(path, time=text).start == START


def test_second_sixty_is_carried_over(path):
    night = read_mended(path, "carried over to 22:31:00", time="22.30.60")
    assert night.start == datetime(2024, 3, 9, 22, 31)
    assert_array_equal(night.signals["thorax"].data, WAVE)


def test_unreadable_start_time_is_unknown_and_not_midnight(path):
    assert read_mended(path, "no time of day", time="xx.xx.xx").start is None


@pytest.mark.parametrize(
    ("text", "day"),
    [("01/02/20", (2020, 2, 1)), ("31.12.85", (1985, 12, 31)), ("02.01.84", (2084, 1, 2))],
)
def test_date_is_day_first_with_years_from_1985(path, text, day):
    assert read(path, date=text).start == datetime(*day, 22, 30)


def test_unknown_date_keeps_the_time_of_day(path):
    night = read_mended(path, "date is unknown", date="00.00.00")
    assert (night.start.time(), night.date_known) == (time(22, 30), False)


def test_date_withheld_by_edf_plus_is_not_known(path):
    assert not read(path, date="01.01.85", recording="Startdate X X X X").date_known


@pytest.mark.parametrize("date", ["02.03.79", "02.03.yy"])
def test_edf_plus_startdate_wins(path, date):
    night = read(path, date=date, recording="Startdate 02-MAR-1979 X X X more words")
    assert night.start == datetime(1979, 3, 2, 22, 30)


def test_sub_second_start_is_kept_and_onsets_count_from_it(path):
    lists = stamps(np.arange(10) + 0.25)
    lists[2] += b"+2.25\x151\x14Hypopnea\x14\0"
    night = read(path, track("Thorax"), annotation_track(lists), reserved="EDF+C")
    assert night.start == datetime(2024, 3, 9, 22, 30, 0, 250_000)
    assert (night.events[0].onset_s, night.duration_s) == (2, 10)


@pytest.mark.parametrize("claim", [-1, 0, 4, 20, 99_999_999, ""])
def test_file_size_overrules_the_record_count(path, claim):
    night = read_mended(path, "holds 10 whole records", record_count=claim)
    assert_array_equal(night.signals["thorax"].data, WAVE)


def test_cut_record_is_dropped_and_the_loss_is_stated(path):
    path.write_bytes(edf_bytes([track("Thorax")])[:-5])
    with pytest.warns(InputWarning, match=r"last 15 bytes \(75% of a record\)"):
        assert_array_equal(read_recording(path).signals["thorax"].data, WAVE[:90])


def test_spare_bytes_at_the_end_are_dropped(path):
    path.write_bytes(edf_bytes([track("Thorax")]) + b"\0\0\0")
    with pytest.warns(InputWarning, match="last 3 bytes"):
        assert_array_equal(read_recording(path).signals["thorax"].data, WAVE)


@pytest.mark.parametrize("name", ["n.rec", "n.EDF", "n.bdf", "n.csv", "n"])
def test_format_is_judged_by_content(tmp_path, name):
    lists = stamps(range(10))
    lists[0] += b"+1\x14Mark\x14\0"
    night = read(tmp_path / name, track("Thorax"), annotation_track(lists))
    assert_array_equal(night.signals["thorax"].data, WAVE)
    assert is_recording(tmp_path / name)
    assert [event.kind for event in read_annotations(tmp_path / name)[1]] == ["Mark"]


def test_bdf_named_edf_is_read_as_24_bits(path):
    night = read(path, track("Thorax", WAVE * 8000), bdf=True)
    assert_array_equal(night.signals["thorax"].data, WAVE * 8000)


def test_decimal_comma_is_a_point_in_every_number(path):
    scale = {"low": "-100,5", "high": "100,5", "digital_low": "-1000,0", "digital_high": 1000}
    night = read(path, track("Thorax", **scale), record_s="0,5")
    assert (night.signals["thorax"].rate_hz, night.duration_s) == (20, 5)
    assert_allclose(night.signals["thorax"].data, WAVE * 0.1005, atol=1e-5)


@pytest.mark.parametrize(
    "fault", [{"low": 5, "high": 5}, {"digital_low": 0, "digital_high": 0}, {"high": "n/a"}]
)
def test_channel_without_a_scale_is_uncalibrated_and_harms_no_other(path, fault):
    night = read(path, track("Thorax", unit="mV", **fault), track("Abdomen", unit="mV"))
    assert [signal.unit for signal in night.signals.values()] == ["", "mV"]
    for signal in night.signals.values():
        assert_array_equal(signal.data, WAVE)
    assert night.notes[0].startswith("Uncalibrated")
    assert night.notes[0].endswith("'Thorax'.")


def test_minimum_above_maximum_flips_the_sign(path):
    night = read(path, track("Thorax", low=1000, high=-1000, digital_low=-1000, digital_high=1000))
    assert_array_equal(night.signals["thorax"].data, -WAVE)


def test_wrong_header_size_is_worked_out(path):
    night = read_mended(path, "512 was used", header_size=1024)
    assert_array_equal(night.signals["thorax"].data, WAVE)


def test_channel_without_samples_is_passed_over(path):
    empty = track("Chest")
    empty.records = empty.records[:, :0]
    assert read(path, empty, track("Thorax")).signals["thorax"].label == "Thorax"


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_text_is_utf8_or_else_latin1(path, encoding):
    lists = stamps(range(10))
    lists[0] += "+1\x1510\x14Hypopnée\x14\0".encode(encoding)
    night = read(path, track("Tórax".encode(encoding)), annotation_track(lists))
    assert night.signals["thorax"].label == "Tórax"
    assert read_annotations(path)[1][0].kind == "Hypopnée"


def test_file_of_annotations_is_a_hypnogram_and_no_recording(path):
    lists = [b"+0\x14\x14\0+0\x1560\x14Sleep stage W\x14\0+60\x1530\x14Sleep stage 1\x14\0"]
    write_edf(path, [annotation_track(lists)], record_s=0)
    start, events = read_annotations(path)
    assert (start, [(e.onset_s, e.duration_s) for e in events]) == (START, [(0, 60), (60, 30)])
    assert not is_recording(path)
    with pytest.raises(InputError, match="annotations but no signals"):
        read_recording(path)


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        (b"+0\x14\x14\0+1.5\x14A\x14B\x14\0", [(1.5, 0, "A"), (1.5, 0, "B")]),
        (b"+0\x14\x14Start\x14\0", [(0, 0, "Start")]),
        (b"+0\x14\x14+3\x152\x14No zero\x14\0", [(3, 2, "No zero")]),
        (b"+4\x152\x14No stamp\x14\0", [(4, 2, "No stamp")]),
        (b"+0\x14\x14\0-2,5\x151,5\x14Comma\x14\0", [(-2.5, 1.5, "Comma")]),
        (b"+0\x14\x14\0+1\x14Unclosed", [(1, 0, "Unclosed")]),
    ],
)
def test_annotation_lists_are_read_as_writers_bend_them(path, raw, expected):
    write_edf(path, [annotation_track([raw])], record_s=0)
    assert [(e.onset_s, e.duration_s, e.kind) for e in read_annotations(path)[1]] == expected


def test_event_where_the_stamp_should_be_does_not_move_the_start(path):
    lists = [b"+4\x152\x14Hypopnea\x14\0", *[b""] * 9]
    night = read(path, track("Thorax"), annotation_track(lists), reserved="EDF+C")
    assert (night.start, night.events[0].onset_s) == (START, 4)


def test_annotation_without_a_time_is_counted_as_lost(path):
    lists = stamps(range(10))
    lists[3] += b"soon\x14Hypopnea\x14\0"
    read_mended(
        path, "1 annotations have no readable time", track("Thorax"), annotation_track(lists)
    )


def test_second_annotation_signal_is_read_too(path):
    more = annotation_track([b"+7\x14Second\x14\0", *[b""] * 9])
    write_edf(path, [track("Thorax"), annotation_track(stamps(range(10))), more])
    assert [event.kind for event in read_annotations(path)[1]] == ["Second"]


def test_each_channel_keeps_its_own_rate_and_codes_are_never_interpolated(path):
    codes = np.repeat([1, 3], 25)
    night = read(
        path,
        track("Flow", per_record=500),
        track("Thorax", per_record=64),
        track("Position", codes, per_record=5),
        record_s=5,
    )
    rates = {role: signal.rate_hz for role, signal in night.signals.items()}
    assert rates == {"thorax": 12.8, "flow": 100, "position": 1}
    assert_array_equal(night.signals["thorax"].data, wave(640))
    assert_array_equal(night.signals["position"].data, codes)


@pytest.mark.parametrize("unit", ["uV", "µV", "mV", "uv", "UV", "mv", "%", ""])
def test_values_stay_in_the_unit_of_the_header(path, unit):
    belt = read(path, track("Thorax", unit=unit)).signals["thorax"]
    assert belt.unit == unit
    assert_array_equal(belt.data, WAVE)


def test_file_from_an_independent_writer_reads_back(path):
    values = np.random.default_rng(0).normal(size=1500)
    written = edfio.Edf(
        [edfio.EdfSignal(values, 25, label="Abdomen")],
        starttime=time(23, 59, 58, 500_000),
        annotations=[edfio.EdfAnnotation(12.5, 14, "Central apnea")],
    )
    written.write(path)
    night = read_recording(path)
    assert_allclose(night.signals["abdomen"].data, written.signals[0].data, atol=1e-6)
    assert (night.start.time(), night.events[0].onset_s) == (written.starttime, 12.5)


def test_patient_is_given_only_when_asked_for(path):
    night = read(path, patient="123 F 02-MAY-1951 Jane_Doe")
    assert "Jane" not in repr(vars(night))
    assert patient_of(path) == "123 F 02-MAY-1951 Jane_Doe"


def test_no_roles_means_only_the_clock(path):
    night = read_recording(write_edf(path, [track("Thorax")]), roles=())
    assert (night.signals, night.start, night.duration_s) == ({}, START, 10)
    assert night.labels == ("Thorax",)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (edf_bytes([track("Thorax")])[:100], "ends inside its header"),
        (edf_bytes([track("Thorax")])[:512], "no whole data record"),
        (edf_bytes([track("Thorax")], signal_count=9999), "lists 9999 channels"),
        (edf_bytes([track("Thorax")], signal_count=500), "ends after 712 bytes"),
        (edf_bytes([track("Thorax")], signal_count="two"), "number of signals is 'two'"),
        (edf_bytes([track("Thorax", samples=99_999_999)]), "no whole data record"),
        (edf_bytes([track("Thorax", samples=-1)]), "per record of 'Thorax' is '-1'"),
        (edf_bytes([track("Thorax")], record_s=0), "record length is '0'"),
        (edf_bytes([track("Thorax")], record_s="1e-9"), "at most 100000 Hz"),
        (edf_bytes([track("Thorax")], record_s=99_999_999), "the limit is 62"),
        (edf_bytes(stamped([0, 10**9]), reserved="EDF+D"), "the limit is 62"),
        (edf_bytes(stamped([0, 5 * 10**6]), reserved="EDF+D"), "100.0% of it empty"),
        (bytes(range(256)) * 4, "is not EDF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_impossible_file_is_refused_in_little_memory(path, content, cause):
    path.write_bytes(content)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"night\.edf: .*{cause}"):
            read_recording(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
    assert is_recording(path), "a damaged night must be reported, not passed over"


def test_missing_file_and_folder_are_input_errors(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_recording(tmp_path / "absent.edf")
    with pytest.raises(InputError, match="is not a file"):
        read_recording(tmp_path)
    assert not is_recording(tmp_path)
    assert not is_recording(tmp_path / "absent.edf")


def test_annotations_beside_a_checksum_may_have_records_of_no_length(tmp_path):
    lists = [b"+0\x14\x14\0+60\x1512\x14Hypopnea\x14\0", b"+0\x14\x14\0+99\x14Arousal\x14\0"]
    tracks = [annotation_track(lists), track("Crc16", per_record=1, records=2)]
    path = write_edf(tmp_path / "EVE.edf", tracks, reserved="EDF+D", record_s=0)
    events = [(event.onset_s, event.kind) for event in read_annotations(path)[1]]
    assert events == [(60, "Hypopnea"), (99, "Arousal")]
    assert not is_recording(path)
