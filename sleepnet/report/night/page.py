"""The page for one scored night: a first sheet for the physician, and the details after it."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from sleepnet.analysis.adequacy import index_to_report
from sleepnet.core.hypnogram import Hypnogram, unscored_reason_by_epoch
from sleepnet.core.recording import ACCEL_ROLES, OXIMETER_ROLES
from sleepnet.io.exports.writing import EXPORT_MARK, clock_text
from sleepnet.report.night import tables as night_tables
from sleepnet.report.night.plots import detail_figure, night_figure
from sleepnet.report.night.records import event_caveats, night_notes
from sleepnet.report.night.scored import REVIEW_PAGE, STAND_IN, ScoredNight
from sleepnet.report.night.tables import INDEX_LABELS, index_name, sensor_label
from sleepnet.report.page import render_page
from sleepnet.report.style import figure_svg
from sleepnet.report.tables import MISSING, Table, format_number

_FACT_LABELS = {"sha256": "SHA-256", "sleepnet_version": "Made by sleepnet"}
_SENSOR_OF_ROLE = dict.fromkeys(ACCEL_ROLES, "accelerometer") | dict.fromkeys(
    OXIMETER_ROLES, "oximeter"
)
_CLAUSE_END = re.compile(r"(?<=[.;]) ")
_ADVICE = re.compile(r"(?<![\w-])--[a-z]|'sleepnet \w+|\bdata\.\w+=")


def night_page(night: ScoredNight) -> str:
    findings, expert = night.findings, night.expert
    summaries = {"sleepnet": findings.summary} if night.is_staged else {}
    if expert:
        summaries["Expert"] = expert.findings.summary
    on_stages = [each for each in findings.hypnogram.caveats if each != night.review.sentence]
    caveats, notes = [*event_caveats(night), *on_stages], night_notes(night)
    detail = detail_figure(night)
    return render_page(
        "night.html",
        title=night.name,
        night=night,
        tables=night_tables,
        start=clock_text(findings.hypnogram.start),
        headline=_headline(night),
        reported=findings.apnoea and index_to_report(findings.apnoea),
        indices=_index_table(night),
        positions=_position_table(night),
        quality=_quality_table(night),
        picture=figure_svg(night_figure(night)),
        detail=detail and figure_svg(detail),
        summaries=summaries,
        on_stages=_without_advice(on_stages),
        limits=_without_advice(caveats),
        notes=_without_advice(notes),
        advice=list(filter(_ADVICE.search, (*caveats, *notes))),
        unscored=_unscored_minutes(findings.hypnogram),
        signals=_signal_table(night),
        provenance=_provenance_facts(findings.hypnogram),
        review_page=f"{night.name}{EXPORT_MARK}{REVIEW_PAGE}",
    )


def _without_advice(remarks: Iterable[str]) -> list[str]:
    """A physician has no use for the clauses about flags, which the page's end has.

    A remark that is nothing but such a clause stays whole, so that none goes unseen.
    """
    shortened = []
    for remark in remarks:
        kept = " ".join(each for each in _CLAUSE_END.split(remark) if not _ADVICE.search(each))
        shortened.append(re.sub(";$", ".", kept) or remark)
    return shortened


def _headline(night: ScoredNight) -> list[tuple[str, str, str]]:
    summary, apnoea = night.findings.summary, night.findings.apnoea
    figures = []
    if apnoea:
        over, index = index_to_report(apnoea)
        is_uncertain = apnoea.is_estimate or night.falls_short
        severity = (index.severity or MISSING).capitalize()
        figures += [
            (f"{index_name(apnoea)} over {over}", format_number(index.per_hour), "/h"),
            ("Class, uncertain" if is_uncertain else "Severity class", severity, ""),
        ]
    if night.oximetry and (oxygen := night.oximetry.recording).hours:
        figures += [
            ("ODI 3%", format_number(oxygen.odi_3), "/h"),
            ("Lowest SpO2", format_number(oxygen.nadir_pct, 0), "%"),
            ("SpO2 under 90%", format_number(oxygen.under_90_min), "min"),
        ]
    if not night.is_staged:
        return [*figures, ("Time in bed", _hours_and_minutes(summary.time_in_bed_min), "h:min")]
    figures += [
        ("Total sleep time", _hours_and_minutes(summary.total_sleep_min), "h:min"),
        ("Sleep efficiency", format_number(summary.sleep_efficiency_pct, 0), "%"),
        ("Sleep latency", format_number(summary.sleep_latency_min), "min"),
    ]
    if summary.rem_min is not None:
        figures.append(("REM sleep", format_number(summary.rem_min), "min"))
    return [*figures, ("Wake after sleep onset", format_number(summary.waso_min), "min")][:6]


def _index_table(night: ScoredNight) -> Table | None:
    """An index that the night lacks keeps its row, with the reason."""
    if (apnoea := night.findings.apnoea) is None:
        return None
    known, rows = apnoea.known(), []
    for name, label in INDEX_LABELS.items() if night.is_staged else [("recording", "Recording")]:
        by_position = name.endswith("supine")
        if by_position:
            label = label.removesuffix(" sleep") + ", a guess" * night.position_is_guessed
        if index := known.get(name):
            figures = format_number(index.per_hour), str(index.events), format_number(index.hours)
            rows.append([label, *figures])
        elif name in ("rem", "supine"):
            rows.append([label, "position not known" if by_position else "REM not staged"])
    return Table([f"{index_name(apnoea)} over", "/h", "Events", "Hours"], rows)


def _position_table(night: ScoredNight) -> Table:
    titles = ["In bed", "Asleep"][: 1 + night.is_staged]
    rows = [
        [label.capitalize(), *(format_number(each, 0) for each in minutes[: len(titles)])]
        for label, minutes in night.minutes_by_position().items()
    ]
    return Table([f"Position{', a guess' * night.position_is_guessed} (min)", *titles], rows)


def _quality_table(night: ScoredNight) -> Table:
    epoch_h = night.epochs.epoch_s / 3600
    rows = [
        [sensor_label(sensor), format_number(on.sum() * epoch_h), format_number(100 * on.mean(), 0)]
        for sensor, on in night.usable_by_sensor().items()
        if sensor != STAND_IN
    ]
    return Table(["Good signal", "Hours", "%"], rows)


def _hours_and_minutes(minutes: float) -> str:
    hours, rest = divmod(round(minutes), 60)
    return f"{hours}:{rest:02}"


def _unscored_minutes(hypnogram: Hypnogram) -> dict[str, float]:
    epochs = Counter(filter(None, unscored_reason_by_epoch(hypnogram)))
    return {reason: count * hypnogram.epoch_s / 60 for reason, count in epochs.items()}


def _signal_table(night: ScoredNight) -> Table:
    rows, by_sensor = [], night.usable_by_sensor()
    for role, signal in night.recording.signals.items():
        usable = by_sensor.get(_SENSOR_OF_ROLE.get(role, role))
        share = MISSING if usable is None else format_number(100 * usable.mean())
        rows.append([sensor_label(role), signal.label, f"{signal.rate_hz:.4g}", share])
    return Table(["Signal", "Channel", "Rate (Hz)", "Usable (%)"], rows)


def _provenance_facts(hypnogram: Hypnogram) -> list[tuple[str, str]]:
    """Nested records, such as a training run's settings, are left to the JSON export."""
    provenance = dict(hypnogram.provenance)
    if "sha256" in provenance:
        provenance["sha256"] = f"{provenance['sha256']:.16}\N{HORIZONTAL ELLIPSIS}"
    return [
        ("Scorer", hypnogram.scorer),
        *(
            (_FACT_LABELS.get(key) or key.replace("_", " ").capitalize(), _fact_text(value))
            for key, value in provenance.items()
            if not isinstance(value, dict)
        ),
    ]


def _fact_text(value: Any) -> str:
    most_items = 12
    if isinstance(value, list | tuple):
        listed = ", ".join(map(_fact_text, value[:most_items]))
        return listed if len(value) <= most_items else f"{len(value)} entries"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return format_number(value, 3) if value is None or isinstance(value, float) else str(value)
