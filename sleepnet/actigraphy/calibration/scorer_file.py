"""A calibrated scorer as a small JSON file. docs/methods/calibration.md describes its fields."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sleepnet.actigraphy.counts.epochs import LONGEST_EPOCH_S
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.actigraphy.scorers.rules import WeightedSum
from sleepnet.core.errors import InputError
from sleepnet.core.recording import COUNT_KINDS
from sleepnet.io.storage.atomic import write_json
from sleepnet.io.text.tables import read_lines

FORMAT = "sleepnet-scorer"
VERSION = 1
_MOST_BYTES = 1 << 20
_MOST_WEIGHTS = 241
_WAY_OUT = "Make the file again with 'sleepnet calibrate'."


def save_scorer_file(path: Path, scorer: CountScorer) -> None:
    epoch_s, rule = scorer.weighted_sum()
    content = {
        "format": FORMAT,
        "version": VERSION,
        "name": scorer.name,
        "counts": scorer.kind,
        "epoch_s": epoch_s,
        "weights": rule.weights,
        "epochs_before": rule.before,
        "scale": rule.scale,
        "provenance": scorer.provenance,
    }
    write_json(path, content)


def load_scorer_file(path: Path | str) -> CountScorer:
    content = _read_json(Path(path))

    def field(name: str, expected: str, is_valid: Callable[[Any], bool]) -> Any:
        if name not in content or not is_valid(content[name]):
            found = repr(content[name])[:40] if name in content else "missing"
            raise InputError(f"{path}: {name!r} is {found}, but should be {expected}. {_WAY_OUT}")
        return content[name]

    if field("version", "a whole number", lambda value: _is_whole(value, 1, 1000)) > VERSION:
        raise InputError(f"{path}: was written by a newer sleepnet. Upgrade sleepnet to use it.")
    name = field(
        "name",
        "one line of plain text",
        lambda value: isinstance(value, str) and value.isprintable(),
    )
    kind = field("counts", f"one of {', '.join(COUNT_KINDS)}", (*COUNT_KINDS, "").__contains__)
    epoch_s = field(
        "epoch_s",
        f"a whole number from 1 to {LONGEST_EPOCH_S}",
        lambda value: _is_whole(value, 1, LONGEST_EPOCH_S),
    )
    weights = field("weights", f"a list of 1 to {_MOST_WEIGHTS} numbers", _are_weights)
    before = field(
        "epochs_before",
        "a whole number below the number of weights",
        lambda value: _is_whole(value, 0, len(weights) - 1),
    )
    scale = field("scale", "a number above 0", lambda value: _is_number(value) and value > 0)
    provenance = field(
        "provenance",
        "an object at most 3 levels deep",
        lambda value: isinstance(value, dict) and _is_shallow(value),
    )
    rule = WeightedSum(tuple(map(float, weights)), int(before), float(scale))
    # It was fitted where its sensor is worn, so it needs no warning about the trunk.
    return CountScorer(name, kind, {int(epoch_s): rule}, on_wrist=False, provenance=provenance)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads("\n".join(read_lines(path, max_bytes=_MOST_BYTES)))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is neither a model.npz nor a scorer file in JSON ({error}). {_WAY_OUT}"
        ) from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(
            f"{path}: is JSON, but no scorer file. Give the scorer.json of 'sleepnet calibrate'."
        )
    return content


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e12


def _is_whole(value: Any, lowest: int, highest: int) -> bool:
    return _is_number(value) and value == int(value) and lowest <= value <= highest


def _are_weights(value: Any) -> bool:
    return (
        isinstance(value, list) and 0 < len(value) <= _MOST_WEIGHTS and all(map(_is_number, value))
    )


def _is_shallow(value: Any, levels: int = 3) -> bool:
    if not isinstance(value, list | dict):
        return True
    items = value.values() if isinstance(value, dict) else value
    return levels > 0 and all(_is_shallow(item, levels - 1) for item in items)
