from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet import Event, Hypnogram, InputError, Stage, read_hypnogram, summarize
from sleepnet.analysis.lights import find_lights, parse_night_time
from tests.analysis.nights import night

WORKED = "W*10 N1*2 N2*20 W*3 N3*10 R*8 W ? W N2*6 R*4 W*14"
EXPERT_STAGES = [Stage.WAKE, Stage.N1, Stage.N2, Stage.N3, Stage.REM, Stage.UNSCORED]


def test_a_night_worked_by_hand():
    summary = summarize(night(WORKED))
    assert (summary.time_in_bed_min, summary.total_sleep_min, summary.unscored_min) == (40, 25, 0.5)
    assert summary.sleep_efficiency_pct == 62.5
    assert (summary.sleep_latency_min, summary.rem_latency_min) == (5, 17.5)
    assert (summary.waso_min, summary.wake_in_sleep_period_min) == (9.5, 2.5)
    assert (summary.sleep_period_min, summary.awakenings) == (28, 2)
    assert (summary.rem_min, summary.nrem_min) == (6, 19)
    rem = summary.stages[Stage.REM]
    assert (rem.share_of_sleep_pct, rem.bouts) == (24, 2)
    assert (rem.mean_bout_min, rem.longest_bout_min) == (3, 4)


def test_lights_bound_every_figure():
    summary = summarize(night(WORKED), lights_off_s=120, lights_on_s=53 * 30)
    assert (summary.time_in_bed_min, summary.total_sleep_min) == (24.5, 20)
    assert (summary.sleep_latency_min, summary.waso_min, summary.awakenings) == (3, 1.5, 1)


def test_a_night_without_sleep_has_no_latencies():
    summary = summarize(night("W*20"))
    assert (summary.total_sleep_min, summary.sleep_efficiency_pct, summary.awakenings) == (0, 0, 0)
    assert summary.sleep_latency_min is summary.rem_latency_min is summary.waso_min is None


def test_sleep_wake_stages_claim_nothing_about_rem():
    summary = summarize(night("W*2 S*8"))
    assert summary.total_sleep_min == 4
    assert summary.rem_min is summary.nrem_min is None


def test_minutes_follow_the_epoch_length():
    assert summarize(night("W*2 S*8", epoch_s=60)).total_sleep_min == 8


@pytest.mark.parametrize(("off_s", "on_s"), [(600, 300), (9000, None)])
def test_lights_that_leave_no_night_are_refused(off_s, on_s):
    with pytest.raises(InputError, match="lights off first"):
        summarize(night(WORKED), lights_off_s=off_s, lights_on_s=on_s)


@given(st.lists(st.sampled_from(EXPERT_STAGES[:-1]), max_size=60))
def test_time_in_bed_is_latency_sleep_and_waso(stages):
    summary = summarize(Hypnogram.from_stages([*stages, Stage.N2, *stages]))
    parts_min = summary.sleep_latency_min + summary.total_sleep_min + summary.waso_min
    assert parts_min == summary.time_in_bed_min


@pytest.mark.parametrize(
    ("off", "on", "expected"),
    [
        ("23:45", "6:30", (900, 25200)),
        ("0:15", "6.30 am", (2700, 25200)),
        ("15min", "25200s", (900, 25200)),
        ("23:20", "08:00", (-600, 30600)),
    ],
)
def test_clock_times_of_lights_cross_midnight(off, on, expected):
    stages = night("N*960", start=datetime(2024, 3, 9, 23, 30))
    lights = find_lights(stages, (), parse_night_time(off), parse_night_time(on))
    assert (lights.off_s, lights.on_s) == expected
    assert bool(lights.notes) == (expected[0] < 0)


def test_a_bare_number_is_neither_a_clock_time_nor_seconds():
    with pytest.raises(InputError, match="900s or 15min"):
        parse_night_time("2315")


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ({0: "on", 600: "off", 27000: "on"}, (600, 27000)),
        ({600: "off", 9000: "on", 9300: "off"}, (600, None)),
        ({0: "on"}, (None, None)),
    ],
)
def test_a_light_switched_on_in_the_night_does_not_end_it(marks, expected):
    events = [Event(at_s, 0, f"lights {switch}") for at_s, switch in marks.items()]
    lights = find_lights(night("N*960"), events, None, None)
    assert (lights.off_s, lights.on_s) == expected


def test_real_nights_agree_with_yasa(real_data):
    yasa = pytest.importorskip("yasa")
    files = sorted((real_data / "ucddb-annotations").glob("*_stage.txt"))
    assert len(files) == 25
    for file in files:
        hypnogram = read_hypnogram(file, codes="ucddb")
        names = [stage.name.replace("UNSCORED", "UNS") for stage in hypnogram]
        theirs, ours = yasa.Hypnogram(names).sleep_statistics(), summarize(hypnogram)
        expected = {
            "TIB": ours.time_in_bed_min,
            "TST": ours.total_sleep_min,
            "SPT": ours.sleep_period_min,
            "SE": ours.sleep_efficiency_pct,
            "SOL": ours.sleep_latency_min,
            "WASO": ours.wake_in_sleep_period_min,
        }
        if ours.rem_latency_min is not None:  # YASA counts it from the start of the record
            expected["Lat_REM"] = ours.sleep_latency_min + ours.rem_latency_min
        for stage in EXPERT_STAGES[1:-1]:
            expected[stage.name] = ours.stages[stage].total_min
            expected[f"%{stage.name}"] = ours.stages[stage].share_of_sleep_pct
        assert {name: theirs[name] for name in expected} == pytest.approx(expected, abs=1e-3)
