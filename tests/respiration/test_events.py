from dataclasses import replace

import numpy as np
import pytest

from sleepnet import Event, Recording, Signal
from sleepnet.analysis.event_agreement import compare_events
from sleepnet.cohort.simulation import simulate_night
from sleepnet.cohort.simulation.home_test import simulate_home_test
from sleepnet.core.events import breathing_events
from sleepnet.respiration.events.rule import NO_AROUSALS, NO_BREATHING, events_by_rule
from tests.respiration.plain_nights import RATE_HZ, Dip, as_recording, plain_signals, span

EACH_KIND = {
    "obstructive apnoea": Dip(100),
    "central apnoea": Dip(200, effort=0),
    "mixed apnoea": Dip(300, 24, effort_after_s=12),
    "hypopnoea": Dip(400, airflow=0.5),
}
DIPS = list(EACH_KIND.values())


def found_in(signals: dict[str, np.ndarray], **options) -> list[Event]:
    return breathing_events(events_by_rule(as_recording(signals, **options)))


def kinds_in(signals: dict[str, np.ndarray], **options) -> list[str]:
    return [event.kind for event in found_in(signals, **options)]


@pytest.mark.parametrize("without", [(), ("flow",)])
@pytest.mark.parametrize("breath_s", [2.5, 4, 6])
def test_each_kind_is_found_in_its_place_from_airflow_or_from_the_belts(without, breath_s):
    events = found_in(plain_signals(DIPS, breath_s=breath_s), without=without)
    assert [event.kind for event in events] == list(EACH_KIND)
    for event, dip in zip(events, DIPS, strict=True):
        assert event.onset_s == pytest.approx(dip.onset_s, abs=2)
        assert event.duration_s == pytest.approx(dip.duration_s, abs=3)
        assert event.desaturation_pct == 5


def test_an_apnoea_has_no_kind_without_a_sensor_of_effort():
    signals = plain_signals(DIPS)
    assert kinds_in(signals, without=("thorax", "abdomen")) == ["apnoea"] * 3 + ["hypopnoea"]
    assert kinds_in(plain_signals([Dip(200, effort=0)]), without=("flow", "thorax")) == ["apnoea"]


@pytest.mark.parametrize(
    ("dip", "kinds"),
    [
        (Dip(200, 7), []),
        (Dip(200, 11, fall_pct=0), ["obstructive apnoea"]),
        (Dip(200, 7, airflow=0.5), []),
        (Dip(200, 12, airflow=0.5), ["hypopnoea"]),
        (Dip(200, airflow=0.8), []),
        (Dip(200, airflow=0.62), ["hypopnoea"]),
        (Dip(200, airflow=0.17), ["hypopnoea"]),
        (Dip(200, airflow=0.07), ["obstructive apnoea"]),
        (Dip(200, airflow=0.5, fall_pct=2), []),
        (Dip(200, 90, fall_pct=20), ["obstructive apnoea"]),
        (Dip(200, 90, effort=0, fall_pct=0), []),
    ],
)
def test_the_limits_of_length_depth_and_desaturation(dip, kinds):
    assert kinds_in(plain_signals([dip])) == kinds


def test_the_4_percent_rule_leaves_out_only_the_shallow_hypopnoea():
    dips = [Dip(100, fall_pct=3), Dip(200, airflow=0.5, fall_pct=3), Dip(300, airflow=0.5)]
    night = as_recording(plain_signals(dips))
    assert [len(breathing_events(events_by_rule(night, pct))) for pct in (3, 4)] == [3, 2]


@pytest.mark.parametrize("label", ["Nasal Pressure", "Flow"])
def test_a_pressure_is_read_through_its_root_even_if_only_the_belts_tell(label):
    dips = [Dip(100, airflow=0.28), Dip(200, airflow=0.8, effort=0.8), Dip(300)]
    signals = plain_signals([*dips, *(Dip(at_s, 10, 1.6, fall_pct=0) for at_s in (400, 460, 520))])
    signals["flow"] *= np.abs(signals["flow"])
    found = events_by_rule(as_recording(signals, flow_label=label))
    assert [event.kind for event in breathing_events(found)] == ["hypopnoea", "obstructive apnoea"]
    assert found.sensors == ("nasal pressure", "thorax belt", "abdomen belt", "oximeter")


