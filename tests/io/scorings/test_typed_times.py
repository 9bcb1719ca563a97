"""One night, typed and saved in the ways of people and spreadsheets."""

import json
import warnings
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.recording import Recording
from sleepnet.core.stages import Stage
from sleepnet.io.events import read_events
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.text.zones import wall_time
from tests.io.scorings import scored_night
from tests.io.scorings.scored_night import lines, names

pytestmark = pytest.mark.filterwarnings("ignore::sleepnet.errors.InputWarning")

BERLIN = ZoneInfo("Europe/Berlin")
START = datetime(2024, 3, 14, 22, 50)
NIGHT = Recording({}, START, 8 * 3600.0)
CHANGES = [(0, "WAKE"), (30, "N2"), (100, "N3"), (160, "REM"), (235, "N2"), (430, "WAKE")]
ENDS = [*(minute for minute, _ in CHANGES[1:]), 480]
EPOCHS = [s for (at, s), end in zip(CHANGES, ENDS, strict=True) for _ in range(2 * (end - at))]


@pytest.fixture
def read(tmp_path):
    def read(header, rows, recording=NIGHT, reader=read_hypnogram, **options):
        (tmp_path / "n.csv").write_text(lines(header, *rows))
        return reader(tmp_path / "n.csv", recording, **options)

    return read


def days(time):
    return (time - datetime(1899, 12, 30)) / timedelta(days=1)


def at(minute):
    return START + timedelta(minutes=minute)


SPELLINGS = {
    "dots": lambda t: f"{t:%H.%M}",
    "dots, saved as numbers": lambda t: f"{float(f'{t:%H.%M}'):g}",
    "decimal commas": lambda t: f'"{t:%H,%M}"',
    "no colon": lambda t: f"{t:%H%M}",
    "no colon or zeros": lambda t: str(int(f"{t:%H%M}")),
    "no colons": lambda t: f"{t:%H%M%S}",
    "military": lambda t: f"{t:%H%M} hrs",
    "french": lambda t: f"{t.hour}h{t:%M}",
    "hours and minutes": lambda t: f"{t.hour}:{t:%M}",
    "12 hours": lambda t: f"{int(f'{t:%I}')}:{t:%M:%S}",
    "12 hours, padded": lambda t: f"{t:%I:%M}",
    "12 hours, dots": lambda t: f"{t:%I.%M}",
    "12 hours, dated": lambda t: f"{t:%d/%m/%Y %I:%M}",
    "12 hours, no colon": lambda t: f"{t:%I%M%p}",
    "PM after midnight": lambda t: f"{t:%I:%M} {'PM' if t.hour in (22, 23, 0) else 'AM'}",
    "the evening's date throughout": lambda t: f"2024-03-14 {t:%H:%M}",
    "decimal hours": lambda t: f"{t.hour + t.minute / 60:.4f}",
    "day fractions": lambda t: f"{days(t) % 1:.8f}",
    "day fractions that run on": lambda t: f"{days(t) - int(days(START)):.8f}",
    "serial dates": lambda t: f"{days(t):.8f}",
    "a spreadsheet's bare times": lambda t: f"1899-12-30 {t:%H:%M:%S}",
    "year first": lambda t: f"{t:%y-%m-%d %H:%M}",
    "spanish": lambda t: f"{t.day} de marzo de 2024 {t:%H:%M}",
}


