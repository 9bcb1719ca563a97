from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest

from sleepnet import Hypnogram, Recording, Signal, Stage, compare, find_breaths, score, summarize
from sleepnet.actigraphy.limbs.periodic import limb_movements
from sleepnet.actigraphy.posture.body import body_positions
from sleepnet.actigraphy.posture.lying import find_lying
from sleepnet.actigraphy.posture.nights import lying_nights, position_table
from sleepnet.actigraphy.rest.activity import activity_of
from sleepnet.actigraphy.rest.analyse import analyse_rest
from sleepnet.actigraphy.rest.periods import tudor_locke_periods
from sleepnet.actigraphy.rest.rhythms import rhythms
from tests.respiration.breathing_signals import breather

STAGES = Hypnogram.from_stages([Stage.WAKE, Stage.N2])
COUNTS = Signal(np.arange(60.0), 1 / 60, unit="actigraph")
NIGHT = Recording({"counts": COUNTS}, datetime(2024, 3, 9, 22))

MISTAKES = [
    (lambda: summarize("night.txt"), "`hypnogram` is 'night.txt', .* sleepnet.read_hypnogram"),
    (lambda: summarize(STAGES, lights_on_s="07:00"), "`lights_on_s` is '07:00', .* seconds"),
    (lambda: compare(np.zeros(2), STAGES), "`reference` is of type ndarray, .* a Hypnogram"),
    (lambda: compare(STAGES, ["W", "N2"]), "`other` .* a Hypnogram"),
    (lambda: compare(STAGES, STAGES, 3), "`classes` is 3, .*Stage.WAKE"),
    (lambda: compare(STAGES, STAGES, ("WAKE", "SLEEP")), "`classes` .*Stage.WAKE"),
    (lambda: score(np.zeros(9), "sadeh"), "`night` .* sleepnet.read_recording"),
    (lambda: score("night.edf", None), "`scorer` is None, .* model.npz"),
    (lambda: score("sadeh", NIGHT), "`scorer` is of type Recording, .* model.npz"),
    (lambda: find_breaths(np.zeros(9)), r"`signal` .* sleepnet.Signal\(samples, rate_hz\)"),
    (lambda: find_breaths(Signal(np.zeros((1, 900)), 10)), r"shape \(1, 900\), .* one row"),
    (lambda: body_positions("night.edf"), "`recording` .* sleepnet.read_recording"),
    (lambda: find_lying("night.edf"), "`recording` .* sleepnet.read_recording"),
    (lambda: find_lying(NIGHT, rule="paper"), "`rule` .* PRESETS"),
    (lambda: lying_nights(NIGHT, "night"), "`lying` .* find_lying"),
    (lambda: position_table(NIGHT), "`nights` .* lying_nights"),
    (lambda: limb_movements(NIGHT), "`legs` .* a list"),
    (lambda: limb_movements([NIGHT], "night.xml"), "`hypnogram` .* sleepnet.read_hypnogram"),
    (lambda: limb_movements([NIGHT], STAGES, "events.csv"), "`events` .* list of Events"),
    (lambda: activity_of("week.awd"), "`recording` .* sleepnet.read_recording"),
    (lambda: activity_of(NIGHT, "sadeh"), "`scorer` .*load_scorer"),
    (lambda: activity_of(NIGHT, zone="Europe/Berlin"), "`zone` .* ZoneInfo"),
    (lambda: analyse_rest(NIGHT), "`activity` .* activity_of"),
    (lambda: analyse_rest(activity_of(NIGHT), Path("diary.csv")), "`method` .* read_diary"),
    (lambda: analyse_rest(activity_of(NIGHT), since=date(2024, 3, 9)), "`since` .* datetime"),
    (lambda: tudor_locke_periods(NIGHT, COUNTS.data), "`stages` .* a Hypnogram"),
    (lambda: tudor_locke_periods(STAGES, COUNTS), "`counts` .* NumPy array"),
    (lambda: rhythms(COUNTS, NIGHT.start), "`counts` is of type Signal, .* NumPy array"),
    (lambda: rhythms(COUNTS.data, "22:00"), "`start` .* datetime"),
]


@pytest.mark.parametrize(("call", "advice"), MISTAKES)
def test_a_wrong_type_says_what_to_pass(call, advice):
    with pytest.raises(TypeError, match=advice):
        call()


def test_lights_may_be_numpy_numbers():
    summary = summarize(STAGES, lights_off_s=np.int64(30), lights_on_s=np.float32(60))
    assert summary.time_in_bed_min == 0.5


def test_a_list_of_samples_gives_the_breaths_of_its_array():
    belt = breather(minutes=2).belt()
    expected = find_breaths(Signal(belt, 25)).peak_s
    assert len(expected) > 20
    assert np.array_equal(find_breaths(Signal(belt.tolist(), 25)).peak_s, expected)
