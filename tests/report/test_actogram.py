from datetime import datetime

import numpy as np
from matplotlib.patches import StepPatch

from sleepnet.actigraphy.rest.activity import activity_of
from sleepnet.actigraphy.rest.analyse import analyse_rest
from sleepnet.core.recording import Signal
from sleepnet.report.actigraphy.actogram import actogram
from tests.actigraphy.wearers import actigraph, minute_counts


def draw(since=None, until=None, **layout):
    activity = activity_of(actigraph(minute_counts(3)))
    return actogram(analyse_rest(activity, since=since, until=until), **layout).axes[0]


def quiet_hours(axes):
    """For each row, the first and last hour on its axis at which the bars are low."""
    rows = [patch.get_data() for patch in axes.patches if isinstance(patch, StepPatch)]
    low = [np.flatnonzero(row.values - row.baseline < 0.1) for row in rows]
    return [(row.edges[at[0]], row.edges[at[-1] + 1]) for row, at in zip(rows, low, strict=True)]


def test_a_single_plot_has_one_row_from_each_noon():
    axes = draw()
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == ["Thu 14 Mar", "Fri 15 Mar", "Sat 16 Mar"]
    assert quiet_hours(axes) == [(11, 19)] * 3


def test_a_double_plot_repeats_the_next_day_on_the_right():
    assert quiet_hours(draw(double=True)) == [(11, 43), (11, 43), (11, 19)]


def test_rows_can_be_cut_to_hours_across_midnight():
    axes = draw(hours=(21 * 3600, 9 * 3600))
    assert (axes.get_xlim(), axes.get_xticklabels()[0].get_text()) == ((0, 12), "21:00")
    assert quiet_hours(axes) == [(2, 10)] * 3


def test_a_range_under_a_day_fills_one_row():
    axes = draw(datetime(2024, 3, 15, 22), datetime(2024, 3, 16, 2))
    assert (axes.get_xlim(), quiet_hours(axes)) == ((0, 4), [(1, 4)])


def test_the_key_names_light_and_non_wear_where_the_recording_has_them():
    counts = minute_counts(2)
    counts[60:420] = 0
    activity = activity_of(actigraph(counts, light=Signal(counts, 1 / 60)))
    key = {text.get_text() for text in actogram(analyse_rest(activity)).legends[0].get_texts()}
    assert key == {"Activity", "Scored as sleep", "Main rest", "Not worn", "Light (log scale)"}
