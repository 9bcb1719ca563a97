"""A night's numbers for people, as tables that the terminal and the page share."""

from collections.abc import Mapping

from sleepnet.analysis.agreement import Agreement
from sleepnet.analysis.apnoea_indices import ApnoeaIndices
from sleepnet.analysis.findings import Findings
from sleepnet.analysis.summary import Summary
from sleepnet.core.stages import Stage, stage_label
from sleepnet.io.text.zones import wall_time
from sleepnet.report.tables import MISSING, Table, format_number

_MOST_LABELS = 100
_SUMMARY_LABELS = {
    "time_in_bed_min": "Time in bed (min)",
    "total_sleep_min": "Total sleep time (min)",
    "sleep_efficiency_pct": "Sleep efficiency (%)",
    "sleep_latency_min": "Sleep latency (min)",
    "rem_latency_min": "REM latency from sleep onset (min)",
    "waso_min": "Wake after sleep onset (min)",
    "awakenings": "Awakenings",
    "unscored_min": "Unscored (min)",
}
_INDEX_LABELS = {
    "recording": "Recording time",
    "sleep": "Sleep",
    "rem": "REM",
    "nrem": "NREM",
    "supine": "Supine sleep",
    "non_supine": "Non-supine sleep",
}


def summary_table(summaries: Mapping[str, Summary]) -> Table:
    """One column for each summary, under its key."""
    rows = []
    for name, label in _SUMMARY_LABELS.items():
        digits = 0 if name == "awakenings" else 1
        figures = (getattr(summary, name) for summary in summaries.values())
        rows.append([label, *(format_number(figure, digits) for figure in figures)])
    return Table(["Measure", *summaries], rows)


def stage_table(summary: Summary) -> Table:
    rows = [
        [
            stage_label(stage),
            format_number(figures.total_min),
            "" if stage is Stage.WAKE else format_number(figures.share_of_sleep_pct),
            str(figures.bouts),
            format_number(figures.mean_bout_min),
            format_number(figures.longest_bout_min),
        ]
        for stage, figures in summary.stages.items()
    ]
    header = ["Stage", "Minutes", "% of sleep", "Bouts", "Mean (min)", "Longest (min)"]
    return Table(header, rows)


def apnoea_table(apnoea: ApnoeaIndices, by_expert: ApnoeaIndices | None = None) -> Table:
    """Each index with its counting rule, and beside it the index over the expert's stages."""
    rows = []
    for name, index in apnoea.known().items():
        row = [_INDEX_LABELS[name], format_number(index.per_hour)]
        if by_expert:
            other = by_expert.known().get(name)
            row.append(format_number(other.per_hour) if other else MISSING)
        rows.append([*row, str(index.events), format_number(index.hours, 2), index.rule])
    expert_column = ["By expert's stages"] if by_expert else []
    return Table(
        ["Index over", "Per hour", *expert_column, "Events", "Hours", "What is counted"], rows
    )


def kinds_sentence(apnoea: ApnoeaIndices) -> str:
    parts = [
        f"{kind} {format_number(index.per_hour)} ({index.events})"
        for kind, index in apnoea.by_kind.items()
    ]
    return f"Per hour of sleep, by kind (events): {', '.join(parts) or 'none'}."


def not_counted_text(not_counted: Mapping[str, int]) -> str:
    """`Snore (12), RERA (3)`. A technician's notes may all differ, so the list has an end."""
    named = [f"{label[:60]} ({number})" for label, number in not_counted.items()]
    others = len(named[_MOST_LABELS:])
    return ", ".join(named[:_MOST_LABELS]) + (f" and {others} other labels" if others else "")


def not_counted_sentence(not_counted: Mapping[str, int]) -> str:
    return f"Not counted in an index: {not_counted_text(not_counted)}." if not_counted else ""


def rem_related_sentence(apnoea: ApnoeaIndices) -> str:
    if apnoea.rem_related is None:
        return f"REM-related: withheld, as {apnoea.rem_related_rule}."
    verdict = "yes" if apnoea.rem_related else "no"
    return f"REM-related: {verdict}. The rule: {apnoea.rem_related_rule}."


def lights_sentence(findings: Findings) -> str:
    if findings.lights.off_s is None and findings.lights.on_s is None:
        return "Lights off and on are not given, so time in bed is the whole recording."
    start = findings.hypnogram.start

    def when(elapsed_s: float | None, otherwise: str) -> str:
        if elapsed_s is None:
            return otherwise
        if start is None:
            return f"at {elapsed_s / 60:g} min"
        return f"at {wall_time(start, elapsed_s, findings.lights.zone):%H:%M:%S}"

    off = when(findings.lights.off_s, "not given, so taken as the start")
    on = when(findings.lights.on_s, "not given, so taken as the end")
    return f"Lights off {off}; lights on {on}."


def agreement_table(agreement: Agreement, corner: str) -> Table:
    """The confusion matrix in epochs, the reference's stages down the side, with each one's F1."""
    labels = [stage_label(stage) for stage in agreement.classes]
    rows = [
        [stage_label(stage), *map(str, counts), format_number(agreement.f1[stage], 2)]
        for stage, counts in zip(agreement.classes, agreement.confusion.tolist(), strict=True)
    ]
    return Table([corner, *labels, "F1"], rows)


def agreement_facts(agreement: Agreement) -> list[tuple[str, str]]:
    coverage = format_number(100 * agreement.coverage)
    return [
        ("Cohen's kappa", format_number(agreement.kappa, 3)),
        ("Accuracy", format_number(agreement.accuracy, 3)),
        ("Macro F1", format_number(agreement.macro_f1, 3)),
        ("Weighted F1", format_number(agreement.weighted_f1, 3)),
        ("Epochs compared", f"{agreement.epochs} (coverage {coverage}%)"),
    ]


def sensor_label(sensor: str) -> str:
    """A key of `Epochs.usable`, or a role, as readers see it."""
    names = {"accelerometer_breathing": "Accel. breaths", "spo2": "SpO2"}
    return names.get(sensor, sensor.replace("_", " ").capitalize())