@pytest.mark.parametrize("heading", ["time", "onset"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_changes_of_stage_as_people_type_them(read, spelling, heading):
    rows = [f"{SPELLINGS[spelling](at(minute))},{stage}" for minute, stage in CHANGES]
    assert names(read(f"{heading},stage", rows)) == EPOCHS
    assert names(read(f"{heading},stage", rows, None)) == EPOCHS[:861]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_ends_are_read_like_their_starts(read, spelling):
    write = SPELLINGS[spelling]
    rows = [f"{write(at(m))},{write(at(e))},{s}" for (m, s), e in zip(CHANGES, ENDS, strict=True)]
    assert names(read("start,end,stage", rows)) == EPOCHS


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_events_as_people_type_them(read, spelling):
    minutes = [35, 62, 109, 171, 302, 404]
    rows = [f"{SPELLINGS[spelling](at(minute))},15,Apnea" for minute in minutes]
    events = read("time,duration,event", rows, reader=read_events)
    assert [event.onset_s / 60 for event in events] == pytest.approx(minutes, abs=0.02)


@pytest.mark.parametrize("recording", [NIGHT, None])
@pytest.mark.parametrize("pattern", ["%H:%M", "%H%M", "%I:%M %p", "%H:%M:%S"])
def test_rows_sorted_as_text(read, pattern, recording):
    rows = sorted(f"{at(minute):{pattern}},{stage}" for minute, stage in CHANGES)
    assert names(read("time,stage", rows, recording))[:861] == EPOCHS[:861]


@pytest.mark.parametrize(
    "pattern", ["%d/%m/%Y %H:%M", "%H:%M", "%I:%M", "%I:%M:%S", "%H.%M", "%H%M%S"]
)
@pytest.mark.parametrize("first", [0, 1])
def test_a_row_for_each_epoch(read, pattern, first):
    rows = [f"{n + 1},{at(n / 2):{pattern}},{stage}" for n, stage in enumerate(EPOCHS)]
    assert names(read("epoch,time,stage", rows[first:]))[first:] == EPOCHS[first:]


@pytest.mark.parametrize("recording", [NIGHT, None])
def test_epochs_sorted_as_text_begin_at_midnight(read, recording):
    rows = sorted(f"{at(n / 2):%H:%M:%S},{stage}" for n, stage in enumerate(EPOCHS))
    assert names(read("time,stage", rows, recording)) == EPOCHS


@pytest.mark.parametrize("recording", [NIGHT, None])
@pytest.mark.parametrize("heading", ["onset", "elapsed", "time", "onset [hh:mm]"])
def test_hours_and_minutes_since_the_start_are_not_minutes_and_seconds(read, heading, recording):
    rows = [f"{minute // 60}:{minute % 60:02},{stage}" for minute, stage in CHANGES]
    assert names(read(f"{heading},stage", rows, recording))[:861] == EPOCHS[:861]


@pytest.mark.parametrize("heading", ["onset", "time"])
@pytest.mark.parametrize("count", [20, 960])
def test_minutes_and_seconds_stay_so(read, heading, count):
    rows = [f"{n // 2}:{n % 2 * 30:02},{stage}" for n, stage in enumerate(EPOCHS[:count])]
    for recording in (Recording({}, START, 30.0 * count), None):
        assert names(read(f"{heading},stage", rows, recording)) == EPOCHS[:count]


@pytest.mark.parametrize(
    "write", [lambda m: f"{m // 60}:{m % 60:02}", str, lambda m: f"{m / 1440:.6f}", "{} min".format]
)
def test_the_unit_of_durations_is_checked_against_the_night(read, write):
    bouts = [(m, e - m, s) for (m, s), e in zip(CHANGES, ENDS, strict=True)]
    rows = [f"{at(minute):%H:%M},{write(length)},{stage}" for minute, length, stage in bouts]
    assert names(read("time,duration,stage", rows)) == EPOCHS
    rows = [f"{stage},{write(length)}" for _, length, stage in bouts]
    for recording in (NIGHT, None):
        assert names(read("stage,duration", rows, recording)) == EPOCHS


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("heading", ["time", "onset", "start"])
@pytest.mark.parametrize("onsets", [(0, 300, 600, 900), (600, 1200, 1800), (0, 1800, 12000, 14400)])
def test_round_seconds_are_no_clock_times(read, heading, onsets):
    rows = [f"{onset},{'WAKE' if n % 2 else 'N2'}" for n, onset in enumerate(onsets)]
    hypnogram = read(f"{heading},stage", rows)
    assert hypnogram.mask(Stage.WAKE).argmax() == onsets[1] / 30


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["22.50,W", "23.20,N2", "6.00,W"], "23.20 is 23:20:00"),
        (["9.50,W", "13.20,N2", "19.00,R"], "as hours and minutes they do not fit the night"),
        (["10:50,W", "12:30,N2", "6:00,W"], "12-hour clock, from 22:50 to 06:00"),
        (["0,W", "31,N2", "100,N3", "160,R", "430,W"], r"If they are minutes.*time \[min\]"),
        (["22:50,W", "23:20,N2", "09:30,W"], "1 of its 3 stages begin more than an hour outside"),
    ],
)
def test_a_guess_or_a_doubt_is_said(read, rows, message):
    with pytest.warns(InputWarning, match=message):
        read("time,stage", rows)


