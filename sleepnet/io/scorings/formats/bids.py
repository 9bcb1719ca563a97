"""The JSON files in which a BIDS data set explains the stage codes of its `_events.tsv`."""

import json
from contextlib import suppress
from pathlib import Path

from sleepnet.core.stages import Stage, column_stage
from sleepnet.io.scorings.stage_codes import integer_code
from sleepnet.io.text.decoding import decode, read_bytes

_MAX_BYTES = 1_000_000
_MOST_LEVELS = 4  # the modality, the session, the subject and the data set


def sidecars(path: Path) -> list[Path]:
    """The files that apply to a table, the most specific first.

    By the inheritance principle, these lie in its folder or above it within the data set, and
    name no entity, such as `task-sleep`, that the table does not.
    """
    if not path.name.lower().endswith("events.tsv"):
        return []
    entities, found = set(path.stem.split("_")), []
    for folder in path.absolute().parents[:_MOST_LEVELS]:
        fitting = (p for p in folder.glob("*events.json") if set(p.stem.split("_")) <= entities)
        found += sorted(fitting, key=lambda sidecar: (-len(sidecar.name), sidecar.name))
        is_top = not (
            folder.name.startswith(("sub-", "ses-"))
            or folder.parent.name.startswith(("sub-", "ses-"))
        )
        if is_top or (folder / "dataset_description.json").exists():
            break
    return found


def sidecar_codes(path: Path, heading: str) -> dict[int, Stage] | None:
    """The `Levels` of a column that are stages. If none are, the user is asked for the table."""
    for sidecar in sidecars(path):
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
            levels = json.loads(decode(read_bytes(sidecar, _MAX_BYTES)))[heading]["Levels"]
            pairs = ((integer_code(key), _stage(level)) for key, level in levels.items())
            return {code: stage for code, stage in pairs if code is not None and stage} or None
    return None


def _stage(level: object) -> Stage | None:
    return column_stage(str(level["Description"] if isinstance(level, dict) else level))
