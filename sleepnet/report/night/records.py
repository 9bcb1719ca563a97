"""A night's numbers for programs: its JSON record, its list of events, its row in the table."""

from dataclasses import asdict
from typing import Any

from sleepnet.analysis.adequacy import index_to_report
from sleepnet.analysis.agreement import Agreement
from sleepnet.analysis.apnoea_indices import ApnoeaIndices, Index
from sleepnet.analysis.event_agreement import EventAgreement
from sleepnet.analysis.findings import Findings
from sleepnet.analysis.oximetry import Oximetry
from sleepnet.analysis.review import REVIEWER, Review
from sleepnet.analysis.summary import Summary
from sleepnet.core.events import LIGHTS_KINDS, Event, breathing_events
from sleepnet.core.stages import Stage
from sleepnet.io.exports.events import EventList, ListedEvent
from sleepnet.io.exports.writing import CAVEAT_SEPARATOR, clock_text
from sleepnet.io.storage.atomic import plain
from sleepnet.report.night import tables
from sleepnet.report.night.scored import ScoredNight
from sleepnet.respiration.events.rule import RULE

_SUMMARY_COLUMNS = (
    "time_in_bed_min",
    "total_sleep_min",
    "unscored_min",
    "sleep_efficiency_pct",
    "sleep_latency_min",
    "rem_latency_min",
    "waso_min",
    "sleep_period_min",
    "wake_in_sleep_period_min",
    "awakenings",
    "rem_min",
    "nrem_min",
)
_FINE_STAGES = {f"{s.name.lower()}_min": s for s in (Stage.N1, Stage.N2, Stage.LIGHT, Stage.N3)}
_INDICES = ("recording", "sleep", "rem", "nrem", "supine", "non_supine")
_OXIMETRY_COLUMNS = {
    "oximetry_h": "hours",
    **{name: name for name in ("odi_3", "odi_4")},
    **{f"spo2_{name}": name for name in ("mean_pct", "nadir_pct")},
    **{name: name for name in ("under_90_min", "under_90_pct", "under_88_min", "under_88_pct")},
    **{name: name for name in ("hypoxic_burden", "pulse_mean_bpm")},
}
_POSITIONS = ("supine", "left", "right", "prone", "upright")
_TABLE_DECIMALS = 3

TABLE_COLUMNS = (
    "night",
    "status",
    "file",
    "start",
    "scorer",
    "scorer_sha256",
    "caveats",
    *_SUMMARY_COLUMNS,
    *_FINE_STAGES,
    *(f"ahi_{name}" for name in _INDICES),
    "rem_related",
    "ahi_sleep_rule",
    "events_not_counted",
    "expert_kappa",
    "expert_total_sleep_min",
    *("severity", "severity_over", "severity_is_uncertain", "ahi_is_estimate"),
    *("ahi_recording_h", "ahi_sleep_h"),
    *("events_found_by", "event_sensors", "event_caveats", "good_signal_h", "signal_verdict"),
    *("sleepnet_ahi_recording", "sleepnet_ahi_sleep", "event_f1"),
    *("sleepnet_events_found_by", "sleepnet_event_sensors"),
    *_OXIMETRY_COLUMNS,
    *(f"sleep_{name}" for name in _OXIMETRY_COLUMNS),
    *(f"{name}_min" for name in _POSITIONS),
    "position_is_guessed",
    "review",
    "notes",
    "error",
)


def findings_record(findings: Findings) -> dict[str, Any]:
    return {
        "lights_off_s": findings.lights.off_s,
        "lights_on_s": findings.lights.on_s,
        "summary": _summary_record(findings.summary),
        "apnoea": findings.apnoea and _apnoea_record(findings.apnoea),
        "sleepnet_apnoea": findings.found_apnoea and _apnoea_record(findings.found_apnoea),
        "event_agreement": _event_agreement_record(findings.event_agreement),
        "events_not_counted": dict(findings.not_counted),
        "notes": list(findings.notes),
    }


def agreement_record(agreement: Agreement) -> dict[str, Any]:
    return {
        "classes": [stage.name for stage in agreement.classes],
        "epochs": agreement.epochs,
        "coverage": agreement.coverage,
        "kappa": agreement.kappa,
        "accuracy": agreement.accuracy,
        "f1": {stage.name: f1 for stage, f1 in agreement.f1.items()},
        "macro_f1": agreement.macro_f1,
        "weighted_f1": agreement.weighted_f1,
        "confusion": agreement.confusion,
    }


