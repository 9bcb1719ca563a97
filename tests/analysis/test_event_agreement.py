import numpy as np
import pytest

from sleepnet import Event
from sleepnet.analysis.event_agreement import EventAgreement, compare_events, matched_pairs


def hypopnoeas(*spans_s: tuple[float, float]) -> list[Event]:
    return [Event(onset_s, end_s - onset_s, "hypopnoea") for onset_s, end_s in spans_s]


def test_the_figures_follow_from_the_matched_events():
    reference = hypopnoeas((0, 20), (100, 120), (200, 220), (300, 320))
    other = [
        Event(5, 20, "apnoea"),
        Event(200, 20, "desaturation"),
        *hypopnoeas((95, 110), (120, 140)),
    ]
    agreement = compare_events(reference, other, within=np.ones(1800, dtype=bool))
    assert agreement == EventAgreement(4, 3, matched=2, same_kind=1, hours=0.5)
    assert (agreement.recall, agreement.precision, agreement.f1) == (2 / 4, 2 / 3, 4 / 7)
    assert agreement.index_difference == -2
    assert agreement + agreement == EventAgreement(8, 6, 4, 2, 1.0)


def test_a_long_event_matches_only_the_one_that_it_fits_best():
    reference, other = hypopnoeas((0, 12), (20, 60)), hypopnoeas((0, 60))
    assert matched_pairs(reference, other) == [(reference[1], other[0])]
    assert matched_pairs(other, reference) == [(other[0], reference[1])]


@pytest.mark.parametrize(("least_overlap", "matched"), [(0, 1), (0.3, 1), (0.4, 0)])
def test_an_overlap_can_be_demanded(least_overlap, matched):
    pair = hypopnoeas((0, 20)), hypopnoeas((10, 30))
    assert compare_events(*pair, least_overlap=least_overlap).matched == matched


def test_events_outside_the_compared_time_count_for_neither():
    agreement = compare_events(hypopnoeas((0, 20), (70, 90)), [], within=np.arange(100) < 50)
    assert (agreement.reference_events, agreement.f1) == (1, 0)


def test_two_empty_lists_have_no_f1():
    assert np.isnan(compare_events([], []).f1)