def test_the_heartbeat_does_not_hide_a_central_apnoea():
    signals = plain_signals([Dip(200, effort=0)])
    beat = np.sin(2 * np.pi * np.arange(len(signals["flow"])) / RATE_HZ)
    for role, size in (("flow", 0.25), ("thorax", 0.15), ("abdomen", 0.15)):
        signals[role] += size * beat
    assert kinds_in(signals) == kinds_in(signals, without=("flow",)) == ["central apnoea"]


@pytest.mark.parametrize("without", [(), ("flow",)])
def test_gain_offset_and_polarity_change_nothing(without):
    signals = plain_signals(DIPS)
    plain = found_in(signals, without=without)
    for role, gain in (("flow", -1e-4), ("thorax", -300), ("abdomen", 0.02)):
        signals[role] = gain * (signals[role] + 50)
    assert found_in(signals, without=without) == plain


@pytest.mark.parametrize("without", [(), ("flow",)])
@pytest.mark.parametrize("gain", [0.3, 3])
def test_a_turn_that_changes_the_gain_is_no_event_and_hides_none(without, gain):
    signals = plain_signals([Dip(230, airflow=0.5), Dip(360, airflow=0.5)])
    for role in ("flow", "thorax", "abdomen"):
        signals[role][span(300, 600)] *= gain
    signals["spo2"][325:335] -= 4
    onsets_s = [event.onset_s for event in found_in(signals, without=without)]
    assert onsets_s == pytest.approx([230, 360], abs=2)


@pytest.mark.parametrize("without", [(), ("flow",)])
@pytest.mark.parametrize(("event_s", "gap_s", "airflow"), [(20, 8, 0), (90, 15, 0), (30, 14, 0.4)])
def test_the_baseline_survives_events_back_to_back(without, event_s, gap_s, airflow):
    onsets_s = np.arange(60, 1700, event_s + gap_s)
    signals = plain_signals([Dip(onset_s, event_s, airflow, 0.4) for onset_s in onsets_s], 31)
    events = found_in(signals, without=without)
    assert [event.onset_s for event in events] == pytest.approx(onsets_s, abs=3)


@pytest.mark.parametrize("lag_s", [5, 20, 35])
def test_a_desaturation_goes_to_its_own_event_in_a_run(lag_s):
    onsets_s = np.cumsum([100, 30, 42, 33, 50, 31, 38, 45, 30])
    dips = [Dip(at_s, 16, 0.4, fall_pct=4 + k) for k, at_s in enumerate(onsets_s)]
    events = found_in(plain_signals(dips, lag_s=lag_s))
    assert [event.desaturation_pct for event in events] == [dip.fall_pct for dip in dips]


def test_minutes_of_paradox_are_breathing():
    signals = plain_signals([], 15)
    signals["thorax"][span(300, 600)] *= -1
    assert kinds_in(signals, without=("flow", "spo2")) == []


def test_the_belts_take_over_while_the_air_goes_through_the_mouth():
    signals = plain_signals([Dip(330, airflow=0.4)], 15)
    signals["flow"][span(300, 390)] *= 0.05
    assert [(round(e.onset_s, -1), e.kind) for e in found_in(signals)] == [(330, "hypopnoea")]


@pytest.mark.parametrize(("fall_pct", "kinds"), [(0, []), (4, ["obstructive apnoea"])])
def test_a_silent_cannula_is_no_apnoea_if_belts_and_oxygen_go_on_as_before(fall_pct, kinds):
    signals = plain_signals([Dip(300, airflow=1, fall_pct=fall_pct)])
    signals["flow"][span(300, 320)] *= 0.01
    assert kinds_in(signals, flow_label="Cannula") == kinds


OFF = {
    "flat": lambda size: np.zeros(size),
    "noise": lambda size: 0.05 * np.random.default_rng(1).standard_normal(size),
    "gap": lambda size: np.full(size, np.nan),
}


