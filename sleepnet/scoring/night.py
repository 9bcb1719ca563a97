"""Reading one night with what lies beside it, and scoring it."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet.actigraphy.posture.body import POSTURE_ROLES, body_positions
from sleepnet.analysis.agreement import compare
from sleepnet.analysis.findings import NightEvents, Rules, assess_night, own_events, with_event_file
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import printable
from sleepnet.core.recording import BREATHING_ROLES, Recording
from sleepnet.core.stages import named_stage
from sleepnet.io.devices.edf.annotations import read_annotations
from sleepnet.io.devices.edf.header import simulation_caveats
from sleepnet.io.devices.formats import patient_of
from sleepnet.io.devices.source import ReadingOptions
from sleepnet.io.finding.nights import NightFiles, hypnogram_of
from sleepnet.io.finding.pairing import find_events, starts_as_edf
from sleepnet.report.night.records import Expert, ScoredNight
from sleepnet.scoring.score import read_for_scoring, score_with_epochs

_SHOWN_ROLES = (*BREATHING_ROLES, *POSTURE_ROLES, "spo2")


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
        events = find_events(night.recording, night.candidates)
    return ExpertFiles(hypnogram, events, tuple(problems))


def score_night(
    path: Path, name: str, experts: ExpertFiles, scorer: RecordingScorer, options: Options
) -> ScoredNight:
    with warnings.catch_warnings(action="ignore"):  # the repairs are in the recording's notes
        recording = read_for_scoring(path, scorer, also=_SHOWN_ROLES, **vars(options.reading))
    problems = list(experts.problems)
    with _noting_warnings(path.parent, problems):
        hypnogram, epochs = score_with_epochs(recording, scorer)
        hypnogram = replace(
            hypnogram,
            provenance={**hypnogram.provenance, **options.scorer_file},
            caveats=(*hypnogram.caveats, *simulation_caveats([path])),
        )
        found = own_events(recording)
        with _dispensable("The file of events", path.parent, problems):
            found = _with_experts_events(found, recording, experts, options)
        positions = body_positions(recording, **options.posture)
        findings_of = partial(
            assess_night,
            events=found.events,
            rules=options.rules,
            breathing_scored=found.scored_in is not None,
            supine=positions.supine,
            source=str(path),
        )
        findings, expert = findings_of(hypnogram), None
        with _dispensable("The expert's hypnogram", path.parent, problems):
            if file := experts.hypnogram or _if_staged(path):
                theirs = _read_expert(file, recording, options)
                agreement = compare(theirs, hypnogram)
                expert = Expert(
                    printable(file.name),
                    findings_of(theirs),
                    agreement if agreement.epochs else None,
                )
    return ScoredNight(
        name=name,
        recording=replace(recording, source=printable(recording.source)),
        epochs=_without_unread_belts(epochs, scorer),
        findings=findings,
        events=found.events,
        events_file=found.scored_in and printable(found.scored_in),
        positions=positions,
        expert=expert,
        problems=tuple(
            printable(text) for text in dict.fromkeys(problems) if text not in hypnogram.caveats
        ),
        patient=patient_of(path) if options.patient_names else None,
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


def _if_staged(recording: Path) -> Path | None:
    """An EDF+ recording may hold the expert's stages itself."""
    annotations = read_annotations(recording)[1] if starts_as_edf(recording) else []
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
