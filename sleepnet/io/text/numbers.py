"""Numbers as people and spreadsheets write them: `1234.5`, `1234,5`, `1.234,5` or `1 234.5`.

`4%` is 4, as in a column of oxygen saturations.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import is_missing

_GROUPING_SPACE = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER_WITH_MARK = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{other}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def parse_number(text: str) -> float | None:
    """One finite number, or None. Alone, a single point or comma is the decimal mark."""
    with suppress(ValueError):
        if math.isfinite(number := float(text)) and "_" not in text:
            return number
    return None if (plain := plain_number(text)) is None else float(plain)


@lru_cache(maxsize=4096)
def plain_number(text: str) -> str | None:
    """The same number as `float` reads it, or None."""
    cell = _tidy(text)
    marks = ",." if cell.count(",") == 1 and "." not in cell else ".,"
    return _plain(cell, marks[0]) or _plain(cell, marks[1])


def are_mostly_numbers(cells: Sequence[str]) -> bool:
    """Whether half of the filled cells, if any, are numbers. The rest are then slips to report."""
    filled = [cell for cell in cells if not is_missing(cell)]
    sample = filled[:: len(filled) // 50 + 1]
    return 2 * sum(parse_number(cell) is not None for cell in sample) >= len(sample)


def parse_numbers(
    cells: Sequence[str],
    where: Callable[[int], str],
    *,
    other_cells: Iterable[str] = (),
    expect_point: bool = True,
) -> np.ndarray:
    """A column as float64, with NaN for empty cells and for marks such as `n/a`.

    One decimal mark holds for the whole column. `1,234` fits both, so the column's other cells
    settle it, and then `other_cells` of the same file.

    Parameters
    ----------
    where
        Names the file, line and column of a cell, given its index.
    expect_point
        Whether `1.234` is a decimal if nothing says otherwise. It is not safe to think so in a
        file separated by semicolons.
    """
    if expect_point or not any(map(_MAYBE_GROUPED.fullmatch, cells)):
        with suppress(ValueError):
            values = np.array([float(cell or "nan") for cell in cells])
            if not np.isinf(values).any():
                return values

    tidy = {cell: _tidy(cell) for cell in cells if not is_missing(cell)}
    mark = _decimal_mark(list(tidy.values()), other_cells, expect_point)
    if mark is None:
        cell = next(cell for cell, text in tidy.items() if _MAYBE_GROUPED.fullmatch(text))
        raise InputError(
            f"{where(cells.index(cell))}: {cell!r} may have a decimal mark or a thousands "
            "separator. Save the numbers with a decimal point and no thousands separators."
        )
    numbers = {}
    for cell, text in tidy.items():
        if (number := _plain(text, mark)) is None:
            raise InputError(
                f"{where(cells.index(cell))}: {cell[:40]!r} is not a number such as 12{mark}5. "
                "Correct that cell."
            )
        numbers[cell] = float(number)
    return np.array([numbers.get(cell, math.nan) for cell in cells])


def _tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
    cell = cell.removesuffix("%").rstrip()
    return _GROUPING_SPACE.sub("", cell)


def _plain(cell: str, mark: str) -> str | None:
    if not _NUMBER_WITH_MARK[mark].fullmatch(cell):
        return None
    plain = cell.replace("," if mark == "." else ".", "").replace(mark, ".")
    return plain if math.isfinite(float(plain)) else None


def _decimal_mark(cells: list[str], other_cells: Iterable[str], expect_point: bool) -> str | None:
    doubtful = [cell for cell in cells if _MAYBE_GROUPED.fullmatch(cell)]
    if not doubtful:
        return proven_mark(cells) or "."
    if mark := proven_mark(chain(cells, other_cells)):
        return mark
    written = doubtful[0][-4]
    if written == "." and expect_point:
        return "."
    # A program that writes 990 without decimals does not write 1.020 with a zero to spare.
    has_bare_hundreds = any(cell.isdecimal() and len(cell) == 3 for cell in cells)
    if has_bare_hundreds and any(cell.endswith("0") for cell in doubtful):
        return "," if written == "." else "."
    return None


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number with only one of the two."""
    for cell in cells:
        fitting = [mark for mark, number in _NUMBER_WITH_MARK.items() if number.fullmatch(cell)]
        if len(fitting) == 1:
            return fitting[0]
    return None
