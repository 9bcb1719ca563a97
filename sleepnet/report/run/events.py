"""The tables of the detectors of events, from the values of `metrics.json`."""

from collections.abc import Mapping
from typing import Any

from sleepnet.analysis.apnoea_indices import SEVERITY_CLASSES
from sleepnet.core.labels import counted
from sleepnet.evaluation.results import RULE
from sleepnet.report.tables import Column, Table, range_column

# `metrics.json`'s entry `events`.
EventFigures = Mapping[str, Any]

_DETECTOR = Column("detector", "Detector")


def event_tables(events: EventFigures) -> dict[str, Table]:
    """Only the tables that have rows, by the names of their files."""
    tables = {
        "detectors": _detectors(events),
        "detected_index": _index(events),
        "severity": _severity(events),
        "detectors_by_cohort": _by_cohort(events),
    }
    return {name: table for name, table in tables.items() if table.rows}


def agreements(events: EventFigures) -> dict[str, Any]:
    """For each detector that answered."""
    return {name: d["agreement"] for name, d in events["detectors"].items() if d["agreement"]}


def main_detectors(events: EventFigures) -> list[str]:
    """The two that are drawn: the first with an index, and the rule or else the next."""
    names = [name for name, each in agreements(events).items() if each["index"]]
    return names[:1] + sorted(names[1:], key=lambda name: name != RULE)[:1]


def event_notes(events: EventFigures) -> list[str]:
    unstaged, nights = events["nights_without_stages"], events["nights"]
    notes = [
        "Events are matched one to one by overlap, whatever their kind. An epoch is marked if an "
        "event overlaps it, and r compares the nights' marked epochs an hour."
    ]
    if sloped := [
        n for n, each in agreements(events).items() if (each["index"] or {}).get("trend")
    ]:
        notes.append(
            f"{', '.join(sloped)}: the error changes with the index, so the constant limits "
            "are rough. The plot and metrics.json have those that follow it."
        )
    if unstaged == nights:
        return [*notes, "The nights have no stages, so each index is over recording time."]
    notes.append(
        f"Events are compared within the expert's sleep. An index counts {events['counting']}. A "
        "detector's is over the sleep that the model gives, or else over all the time it searched."
    )
    if unstaged:
        notes.append(f"In {counted(unstaged, 'night')} without stages, all of the time counts.")
    return notes


def _detectors(events: EventFigures) -> Table:
    columns = [
        *(_DETECTOR, Column("f1", "Event F1", ".3f"), range_column("f1", ".2f")),
        *(Column(key, key.capitalize(), ".2f") for key in ("precision", "recall")),
        *(Column("epoch_kappa", "Epoch kappa", "z.3f"), range_column("epoch_kappa", "z.2f")),
        Column("marked_epochs_correlation", "r", "z.3f"),
        Column("coverage", "Coverage", ".1%"),
        *map(Column, ("expert_events", "found_events", "matched")),
    ]
    keys = [column.key + "_interval" * column.is_range for column in columns[1:]]
    rows = [
        [name, *map(each["agreement"].get, keys)]
        if each["agreement"]
        else [name, each["absent"] or "no usable epoch"]
        for name, each in events["detectors"].items()
    ]
    nights = (
        f"{counted(events['nights'], 'night')} of {counted(events['people'], 'person', 'people')}"
    )
    return Table(columns, rows, f"Apnoeas and hypopnoeas, in {nights}")


def _index(events: EventFigures) -> Table:
    columns = [
        *(_DETECTOR, Column("nights", "Nights", ",")),
        *(Column("icc", "ICC", "z.3f"), range_column("icc", "z.2f")),
        *(Column("bias", "Bias", "+z.1f"), range_column("bias", "+z.1f")),
        range_column("limit", "+z.1f", "Limits of agreement"),
        Column("same_severity", "Same class", ".0%"),
    ]
    keys = ("nights", "icc", "icc_interval", "bias", "bias_interval", "limits")
    rows = [
        [name, *map(each["index"].get, keys), each["same_severity"]]
        for name, each in agreements(events).items()
        if each["index"]
    ]
    return Table(
        columns, rows, "The detector's apnoea index against the expert's, in events an hour"
    )


def _severity(events: EventFigures) -> Table:
    columns = [
        *(_DETECTOR, Column("expert", "Expert's class")),
        *(Column(f"detector_{name}", name.capitalize(), ",") for name in SEVERITY_CLASSES),
    ]
    rows = [
        [name, label, *nights]
        for name in main_detectors(events)
        for label, nights in zip(
            SEVERITY_CLASSES, agreements(events)[name]["severity_confusion"], strict=True
        )
    ]
    return Table(columns, rows, "Nights by the detector's class of severity")


def _by_cohort(events: EventFigures) -> Table:
    scores = {name: events["detectors"][name]["f1_by_cohort"] for name in agreements(events)}
    cohorts = sorted({cohort for each in scores.values() for cohort in each})
    rows = [[name, *map(each.get, cohorts)] for name, each in scores.items() if len(cohorts) > 1]
    columns = [_DETECTOR, *(Column(cohort, cohort, ".3f") for cohort in cohorts)]
    return Table(columns, rows, "Event F1 by cohort")
