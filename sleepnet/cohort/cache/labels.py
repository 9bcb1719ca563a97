"""A night's stages and events. They are cached too: XML is slow, and some lie inside the EDF."""

import sys
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.cohort.cache.entries import (
    CacheWriteError,
    Entry,
    cached,
    clock_facts,
    clock_of,
    entry_path,
)
from sleepnet.cohort.cache.reader import Reader
from sleepnet.core.errors import InputError, warn
from sleepnet.core.events import BREATHING_EVENT_KINDS, EVENT_KINDS, LIGHTS_KINDS, Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import Recording
from sleepnet.core.stages import Stage
from sleepnet.io.events import read_events
from sleepnet.io.finding.nights import NightFiles
from sleepnet.io.finding.pairing import find_events, find_hypnogram, holds_stages
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.scorings.formats.bids import sidecars
from sleepnet.io.storage.digests import files_digest

_SHORTEST_KEPT_S = 8.0
_COPIED_SHARE = 0.99


@dataclass(frozen=True)
class Labels:
    expert: Hypnogram
    hypnogram_file: Path
    events: tuple[Event, ...] | None
    warnings: tuple[str, ...]
    other_experts: tuple[Hypnogram, ...] = ()
    other_events: tuple[tuple[Event, ...], ...] = ()


def load_labels(files: NightFiles, content_hash: str, reader: Reader) -> Labels:
    labels, others, faults = _load_scoring(files, content_hash, reader), [], []
    for path in files.other_scorings:
        try:
            others.append(
                _load_scoring(NightFiles(files.recording, hypnogram=path), content_hash, reader)
            )
        except CacheWriteError:
            raise
        except InputError as error:
            faults.append(f"{error} The night is used without this further scorer.")
    return replace(
        labels,
        warnings=(*labels.warnings, *faults),
        other_experts=tuple(o.expert for o in others if not _is_copy(o.expert, labels.expert)),
        other_events=tuple(o.events for o in others if o.events is not None),
    )


def _is_copy(other: Hypnogram, expert: Hypnogram) -> bool:
    """Those who score events are all given the same stages, which is no agreement of theirs."""
    both = other.scored & expert.scored
    return bool((other.codes == expert.codes)[both].sum() >= _COPIED_SHARE * both.sum())


def _load_scoring(files: NightFiles, content_hash: str, reader: Reader) -> Labels:
    paths = (files.recording, *files.scoring)

    def digests() -> list[str]:
        return [files_digest([path, *sidecars(path)], reader.cache_dir) for path in files.scoring]

    def build() -> Entry:
        entry = _read(files, reader)
        if (reader.content_hash(files.recording), digests()) != contents:
            raise InputError(f"{files.recording}: its files changed as they were read. Run again.")
        return entry

    contents = (content_hash, digests())
    # Names and places decide the pairing.
    places = [(path.name, path.parent == files.recording.parent) for path in paths]
    pairing = (places, bool(files.hypnogram), bool(files.events))
    choices = (reader.options, reader.codes, reader.stage_column, reader.needs_stages)
    entry = cached(entry_path(reader.cache_dir, "labels", contents, pairing, choices), build, paths)

    start, epoch_s = clock_of(entry)
    events = entry.facts["events"]
    return Labels(
        Hypnogram(entry.arrays["codes"], epoch_s, start),
        paths[entry.facts["hypnogram_file"]],
        None if events is None else tuple(_event(*fields) for fields in events),
        entry.warnings,
    )


def _event(onset_s: float, duration_s: float, kind: str, *details: Any) -> Event:
    return Event(onset_s, duration_s, sys.intern(kind), *details)


def _read(files: NightFiles, reader: Reader) -> Entry:
    expert = None
    if reader.is_table:
        table, expert = reader.read_table(files.recording)
        clock = Recording({}, table.start, len(table) * table.epoch_s, source=files.recording.name)
    else:
        clock = reader.read_clock(files.recording)
    source = files.hypnogram or find_hypnogram(files.recording, files.candidates) or files.recording
    events = _read_events(files, clock, reader.options["date_order"])
    try:
        if source != files.recording or expert is None:
            expert = _read_expert(source, files, clock, reader)
        _check_expert(expert, source)
    except InputError as error:
        if reader.needs_stages or events is None:
            raise
        if source != files.recording:
            warn(f"{error} The night is used without its stages.")
        codes = np.full(clock.epoch_count(), Stage.UNSCORED.value, dtype=np.int8)
        expert = Hypnogram(codes, start=clock.start)
    facts = {
        **clock_facts(expert),
        "hypnogram_file": (files.recording, *files.scoring).index(source),
        "events": None if events is None else [astuple(e) for e in events if _is_kept(e)],
    }
    return Entry(facts, {"codes": expert.codes})


def _check_expert(expert: Hypnogram, source: Path) -> None:
    if not expert.scored.any():
        raise InputError(f"{source}: has no scored epoch. Give the night's staging in its place.")
    if expert.scorer != "expert":
        warn(f"{source}: holds the stages of {expert.scorer}, not of an expert.")


def _is_kept(event: Event) -> bool:
    """Anything as long as an apnoea, to be named as not counted; not a technician's notes."""
    return event.kind in EVENT_KINDS or event.duration_s >= _SHORTEST_KEPT_S


def _read_expert(source: Path, files: NightFiles, clock: Recording, reader: Reader) -> Hypnogram:
    if not files.hypnogram and source == files.recording and not holds_stages(source):
        raise InputError(
            f"{source}: has no hypnogram, inside it or under its name. Add one, such as "
            f"{source.stem}.tsv, or pair the files in a manifest."
        )
    date_order = reader.options["date_order"]
    return read_hypnogram(
        source, clock, codes=reader.codes, date_order=date_order, column=reader.stage_column
    )


def _read_events(
    files: NightFiles, clock: Recording, date_order: str | None
) -> tuple[Event, ...] | None:
    """Unless a file is meant for events, only an apnoea in it shows that they were scored."""
    try:
        if path := files.events or find_events(files.recording, files.candidates):
            events = read_events(path, clock, date_order=date_order)
            is_scored = any(event.kind in {*EVENT_KINDS} - {*LIGHTS_KINDS} for event in events)
            return events if is_scored or not (events or holds_stages(path)) else None
    except InputError as error:
        warn(f"{error} The night is used without its events.")
        return None
    beside_stages: tuple[Event, ...] = ()
    if files.hypnogram:
        with suppress(InputError):
            beside_stages = read_events(files.hypnogram, clock, date_order=date_order)
    respiratory = set(BREATHING_EVENT_KINDS)
    scored = (e for e in (beside_stages, clock.events) if respiratory & {event.kind for event in e})
    return next(scored, None)
