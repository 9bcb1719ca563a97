"""Reading one night with what lies beside it, and scoring it."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.actigraphy.posture.body import POSTURE_ROLES, body_positions
from sleepnet.analysis.adequacy import adequacy_of
from sleepnet.analysis.agreement import compare
from sleepnet.analysis.findings import NightEvents, Rules, assess_night, own_events, with_event_file
from sleepnet.analysis.hypopnoea_rules import HYPOPNOEA_RULES
from sleepnet.analysis.review import Review, correctable, with_reviewed_events
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError, InputWarning, MissingSensorError
from sleepnet.core.events import FoundEvents
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.interfaces import Prediction, RecordingScorer
from sleepnet.core.labels import printable
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, Recording
from sleepnet.core.stages import Stage, named_stage
from sleepnet.io.channels.labels import list_labels
from sleepnet.io.devices.edf.annotations import read_annotations
from sleepnet.io.devices.edf.header import simulation_caveats
from sleepnet.io.devices.formats import patient_of
from sleepnet.io.devices.source import ReadingOptions
from sleepnet.io.exports.corrections import Corrections
from sleepnet.io.finding import pairing
from sleepnet.io.finding.nights import NightFiles, hypnogram_of
from sleepnet.report.night.scored import Expert, ScoredNight
from sleepnet.report.night.tables import scorer_of, sensor_label
from sleepnet.respiration.events.rule import EVENT_ROLES
from sleepnet.scoring.events import by_second, find_events, measure_oximetry
from sleepnet.scoring.score import read_for_scoring, score_with_epochs

NO_STAGES = "There are no stages: an oximeter alone cannot tell sleep from wake."

_SHOWN_ROLES = (*BREATHING_ROLES, *POSTURE_ROLES, *EVENT_ROLES)
_STAGED_ROLES = {*BREATHING_ROLES, *ACCEL_ROLES, "counts"}
_NO_CORRECTIONS = Corrections("", "")


@dataclass(frozen=True)
class Options:
    """Every choice that shapes a night's results.

    `scorer_file` holds the name and digest of the scorer's file, which join its provenance.
    """

    scorer_file: Mapping[str, str] = field(default_factory=dict)
    reading: ReadingOptions = field(default_factory=ReadingOptions)
    posture: Mapping[str, Any] = field(default_factory=dict)
    rules: Rules = field(default_factory=Rules)
    codes: str | None = None
    patient_names: bool = False


@dataclass(frozen=True)
class ExpertFiles:
    """The expert's files for a night, and why any could not be chosen."""

    hypnogram: Path | None
    events: Path | None
    problems: tuple[str, ...]


def find_expert_files(night: NightFiles) -> ExpertFiles:
    hypnogram = events = None
    problems: list[str] = []
    with _dispensable("The expert's hypnogram", night.recording.parent, problems):
        hypnogram = hypnogram_of(night)
    with _dispensable("The file of events", night.recording.parent, problems):
        events = pairing.find_events(night.recording, night.candidates)
    return ExpertFiles(hypnogram, events, tuple(problems))


def score_night(
    path: Path,
    name: str,
    experts: ExpertFiles,
    scorer: RecordingScorer,
    options: Options,
    corrections: Corrections = _NO_CORRECTIONS,
) -> ScoredNight:
    with warnings.catch_warnings(action="ignore"):  # the repairs are in the recording's notes
        recording = read_for_scoring(path, scorer, also=_SHOWN_ROLES, **vars(options.reading))
    problems = list(experts.problems)
    with _noting_warnings(path.parent, problems):
        staged, epochs = _stages(recording, scorer, problems)
        found = events_under(options.rules, recording)
        adequacy = adequacy_of(found)
        if getattr(scorer, "finds_events", False) and epochs.usable:
            found = _as_predicted(found, scorer.predict(epochs), epochs)  # type: ignore[attr-defined]
        scored = own_events(recording)
        with _dispensable("The file of events", path.parent, problems):
            scored = _with_experts_events(scored, recording, experts, options)
        review = Review(corrections, staged, correctable(scored, found))
        scored, found = with_reviewed_events(scored, found, review)
        simulated = tuple(simulation_caveats([path]))
        hypnogram = replace(
            review.stages,
            provenance={**staged.provenance, **options.scorer_file},
            caveats=(*staged.caveats, *simulated, *filter(None, [review.sentence])),
        )
        positions = body_positions(recording, **options.posture)
        findings_of = partial(
            assess_night,
            events=scored.events,
            rules=options.rules,
            breathing_scored=scored.scored_in is not None,
            supine=positions.supine,
            source=str(path),
            scored_by=scorer_of(scored.scored_in or "", reviewed=review.is_done),
            found=found,
        )
        findings, expert = findings_of(hypnogram), None
        with _dispensable("The expert's hypnogram", path.parent, problems):
            if file := experts.hypnogram or if_staged(path):
                theirs = _read_expert(file, recording, options)
                agreement = compare(theirs, hypnogram)
                expert = Expert(
                    printable(file.name),
                    findings_of(theirs),
                    agreement if agreement.epochs else None,
                )
        oximetry = measure_oximetry(
            recording,
            hypnogram,
            review.events if findings.apnoea else None,
            lights_off_s=findings.lights.off_s,
            lights_on_s=findings.lights.on_s,
            desaturations=[event for event in found if event.kind == "desaturation"],
        )
    return ScoredNight(
        name=name,
        recording=replace(recording, source=printable(recording.source)),
        epochs=_without_unread_belts(epochs, scorer),
        findings=findings,
        events=scored.events,
        events_file=scored.scored_in and printable(scored.scored_in),
        found=found,
        oximetry=oximetry,
        adequacy=adequacy,
        review=review,
        positions=positions,
        expert=expert,
        problems=tuple(
            printable(text) for text in dict.fromkeys(problems) if text not in hypnogram.caveats
        ),
        simulated=simulated,
        patient=patient_of(path) if options.patient_names else None,
    )


