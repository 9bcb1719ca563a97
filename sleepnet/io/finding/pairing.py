"""Which files beside a recording hold its stages and events: by name first, then by content."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.core.errors import InputError
from sleepnet.core.events import BREATHING_EVENT_KINDS
from sleepnet.core.stages import Stage
from sleepnet.io.devices.edf.header import BLOCK_BYTES, looks_like_edf
from sleepnet.io.devices.formats import RECORDING_SUFFIXES, is_recording
from sleepnet.io.exports.writing import is_export_name

# The readers are imported where they are used, since most nights have no expert's files.
if TYPE_CHECKING:
    from sleepnet.io.scorings.scoring import Scoring

_SCORING_SUFFIXES = (
    *(".tsv", ".csv", ".txt", ".xml", ".rml", ".xls", ".xlsx"),
    *(".st", ".arousal", ".hyp", ".annot", ".eannot"),
)
_SUFFIXES = (*RECORDING_SUFFIXES, *_SCORING_SUFFIXES, ".dat", ".mat", ".json", ".gz")

_STAGE_WORDS = (
    r"(?:sleep.?)?(?:stages?|staging|scoring|scores?|profile)|schlafprofil|hypno(?:gramm?e?)?|hyp|"
    r"labels?|annot(?:ations?)?|nsrr|profusion|expert|manual"
)
_EVENT_WORDS = r"(?:(?:flow|resp|respiratory|scored).?)?events?|respevt|ereignisse"
_SIGNAL_WORDS = r"psg|eeg|signals?|recording|raw|counts"
_SCORING_WORDS = f"{_STAGE_WORDS}|{_EVENT_WORDS}"
_WORD = rf"(?:{_SCORING_WORDS}|{_SIGNAL_WORDS})"
_WORDS_AFTER = re.compile(rf"(?<=.)(?:[ ._-]{{1,3}}{_WORD}){{1,3}}$")
_WORD_BEFORE = re.compile(rf"^{_WORD}[ ._-]{{1,3}}(?=.)")
_ONLY_WORDS = re.compile(_SCORING_WORDS)
_BIDS_ACQUISITION = re.compile(r"_acq-([a-z0-9+]+)")
# Sleep-EDF's SC4001E0-PSG.edf goes with SC4001EC-Hypnogram.edf: the last letter is the scorer.
_SLEEP_EDF = re.compile(r"(s[ct]\d{4}[a-z])\w")


def night_key(path: Path | str) -> str:
    """What the files of one night share: `n1` for `N1.edf`, `n1-nsrr.xml` and `n1_stage.txt`."""
    return _key((path if isinstance(path, Path) else Path(path)).name)


def find_hypnogram(
    recording_path: Path | str, candidates: Iterable[Path] | None = None
) -> Path | None:
    """The file with a night's stages, among `candidates` or else in the recording's folder.

    A file that is named like one but cannot be read is returned if there is no better, so that
    reading it reports its fault. Files whose stages differ are an `InputError`, unless one lies
    beside the recording and the other elsewhere: then the earlier candidate wins.
    """
    return _first_found(_hypnogram_among, Path(recording_path), candidates)


def find_events(
    recording_path: Path | str, candidates: Iterable[Path] | None = None
) -> Path | None:
    """The file with a night's apnoeas and hypopnoeas, or one that is named for events alone."""
    return _first_found(_events_among, Path(recording_path), candidates)


def _first_found(
    find: Callable[[Path, list[Path]], Path | None],
    recording: Path,
    candidates: Iterable[Path] | None,
) -> Path | None:
    files = _folder_of(recording) if candidates is None else candidates
    places = groupby(files, lambda file: file.parent == recording.parent)
    return next(filter(None, (find(recording, list(group)) for _, group in places)), None)


def _hypnogram_among(recording: Path, files: list[Path]) -> Path | None:
    read, unreadable = _read_all(bids_scorings(recording, files) or _named_alike(recording, files))
    staged = [path for path, scoring in read.items() if scoring.stages]
    if len(staged) > 1:
        return _fullest({path: _scored_stages(path) for path in staged}, recording, "stages")
    damaged = (path for path in unreadable if not _has_word(path, _EVENT_WORDS) or _is_bids(path))
    return next(iter(staged), None) or next(damaged, None)


def _events_among(recording: Path, files: list[Path]) -> Path | None:
    read, unreadable = _read_all(_named_alike(recording, files))
    breathing = {path: kinds for path in read if (kinds := _breathing_events(read[path]))}
    dedicated = {path: kinds for path, kinds in breathing.items() if not read[path].stages}
    if breathing:
        return _fullest(dedicated or breathing, recording, "breathing events")
    unstaged = [*(path for path, scoring in read.items() if not scoring.stages), *unreadable]
    return next((path for path in unstaged if _has_word(path, _EVENT_WORDS)), None)


def holds_stages(path: Path | str) -> bool:
    """Whether a file, which may be a recording with annotations, names any sleep stage."""
    from sleepnet.core.stages import named_stage
    from sleepnet.io.scorings.formats.detection import read_scoring

    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return any(named_stage(stage.kind) for stage in read_scoring(Path(path)).stages)
    return False


def starts_as_edf(file: Path) -> bool:
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as opened:
                return looks_like_edf(opened.read(BLOCK_BYTES))
    return False