def night_record(night: ScoredNight) -> dict[str, Any]:
    recording, expert = night.recording, night.expert
    return {
        "night": night.name,
        **({} if night.patient is None else {"patient": night.patient}),
        "recording": {
            "file": recording.source,
            "duration_s": recording.duration_s,
            "channels": {
                role: {"label": signal.label, "rate_hz": signal.rate_hz}
                for role, signal in recording.signals.items()
            },
            "notes": recording.notes,
        },
        "events_file": night.events_file,
        "position_source": night.positions.source or None,
        "position_is_guessed": night.position_is_guessed,
        "position_min": {
            label: {"in_bed": in_bed_min, "asleep": asleep_min if night.is_staged else None}
            for label, (in_bed_min, asleep_min) in night.minutes_by_position().items()
        },
        **findings_record(night.findings),
        "event_caveats": event_caveats(night),
        "oximetry": night.oximetry and asdict(night.oximetry),
        "signal": asdict(night.adequacy) | {"verdict": night.adequacy.verdict}
        if night.is_breathing_test
        else None,
        "review": _review_record(night.review) if night.review.is_done else None,
        "notes": night_notes(night),
        "expert": expert
        and {
            "file": expert.file,
            "agreement": expert.agreement and agreement_record(expert.agreement),
            **findings_record(expert.findings),
        },
    }


def night_notes(night: ScoredNight) -> list[str]:
    """What qualifies the night's figures. Why there is no position matters only to an index."""
    shows_position = night.findings.apnoea or night.positions.positions is not None
    on_position = night.positions.caveats if shows_position else ()
    return [*night.problems, *night.findings.notes, *on_position]


def event_caveats(night: ScoredNight) -> list[str]:
    """What must be shown wherever sleepnet's own events or their index are."""
    caveats = list(night.found.caveats) if night.found.usable.any() else []
    if night.events_file:
        return [f"Of sleepnet's own events: {caveat}" for caveat in caveats]
    if night.falls_short:
        caveats.insert(0, tables.adequacy_sentence(night.adequacy))
    return caveats


def event_list(night: ScoredNight) -> EventList:
    """Of each sort the expert's events, if there are any, with sleepnet's beside them."""
    findings, review = night.findings, night.review
    added = set(review.added)
    expert = tables.scorer_of(night.events_file or night.recording.source)
    others = [event for event in night.events if event.kind in ("desaturation", "arousal")]
    scored = [*breathing_events(night.events), *others]
    rows = [ListedEvent(event, REVIEWER if event in added else expert) for event in scored]
    has_desaturations = any(event.kind == "desaturation" for event in others)
    for event in night.found:
        if event.kind == "desaturation":
            rows.append(ListedEvent(event, RULE, has_desaturations))
        elif night.events_file:
            rows.append(ListedEvent(event, night.found.found_by, is_beside=True))
        else:
            rows.append(ListedEvent(event, REVIEWER if event in added else night.found.found_by))
    lights = zip(LIGHTS_KINDS, (findings.lights.off_s, findings.lights.on_s), strict=True)
    marks = [Event(at_s, 0.0, kind) for kind, at_s in lights if at_s is not None]
    figures = (
        tables.index_sentence(findings.apnoea) if findings.apnoea else None,
        tables.beside_sentence(findings),
        tables.oximetry_sentence(night.oximetry),
    )
    return EventList(
        tuple(sorted(rows, key=lambda row: row.event.onset_s)),
        tuple(mark for mark in marks if 0 <= mark.onset_s <= night.recording.duration_s),
        tuple(filter(None, figures)),
        tuple(filter(None, (*event_caveats(night), *night.simulated, review.sentence))),
    )


def table_row(night: ScoredNight) -> dict[str, Any]:
    """The cells of `TABLE_COLUMNS` that this night has, and its patient if that was asked for."""
    hypnogram, summary = night.findings.hypnogram, night.findings.summary
    row: dict[str, Any] = {
        "night": night.name,
        "status": "scored",
        "file": night.recording.source,
        "start": clock_text(hypnogram.start),
        "scorer": hypnogram.scorer,
        "scorer_sha256": hypnogram.provenance.get("sha256"),
        "caveats": CAVEAT_SEPARATOR.join(hypnogram.caveats),
        **_summary_figures(summary),
        **{
            name: summary.stages[stage].total_min
            for name, stage in _FINE_STAGES.items()
            if stage in summary.stages and night.is_staged
        },
        **_index_cells(night.findings),
        **_oximetry_cells(night.oximetry),
        "events_not_counted": tables.not_counted_text(night.findings.not_counted),
        "event_caveats": CAVEAT_SEPARATOR.join(event_caveats(night)),
        "review": night.review.sentence,
        "notes": CAVEAT_SEPARATOR.join([*night_notes(night), *night.recording.notes]),
    }
    if night.findings.apnoea:
        row["severity_is_uncertain"] = night.falls_short or night.findings.apnoea.is_estimate
    if night.is_breathing_test:
        row |= {"good_signal_h": night.adequacy.both_h, "signal_verdict": night.adequacy.verdict}
    if minutes := night.minutes_by_position():
        row |= {f"{name}_min": minutes.get(name, (0.0,))[0] for name in _POSITIONS}
        row["position_is_guessed"] = night.position_is_guessed
    if expert := night.expert:
        row["expert_kappa"] = expert.agreement and expert.agreement.kappa
        row["expert_total_sleep_min"] = expert.findings.summary.total_sleep_min
    if night.patient is not None:
        row["patient"] = night.patient
    return {
        name: round(value, _TABLE_DECIMALS) if isinstance(value, float) else value
        for name, value in row.items()
    }


