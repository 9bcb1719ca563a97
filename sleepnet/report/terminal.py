"""Numbers, names and tables as text. Light to import: commands that draw nothing use it too."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from sleepnet.core.labels import printable

MISSING = "\N{EN DASH}"


def format_number(value: float | None, digits: int = 1) -> str:
    """Fixed decimals, or a dash for None and NaN."""
    return MISSING if value is None or not math.isfinite(value) else f"{value:z.{digits}f}"


def format_cell(value: Any) -> str:
    """A table cell: fractions get two decimals, so format them first if they need others."""
    if value is None or (isinstance(value, Real) and not hasattr(value, "denominator")):
        return format_number(value, 2)  # type: ignore[arg-type]
    return printable(str(value))


def right_aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[bool]:
    """For each column but the first, whether most of its filled cells start with a number."""
    whole = [row for row in rows if len(row) == len(header)]
    verdicts = []
    for column in zip(*whole or [header], strict=True):
        filled = [cell for cell in column if cell not in ("", MISSING)]
        numbers = sum(cell.lstrip("+-\N{MINUS SIGN}<>.")[:1].isdigit() for cell in filled)
        verdicts.append(2 * numbers >= len(filled))
    return [False, *verdicts[1:]]


def format_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Aligned columns, numbers to the right.

    A row may be shorter than the header. Its last cell then runs on over the rest, which suits a
    remark such as "no accelerometer".
    """
    titles = [printable(title) for title in header]
    body = [[format_cell(value) for value in row] for row in rows]
    aligned = [row if len(row) == len(titles) else row[:-1] for row in body]
    padded = [row + [""] * (len(titles) - len(row)) for row in aligned]
    widths = [max(map(len, column)) for column in zip(titles, *padded, strict=True)]
    to_right = right_aligned(titles, padded)

    def line(cells: Sequence[str]) -> str:
        fitted = [
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(cells, widths, to_right, strict=False)
        ]
        if 0 < len(cells) < len(titles):
            fitted[-1] = cells[-1]
        return "  ".join(fitted).rstrip()

    return "\n".join(map(line, [titles, ["-" * width for width in widths], *body]))