@lru_cache(maxsize=65_536)
def _key(name: str) -> str:
    key = _WORD_BEFORE.sub("", _WORDS_AFTER.sub("", _stem(name)))
    return sleep_edf[1] if (sleep_edf := _SLEEP_EDF.fullmatch(key)) else key


def _stem(name: str) -> str:
    """Without its suffixes, of which Profusion's `n1.edf.xml` has two."""
    stem = unicodedata.normalize("NFC", name).casefold()
    while stem.endswith(_SUFFIXES) and stem.rpartition(".")[0]:
        stem = stem.rpartition(".")[0]
    return stem.strip()


def _has_word(path: Path, words: str) -> bool:
    return re.search(rf"(?<![a-z])(?:{words})(?![a-z])", _stem(path.name)) is not None


def _is_bids(path: Path) -> bool:
    return path.name.startswith("sub-")


def _read_all(files: Iterable[Path]) -> tuple[dict[Path, "Scoring"], list[Path]]:
    """The night's files that could be read, and those that could not but seem meant to."""
    read, unreadable = {}, []
    for path in sorted(files):
        from sleepnet.io.scorings.formats.detection import read_scoring
        from sleepnet.io.scorings.scoring import UnknownFormatError

        try:
            with warnings.catch_warnings(action="ignore"):  # They are given when it is used.
                read[path] = read_scoring(path)
        except UnknownFormatError:
            # A plain `n1.txt` or `n1.csv` may be anything.
            if _has_word(path, _SCORING_WORDS) or path.suffix.lower() == ".tsv":
                unreadable.append(path)
        except InputError:
            unreadable.append(path)
    return read, unreadable


def _named_alike(recording: Path, files: list[Path]) -> Iterator[Path]:
    key = night_key(recording)
    for path in files:
        is_named = _key(path.name) == key or (
            _ONLY_WORDS.fullmatch(_stem(path.name)) and _is_only_night(recording, path.parent)
        )
        if is_named and path != recording and _may_be_scoring(path):
            yield path


def _folder_of(recording: Path) -> list[Path]:
    with suppress(OSError):
        return list(recording.parent.iterdir())
    return []


def _is_only_night(recording: Path, folder: Path) -> bool:
    """A bare `hypnogram.csv` can only be paired in a folder that holds one night."""
    key = night_key(recording)
    return folder == recording.parent and not any(
        path.suffix.lower() in (*RECORDING_SUFFIXES, recording.suffix.lower())
        and not (path.name.startswith(".") or is_export_name(path))
        and _key(path.name) != key
        and not _ONLY_WORDS.fullmatch(_stem(path.name))
        for path in _folder_of(recording)
    )


def _may_be_scoring(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    if name.startswith((".", "~$")) or is_export_name(path) or not path.is_file():
        return False
    if name.endswith((".edf", ".bdf")):
        return _has_word(path, _SCORING_WORDS) or not is_recording(path)
    return name.endswith(_SCORING_SUFFIXES)


def _breathing_events(scoring: "Scoring") -> list[str]:
    from sleepnet.io.scorings.event_labels import events_of

    kinds = (event.kind for event in events_of(scoring.events))
    return [kind for kind in kinds if kind in BREATHING_EVENT_KINDS]


def _scored_stages(path: Path) -> list[str]:
    """The stages in order, or something that equals no other file's if they need more to read."""
    from sleepnet.io.hypnograms import read_hypnogram

    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return [stage.name for stage in read_hypnogram(path) if stage is not Stage.UNSCORED]
    return [str(path)]


def _fullest(contents: Mapping[Path, list[str]], recording: Path | str, what: str) -> Path:
    """Cohorts often hold one scoring in two formats, of which one may stop earlier."""
    fullest = max(contents, key=lambda path: len(contents[path]))
    if all(content == contents[fullest][: len(content)] for content in contents.values()):
        return fullest
    names = " and ".join(path.name for path in list(contents)[:4])
    raise InputError(
        f"{recording}: {names} may hold different {what} for it. Keep one of them under this "
        "night's name, or pair the files in a manifest."
    )


def is_named_as_scoring(path: Path) -> bool:
    return _has_word(path, _SCORING_WORDS)


def is_bids_scoring(path: Path) -> bool:
    """BIDS may keep stages in a file of their own, as `sub-1_task-sleep_acq-scoring_events.tsv`."""
    return path.name.endswith("_events.tsv") and "scoring" in _bids_parts(path)[1]


def bids_scorings(recording: Path, files: Iterable[Path]) -> list[Path]:
    """Those of the recording's run. `acq-psgScoring` is for `acq-psg` alone, if that is there."""
    run, own = _bids_parts(recording)
    devices = {
        file: _bids_parts(file)[1].partition("scoring")[0]
        for file in files
        if is_bids_scoring(file) and _bids_parts(file)[0] == run
    }
    if not devices:
        return []
    others = {_bids_parts(file)[1] for file in _folder_of(recording)} - {""}
    of_its_device = [file for file, device in devices.items() if device == own]
    return of_its_device or [file for file, device in devices.items() if device not in others]


def _bids_parts(path: Path) -> tuple[str, str]:
    """A name's entities but for `acq-`, and that entity's label."""
    label = _BIDS_ACQUISITION.search(entities := path.name.casefold().rpartition("_")[0])
    return _BIDS_ACQUISITION.sub("", entities), label[1] if label else ""


def stem_of(night: Path) -> str:
    """The name without its suffix, and without a `.gz` after that."""
    return Path(night.stem).stem if night.suffix.lower() == ".gz" else night.stem