@pytest.mark.parametrize("how", OFF)
def test_the_belts_take_over_where_the_airflow_fails(how):
    onsets_s = [100, 500, 700, 1100]
    signals = plain_signals([Dip(onset_s) for onset_s in onsets_s], 22)
    signals["flow"][span(300, 900)] = OFF[how](600 * RATE_HZ)
    found = events_by_rule(as_recording(signals))
    assert [e.onset_s for e in breathing_events(found)] == pytest.approx(onsets_s, abs=2)
    assert found.usable.all()
    assert not found.read_from["airflow"][300:900].any()
    assert "no usable airflow" in found.caveats[-1]


@pytest.mark.parametrize("how", OFF)
def test_no_event_and_no_usable_time_lies_where_every_breathing_sensor_is_off(how):
    signals = plain_signals([Dip(100), Dip(500), Dip(1100)], 22)
    for role in ("flow", "thorax", "abdomen"):
        signals[role][span(300, 900)] = OFF[how](600 * RATE_HZ)
    found = events_by_rule(as_recording(signals))
    assert [e.onset_s for e in breathing_events(found)] == pytest.approx([100, 1100], abs=2)
    assert not found.usable[300:900].any()
    assert found.per_hour == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(
    ("value", "fall_pct", "kinds"), [(3, 5, []), (0, 0, []), (0, 5, ["apnoea"])]
)
def test_a_frozen_signal_is_an_apnoea_only_within_its_range_and_with_a_fall(value, fall_pct, kinds):
    signals = plain_signals([Dip(300, 30, fall_pct=fall_pct)])
    signals["flow"][span(300, 330)] = value
    assert kinds_in(signals, without=("thorax", "abdomen")) == kinds


def test_lost_samples_cost_no_event():
    signals = plain_signals(DIPS)
    signals["flow"][::70] = np.nan
    assert len(kinds_in(signals, without=("thorax", "abdomen"))) == 4


def test_time_without_an_oximeter_is_in_no_index():
    signals = plain_signals([Dip(100), Dip(400)])
    signals["spo2"][300:] = 0
    found = events_by_rule(as_recording(signals))
    assert len(breathing_events(found)) == 2
    assert found.per_hour == pytest.approx(12, rel=0.02)
    assert found.caveats == (NO_AROUSALS,)


def test_a_test_without_an_oximeter_has_only_apnoeas_and_says_so():
    found = events_by_rule(as_recording(plain_signals(DIPS), without=("spo2",)))
    assert [event.kind for event in found] == list(EACH_KIND)[:3]
    assert found.usable.all()
    assert "the whole test there is no oxygen saturation" in found.caveats[1]


@pytest.mark.parametrize("rate_hz", [1, 2, 200])
def test_the_sampling_rate_hardly_matters(rate_hz):
    signals = plain_signals([Dip(100), Dip(300, airflow=0.5)])
    times_s = np.arange(600 * rate_hz) / rate_hz
    flow = np.interp(times_s * RATE_HZ, np.arange(600 * RATE_HZ), signals["flow"])
    night = Recording({"flow": Signal(flow, rate_hz), "spo2": Signal(signals["spo2"], 1)})
    assert [e.kind for e in breathing_events(events_by_rule(night))] == ["apnoea", "hypopnoea"]


@pytest.mark.parametrize("seconds", [60, 75])
def test_a_minute_is_enough(seconds):
    found = events_by_rule(as_recording(plain_signals([Dip(20, effort=0)], seconds / 60)))
    assert [event.kind for event in breathing_events(found)] == ["central apnoea"]
    assert len(found.usable) == seconds


@pytest.mark.parametrize("seconds", [0, 0.5, 9, 600])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_dead_sensors_give_no_events_and_no_index(seconds, value):
    dead = Signal(np.full(int(seconds * RATE_HZ), value), RATE_HZ)
    found = events_by_rule(Recording(dict.fromkeys(("flow", "thorax", "spo2", "pulse"), dead)))
    assert (list(found), found.per_hour, found.sensors) == ([], None, ())
    assert found.caveats == (NO_BREATHING,)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_simulated_home_test_is_scored_as_it_was_made(seed):
    plan = simulate_night(seed, hours=1.5, channels={})
    events = [replace(event, desaturation_pct=5.0) for event in plan.events]
    night = simulate_home_test(seed, plan.hypnogram, events)
    found = events_by_rule(night.recording)
    agreement = compare_events(night.events, found, within=found.usable)
    assert agreement.reference_events >= 5
    assert agreement.f1 > 0.85
