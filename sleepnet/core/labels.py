"""Users' words: how they are compared and shown, and which of them mean that a value is missing."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache


@lru_cache(maxsize=4096)
def fold(label: str) -> str:
    """Only the letters and digits of a label, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", label).casefold()))


def printable(text: str) -> str:
    """A user's text on one line, without the codes that a terminal or a file format acts on."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)


MISSING = frozenset(
    {"", "-", "--", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
    # Actiware writes Windows' word for NaN in the user's language.
    | {"kz", "neun", "non numérique", "non un numero reale", "nie jest liczbą", "není číslo"}
    | {"nan (niet-een-getal)", "nan (não é um número)", "nan (非数値)"}
    | {"epäluku", "не число", "非数字", "非數值"}
)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


# Headings under which a table says whose night a row is.
PERSON_COLUMNS = tuple(
    f"{word}{suffix}"
    for word in ("person", "subject", "participant", "patient")
    for suffix in ("", " id")
)


def listed(names: Sequence[object], most: int = 6) -> str:
    """`a, b and 3 more`."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"
