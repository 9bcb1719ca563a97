"""Which nights are the same night, and which are the same person's. A mistake here is a leak."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from sleepnet.core.night import Night
from sleepnet.io.finding.pairing import stem_of


def night_names(recordings: Sequence[Path], root: Path) -> list[str]:
    """Each file's stem, and in front of it the folders if another night has that stem too."""
    stems = list(map(stem_of, recordings))
    counts = Counter(stem.casefold() for stem in stems)
    return [
        stem if counts[stem.casefold()] == 1 else "_".join([*_folders_of(path, root), stem])
        for path, stem in zip(recordings, stems, strict=True)
    ]


def _folders_of(path: Path, root: Path) -> Sequence[str]:
    folders = (
        path.parent.relative_to(root).parts if path.is_relative_to(root) else path.parts[-2:-1]
    )
    return [folder for folder in folders if folder not in ("..", path.anchor)]


def made_unique(names: Iterable[str]) -> list[str]:
    """Number the repeats, also those that differ only in case: names become file names."""
    taken: set[str] = set()
    repeats: Counter[str] = Counter()
    unique = []
    for name in names:
        candidate = name
        while candidate.casefold() in taken:
            repeats[name] += 1
            candidate = f"{name}_{repeats[name] + 1}"
        taken.add(candidate.casefold())
        unique.append(candidate)
    return unique


def without_copies(
    nights: Sequence[Night], signal_hashes: Sequence[str | None]
) -> tuple[list[Night], list[tuple[str, str]]]:
    """Keep the first of the nights with the same bytes or the same samples, and name the others.

    A copy filed under another person shows that the two are one, so all their nights are joined.
    """
    originals: dict[str, Night] = {}
    same_as: dict[str, str] = {}

    def first_name(person: str) -> str:
        while person in same_as:
            person = same_as[person]
        return person

    kept, copies = [], []
    for night, signal_hash in zip(nights, signal_hashes, strict=True):
        original = originals.setdefault(night.content_hash, night)
        if original is night and signal_hash:
            original = originals.setdefault(signal_hash, night)
        if original is night:
            kept.append(night)
            continue
        what = "bytes" if original.content_hash == night.content_hash else "samples"
        copies.append((night.name, f"a duplicate of {original.name}: it holds the same {what}"))
        if first_name(night.person) != first_name(original.person):
            same_as[first_name(night.person)] = first_name(original.person)
    return [replace(night, person=first_name(night.person)) for night in kept], copies
