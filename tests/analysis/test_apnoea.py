import numpy as np
import pytest

from scripts.benchmarks.validity.apnoea import ucddb_nights
from sleepnet import Event, InputError
from sleepnet.analysis.apnoea_indices import apnoea_indices
from tests.analysis.nights import night

HOUR_S = 3600
# An hour awake, two of NREM, half an hour of REM and half an hour with the belts off.
STAGES = night("W*120 N*240 R*60 ?*60")


def apnoeas(count, from_s):
    return [Event(from_s + 40 * index, 15, "obstructive apnoea") for index in range(count)]


EVENTS = [*apnoeas(4, 0), *apnoeas(10, HOUR_S), *apnoeas(15, 3 * HOUR_S), *apnoeas(3, 12600)]


def test_each_index_has_its_own_events_and_hours():
    indices = apnoea_indices(STAGES, EVENTS).known()
    counted = {name: (index.events, index.hours) for name, index in indices.items()}
    assert counted == {"recording": (32, 4), "sleep": (25, 2.5), "rem": (15, 0.5), "nrem": (10, 2)}
    assert indices["sleep"].per_hour == 10
    assert indices["sleep"].rule == "events that start or end in sleep; hypopnoeas as scored"


def test_counting_all_adds_events_but_not_hours():
    index = apnoea_indices(STAGES, EVENTS, count="all").sleep
    assert (index.events, index.hours, index.rule) == (32, 2.5, "all events; hypopnoeas as scored")


def test_by_the_rule_sleep_an_event_belongs_to_the_epoch_in_which_it_starts():
    events = [Event(at_s, 20, "hypopnoea") for at_s in (-5, HOUR_S - 0.1, HOUR_S, 4 * HOUR_S)]
    indices = apnoea_indices(STAGES, events, count="sleep")
    assert (indices.recording.events, indices.sleep.events) == (2, 1)


@pytest.mark.parametrize(
    ("onset_s", "counted_in"),
    [
        (20, {"sleep", "nrem", "supine"}),  # from wake into NREM
        (10, set()),  # ends just as sleep begins
        (50, {"sleep", "rem", "non_supine"}),  # from NREM into REM, with a turn
        (80, {"sleep", "rem", "non_supine"}),  # from REM into wake
    ],
)
def test_by_default_an_event_takes_the_stage_and_position_of_its_end(onset_s, counted_in):
    indices = apnoea_indices(
        night("W*1 N*1 R*1 W*1"), [Event(onset_s, 20, "apnoea")], supine=np.array([0, 1, 0, 1])
    )
    assert {name for name, each in indices.known().items() if each.events} == {
        "recording",
        *counted_in,
    }


def test_every_label_that_is_not_counted_is_named_with_its_number():
    events = [
        *(Event(at_s, 12, "hypopnoea", desaturation_pct=at_s) for at_s in (2, 3, 4)),
        *(Event(at_s, 12, "RERA") for at_s in (50, 90, 130)),
        Event(0, 0, "lights off"),
    ]
    assert apnoea_indices(night("N*9"), events).not_counted == {"RERA": 3}
    by_rule = apnoea_indices(night("N*9"), events, hypopnoeas="4")
    assert by_rule.not_counted == {"RERA": 3, "hypopnoea": 2}


def test_lights_cut_events_and_hours_alike():
    index = apnoea_indices(STAGES, EVENTS, lights_off_s=HOUR_S, lights_on_s=3 * HOUR_S).recording
    assert (index.events, index.hours) == (10, 2)


def test_an_event_marked_twice_counts_once_and_others_not_at_all():
    events = [*apnoeas(1, HOUR_S) * 2, Event(4000, 9, "arousal"), Event(4000, 9, "Snore")]
    assert apnoea_indices(STAGES, events).sleep.events == 1


def test_unknown_position_is_neither_supine_nor_not():
    supine = np.repeat([1, np.nan, 0], [240, 120, 120])
    indices = apnoea_indices(STAGES, EVENTS, supine=supine)
    assert (indices.supine.events, indices.supine.hours) == (10, 1)
    assert (indices.non_supine.events, indices.non_supine.hours) == (15, 0.5)


def test_no_sleep_gives_no_index_rather_than_zero():
    assert apnoea_indices(night("W*120"), EVENTS).sleep.per_hour is None


@pytest.mark.parametrize(
    ("in_nrem", "in_rem", "expected"),
    [(10, 5, True), (11, 5, False), (0, 12, False), (0, 13, True)],
)
def test_rem_related_needs_twice_the_index_and_five_an_hour(in_nrem, in_rem, expected):
    events = [*apnoeas(in_nrem, HOUR_S), *apnoeas(in_rem, 3 * HOUR_S)]
    assert apnoea_indices(STAGES, events).rem_related is expected


@pytest.mark.parametrize(
    ("runs", "reason"),
    [
        ("W*120 N*240 R*59", "29.5 min of REM"),
        ("W*120 S*300", "do not tell REM"),
        ("R*420", "no NREM"),
    ],
)
def test_rem_related_is_withheld_with_its_reason(runs, reason):
    indices = apnoea_indices(night(runs), EVENTS)
    assert indices.rem_related is None
    assert reason in indices.rem_related_rule


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("scored", 7), ("3", 3), ("4", 2), ("3-or-arousal", 4), ("4-or-arousal", 3)],
)
def test_hypopnoeas_are_linked_to_separately_scored_consequences(rule, expected):
    events = [
        *(Event(onset_s, 20, "hypopnoea") for onset_s in range(0, 1200, 200)),
        Event(30, 20, "desaturation", desaturation_pct=4),
        Event(230, 20, "desaturation", desaturation_pct=64.1 - 61.1),
        Event(430, 20, "desaturation", desaturation_pct=2),
        Event(624, 8, "arousal"),
        Event(826, 8, "arousal"),  # too late
        Event(1051, 20, "desaturation", desaturation_pct=9),  # too late
        Event(1500, 12, "central apnoea"),  # needs no consequence
    ]
    assert apnoea_indices(night("N*120"), events, hypopnoeas=rule).sleep.events == expected


def test_one_desaturation_confirms_only_the_event_that_caused_it():
    events = [
        Event(0, 20, "hypopnoea"),
        Event(28, 15, "obstructive apnoea"),
        Event(48, 20, "desaturation", desaturation_pct=5),
    ]
    assert list(apnoea_indices(night("N*120"), events, hypopnoeas="4").by_kind) == [
        "obstructive apnoea"
    ]


def test_a_rule_that_the_file_cannot_answer_is_refused_rather_than_counted_as_zero():
    with pytest.raises(InputError, match="no depth of desaturation"):
        apnoea_indices(STAGES, [Event(4000, 20, "hypopnoea")], hypopnoeas="3")


def test_ucddb_indices_match_the_published_table(real_data):
    nights = ucddb_nights(real_data / "ucddb-annotations")

    def errors(count):
        ours = [apnoea_indices(n.hypnogram, n.events, count=count).sleep.per_hour for n in nights]
        return np.abs(np.subtract(ours, [n.published_index for n in nights]))

    assert sum(apnoea_indices(n.hypnogram, n.events).recording.events for n in nights) == 3318
    assert ((errors("all") <= 1).sum(), errors("all").max() < 4) == (23, True)
    assert ((errors("sleep") <= 1).sum(), errors("sleep").max().round(1)) == (15, 9.8)
    assert ((errors("start-or-end") <= 1).sum(), errors("start-or-end").max().round(1)) == (24, 1.7)
