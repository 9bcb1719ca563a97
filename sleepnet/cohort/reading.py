"""One night's labels and features: from the cache, or else from its files and into the cache."""

import hashlib
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.cohort.cache import CacheWriteError, Entry, entry_path, read_entry, write_entry
from sleepnet.cohort.digests import files_digest
from sleepnet.cohort.simulation import is_simulated
from sleepnet.cohort.source import NightFiles
from sleepnet.epochs import Epochs
from sleepnet.errors import InputError, InputWarning
from sleepnet.features.extract import FeatureSettings, extend_table, extract_epochs
from sleepnet.hypnogram import Hypnogram
from sleepnet.io.channels import how_to_choose, list_labels
from sleepnet.io.companions import find_events, find_hypnogram, holds_stages
from sleepnet.io.epoch_tables import read_epoch_table
from sleepnet.io.events import read_events
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.recordings import read_recording, recording_files
from sleepnet.night import Night
from sleepnet.recording import APNOEA_KINDS, EVENT_KINDS, HYPOPNOEA_KINDS, Event, Recording


@dataclass(frozen=True)
class Recipe:
    """How the nights of one source are read. The fields are those of `DataSource` and `Layout`."""

    settings: FeatureSettings
    fingerprint: str
    cache_dir: Path
    is_table: bool
    channels: Mapping[str, str]
    labels: Mapping[str, str]
    columns: tuple[str, ...] | None
    codes: Any
    date_order: str | None


@dataclass(frozen=True)
class ReadNight:
    """A night that is yet to be named, a digest of its samples, and what the readers warned of."""

    night: Night
    signal_hash: str | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class CachedEpochs:
    """A night's `load_epochs`: small and picklable. It rebuilds a lost or damaged entry."""

    entry: Path
    recording: Path
    content_hash: str
    recipe: Recipe

    def __call__(self) -> Epochs:
        entry = self.read()
        matrix, usable = entry.arrays["matrix"], entry.arrays["usable"]
        return Epochs(
            matrix.shape[1],
            dict(zip(entry.facts["columns"], matrix, strict=True)),
            dict(zip(entry.facts["sensors"], usable, strict=True)),
            *_clock_of(entry),
        )

    def read(self) -> Entry:
        return _cached(self.entry, self._build)

    def _build(self) -> Entry:
        entry = _feature_entry(self.recording, self.recipe)
        if _content_hash(self.recording, self.recipe) != self.content_hash:
            raise InputError(f"{self.recording}: changed while the run was using it. Run again.")
        return entry


def read_night(job: tuple[NightFiles, Recipe]) -> ReadNight | str:
    """The night, or why it cannot be used."""
    files, recipe = job
    try:
        return _read_night(files, recipe)
    except CacheWriteError:
        raise
    except InputError as error:
        return str(error)
    except Exception as error:  # one odd file among thousands must not cost the others
        return f"{files.recording}: could not be processed ({error!r}). Please report this fault."


def _read_night(files: NightFiles, recipe: Recipe) -> ReadNight:
    content_hash = _content_hash(files.recording, recipe)
    # Labels come first: they fail most often, and cost least.
    labels = _labels(files, content_hash, recipe)
    choices = (recipe.is_table, recipe.channels, recipe.labels, recipe.columns, recipe.date_order)
    path = entry_path(recipe.cache_dir, "features", content_hash, recipe.fingerprint, choices)
    load_epochs = CachedEpochs(path, files.recording.absolute(), content_hash, recipe)
    features = load_epochs.read()

    start, epoch_s = _clock_of(labels)
    events = labels.facts["events"]
    night = Night(
        name="",
        person=files.person,
        expert=Hypnogram(labels.arrays["codes"], epoch_s, start),
        load_epochs=load_epochs,
        content_hash=content_hash,
        events=None if events is None else tuple(_event(*fields) for fields in events),
        attributes=files.attributes,
        channels=features.facts["channels"],
        simulated=features.facts["simulated"],
    )
    warned = dict.fromkeys([*labels.facts["warnings"], *features.facts["warnings"]])
    return ReadNight(night, features.facts["signal_hash"], tuple(warned))


def _content_hash(path: Path, recipe: Recipe) -> str:
    if not path.exists():
        raise InputError(f"{path}: there is no such file. Check its name, and its download.")
    return files_digest([path] if recipe.is_table else recording_files(path), recipe.cache_dir)


def _cached(path: Path, build: Callable[[], Entry]) -> Entry:
    """Warnings are stored with the entry, so that a warm run says what the cold one said."""
    if (entry := read_entry(path)) is not None:
        return entry
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        entry = build()
    said = [str(warning.message) for warning in caught if warning.category is InputWarning]
    entry.facts["warnings"] = said
    write_entry(path, entry)
    return entry


def _labels(files: NightFiles, content_hash: str, recipe: Recipe) -> Entry:
    def scoring_hashes() -> list[tuple[str, bool, str]]:
        beside = files.recording.parent
        return [
            (p.name, p.parent == beside, files_digest([p], recipe.cache_dir)) for p in files.scoring
        ]

    def build() -> Entry:
        entry = _label_entry(files, recipe)
        if (_content_hash(files.recording, recipe), scoring_hashes()) != (content_hash, hashes):
            raise InputError(f"{files.recording}: its files changed as they were read. Run again.")
        return entry

    hashes = scoring_hashes()
    pairing = (files.recording.name, bool(files.hypnogram), bool(files.events))
    choices = (pairing, recipe.is_table, recipe.columns, repr(recipe.codes), recipe.date_order)
    return _cached(entry_path(recipe.cache_dir, "labels", content_hash, hashes, choices), build)


