"""How a night was scored, noted beside its results so that `sleepnet review` can do it again."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from sleepnet.analysis.findings import Rules
from sleepnet.analysis.lights import NightTime
from sleepnet.core.errors import InputError
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import printable
from sleepnet.io.devices.source import ReadingOptions
from sleepnet.io.finding.nights import NightFiles
from sleepnet.io.storage.atomic import write_text
from sleepnet.io.storage.digests import sha256_of
from sleepnet.scoring.folder import INDEX
from sleepnet.scoring.index import digest
from sleepnet.scoring.night import Options
from sleepnet.scoring.score import load_scorer

_VERSION = 1


@dataclass(frozen=True)
class ScorerChoice:
    """A scorer's name or file, as the user gave it."""

    source: str
    webster: bool = False

    @property
    def file(self) -> Path | None:
        path = Path(os.path.expanduser(self.source))  # noqa: PTH111, which refuses "~old.npz"
        return path if path.is_file() else None

    def file_facts(self) -> dict[str, str]:
        """For `Options.scorer_file`."""
        file = self.file
        return {"file": printable(file.name), "sha256": sha256_of(file)} if file else {}

    def load(self, *, allow_plugins: bool) -> RecordingScorer:
        scorer = load_scorer(self.source, allow_plugins=allow_plugins)
        if not self.webster:
            return scorer
        from sleepnet.actigraphy.scorers.published import ClassicalScorer

        if not isinstance(scorer, ClassicalScorer):
            raise InputError(
                "--webster is for classical scorers. Name one with --scorer, or leave it out."
            )
        return replace(scorer, webster=True, name=f"{scorer.name}+webster")


@dataclass(frozen=True)
class Recipe:
    """The ids tell whether the recording and the scorer are still what they were.

    `scorer` is None if a program passed one that has no name or file.
    """

    files: NightFiles
    scorer: ScorerChoice | None
    options: Options
    night_id: str = ""
    scorer_id: str = ""

    def write(self, path: Path, folder: Path) -> None:
        """`folder` is that of the results, so that the files are found if all move together."""
        scorer, files = self.scorer, self.files
        if scorer and scorer.file:
            scorer = replace(scorer, source=_absolute(scorer.file))
        elif scorer and "://" in scorer.source:
            from sleepnet.models.remote import public_name

            scorer = replace(scorer, source=public_name(scorer.source))
        content = {
            "version": _VERSION,
            "night_id": self.night_id,
            "scorer_id": self.scorer_id,
            "folder": _absolute(folder),
            "recording": _absolute(files.recording),
            "hypnogram": files.hypnogram and _absolute(files.hypnogram),
            "candidates": list(map(_absolute, files.candidates)),
            "near_misses": list(map(_absolute, files.near_misses)),
            "scorer": scorer and asdict(scorer),
            "options": asdict(self.options),
        }
        # As ASCII, which also holds a path that is not UTF-8.
        write_text(path, json.dumps(content, indent=2, default=str))


def scorer_id_of(scorer: RecordingScorer) -> str:
    """A classical scorer's repr holds its whole rule."""
    return digest(getattr(scorer, "fingerprint", None) or repr(scorer))


def recipe_file(name: str) -> str:
    return f"{INDEX}/{name}.recipe"


def read_recipes(folder: Path) -> dict[str, Recipe]:
    """By each night's name. A night that an earlier release scored has none."""
    recipes = {}
    for path in sorted(folder.glob(recipe_file("[!.]*"))):
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            content = json.loads(path.read_bytes())
            if content["version"] == _VERSION:
                recipes[path.stem] = _recipe(content, folder)
    return recipes


def _recipe(content: Mapping[str, Any], folder: Path) -> Recipe:
    def located(absolute: str) -> Path:
        with suppress(ValueError):  # on another drive
            from_results = os.path.relpath(absolute, content["folder"])
            if (moved := Path(_absolute(folder / from_results))).exists():
                return moved
        return Path(absolute)

    files = NightFiles(
        located(content["recording"]),
        hypnogram=content["hypnogram"] and located(content["hypnogram"]),
        candidates=tuple(map(located, content["candidates"])),
        near_misses=tuple(map(located, content["near_misses"])),
    )
    stored = content["options"]
    lights = {key: _night_time(stored["rules"][key]) for key in ("lights_off", "lights_on")}
    parts = {
        "reading": ReadingOptions(**stored["reading"]),
        "rules": Rules(**stored["rules"] | lights),
    }
    options = Options(**stored | parts)
    scorer = content["scorer"] and ScorerChoice(**content["scorer"])
    if scorer and options.scorer_file:
        scorer = replace(scorer, source=str(located(scorer.source)))
    return Recipe(files, scorer, options, content["night_id"], content["scorer_id"])


def _night_time(stored: Mapping[str, Any] | None) -> NightTime | None:
    if stored is None:
        return None
    day = stored["day"] and date.fromisoformat(stored["day"])
    return NightTime(stored["seconds"], stored["on_clock"], day)


def _absolute(path: Path) -> str:
    """Links are not followed, since a night goes by its link's name."""
    return os.path.normpath(path.absolute())