def events_under(rules: Rules, recording: Recording) -> FoundEvents:
    """sleepnet's own events, whose hypopnoeas need the desaturation that the user asked for."""
    least_pct = HYPOPNOEA_RULES[rules.hypopnoeas].desaturation_pct
    return find_events(recording, desaturation_pct=least_pct or 3)


def _stages(
    recording: Recording, scorer: RecordingScorer, problems: list[str]
) -> tuple[Hypnogram, Epochs]:
    """An oximeter alone gives no stages, but still gives a result."""
    try:
        return score_with_epochs(recording, scorer)
    except MissingSensorError:
        if "spo2" not in recording.signals or _STAGED_ROLES & set(recording.signals):
            raise
    if others := set(recording.labels) - {signal.label for signal in recording.signals.values()}:
        problems.append(
            "No belt, airflow or accelerometer was recognised among the other channels, "
            f"{list_labels(sorted(others))}. If there is one, name it with --channel ROLE=LABEL."
        )
    length = recording.epoch_count()
    hypnogram = Hypnogram(
        np.full(length, Stage.UNSCORED.value, dtype=np.int8),
        start=recording.start,
        unscored_reasons={"only an oximeter": np.ones(length, dtype=bool)},
        scorer="none",
        caveats=(NO_STAGES,),
    )
    return hypnogram, Epochs(length, start=recording.start)


def _as_predicted(by_rule: FoundEvents, prediction: Prediction, epochs: Epochs) -> FoundEvents:
    """A model that has learned events gives the apnoeas and hypopnoeas in place of the rule."""
    if prediction.events is None:
        return by_rule
    seconds = partial(by_second, seconds=len(by_rule.usable), epoch_s=epochs.epoch_s)
    searched = np.ones(len(epochs), bool) if prediction.searched is None else prediction.searched
    events = [*prediction.events, *(event for event in by_rule if event.kind == "desaturation")]
    sensors = {sensor: on for sensor, on in epochs.usable.items() if on.any()}
    return FoundEvents(
        tuple(sorted(events, key=lambda event: event.onset_s)),
        "the model's head for events",
        seconds(searched),
        {sensor_label(sensor).lower(): seconds(on) for sensor, on in sensors.items()},
        is_estimate=not set(sensors) & set(BREATHING_ROLES),
        caveats=prediction.caveats,
    )


def _without_unread_belts(epochs: Epochs, scorer: RecordingScorer) -> Epochs:
    """A classical scorer lists belts without checking them, which must not show as a fault."""
    unread = set(BREATHING_ROLES) - set(scorer.roles)
    return replace(epochs, usable={k: on for k, on in epochs.usable.items() if k not in unread})


def _with_experts_events(
    known: NightEvents, recording: Recording, experts: ExpertFiles, options: Options
) -> NightEvents:
    if experts.events is None:
        return known
    from sleepnet.io.events import read_events

    events = read_events(experts.events, recording, date_order=options.reading.date_order)
    is_hypnogram = experts.events == experts.hypnogram
    return with_event_file(known, experts.events, events, holds_stages=is_hypnogram)


def if_staged(recording: Path) -> Path | None:
    """An EDF+ recording may hold the expert's stages itself."""
    annotations = read_annotations(recording)[1] if pairing.starts_as_edf(recording) else []
    # Not `pairing.holds_stages`, which imports the reader of every format.
    return recording if any(map(named_stage, {note.kind for note in annotations})) else None


def _read_expert(path: Path, recording: Recording, options: Options) -> Hypnogram:
    from sleepnet.io.hypnograms import read_hypnogram

    date_order = options.reading.date_order
    return read_hypnogram(path, recording, codes=options.codes, date_order=date_order)


@contextmanager
def _dispensable(what: str, folder: Path, problems: list[str]) -> Iterator[None]:
    """A fault in something that only accompanies the night must not cost its stages."""
    try:
        yield
    except (InputError, OSError) as error:
        problems.append(f"{what} was not used: {_without_folder(str(error), folder)}")


@contextmanager
def _noting_warnings(folder: Path, problems: list[str]) -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    ours = (warning for warning in caught or () if warning.category is InputWarning)
    problems += (_without_folder(str(warning.message), folder) for warning in ours)


def _without_folder(message: str, folder: Path) -> str:
    """Pages get passed on, and a folder's name may be a patient's."""
    return message.replace(str(folder / "_")[:-1], "") if folder.parts else message
