"""What is worth knowing about a cohort before training on it."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sleepnet.cohort.audit.shift import find_shift, fit_by_lag, fits_poorly, is_in_step, pooled_fit
from sleepnet.cohort.cache.worker import Origin
from sleepnet.cohort.loading import Cohort
from sleepnet.cohort.stage_checks import (
    doubts_about_codes,
    doubts_about_night,
    sleep_pattern,
    stage_shares,
)
from sleepnet.core.errors import InputError
from sleepnet.core.labels import listed
from sleepnet.core.night import Night
from sleepnet.io.devices.formats import patient_of
from sleepnet.io.finding.pairing import starts_as_edf

_FOLDS = 5
_LEAST_USABLE, _LEAST_COVERED = 0.7, 0.8
_MOST_NIGHTS_A_PERSON = 4  # a header shared by more is a placeholder
_FALLBACK_SENSORS = ("accelerometer_breathing",)


@dataclass(frozen=True)
class Finding:
    """A problem would spoil the results or cost a night. Any other finding is worth a look."""

    topic: str
    night: str | None
    message: str
    is_problem: bool = False


@dataclass(frozen=True)
class NightAudit:
    """One night in figures. Shares of stages and of usable signal are of the scored epochs."""

    name: str
    person: str
    recording: str
    hypnogram: str
    hours: float
    scored: float
    stages: Mapping[str, float]
    channels: Mapping[str, str]
    usable: Mapping[str, float]
    covered: float
    events: int | None
    timing: str
    late_s: float | None


@dataclass(frozen=True)
class Audit:
    nights: tuple[NightAudit, ...]
    findings: tuple[Finding, ...]
    people: int
    stages: Mapping[str, float] = field(default_factory=dict)
    simulated: bool = False

    @property
    def has_problems(self) -> bool:
        return any(finding.is_problem for finding in self.findings)


def audit_cohort(cohort: Cohort) -> Audit:
    examined = [_examine(night, cohort.origins[night.name]) for night in cohort.nights]
    rows, fits = [row for row, _ in examined], [fit for _, fit in examined]
    findings = [
        *_pairing(cohort),
        *_duplicates(cohort),
        *_channels(rows, cohort.origins),
        *_signal_quality(rows),
        *_stages(cohort.nights),
        *_timing(rows, fits),
    ]
    return Audit(
        nights=tuple(rows),
        findings=tuple(sorted(findings, key=lambda finding: not finding.is_problem)),
        people=len({night.person for night in cohort.nights}),
        stages=stage_shares([night.expert for night in cohort.nights]),
        simulated=any(night.simulated for night in cohort.nights),
    )


def _examine(night: Night, origin: Origin) -> tuple[NightAudit, np.ndarray | None]:
    epochs, scored = night.load_epochs(), night.expert.scored
    fit = fit_by_lag(night.expert, epochs)
    shift = find_shift(fit)
    return NightAudit(
        name=night.name,
        person=night.person,
        recording=str(origin.recording),
        hypnogram=str(origin.hypnogram),
        hours=len(epochs) * epochs.epoch_s / 3600,
        scored=float(scored.mean()),
        stages=stage_shares([night.expert]),
        channels=night.channels,
        usable={
            sensor: float(mask[scored].mean())
            for sensor, mask in epochs.usable.items()
            if sensor not in _FALLBACK_SENSORS
        },
        covered=float(epochs.any_usable(epochs.usable)[scored].mean()),
        events=None if night.events is None else len(night.events),
        timing=str(shift or ("in step" if is_in_step(fit) else "unclear")),
        late_s=shift.late_s if shift else None,
    ), fit


def _pairing(cohort: Cohort) -> Iterator[Finding]:
    for name, reason in cohort.skipped:
        topic = "duplicate" if name in cohort.origins else "skipped"
        yield Finding(topic, name, reason, is_problem=True)
    for message in cohort.warnings:
        yield Finding("reading", None, message)
    if cohort.unused:
        yield Finding("pairing", None, f"These files belong to no night: {listed(cohort.unused)}.")
    if 0 < (people := len({night.person for night in cohort.nights})) < _FOLDS:
        yield Finding(
            "people", None, f"{_FOLDS} folds need {_FOLDS} people, and this has {people}."
        )


def _duplicates(cohort: Cohort) -> Iterator[Finding]:
    """Exact copies are already skipped. These are the signs of one night or person twice."""
    by_pattern, by_patient = defaultdict(list), defaultdict(list)
    for night in cohort.nights:
        by_pattern[sleep_pattern(night.expert)].append(night)
        by_patient[_patient(cohort.origins[night.name].recording)].append(night)
    for first, *others in (nights for pattern, nights in by_pattern.items() if pattern):
        for night in others:
            message = (
                f"has the same stages as {first.name}: it is another export of that night, or one "
                "of the two has the wrong hypnogram."
            )
            yield Finding("duplicate", night.name, message, is_problem=True)
    for nights in (nights for patient, nights in by_patient.items() if patient):
        is_telling = len(nights) <= _MOST_NIGHTS_A_PERSON and len(by_patient) > 1
        if is_telling and len({night.person for night in nights}) > 1:
            message = (
                f"{listed([night.name for night in nights])} count as different people, but their "
                "headers name the same patient. If that is right, say so in a manifest."
            )
            yield Finding("people", None, message)


def _patient(path: Path) -> str:
    """An EDF's patient field, unless it is anonymised. It is compared, and never shown."""
    with suppress(InputError):
        if starts_as_edf(path):
            words = patient_of(path).casefold().split()
            code_and_name = words[:1] + words[3:4]  # sex and birth date lie between them
            if any(word != "x" for word in code_and_name):
                return " ".join(words)
    return ""