def _label_entry(files: NightFiles, recipe: Recipe) -> Entry:
    expert = None
    if recipe.is_table:
        table, expert = _read_table(files.recording, recipe)
        clock = Recording({}, table.start, len(table) * table.epoch_s, source=files.recording.name)
    else:
        clock = read_recording(files.recording, roles=(), date_order=recipe.date_order)
    files = replace(files, hypnogram=files.hypnogram or _find(find_hypnogram, files))
    if files.hypnogram or expert is None:
        expert = _expert(files, clock, recipe)
    source = files.hypnogram or files.recording
    if not expert.scored.any():
        raise InputError(f"{source}: has no scored epoch. Give the night's staging in its place.")
    if expert.scorer != "expert":
        _warn(f"{source}: holds the stages of {expert.scorer}, not of an expert.")
    events = _events(files, clock, recipe)
    rows = None if events is None else [astuple(e) for e in events if e.kind in EVENT_KINDS]
    return Entry({**_clock_facts(expert), "events": rows}, {"codes": expert.codes})


def _expert(files: NightFiles, clock: Recording, recipe: Recipe) -> Hypnogram:
    if files.hypnogram is None and not holds_stages(files.recording):
        raise InputError(
            f"{files.recording}: has no hypnogram, inside it or under its name. Add one, such as "
            f"{files.recording.stem}.tsv, or pair the files with data.manifest."
        )
    source = files.hypnogram or files.recording
    return read_hypnogram(source, clock, codes=recipe.codes, date_order=recipe.date_order)


def _events(files: NightFiles, clock: Recording, recipe: Recipe) -> tuple[Event, ...] | None:
    """Unless a file is meant for events, only one with an apnoea shows that they were scored."""
    try:
        if path := files.events or _find(find_events, files):
            return read_events(path, clock, date_order=recipe.date_order)
    except InputError as error:
        _warn(f"{error} The night is used without its events.")
        return None
    beside_stages: tuple[Event, ...] = ()
    if files.hypnogram and files.hypnogram not in files.candidates:
        with suppress(InputError):
            beside_stages = read_events(files.hypnogram, clock, date_order=recipe.date_order)
    respiratory = {*APNOEA_KINDS, *HYPOPNOEA_KINDS}
    scored = (e for e in (beside_stages, clock.events) if respiratory & {event.kind for event in e})
    return next(scored, None)


def _find(find: Callable[[Path, list[Path]], Path | None], files: NightFiles) -> Path | None:
    """A file beside the recording wins over one in another folder."""
    near = [path for path in files.candidates if path.parent == files.recording.parent]
    far = [path for path in files.candidates if path not in near]
    return find(files.recording, near) or find(files.recording, far)


def _read_table(path: Path, recipe: Recipe) -> tuple[Epochs, Hypnogram | None]:
    return read_epoch_table(
        path, columns=recipe.columns, codes=recipe.codes, date_order=recipe.date_order
    )


def _feature_entry(path: Path, recipe: Recipe) -> Entry:
    if recipe.is_table:
        table, _ = _read_table(path, recipe)
        epochs, channels = extend_table(table, recipe.settings), {}
        samples = list(table.columns.values())
    else:
        recording = _read_signals(path, recipe)
        epochs = extract_epochs(recording, recipe.settings)
        channels = {role: signal.label for role, signal in recording.signals.items()}
        samples = [signal.data for signal in recording.signals.values()]
    facts = {
        **_clock_facts(epochs),
        "columns": list(epochs.columns),
        "sensors": list(epochs.usable),
        "channels": channels,
        "simulated": is_simulated(path),
        "signal_hash": _signal_hash(samples),
    }
    usable = np.array(list(epochs.usable.values()), dtype=bool).reshape(-1, len(epochs))
    return Entry(facts, {"matrix": epochs.matrix(list(epochs.columns)).T, "usable": usable})


def _read_signals(path: Path, recipe: Recipe) -> Recording:
    channels = recipe.channels
    if recipe.labels:
        free = set(read_recording(path, roles=()).labels) - set(channels.values())
        channels = {role: label for role, label in recipe.labels.items() if label in free}
        channels |= recipe.channels
    roles = recipe.settings.roles
    recording = read_recording(path, channels, roles=roles, date_order=recipe.date_order)
    if not recording.signals:
        raise InputError(
            f"{path}: has no belt, airflow or accelerometer among its channels "
            f"{list_labels(recording.labels)}. If one is, name it: {how_to_choose('thorax')}."
        )
    return recording


def _signal_hash(signals: Iterable[np.ndarray]) -> str | None:
    """Recognises a night exported again with another header. Dead signals are nobody's."""
    sample_count, least_distinct = 4096, 16
    picked = [data[:: len(data) // sample_count | 1] for data in signals]
    if not any(len(np.unique(samples)) >= least_distinct for samples in picked):
        return None
    return hashlib.sha256(b"".join(samples.tobytes() for samples in picked)).hexdigest()


def _clock_facts(timed: Epochs | Hypnogram) -> dict[str, Any]:
    return {"start": timed.start and timed.start.isoformat(), "epoch_s": timed.epoch_s}


def _clock_of(entry: Entry) -> tuple[datetime | None, float]:
    start = entry.facts["start"]
    return start and datetime.fromisoformat(start), entry.facts["epoch_s"]


def _event(onset_s: float, duration_s: float, kind: str, *details: Any) -> Event:
    return Event(onset_s, duration_s, sys.intern(kind), *details)


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