def test_plain_times_in_a_whole_day_are_left_as_they_are(read):
    day = Recording({}, datetime(2024, 6, 3, 10), 24 * 3600.0)
    rows = ["2024-06-03 10:35:00,12,Apnea", "2024-06-04 02:15:00,12,Apnea"]
    assert read("time,duration,event", rows, day, read_events)[1].onset_s == 58_500
    rows = ["45200,12,Apnea", "85300,12,Apnea"]
    assert read("time,duration,event", rows, day, read_events)[1].onset_s == 85_300


def test_a_night_after_midnight_without_colons_is_known_by_its_start(read):
    late = Recording({}, datetime(2024, 3, 15, 0, 20), 6 * 3600.0)
    hypnogram = read("time,stage", ["20,W", "45,N2", "130,R", "600,W"], late)
    assert hypnogram.mask(Stage.REM).argmax() == 140


@pytest.mark.parametrize("header", ["*Duration_sec\t28800\n*Datafile\tn.edf", "stage\tend"])
def test_each_stage_with_its_end(read, header):
    rows = [f"{stage}\t{60 * end}" for (_, stage), end in zip(CHANGES, ENDS, strict=True)]
    assert names(read(header, rows, None)) == EPOCHS
    assert names(read("stage\tduration", rows)) == EPOCHS


@pytest.mark.parametrize("row", [0, 300, 959])
@pytest.mark.parametrize(
    ("pattern", "slip"),
    [("%H:%M:%S", timedelta(hours=12)), ("%Y-%m-%d %H:%M:%S", timedelta(days=3653))],
)
def test_one_late_stamp_does_not_cost_the_night(read, row, pattern, slip):
    rows = [f"{at(n / 2) + slip * (n == row):{pattern}},{s}" for n, s in enumerate(EPOCHS)]
    for recording in (NIGHT, None):
        with pytest.warns(InputWarning):
            assert names(read("time,stage", rows, recording)) == EPOCHS


def test_one_negative_duration_does_not_cost_the_night(read):
    rows = ["0,30,W", "30,-86370,N2", "35,12,Apnea", "60,30,N2"]
    with pytest.warns(InputWarning, match="line 3: ends before it begins"):
        assert names(read("onset,duration,event", rows, None)) == ["WAKE", "N2", "N2"]
    xml = scored_night.nsrr().replace("<Duration>14.0", "<Duration>-14.0")
    with pytest.warns(InputWarning, match="'Obstructive apnea.*at 171 s: ends before"):
        assert len(read(xml, [], None, read_events)) == 2


def test_shares_in_a_column_of_desaturations_are_per_cent(read):
    for cells in (("0.04", "0.025"), ("4%", "2.5%"), ("4", "2.5")):
        rows = [f"{100 * n},12,Hypopnea,{cell}" for n, cell in enumerate(cells)]
        events = read("onset,duration,event,desaturation", rows, reader=read_events)
        assert [event.desaturation_pct for event in events] == [4, 2.5]


