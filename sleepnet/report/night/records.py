"""One scored night, and its numbers for programs: the JSON record, and its row in the table."""

from dataclasses import asdict, dataclass
from typing import Any

from sleepnet.actigraphy.posture.body import BodyPositions
from sleepnet.analysis.agreement import Agreement
from sleepnet.analysis.apnoea_indices import ApnoeaIndices, Index
from sleepnet.analysis.findings import Findings
from sleepnet.analysis.summary import Summary
from sleepnet.core.epochs import Epochs
from sleepnet.core.events import Event
from sleepnet.core.recording import Recording
from sleepnet.core.stages import Stage
from sleepnet.io.exports.writing import CAVEAT_SEPARATOR, clock_text
from sleepnet.report.night.tables import not_counted_text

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
    "notes",
    "error",
)


@dataclass(frozen=True, eq=False)
class Expert:
    """An expert's hypnogram of the same night. `agreement` is None if no epoch has both stages."""

    file: str
    findings: Findings
    agreement: Agreement | None


@dataclass(frozen=True, eq=False)
class ScoredNight:
    """Files are given by name alone, as their folders may name the patient.

    Attributes
    ----------
    events_file
        Where the breathing events come from, or None if nobody scored any.
    problems
        What the user should put right, such as a hypnogram that could not be read.
    patient
        The header's patient field, only if the user asked for it.
    """

    name: str
    recording: Recording
    epochs: Epochs
    findings: Findings
    events: tuple[Event, ...]
    events_file: str | None
    positions: BodyPositions
    expert: Expert | None
    problems: tuple[str, ...]
    patient: str | None


def findings_record(findings: Findings) -> dict[str, Any]:
    return {
        "lights_off_s": findings.lights.off_s,
        "lights_on_s": findings.lights.on_s,
        "summary": _summary_record(findings.summary),
        "apnoea": findings.apnoea and _apnoea_record(findings.apnoea),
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
        **findings_record(night.findings),
        "notes": night_notes(night),
        "expert": expert
        and {
            "file": expert.file,
            "agreement": expert.agreement and agreement_record(expert.agreement),
            **findings_record(expert.findings),
        },
    }


def night_notes(night: ScoredNight) -> list[str]:
    """What qualifies the night's figures. Position matters only to the apnoea indices."""
    on_position = night.positions.caveats if night.findings.apnoea else ()
    return [*night.problems, *night.findings.notes, *on_position]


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
        **{name: getattr(summary, name) for name in _SUMMARY_COLUMNS},
        **{
            name: summary.stages[stage].total_min
            for name, stage in _FINE_STAGES.items()
            if stage in summary.stages
        },
        "events_not_counted": not_counted_text(night.findings.not_counted),
        "notes": CAVEAT_SEPARATOR.join([*night_notes(night), *night.recording.notes]),
    }
    if apnoea := night.findings.apnoea:
        row |= {f"ahi_{name}": index.per_hour for name, index in apnoea.known().items()}
        row |= {"rem_related": apnoea.rem_related, "ahi_sleep_rule": apnoea.sleep.rule}
    if expert := night.expert:
        row["expert_kappa"] = expert.agreement and expert.agreement.kappa
        row["expert_total_sleep_min"] = expert.findings.summary.total_sleep_min
    if night.patient is not None:
        row["patient"] = night.patient
    return {
        name: round(value, _TABLE_DECIMALS) if isinstance(value, float) else value
        for name, value in row.items()
    }


def _summary_record(summary: Summary) -> dict[str, Any]:
    return {
        **{name: getattr(summary, name) for name in _SUMMARY_COLUMNS},
        "stages": {stage.name: asdict(figures) for stage, figures in summary.stages.items()},
    }


def _apnoea_record(apnoea: ApnoeaIndices) -> dict[str, Any]:
    known = apnoea.known()
    return {
        **{name: _index_record(known[name]) if name in known else None for name in _INDICES},
        "rem_related": apnoea.rem_related,
        "rem_related_rule": apnoea.rem_related_rule,
        "by_kind": {kind: _index_record(index) for kind, index in apnoea.by_kind.items()},
    }


def _index_record(index: Index) -> dict[str, Any]:
    return {"per_hour": index.per_hour, **asdict(index)}