def _index_cells(findings: Findings) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for whose, apnoea in (("", findings.apnoea), ("sleepnet_", findings.found_apnoea)):
        if apnoea:
            names = ("recording", "sleep") if whose else apnoea.known()
            cells |= {f"{whose}ahi_{name}": getattr(apnoea, name).per_hour for name in names}
            cells[f"{whose}events_found_by"] = apnoea.found_by
            cells[f"{whose}event_sensors"] = tables.sensors_text(apnoea)
    if apnoea := findings.apnoea:
        over, index = index_to_report(apnoea)
        cells |= {
            "rem_related": apnoea.rem_related,
            "ahi_sleep_rule": apnoea.sleep.rule if apnoea.sleep.hours else None,
            "severity": index.severity,
            "severity_over": over,
            "ahi_is_estimate": apnoea.is_estimate,
            "ahi_recording_h": apnoea.recording.hours,
            "ahi_sleep_h": apnoea.sleep.hours,
        }
    if findings.event_agreement:
        cells["event_f1"] = plain(findings.event_agreement.f1)
    return cells


def _oximetry_cells(oximetry: Oximetry | None) -> dict[str, Any]:
    spans = {"": oximetry.recording, "sleep_": oximetry.sleep} if oximetry else {}
    return {
        prefix + column: getattr(figures, name)
        for prefix, figures in spans.items()
        for column, name in _OXIMETRY_COLUMNS.items()
        if figures
    }


def _summary_figures(summary: Summary) -> dict[str, Any]:
    """A night without a single stage has no sleep time, which is not the same as none slept."""
    is_staged = summary.unscored_min < summary.time_in_bed_min
    always = ("time_in_bed_min", "unscored_min")
    return {
        name: getattr(summary, name) if is_staged or name in always else None
        for name in _SUMMARY_COLUMNS
    }


def _summary_record(summary: Summary) -> dict[str, Any]:
    figures = _summary_figures(summary)
    stages = {} if figures["total_sleep_min"] is None else summary.stages
    return figures | {"stages": {stage.name: asdict(each) for stage, each in stages.items()}}


def _apnoea_record(apnoea: ApnoeaIndices) -> dict[str, Any]:
    known = apnoea.known()
    over, index = index_to_report(apnoea)
    return {
        "severity": index.severity,
        "severity_over": over,
        **{name: getattr(apnoea, name) for name in ("found_by", "sensors", "is_estimate")},
        "caveats": apnoea.caveats,
        **{name: _index_record(known[name]) if name in known else None for name in _INDICES},
        "rem_related": apnoea.rem_related,
        "rem_related_rule": apnoea.rem_related_rule,
        "by_kind": {kind: _index_record(index) for kind, index in apnoea.by_kind.items()},
    }


def _index_record(index: Index) -> dict[str, Any]:
    return {name: getattr(index, name) for name in ("per_hour", "events", "hours", "rule")}


def _event_agreement_record(agreement: EventAgreement | None) -> dict[str, Any] | None:
    if agreement is None:
        return None
    figures = ("f1", "precision", "recall", "index_difference")
    return {name: getattr(agreement, name) for name in figures} | asdict(agreement)


def _review_record(review: Review) -> dict[str, Any]:
    corrections, before, after = review.corrections, review.stages_before, review.stages
    return {
        "reviewers": corrections.reviewers,
        "saved_at": corrections.changes[-1].at.isoformat(timespec="seconds"),
        "comment": corrections.comment,
        "scored_anew_since": review.is_outdated,
        "stages": [
            {"epoch": epoch, "from": before[epoch].name, "to": after[epoch].name}
            for epoch in review.changed_epochs
        ],
        "rejected": list(map(asdict, review.rejected)),
        "added": list(map(asdict, review.added)),
    }
