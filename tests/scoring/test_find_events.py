from dataclasses import replace

import numpy as np
import pytest

import sleepnet
from sleepnet import Event, Hypnogram, InputError, Recording, Signal
from sleepnet.analysis.apnoea_indices import Index, apnoea_indices
from sleepnet.analysis.findings import Rules, assess_night
from sleepnet.cohort.simulation import write_edf
from sleepnet.core.events import breathing_events
from tests.respiration.plain_nights import Dip, as_recording, plain_signals, span

ASLEEP = Hypnogram.from_stages(["N2"] * 60)


@pytest.fixture(scope="module")
def night() -> Recording:
    """Half an hour with three events. Every breathing sensor is off for the last third."""
    signals = plain_signals([Dip(100), Dip(400, airflow=0.5, fall_pct=3), Dip(700)], 30)
    for role in ("flow", "thorax", "abdomen"):
        signals[role][span(1200, 1800)] = 0
    return as_recording(signals)


@pytest.fixture(scope="module")
def found(night):
    return sleepnet.find_events(night)


def test_the_result_is_a_sequence_of_events_in_order(found):
    assert [event.kind for event in found[::2]] == [
        "obstructive apnoea",
        "hypopnoea",
        found[0].kind,
    ]
    assert {event.kind for event in found[1::2]} == {"desaturation"}
    assert found == list(found)
    assert "3 apnoeas and hypopnoeas" in repr(found)


def test_a_path_gives_the_events_of_its_signals_and_not_the_scored_ones(night, found, tmp_path):
    labels = {"flow": "Flow", "thorax": "Thorax", "abdomen": "Abdomen", "spo2": "SpO2"}
    signals = {role: replace(night.signals[role], label=label) for role, label in labels.items()}
    write_edf(tmp_path / "night.edf", Recording(signals, events=(Event(900, 20, "apnoea"),)))
    assert sleepnet.find_events(tmp_path / "night.edf") == found


def test_stages_leave_out_only_an_event_that_lies_wholly_in_wake(night):
    stages = Hypnogram.from_stages(["W"] * 13 + ["N2"] * 47)
    events = breathing_events(sleepnet.find_events(night, stages))
    assert [event.onset_s for event in events] == pytest.approx([400, 700], abs=2)


def test_a_wrong_argument_is_named(night):
    with pytest.raises(InputError, match="should be 3 or 4"):
        sleepnet.find_events(night, desaturation_pct=0.03)
    with pytest.raises(TypeError, match="`stages` is 4"):
        sleepnet.find_events(night, 4)


def test_an_index_leaves_out_the_time_without_signal_and_names_its_source(found):
    indices = apnoea_indices(ASLEEP, found)
    assert indices.sleep.per_hour == pytest.approx(9, rel=0.01)
    assert indices.recording.per_hour == pytest.approx(found.per_hour)
    assert indices.sleep.rule.endswith("hypopnoeas with a 3% desaturation")
    assert (indices.found_by, indices.sensors) == ("sleepnet's rule", found.sensors)
    assert apnoea_indices(ASLEEP, found, hypopnoeas="4").sleep.events == 2


@pytest.mark.parametrize(
    ("events", "severity"),
    [(494, "normal"), (496, "mild"), (1500, "moderate"), (2990, "moderate"), (3000, "severe")],
)
def test_the_class_of_severity_fits_the_index_as_it_is_shown(events, severity):
    assert Index(events, 100, "").severity == severity


def test_an_experts_events_stay_the_default_with_ours_beside_them(found):
    scored = [Event(onset_s, 20, "apnoea") for onset_s in (100, 250, 1500)]
    common = {"supine": None, "source": "night", "scored_by": "night.xml", "found": found}
    both = assess_night(ASLEEP, scored, Rules(), breathing_scored=True, **common)
    assert (both.apnoea.found_by, both.apnoea.sleep.per_hour) == ("night.xml", 6)
    assert (both.event_agreement.recall, both.event_agreement.precision) == (1 / 2, 1 / 3)
    alone = assess_night(ASLEEP, [], Rules(), breathing_scored=False, **common)
    assert (alone.apnoea, alone.found_apnoea) == (both.found_apnoea, None)


def test_oximetry_over_the_recording_and_over_sleep():
    """Ten dips with a flat bottom in half an hour of sleep. After an hour the probe is off."""
    seconds = np.arange(4500)
    spo2_pct = np.full(4500, 95.0)
    events = [Event(100 + 150 * k, 20, "apnoea") for k in range(10)]
    depths_pct = [3] * 4 + [6] * 4 + [9] * 2
    for event, depth_pct in zip(events, depths_pct, strict=True):
        knots_s = event.onset_s + np.array([20, 29, 39, 48])
        spo2_pct -= np.interp(seconds, knots_s, [0, depth_pct, depth_pct, 0])
    spo2_pct[3602:] = 127
    pulse_bpm = np.where(seconds < 1800, 55, 75) + seconds // 10 % 2 * 2
    night = Recording({"spo2": Signal(spo2_pct, 1), "pulse": Signal(pulse_bpm, 1)})
    stages = Hypnogram.from_stages(["N2"] * 60 + ["W"] * 90)

    oximetry = sleepnet.measure_oximetry(night, stages, events)
    whole, sleep = oximetry.recording, oximetry.sleep
    assert (whole.hours, whole.artefact_min, sleep.hours) == (1, 15, 0.5)
    assert (whole.odi_3, whole.odi_4, sleep.odi_3, sleep.odi_4) == (10, 6, 20, 12)
    area = 19 * sum(depths_pct)
    assert (whole.nadir_pct, whole.mean_pct) == pytest.approx((86, 95 - area / 3600), abs=0.01)
    assert whole.under_90_min * 60 == pytest.approx(4 * 13 + 2 * 17)
    assert sleep.under_88_pct == pytest.approx(100 * 2 * 13 / 1800)
    assert sleep.hypoxic_burden == pytest.approx(area / 60 / 0.5, rel=0.01)
    assert (sleep.pulse_lowest_bpm, sleep.pulse_mean_bpm, whole.pulse_highest_bpm) == (55, 56, 77)
    later = sleepnet.measure_oximetry(night, lights_off_s=1800).recording
    assert (later.odi_3, later.nadir_pct, later.hypoxic_burden) == (0, 95, None)


def test_a_night_without_a_reading_has_no_oximetry():
    assert sleepnet.measure_oximetry(Recording({"spo2": Signal(np.zeros(600), 1)})) is None


def test_the_detector_fills_the_time_after_the_breathing_sensors_failed():
    dips = [Dip(100), *(Dip(onset_s) for onset_s in range(700, 1700, 100))]
    signals = plain_signals(dips, 30)
    for role in ("flow", "thorax", "abdomen"):
        signals[role][span(400, 1800)] = 0
    found = sleepnet.find_events(as_recording(signals))
    first, *later = breathing_events(found)
    assert (first.kind, round(first.onset_s, -1)) == ("obstructive apnoea", 100)
    assert {event.kind for event in later} == {"hypopnoea"}
    assert len(later) == pytest.approx(10, abs=2)
    assert found.is_estimate
    assert found.hours == pytest.approx(0.5, rel=0.05)
    assert all(name in found.found_by for name in ("detector", "rule"))
