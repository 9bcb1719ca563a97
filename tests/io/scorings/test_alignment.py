from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.recording import Recording
from sleepnet.core.times import PLACEHOLDER_DATE
from sleepnet.io.events import read_events
from sleepnet.io.hypnograms import read_hypnogram
from tests.io.devices.recording_files import track, write_edf
from tests.io.scorings import scored_night as night
from tests.io.scorings.scored_night import NAMES, RECORDING, START, lines, names

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("scoring") / "night.txt"

    def read(text, recording=None, reader=read_hypnogram, **options):
        path.write_text(text)
        return reader(path, recording, **options)

    return read


def lasting(epochs, start=START):
    return Recording({}, start, 30.0 * epochs)


@given(
    start=st.datetimes(datetime(2001, 1, 1), datetime(2030, 1, 1)),
    stages=st.lists(st.sampled_from(["WAKE", "N2", "REM", "UNSCORED"]), min_size=1, max_size=40),
    pattern=st.sampled_from(["%H:%M:%S", "%I:%M:%S %p", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %H.%M.%S"]),
    random=st.randoms(),
)
def test_rows_land_on_their_epochs_from_any_start_in_any_order(
    read, start, stages, pattern, random
):
    start, stages = start.replace(microsecond=0), [*stages, "N3"]
    rows = [
        f"{start + timedelta(seconds=30 * epoch):{pattern}},30,{stage}"
        for epoch, stage in enumerate(stages)
        if stage != "UNSCORED"
    ]
    random.shuffle(rows)
    assert names(read(lines("time,duration,stage", *rows), lasting(len(stages), start))) == stages


def test_scoring_that_starts_before_the_signal_and_overruns_it_is_cut(read):
    excerpt = lasting(4, START + timedelta(minutes=4))
    assert names(read(night.noxturnal(), excerpt)) == NAMES[8:12]
    assert names(read(night.domino(), excerpt)) == NAMES[8:12]


def test_scoring_that_starts_at_midnight_sharp_is_on_the_clock(read):
    hypnogram = read("time,stage\n00:00:00,W\n00:00:30,N1\n", lasting(9))
    assert names(hypnogram)[5:] == ["UNSCORED", "WAKE", "N1", "UNSCORED"]


def test_an_epoch_takes_the_stage_that_fills_most_of_it(read):
    text = "onset,duration,stage\n0,20,W\n20,20,N1\n40,20,N2\n60,14,R\n90,16,N3\n"
    assert names(read(text, lasting(4))) == ["WAKE", "N2", "UNSCORED", "N3"]


def test_a_stated_epoch_length_is_used(read):
    xml = night.profusion().replace("<EpochLength>30", "<EpochLength>60")
    assert names(read(xml)) == [name for name in NAMES for _ in range(2)]
    assert names(read("Epoch length: 60 s\nW\nR\n")) == ["WAKE", "WAKE", "REM", "REM"]


def test_a_list_that_fits_another_epoch_length_exactly_is_read_so_and_says_it(read):
    with pytest.warns(InputWarning, match="epochs of 20 s"):
        hypnogram = read("W\n" * 30 + "R\n" * 60, lasting(60))
    assert names(hypnogram) == ["WAKE"] * 20 + ["REM"] * 40


def test_a_line_a_second_is_noticed_without_the_recording(read):
    assert names(read("W\n" * 1500 + "N2\n" * 1470 + "R\n" * 30)) == (
        ["WAKE"] * 50 + ["N2"] * 49 + ["REM"]
    )


def test_a_list_of_nearly_the_right_length_is_padded_with_a_warning(read):
    with pytest.warns(InputWarning, match="has 90 stages without times.*100 epochs"):
        assert read("W\n" * 90, lasting(100)).scored.sum() == 90


@pytest.mark.parametrize("count", [40, 170])
def test_a_list_of_quite_another_length_is_another_night(read, count):
    with pytest.raises(InputError, match="Check that they are the same night"):
        read("W\nN1\n" * (count // 2), lasting(100))


def test_stages_without_a_clock_that_far_outlast_the_recording_are_cut_with_a_warning(read):
    with pytest.warns(InputWarning, match="runs to 9000 s, but the recording only to 3000 s"):
        assert read("onset,duration,stage\n0,9000,W\n", lasting(100)).scored.sum() == 100


def test_an_onset_with_colons_is_elapsed_time_unless_it_is_in_the_evening(read):
    assert read("onset,duration,stage\n23:58:00,30,W\n", RECORDING).scored.argmax() == 2
    with pytest.warns(InputWarning, match="00:01:30 is read as time since the start"):
        assert read("onset,duration,stage\n00:01:30,30,W\n", RECORDING).scored.argmax() == 3


def test_an_empty_line_is_an_epoch_only_if_the_night_needs_it(read):
    assert names(read("W\n\nN1\nN2\n", lasting(4))) == ["WAKE", "UNSCORED", "N1", "N2"]
    assert names(read("W\n\nN1\nN2\n", lasting(3))) == ["WAKE", "N1", "N2"]
    with pytest.warns(InputWarning, match="line 3: the empty line above"):
        assert len(read("W\n\nN1\nN2\n")) == 3


def test_a_heading_that_is_a_stage_name_is_not_an_epoch(read):
    assert names(read("sleep\n0\n1\n", codes="0=wake,1=sleep")) == ["WAKE", "SLEEP"]


@pytest.mark.parametrize(
    ("form", "shift"),
    [
        ("noxturnal", timedelta(days=1)),
        ("noxturnal", timedelta(days=-7)),
        ("remlogic", timedelta(days=2)),
        ("domino", timedelta(days=2)),
        ("philips", timedelta(days=2)),
        ("polyman", timedelta(hours=3)),
        ("clock", timedelta(hours=12)),
    ],
)
def test_another_night_is_an_error(read, form, shift):
    with pytest.raises(InputError, match="another night"):
        read(night.WITH_STAGES[form], replace(RECORDING, start=START + shift))


def test_events_of_another_night_are_an_error(read):
    with pytest.raises(InputError, match="another night"):
        read(night.ucddb_events(), lasting(14, datetime(2024, 3, 9, 14)), read_events)


@pytest.mark.parametrize("year", [1985, 2000])
def test_an_anonymised_date_leaves_the_time_of_day_to_go_by(read, year):
    hidden = replace(RECORDING, start=START.replace(year, 1, 1))
    assert names(read(night.noxturnal(), hidden)) == NAMES


def test_edf_annotations_without_a_start_count_from_the_recording(tmp_path):
    path = night.write_edf(tmp_path / "n.edf", night.rows(["W", "N1", "N2", "N3", "R"]), None)
    assert names(read_hypnogram(path, RECORDING)) == NAMES


def test_edf_annotations_with_a_later_start_are_shifted(tmp_path):
    path = night.write_edf(tmp_path / "n.edf", [(0, 60, "W")], START + timedelta(seconds=30))
    assert names(read_hypnogram(path, lasting(4))) == ["UNSCORED", "WAKE", "WAKE", "UNSCORED"]


def test_xml_of_the_same_length_counts_from_the_recording_though_its_clock_is_off(read):
    with pytest.warns(InputWarning, match="the same length"):
        hypnogram = read(night.nsrr().replace("23.57.00", "23.58.00"), RECORDING)
    assert names(hypnogram) == NAMES


def test_day_and_month_are_settled_by_evidence_or_left_open(read):
    text = "time,stage\n03/09/2024 22:00:00,W\n03/09/2024 22:00:30,N1\n"
    for start in (datetime(2024, 3, 9, 22), datetime(2024, 9, 3, 22)):
        assert names(read(text, lasting(2, start))) == ["WAKE", "N1"]
    assert read(text, date_order="dmy").start == datetime(2024, 9, 3, 22)
    assert read(night.noxturnal()).start == datetime(2024, 3, 9, 23, 58)
    with pytest.warns(InputWarning, match="03 September 2024 or 09 March 2024"):
        assert read(text).start.date() == PLACEHOLDER_DATE


def test_times_without_dates_are_not_placed_in_a_week_long_recording(read):
    with pytest.raises(InputError, match="fit several days"):
        read(night.WITH_STAGES["clock"], lasting(7 * 2880))


def test_clock_times_need_a_start(read):
    with pytest.raises(InputError, match="has no start time"):
        read(night.noxturnal(), replace(RECORDING, start=None))
    with pytest.raises(InputError, match="Give the recording too"):
        read(night.ucddb_events(), None, read_events)


def test_without_a_recording_events_count_from_the_first_stage(read):
    assert names(read(night.noxturnal())) == NAMES[2:-1]
    assert [event.onset_s for event in read(night.noxturnal(), None, read_events)] == [111, 245]


def test_events_outside_the_recording_are_left_out_but_lights_are_kept(read):
    text = "onset,duration,event\n-5,0,Lights off\n20,12,Hypopnea\n70,12,Hypopnea\n"
    with pytest.warns(InputWarning, match="1 apnoeas and hypopnoeas begin outside"):
        events = read(text, lasting(2), read_events)
    assert [event.kind for event in events] == ["lights off", "hypopnoea"]


def test_a_stage_in_unknown_words_among_events_is_reported(read):
    with pytest.warns(InputWarning, match="labelled 'Dormido' are left unscored"):
        read("onset,duration,event\n0,30,W\n30,30,Dormido\n60,30,R\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,duration,stage\n0,60,W\n30,30,N1\n", "both WAKE and N1 at 30 s"),
        ("onset,duration,stage\n0,0.1,W\n", "none of its stages fills half an epoch"),
        ("onset,duration,stage\n0,-30,W\n", "line 2: ends before it begins"),
        ("onset,stage\n0,W\n,N1\n", "line 3, column 'onset': has no value"),
        ("onset,stage\n0,W\n30,N7\n", "line 3: 'N7' is not a sleep stage"),
        ("W\nN1\nNN\nN1\n", "line 3: 'NN' is not a sleep stage"),
        ("time,stage\n23:57:00,W\n25:00:00,W\n", "line 3: '25:00:00' is not a time"),
        (lines("onset,stage", *(f"{i * 30000},W" for i in range(30))), "step by 30000"),
        (lines("onset,stage", *(f"{i / 2},W" for i in range(30))), "step by 0.5"),
        ("onset,stage\n9000,W\n9030,W\n", "another night"),
        ("onset,stage\n0,\n30,\n", "holds no sleep stages"),
        ("onset,stage\nn/a,W\n30,W\n", "line 2, column 'onset': has no value"),
        ("onset,duration,stage\n", "holds no sleep stages"),
        ("Dear colleague,\nthe scoring follows.\n", "no known format"),
        ("", "is empty"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(InputError, match=rf"night\.txt.*{message}"):
        read(text, RECORDING)


def test_an_artefact_that_fills_a_hole_is_not_taken_for_an_unknown_stage(read):
    stages = read("onset,duration,event\n0,30,W\n30,30,SpO2 artifact\n60,30,R\n")
    assert [stage.name for stage in stages[1:]] == ["UNSCORED", "REM"]


def test_the_recording_may_be_given_by_its_path(read, tmp_path):
    path = write_edf(tmp_path / "n.edf", [track("Thorax", records=90)], time="22.30.00")
    assert names(read("time,stage\n22:30:30,W\n22:31:00,R\n", str(path))) == [
        "UNSCORED",
        "WAKE",
        "REM",
    ]


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_change_of_utc_offset_moves_no_stage_and_stretches_none(read, step):
    times = ["01:59:00+01:00", "01:59:30+01:00", "03:00:00+02:00", "03:00:30+02:00"]
    stages = ["WAKE", "N2", "REM"]
    rows = [f"2024-03-31T{times[n]},2024-03-31T{times[n + 1]},{stages[n]}" for n in range(3)]
    recording = lasting(3, datetime(2024, 3, 31, 1, 59))
    assert names(read(lines("start,end,stage", *rows[::step]), recording)) == stages


def test_unreadable_end_of_an_event_is_named_and_not_taken_for_no_duration(read):
    text = lines("start,end,event", "23:58:00,23:58:20,Apnea", "23:59:00,23:5o:20,Apnea")
    with pytest.raises(InputError, match="line 3, column 'end': '23:5o:20' is not a time"):
        read(text, RECORDING, read_events)


@pytest.mark.parametrize(("unit", "length"), [("Minuten", 0.5), ("millis", 30_000), ("µs", 3e7)])
def test_unit_in_the_heading_scales_an_events_duration(read, unit, length):
    (event,) = read(lines(f"onset,duration [{unit}],event", f"5,{length},Apnea"), None, read_events)
    assert event.duration_s == pytest.approx(30)
