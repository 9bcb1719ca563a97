"""The tables on detectors that only the validation report has, by the names of their files."""

from collections.abc import Mapping, Sequence

import numpy as np

from sleepnet.evaluation.results import EvaluatedNight, Results
from sleepnet.evaluation.statistics.events import (
    Tallies,
    agreement_of,
    event_f1,
    nights_with_events,
    tally,
)
from sleepnet.evaluation.statistics.subgroups import group_nights
from sleepnet.report.tables import Column, Table, range_column
from sleepnet.report.validation.tables import NIGHTS_LISTED


def detector_tables(results: Results) -> dict[str, Table]:
    """The detectors night by night and by group. Only the tables that have rows."""
    if not (nights := nights_with_events(results)):
        return {}
    tallies = {name: tally(results, nights, name) for name in results.detectors}
    tallies = {name: each for name, each in tallies.items() if each.marks.any()}
    tables = {
        "detected_nights": _detected_nights(nights, tallies),
        "detectors_by_group": _detectors_by_group(nights, tallies),
    }
    return {name: table for name, table in tables.items() if table.rows}


def _detected_nights(nights: Sequence[EvaluatedNight], tallies: Mapping[str, Tallies]) -> Table:
    columns = [
        *(Column("night", "Night"), Column("person"), Column("detector", "Detector")),
        Column("expert_events", "Expert's events", ","),
        *(Column("found_events", "Found", ","), Column("matched", "Matched", ",")),
        Column("f1", "Event F1", ".2f"),
        Column("expert_index_per_h", "Expert's index", ".1f"),
        Column("index_per_h", "Detector's", ".1f"),
    ]
    rows = [
        [
            *(nights[row].name, nights[row].person, name, *each.counts[row].tolist()),
            *(float(event_f1(each.counts[row])), each.expert_index[row], each.index[row]),
        ]
        for name, each in tallies.items()
        for row in np.argsort(-np.abs(each.index - each.expert_index), kind="stable")
    ]
    caption = "The nights whose index is furthest off; the file has every night and detector"
    return Table(columns, rows, caption, min(NIGHTS_LISTED, len(nights)))


def _detectors_by_group(nights: Sequence[EvaluatedNight], tallies: Mapping[str, Tallies]) -> Table:
    columns = [
        *(Column("by", "By"), Column("group", "Group"), Column("detector", "Detector")),
        *(Column("people", "People", ","), Column("f1", "Event F1", ".3f")),
        *(range_column("f1", ".2f"), Column("epoch_kappa", "Epoch kappa", "z.3f")),
        Column("marked_epochs_correlation", "r", "z.2f"),
        Column("index_bias_per_h", "Index bias", "+z.1f"),
    ]
    groupings = (
        group_nights(nights, next(iter(tallies.values())).expert_index)[0] if tallies else []
    )
    keys = ("f1", "f1_interval", "epoch_kappa", "marked_epochs_correlation")
    rows = [
        [
            *(grouping.by, group.label, name, len({nights[row].person for row in group.members})),
            *(*map(found.get, keys), found["index"] and found["index"]["bias"]),
        ]
        for grouping in groupings
        for group in grouping.groups
        for name, each in tallies.items()
        if (found := agreement_of(each.of(group.members)))
    ]
    return Table(columns, rows, "The detectors by group")
