"""The table of scorers and the notes under it, from the values of `metrics.json`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sleepnet.core.labels import counted, printable
from sleepnet.core.stages import SLEEP_WAKE, Stage, stage_label
from sleepnet.evaluation.statistics.bootstrap import FEW_PEOPLE
from sleepnet.models.model import SIMULATED_CAVEAT
from sleepnet.report.run.events import event_notes, event_tables
from sleepnet.report.run.standings import standings_table
from sleepnet.report.tables import MISSING, Table, format_number, hanging

Figures = Mapping[str, Any]

SIMULATED = "SIMULATED nights: these figures say nothing about accuracy on people."
_SKIPPED_SHOWN = 10


@dataclass(frozen=True)
class Flag:
    """What is simulated: as a `cell` of a CSV file, a `tag` after a caption, and a `sentence`."""

    cell: str
    tag: str = ""
    sentence: str = ""


def results_text(figures: Figures) -> str:
    blocks = [headline(figures)]
    for view in views(figures):
        blocks.append(f"{view_title(figures, view)}\n{scorer_table(figures, view)}")
    if by_cohort := cohort_table(figures):
        blocks.append(f"Kappa by cohort\n{by_cohort}")
    tag = " (simulated)" if figures["simulated"] else ""
    for table in further_tables(figures).values():
        blocks.append(f"{table.caption}{tag}\n{table}")
    wrapped = (hanging("- ", printable(note)) for note in table_notes(figures))
    return "\n\n".join([*blocks, "\n".join(wrapped)])


def further_tables(figures: Figures) -> dict[str, Table]:
    """Those on events and on other experts, by the names of their files. Format 1 has neither."""
    tables = event_tables(figures["events"]) if figures.get("events") else {}
    for each in figures.get("human_ceilings", ()):
        table = standings_table(each, "Scorings")
        name = f"other_experts_{'stages' if each['classes'] else 'events'}"
        tables[name] = replace(table, caption=f"Where several experts scored: {table.caption}")
    return tables


def headline(figures: Figures) -> str:
    line = f"{evaluated_on(figures)} ({', '.join(figures['folds'])})."
    warning = simulation_warning(figures["simulated"], figures["simulated_model"])
    return f"{warning}\n{line}".lstrip()


def evaluated_on(figures: Figures) -> str:
    epochs = f"{counted(figures['epochs'], 'expert-scored epoch')} in " if views(figures) else ""
    people = counted(figures["people"], "person", "people")
    return f"{epochs}{counted(figures['nights'], 'night')} of {people}"


def simulation_flag(nights: bool, model: bool) -> Flag:
    if nights:
        return Flag("nights and model" if model else "nights", " (simulated nights)", SIMULATED)
    if model:
        return Flag("model", " (model trained on simulated nights)", SIMULATED_CAVEAT)
    return Flag("no")


def simulation_warning(nights: bool, model: bool) -> str:
    return simulation_flag(nights, model).sentence


def few_people_note(people: int) -> list[str]:
    if people == 1:
        return ["One person cannot show how people differ, so there are no intervals."]
    if people < FEW_PEOPLE:
        return [f"With only {people} people, the intervals are probably too narrow."]
    return []


def views(figures: Figures) -> list[str]:
    """The keys under each scorer that make a table. With two classes both would be the same."""
    if not figures["classes"]:
        return []
    return ["stages", "sleep_wake"] if len(figures["classes"]) > 2 else ["sleep_wake"]


def class_labels(figures: Figures, view: str) -> list[str]:
    stages = SLEEP_WAKE if view == "sleep_wake" else [Stage[name] for name in figures["classes"]]
    return [stage_label(stage) for stage in stages]


def view_title(figures: Figures, view: str) -> str:
    tag = " (simulated)" if figures["simulated"] else ""
    return " / ".join(class_labels(figures, view)) + tag


def scorer_table(figures: Figures, view: str) -> Table:
    """One row a scorer. One that gave no answer has a short row that says why."""
    f1_titles = [f"F1 {label}" for label in (*class_labels(figures, view), "macro", "weighted")]
    rows = []
    for name, scorer in figures["scorers"].items():
        if agreement := scorer[view]:
            f1 = (*agreement["f1"].values(), agreement["macro_f1"], agreement["weighted_f1"])
            rows.append(
                [
                    name,
                    format_number(agreement["kappa"], 3),
                    format_interval(agreement["kappa_interval"]),
                    *(format_number(value, 2) for value in f1),
                    f"{scorer['coverage']:.1%}",
                ]
            )
        elif view == "sleep_wake":
            rows.append([name, scorer["absent"] or "no usable epoch"])
    return Table(["scorer", "kappa", "95% interval", *f1_titles, "coverage"], rows)


def format_interval(bounds: list[float] | None, digits: int = 2) -> str:
    return " to ".join(format_number(each, digits) for each in bounds) if bounds else MISSING


def cohort_table(figures: Figures) -> Table | None:
    kappas = {
        f"{name}, {view.replace('_', '/')}": scorer[view]["kappa_by_cohort"]
        for view in views(figures)
        for name, scorer in figures["scorers"].items()
        if scorer[view]
    }
    cohorts = sorted({cohort for each in kappas.values() for cohort in each})
    if len(cohorts) < 2:
        return None
    rows = [
        [name, *(format_number(each.get(c), 3) for c in cohorts)] for name, each in kappas.items()
    ]
    return Table(["scorer", *cohorts], rows)


def table_notes(figures: Figures) -> list[str]:
    trim_min, skipped = figures["trim_min"], figures["skipped"]
    notes = [
        "Intervals are bootstrapped over people. Coverage is the share of the expert's epochs "
        "that a scorer answered.",
        *few_people_note(figures["people"]),
    ]
    if trim_min is not None:
        notes.append(f"Wake margins were trimmed to {trim_min:g} min before and after sleep.")
    elif views(figures):
        notes.append("Wake margins were not trimmed; long ones inflate kappa (see data.trim).")
    if events := figures.get("events"):
        notes += event_notes(events)
        if events["people"] < figures["people"]:
            notes += [f"For events: {note}" for note in few_people_note(events["people"])]
    notes += [*_fine_tuning_note(figures), *figures["notes"]]
    if figures["too_coarse"]:
        notes.append(
            f"In {figures['too_coarse']} of the nights, the expert's stages are coarser than the "
            "model's. Those count only for wake against sleep."
        )
    if skipped:
        more = ", ..." if len(skipped) > _SKIPPED_SHOWN else ""
        names = ", ".join(list(skipped)[:_SKIPPED_SHOWN]) + more
        notes.append(f"{len(skipped)} skipped as unreadable (reasons in metrics.json): {names}.")
    notes += _caveat_notes(figures["scorers"], figures["nights"], "sleep_wake")
    if events:
        notes += _caveat_notes(events["detectors"], events["nights"], "agreement")
    return list(dict.fromkeys(notes))


def _fine_tuning_note(figures: Figures) -> list[str]:
    gain = figures.get("fine_tuning_gain")
    if not gain:
        return []
    return [
        f"Fine-tuning changed kappa by {gain['difference']:+.3f} "
        f"(95% interval {format_interval(gain['interval'], 3)})."
    ]


def _caveat_notes(scorers: Figures, all_nights: int, answered: str) -> list[str]:
    """Each caveat once, after the scorers that it concerns. `answered` is their figures' key."""
    concerned: dict[tuple[str, int], list[str]] = {}
    for name, scorer in scorers.items():
        for caveat, nights in scorer["caveats"].items():
            concerned.setdefault((caveat, nights), []).append(name)
        if scorer["absent"] and scorer[answered]:
            lacking = (f"Not answered: {scorer['absent']}.", all_nights - scorer["nights"])
            concerned.setdefault(lacking, []).append(name)
    return [
        ", ".join(names)
        + (f" (in {nights} of {all_nights} nights)" if nights < all_nights else "")
        + f": {caveat}"
        for (caveat, nights), names in concerned.items()
    ]
