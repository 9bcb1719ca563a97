"""The six body positions, and how an angle or a vendor's code names one."""

import re
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.recording import EPOCH_S


class Position(IntEnum):
    """`RIGHT` is lying on the right side. The first four are in the order of the lying angle."""

    SUPINE = 0
    RIGHT = 1
    PRONE = 2
    LEFT = 3
    UPRIGHT = 4
    INVERTED = 5
    UNKNOWN = 6

    @property
    def label(self) -> str:
        return self.name.lower()


LYING_POSITIONS = (Position.SUPINE, Position.RIGHT, Position.PRONE, Position.LEFT)
DEGREES = "degrees"
CODE_TABLES = {
    "shhs": "0=right,1=left,2=supine,3=prone",
    "apnealink": "1=upright,2=prone,3=left,4=supine,5=right",
}
_BY_NAME = {position.label: position for position in Position} | {
    "back": Position.SUPINE,
    "front": Position.PRONE,
}


def position_of_angle(angle_deg: np.ndarray | float) -> np.ndarray:
    """The nearest lying position to each angle: 0 is supine and 90 is on the right side."""
    quarter = np.floor(np.asarray(angle_deg) / 90 + 0.5) % 4
    return np.asarray(np.nan_to_num(quarter, nan=Position.UNKNOWN), dtype=np.int8)


def parse_position_codes(codes: str | Mapping[int, str]) -> dict[float, Position]:
    """Read a table's name, text such as `0=right,1=left,2=supine`, or a mapping to names."""
    if isinstance(codes, str):
        text = re.sub(r"\s", "", codes.lower())
        pairs = [re.split("[=:]", part) for part in re.split("[,;]", CODE_TABLES.get(text, text))]
    else:
        pairs = [[str(code), name.lower()] for code, name in codes.items()]
    try:
        table = {float(code): _BY_NAME[name] for code, name in pairs}
    except (KeyError, ValueError):
        table = {}
    if len(table) != len(pairs) or Position.SUPINE not in table.values():
        raise InputError(
            f"the position codes {codes!r} cannot be used. Give one of {', '.join(CODE_TABLES)} or "
            f"{DEGREES}, or name each code once, supine among them, as in "
            "0=right,1=left,2=supine,3=prone,4=upright."
        )
    return table


def position_of_code(values: np.ndarray, table: Mapping[float, Position]) -> np.ndarray:
    """Each value's position. An EDF stores 2 as 1.9999, so a code need only be near."""
    spacing = np.diff(sorted(table)).min(initial=1.0)
    positions = np.full(len(values), Position.UNKNOWN, dtype=np.int8)
    for code, position in table.items():
        positions[np.abs(values - code) < spacing / 4] = position
    return positions


def prevailing(positions: np.ndarray, step_s: float, epoch_count: int) -> np.ndarray:
    """From a position every `step_s`, the commonest in each epoch; unknown if it has none."""
    epoch_of_sample = (np.arange(len(positions)) * step_s // EPOCH_S).astype(int)
    inside = epoch_of_sample < epoch_count
    cells = epoch_of_sample[inside] * len(Position) + positions[inside]
    votes = np.bincount(cells, minlength=epoch_count * len(Position)).reshape(-1, len(Position))
    return np.where(votes.any(axis=1), votes.argmax(axis=1), Position.UNKNOWN).astype(np.int8)
