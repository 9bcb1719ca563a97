"""A night's numbers for people, as tables that the terminal and the page share."""

from collections.abc import Mapping

from sleepnet.analysis.adequacy import ESTIMATE_ONLY, Adequacy, index_to_report
from sleepnet.analysis.agreement import Agreement
from sleepnet.analysis.apnoea_indices import ApnoeaIndices, Index
from sleepnet.analysis.event_agreement import EventAgreement
from sleepnet.analysis.findings import Findings
from sleepnet.analysis.oximetry import Oximetry
from sleepnet.analysis.summary import Summary
from sleepnet.core.events import BREATHING_EVENT_KINDS
from sleepnet.core.labels import printable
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
_OXIMETRY_LABELS = {
    "odi_3": ("ODI 3% (/h)", 1),
    "odi_4": ("ODI 4% (/h)", 1),
    "mean_pct": ("Mean SpO2 (%)", 1),
    "nadir_pct": ("Lowest SpO2 (%)", 0),
    "under_90_min": ("Under 90% (min)", 1),
    "under_90_pct": ("Under 90% (% of time)", 1),
    "under_88_min": ("Under 88% (min)", 1),
    "hypoxic_burden": ("Hypoxic burden (%min/h)", 1),
    "pulse_mean_bpm": ("Mean pulse (/min)", 0),
    "pulse_lowest_bpm": ("Lowest pulse (/min)", 0),
    "pulse_highest_bpm": ("Highest pulse (/min)", 0),
}
INDEX_LABELS = {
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
        row = [INDEX_LABELS[name], format_number(index.per_hour)]
        if by_expert:
            other = by_expert.known().get(name)
            row.append(format_number(other.per_hour) if other else MISSING)
        rows.append([*row, str(index.events), format_number(index.hours, 2), index.rule])
    expert_column = ["By expert's stages"] if by_expert else []
    return Table(
        ["Index over", "Per hour", *expert_column, "Events", "Hours", "What is counted"], rows
    )


def index_name(apnoea: ApnoeaIndices) -> str:
    return "Estimated AHI" if apnoea.is_estimate else "AHI"


def index_sentence(apnoea: ApnoeaIndices) -> str:
    """The night's main index, with its class and where its events come from."""
    over, index = index_to_report(apnoea)
    return (
        f"{index_name(apnoea)} {format_number(index.per_hour)}/h over {index.hours:.1f} h of "
        f"{over} ({index.severity or 'no class'}). {source_sentence(apnoea)}"
    )


def source_sentence(apnoea: ApnoeaIndices) -> str:
    return f"Events found by {apnoea.found_by}, from {sensors_text(apnoea)}."


def scorer_of(file: str, *, reviewed: bool = False) -> str:
    """Who found a file's events, in words that can follow "found by"."""
    return f"the scorer of {printable(file)}" + " and a reviewer" * reviewed


def sensors_text(apnoea: ApnoeaIndices) -> str:
    *others, last = apnoea.sensors or ["sensors that the file does not name"]
    return f"{', '.join(others)} and {last}" if others else last


def beside_sentence(findings: Findings) -> str:
    """sleepnet's own index, if the night's is an expert's."""
    if findings.found_apnoea is None:
        return ""
    sentence = f"Beside the expert's, sleepnet's own: {index_sentence(findings.found_apnoea)}"
    if agreement := findings.event_agreement:
        sentence += f" Event by event, their F1 is {format_number(agreement.f1, 2)}."
    return sentence


def event_agreement_facts(agreement: EventAgreement) -> list[tuple[str, str]]:
    return [
        ("Event F1", format_number(agreement.f1, 3)),
        ("Of the expert's events, found", f"{agreement.matched} of {agreement.reference_events}"),
        ("Of sleepnet's events, confirmed", f"{agreement.matched} of {agreement.other_events}"),
        ("Pairs of the same kind", f"{agreement.same_kind} of {agreement.matched}"),
        ("Hours compared", format_number(agreement.hours)),
    ]


def lengths_table(index: Index) -> Table:
    """The events behind an index, by kind."""
    rows = []
    for kind in BREATHING_EVENT_KINDS:
        if lengths_s := [event.duration_s for event in index.counted if event.kind == kind]:
            figures = (sum(lengths_s) / len(lengths_s), max(lengths_s))
            rows.append(
                [
                    kind.removesuffix(" apnoea").capitalize(),
                    str(len(lengths_s)),
                    format_number(len(lengths_s) / index.hours if index.hours else None),
                    *(f"{figure:.0f} s" if figure else MISSING for figure in figures),
                ]
            )
    return Table(["Events", "No.", "/h", "Mean", "Longest"], rows)


def oximetry_table(oximetry: Oximetry) -> Table:
    spans = {"Recording": oximetry.recording, "Sleep": oximetry.sleep}
    known = {title: figures for title, figures in spans.items() if figures}
    rows = [
        [label, *(format_number(getattr(figures, name), digits) for figures in known.values())]
        for name, (label, digits) in _OXIMETRY_LABELS.items()
        if getattr(oximetry.recording, name) is not None
    ]
    return Table(["Oxygen and pulse", *known], rows)


def oximetry_sentence(oximetry: Oximetry | None) -> str:
    if oximetry is None or not (figures := oximetry.recording).hours:
        return ""
    return (
        f"Oximetry over {figures.hours:.1f} h: ODI {figures.odi_3:.1f}/h at 3% and "
        f"{figures.odi_4:.1f}/h at 4%, mean SpO2 {figures.mean_pct:.1f}%, lowest "
        f"{figures.nadir_pct:.0f}%, under 90% for {figures.under_90_min:.1f} min and under 88% for "
        f"{figures.under_88_min:.1f} min."
    )


def adequacy_sentence(adequacy: Adequacy) -> str:
    advice = "a low index rules nothing out" if adequacy.verdict == ESTIMATE_ONLY else "repeat it"
    return (
        f"A home test needs {adequacy.least_h:g} h of breathing and oximetry. This one has "
        f"{adequacy.reason}, so {advice}."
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
