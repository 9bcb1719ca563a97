"""The job of one worker: from a night's files to a `Night`."""

from dataclasses import dataclass
from pathlib import Path

from sleepnet.cohort.cache.entries import CacheWriteError
from sleepnet.cohort.cache.features import CachedEpochs
from sleepnet.cohort.cache.labels import load_labels
from sleepnet.cohort.cache.reader import Reader
from sleepnet.cohort.cache.rule import CachedRule
from sleepnet.core.errors import InputError
from sleepnet.core.night import Night
from sleepnet.io.finding.nights import NightFiles


@dataclass(frozen=True)
class Origin:
    """Where a night came from, and what the readers had to say about it."""

    recording: Path
    hypnogram: Path
    signal_hash: str | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def load_night(job: tuple[NightFiles, Reader]) -> tuple[Night, Origin] | str:
    """The night, which is yet to be named, or why it cannot be used."""
    files, reader = job
    try:
        return _load_night(files, reader)
    except CacheWriteError:
        raise
    except InputError as error:
        return str(error)
    except Exception as error:  # one odd file among thousands must not cost the others
        return f"{files.recording}: could not be processed ({error!r}). Please report this fault."


def _load_night(files: NightFiles, reader: Reader) -> tuple[Night, Origin]:
    content_hash = reader.content_hash(files.recording)
    # Labels come first: they fail most often, and cost least.
    labels = load_labels(files, content_hash, reader)
    load_epochs = CachedEpochs.of(files.recording, content_hash, reader)
    features = load_epochs.entry()
    night = Night(
        name="",
        person=files.person,
        expert=labels.expert,
        load_epochs=load_epochs,
        content_hash=content_hash,
        events=labels.events,
        attributes=files.attributes,
        channels=features.facts["channels"],
        simulated=features.facts["simulated"],
        other_experts=labels.other_experts,
        other_events=labels.other_events,
        load_rule_events=None if reader.is_table else CachedRule(load_epochs),
    )
    return night, Origin(
        files.recording,
        labels.hypnogram_file,
        features.facts["signal_hash"],
        (*labels.warnings, *features.warnings),
        tuple(features.facts["notes"]),
    )