def _channels(rows: Sequence[NightAudit], origins: Mapping[str, Origin]) -> Iterator[Finding]:
    nights_with = Counter(role for row in rows for role in row.channels)
    usual = [role for role, count in nights_with.items() if 2 * count >= len(rows)]
    for row in rows:
        if lacking := [role for role in usual if role not in row.channels]:
            message = (
                f"has no {', '.join(lacking)}, unlike other nights. 'sleepnet inspect' lists its "
                "channels."
            )
            yield Finding("channels", row.name, message)
    nights_noted = defaultdict(list)
    for row in rows:
        origin = origins[row.name]
        for note in origin.notes:
            if not any(note in warning for warning in origin.warnings):
                nights_noted[note].append(row.name)
    for note, names in nights_noted.items():
        yield Finding("channels", None, f"{listed(names)}: {note}")


def _signal_quality(rows: Sequence[NightAudit]) -> Iterator[Finding]:
    for row in rows:
        if row.covered < _LEAST_COVERED:
            message = f"has no usable sensor in {1 - row.covered:.0%} of its scored epochs."
            yield Finding("signal", row.name, message, is_problem=row.covered < 0.5)
        elif poor := {sensor: s for sensor, s in row.usable.items() if s < _LEAST_USABLE}:
            shares = ", ".join(f"{sensor} in {share:.0%}" for sensor, share in poor.items())
            yield Finding("signal", row.name, f"has a usable {shares} of its scored epochs.")


def _stages(nights: Sequence[Night]) -> Iterator[Finding]:
    for message in doubts_about_codes([night.expert for night in nights]):
        yield Finding("stages", None, message, is_problem=True)
    for night in nights:
        for message in doubts_about_night(night.expert):
            yield Finding("stages", night.name, message)


def _timing(rows: Sequence[NightAudit], fits: Sequence[np.ndarray | None]) -> Iterator[Finding]:
    known = [fit for fit in fits if fit is not None]
    if shared := find_shift(pooled_fit(known)):
        message = (
            f"Taken together, the hypnograms seem shifted: they run about {shared}. Check "
            "whether the export counts from lights off or from another clock."
        )
        yield Finding("shift", None, message, is_problem=True)
    most_fit = sum(map(is_in_step, known)) >= 0.7 * len(known)
    for row, fit in zip(rows, fits, strict=True):
        if row.late_s is not None:
            message = f"its hypnogram seems shifted: it runs {row.timing}. Compare the two clocks."
            yield Finding("shift", row.name, message, is_problem=True)
        elif most_fit and fits_poorly(fit):
            message = "its hypnogram does not follow its signals as others do. Is it this night's?"
            yield Finding("shift", row.name, message)