NIGHTS_OF_CHANGE = [
    (BERLIN, datetime(2024, 3, 30, 22, 50)),
    (BERLIN, datetime(2024, 10, 26, 22, 50)),
    (ZoneInfo("Asia/Jerusalem"), datetime(2024, 3, 28, 22, 50)),
]


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M:%S", "%H:%M:%S", "%d.%m.%Y %H:%M"])
@pytest.mark.parametrize(("zone", "start"), NIGHTS_OF_CHANGE)
def test_epochs_on_the_wall_clock_of_a_night_of_change(read, zone, start, pattern, stated):
    rows = [f"{wall_time(start, 30 * n, zone):{pattern}},{s}" for n, s in enumerate(EPOCHS)]
    night = Recording({}, start, 8 * 3600.0, zone=zone if stated else None)
    with pytest.warns(InputWarning, match="daylight-saving"):
        assert names(read("time,stage", rows, night)) == EPOCHS


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(("zone", "start"), NIGHTS_OF_CHANGE[:2])
def test_stages_and_events_with_their_ends_on_a_night_of_change(read, zone, start, stated):
    notes = [(30 * n, 30, stage) for n, stage in enumerate(EPOCHS)]
    apnoeas = [(onset_s, 20, "apnoea") for onset_s in range(890, 28000, 150)]
    rows = [
        f"{wall_time(start, onset_s, zone)},{wall_time(start, onset_s + length_s, zone)},{label}"
        for onset_s, length_s, label in sorted(notes + apnoeas)
    ]
    night, timezone = Recording({}, start, 8 * 3600.0), str(zone) if stated else None
    assert names(read("start,end,event", rows, night, timezone=timezone)) == EPOCHS
    events = read("start,end,event", rows, night, read_events, timezone=timezone)
    assert [(event.onset_s, event.duration_s, event.kind) for event in events] == apnoeas


@pytest.mark.parametrize(("zone", "start"), NIGHTS_OF_CHANGE)
@pytest.mark.parametrize(
    "write",
    [
        lambda time: f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
        lambda time: time.isoformat(),
        lambda time: f"{time.timestamp():.0f}",
        lambda time: f"{time.timestamp() * 1000:.0f}",
        lambda time: f"{time:%H:%M:%S}",
    ],
)
def test_events_after_the_change_are_converted_to_the_zone(read, zone, start, write):
    onsets_s = [20_000, 20_433, 25_001]
    moments = [wall_time(start, onset_s, zone).replace(tzinfo=zone) for onset_s in onsets_s]
    rows = [f"{write(moment)},12,Apnea" for moment in moments]
    night = Recording({}, start, 8 * 3600.0, zone=zone)
    assert [e.onset_s for e in read("time,duration,event", rows, night, read_events)] == onsets_s


def test_stamps_in_utc_beside_a_local_recording_ask_for_the_zone(read):
    rows = [f"{at(minute - 60):%Y-%m-%dT%H:%M:%SZ},{stage}" for minute, stage in CHANGES]
    with pytest.warns(InputWarning, match="are in UTC.*--timezone"):
        read("time,stage", rows)
    with warnings.catch_warnings(action="error"):
        assert names(read("time,stage", rows, timezone="Europe/Berlin")) == EPOCHS


def test_clock_times_of_ends_alone_are_refused(read):
    with pytest.raises(InputError, match="not when the first begins"):
        read("stage,end", ["W,23:20:00", "N2,00:30:00"])


def test_lights_typed_as_stages_and_those_of_a_philips_session(read):
    mark = (
        "<ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>Beginning of time in bed|"
        "LIGHTS-OFF</EventConcept><Start>60</Start><Duration>0</Duration></ScoredEvent>"
    )
    nsrr = scored_night.nsrr().replace("</ScoredEvents>", f"{mark}</ScoredEvents>")
    lights = "<LightsOff>60</LightsOff><LightsOn>390</LightsOn></Session>"
    philips = scored_night.philips().replace("</Session>", lights)
    for xml, expected in ((nsrr, [60]), (philips, [60, 390])):
        assert names(read(xml, [], scored_night.RECORDING)) == scored_night.NAMES
        events = read(xml, [], None, read_events)
        assert [event.onset_s for event in events if "lights" in event.kind] == expected


def test_a_bids_table_inherits_the_codes_that_apply_to_it(tmp_path):
    table = tmp_path / "sub-1" / "ses-1" / "eeg" / "sub-1_ses-1_task-sleep_acq-scoring_events.tsv"
    table.parent.mkdir(parents=True)
    table.write_text("onset\tduration\tstaging\n0\t30\t1\n")
    for name, stage, applies in [
        ("task-sleep_events.json", "N1", "N1"),
        ("task-rest_acq-scoring_events.json", "N2", "N1"),
        ("task-sleep_acq-scoring_events.json", "N3", "N3"),
        ("sub-1/sub-1_events.json", "REM", "REM"),
    ]:
        (tmp_path / name).write_text(json.dumps({"staging": {"Levels": {"1": stage, "2": "Lost"}}}))
        assert names(read_hypnogram(table)) == [applies]


