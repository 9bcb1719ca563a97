"""The page for one scored night."""

from collections import Counter
from typing import Any

from sleepnet.core.hypnogram import Hypnogram, unscored_reason_by_epoch
from sleepnet.core.recording import ACCEL_ROLES, OXIMETER_ROLES
from sleepnet.io.exports.writing import clock_text
from sleepnet.report.night import tables as night_tables
from sleepnet.report.night.plots import night_figure
from sleepnet.report.night.records import ScoredNight, night_notes
from sleepnet.report.night.tables import sensor_label
from sleepnet.report.page import render_page
from sleepnet.report.style import figure_svg
from sleepnet.report.tables import MISSING, Table, format_number

_FACT_LABELS = {"sha256": "SHA-256", "sleepnet_version": "Made by sleepnet"}
_SENSOR_OF_ROLE = dict.fromkeys(ACCEL_ROLES, "accelerometer") | dict.fromkeys(
    OXIMETER_ROLES, "oximeter"
)


def night_page(night: ScoredNight) -> str:
    findings, expert = night.findings, night.expert
    summaries = {"sleepnet": findings.summary}
    if expert:
        summaries["Expert"] = expert.findings.summary
    return render_page(
        "night.html",
        title=night.name,
        night=night,
        tables=night_tables,
        start=clock_text(findings.hypnogram.start),
        headline=_headline(night),
        picture=figure_svg(night_figure(night)),
        summaries=summaries,
        notes=night_notes(night),
        unscored=_unscored_minutes(findings.hypnogram),
        signals=_signal_table(night),
        provenance=_provenance_facts(findings.hypnogram),
    )


def _headline(night: ScoredNight) -> list[tuple[str, str, str]]:
    summary, apnoea = night.findings.summary, night.findings.apnoea
    figures = [
        ("Total sleep time", _hours_and_minutes(summary.total_sleep_min), "h:min"),
        ("Sleep efficiency", format_number(summary.sleep_efficiency_pct, 0), "%"),
        ("Sleep latency", format_number(summary.sleep_latency_min), "min"),
    ]
    if summary.rem_min is not None:
        figures.append(("REM sleep", format_number(summary.rem_min), "min"))
    if apnoea is None:
        return [*figures, ("Wake after sleep onset", format_number(summary.waso_min), "min")]
    return [
        *figures,
        ("AHI over sleep", format_number(apnoea.sleep.per_hour), "/h"),
        ("AHI over recording", format_number(apnoea.recording.per_hour), "/h"),
    ]


def _hours_and_minutes(minutes: float) -> str:
    hours, rest = divmod(round(minutes), 60)
    return f"{hours}:{rest:02}"


def _unscored_minutes(hypnogram: Hypnogram) -> dict[str, float]:
    epochs = Counter(filter(None, unscored_reason_by_epoch(hypnogram)))
    return {reason: count * hypnogram.epoch_s / 60 for reason, count in epochs.items()}


def _signal_table(night: ScoredNight) -> Table:
    rows = []
    for role, signal in night.recording.signals.items():
        usable = night.epochs.usable.get(_SENSOR_OF_ROLE.get(role, role))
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