def stamped(form="%Y-%m-%d %H:%M:%S", start=START):
    return [
        f"{(start + timedelta(seconds=30 * n)).strftime(form)},{stage}"
        for n, stage in enumerate(EPOCHS)
    ]


@pytest.mark.parametrize("heading", ["time (UTC)", "timestamp_utc", "Time [GMT]"])
def test_utc_in_a_heading_is_converted(read, heading):
    rows = stamped(start=START - timedelta(hours=1))
    assert names(read(f"{heading},stage", rows, timezone=BERLIN)) == EPOCHS


@pytest.mark.parametrize("form", ["%Y%m%dT%H%M%S", "%d%b%Y:%H:%M:%S", "1900-01-00 %H:%M:%S"])
def test_stamps_of_other_programs(read, form):
    assert names(read("time,stage", stamped(form))) == EPOCHS


def test_decimal_hours_that_run_on_past_midnight(read):
    rows = [f"{22 + (50 + minute) / 60:.4f},{stage}" for minute, stage in CHANGES]
    assert names(read("time,stage", rows)) == EPOCHS


@pytest.mark.parametrize("first", ["epoch", "time"])
def test_durations_in_epochs(read, first):
    rows = []
    for (at, stage), end in zip(CHANGES, ENDS, strict=True):
        onset = 2 * at + 1 if first == "epoch" else f"{START + timedelta(minutes=at):%H:%M}"
        rows.append(f"{onset},{2 * (end - at)},{stage}")
    assert names(read(f"{first},duration,stage", rows)) == EPOCHS


def test_times_that_lost_their_hours_yield_to_epoch_numbers_or_are_named(read):
    rows = stamped("%M:%S.0")
    assert (
        names(read("epoch,time,stage", [f"{n},{row}" for n, row in enumerate(rows, 1)])) == EPOCHS
    )
    with pytest.raises(InputError, match="lost their hours"):
        read("time,stage", rows)


@pytest.mark.parametrize("odd", ["Scored by AB,", "2024-03-15 06:5", ",N2"])
def test_a_row_without_a_time_costs_only_itself(read, odd):
    with pytest.warns(InputWarning, match="readable time: line 962"):
        assert names(read("time,stage", [*stamped(), odd])) == EPOCHS


def test_a_late_first_stamp_and_a_duration_of_a_day_are_mended(read):
    rows = [f"{row},30" for row in stamped()]
    rows[0], rows[9] = rows[0].replace("22:50", "23:50"), rows[9].replace(",30", ",86430")
    assert names(read("time,stage,duration", rows)) == EPOCHS


def test_events_by_epoch_number_lie_at_the_start_of_their_epoch(read):
    events = read("epoch,event", ["67,Hypopnea", "74,OA"], reader=read_events)
    assert [(e.onset_s, e.kind) for e in events] == [
        (1980, "hypopnoea"),
        (2190, "obstructive apnoea"),
    ]
    rows = [f"{n},{stage},{'Hypopnea' * (n == 99)}" for n, stage in enumerate(EPOCHS, 1)]
    assert [event.onset_s for event in read("epoch,stage,event", rows, reader=read_events)] == [
        2940
    ]


def test_what_a_table_says_of_a_hypopnoea(read):
    rows = ["100,15,Hypopnea,x", "200,15,Hypopnea <3%,FALSCH", "300,15,Apnea?,"]
    marked, mild, doubtful = read("onset,duration,event,arousal", rows, reader=read_events)
    assert (marked.arousal, mild.arousal, doubtful.kind) == (True, False, "Apnea?")
    assert 2 < mild.desaturation_pct < 3
    with pytest.raises(InputError, match="holds saturations"):
        read("onset,duration,event,desat", ["100,15,Hypopnea,89"], reader=read_events)


def test_stated_codes_win_over_numbered_stages(read):
    hypnogram = read("stage", ["S0", "S2", "S4"], None, codes="yasa")
    assert list(hypnogram) == [Stage.WAKE, Stage.N2, Stage.REM]
