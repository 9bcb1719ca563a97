"""What files call the sleep stages, and the tables of those that write integers."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import fold, is_missing
from sleepnet.core.stages import (
    Stage,
    column_stage,
    named_stage,
)
from sleepnet.io.text.numbers import parse_number

# A table's name, text such as "0=wake,1=sleep", or a mapping from integers to stages.
Codes = str | Mapping[Any, Any]

CODE_TABLES = {
    "alice": "11=W 12=N1 13=N2 14=N3 15=R",
    "boas": "0=W 1=N1 2=N2 3=N3 4=R 8=? -2=?",
    "deltamed": "1=W 2=R 3=N1 4=N2 5=N3",
    "isruc": "0=W 1=N1 2=N2 3=N3 5=R",
    "nsrr": "0=W 1=N1 2=N2 3=N3 4=N3 5=R 6=? 9=?",
    "profusion": "0=W 1=N1 2=N2 3=N3 4=N3 5=R 6=? 9=?",
    "sleepecg": "0=? 1=N3 2=N2 3=N1 4=R 5=W",
    "ucddb": "0=W 1=R 2=N1 3=N2 4=N3 5=N3 6=? 7=? 8=?",
    "yasa": "0=W 1=N1 2=N2 3=N3 4=R -1=? -2=?",
}

_NUMBERED_NREM = {1: Stage.N1, 2: Stage.N2, 3: Stage.N3, 4: Stage.N3}
_NUMBERED = re.compile(r"(?:s|(?:sleep)?stage)(\d)")
_CODE_ENTRY = re.compile(r"([^=:\s,;]+)\s*[=:]\s*([^=:\s,;]+)")


@lru_cache(maxsize=1024)
def integer_code(label: str) -> int | None:
    number = parse_number(label)
    return int(number) if number is not None and number.is_integer() else None


def digits_are_nrem_stages(labels: Collection[str]) -> bool:
    """Whether labels are W, 1 to 4 and R. With wake and REM lettered, the digits mean one thing."""
    digits = {integer_code(label) for label in labels} - {None}
    lettered = {named_stage(label) for label in labels} - {None, Stage.UNSCORED}
    return digits <= _NUMBERED_NREM.keys() and (
        lettered == {Stage.WAKE, Stage.REM} or (lettered == {Stage.WAKE} and 4 not in digits)
    )


def stages_by_label(
    places: Mapping[str, str], codes: Codes | None, source: str, own_codes: Codes | None = None
) -> dict[str, Stage]:
    """The stage of each of a file's labels. `places` says where each label first occurs.

    `codes` are the user's, and `own_codes` those that the file or its format states.
    """
    table = None if codes is None else code_table(codes)
    if digits_are_nrem_stages(places) and (codes is None or Stage.REM in map(named_stage, places)):
        own_codes = _NUMBERED_NREM
    if own_codes is not None:
        own = code_table(own_codes)
        _check_agreement(codes, own, places, source)
        table = own | (table or {})
    # In `Stage 0` to `Stage 4` with no other name for REM, the digits may be a program's codes.
    numbered = {
        label: _NUMBERED.fullmatch(fold(label)) for label in places if not is_missing(label)
    }
    are_codes = codes is not None and all(numbered.values())
    stages = {}
    for label, place in places.items():
        number = numbered.get(label) if are_codes else None
        code = int(number[1]) if number else integer_code(label)
        if code is None:
            stage = column_stage(label)
            fault = "is not a sleep stage. Write W, N1, N2, N3, R or ? for an unscored epoch."
        elif table is None:
            raise _needs_codes(places, source)
        else:
            stage = table.get(code)
            fault = (
                f"is not in the table of stage codes, which has {', '.join(map(str, table))}. "
                "Check that the table is this file's."
            )
        if stage is None:
            raise InputError(f"{place}: {label[:40]!r} {fault}")
        stages[label] = stage
    return stages


def _check_agreement(
    codes: Codes | None, own: Mapping[int, Stage], labels: Collection[str], source: str
) -> None:
    """A table that was spelled out wins. A named one may have been meant for other files."""
    stated = {} if codes is None else code_table(codes)
    for code in sorted(stated.keys() & own.keys() & set(map(integer_code, labels))):
        if stated[code] is not own[code]:
            clash = f"{source}: by the file itself, {code} is {own[code].name}, but by the codes"
            if isinstance(codes, str) and codes.strip().lower() in CODE_TABLES:
                raise InputError(
                    f"{clash} {codes} it is {stated[code].name}. Leave out --codes, or spell "
                    "yours out to overrule the file, such as 0=W,1=N1,2=N2,3=N3,4=R."
                )
            warn(f"{clash} given it is {stated[code].name}, which is used.")
            return


def code_table(codes: Codes) -> dict[int, Stage]:
    if isinstance(codes, str):
        entries = _CODE_ENTRY.findall(CODE_TABLES.get(codes.strip().lower(), codes))
    else:
        entries = list(codes.items()) if isinstance(codes, Mapping) else []
    if not entries:
        raise InputError(
            f"There is no table of stage codes called {codes!r}. Choose from "
            f"{', '.join(CODE_TABLES)}, or spell one out, such as 0=W,1=N1,2=N2,3=N3,4=R."
        )
    table: dict[int, Stage] = {}
    for key, value in entries:
        code = integer_code(str(key))
        stage = value if isinstance(value, Stage) else column_stage(str(value))
        if code is None or stage is None:
            raise InputError(
                f"The table of stage codes maps {key!r} to {value!r}. It should map each integer "
                "to W, N1, N2, N3, R, NREM, LIGHT, SLEEP or UNSCORED."
            )
        if table.setdefault(code, stage) is not stage:
            raise InputError(f"The table of stage codes gives {code} two stages. Keep one of them.")
    return table


def _needs_codes(labels: Collection[str], source: str) -> InputError:
    found = sorted({code for code in map(integer_code, labels) if code is not None})
    return InputError(
        f"{source}: the stages are integers ({', '.join(map(str, found[:12]))}), whose meaning "
        f"differs between programs. Name their table with --codes (data.codes in training, codes "
        f"in Python): {', '.join(CODE_TABLES)}, or your own, such as 0=W,1=N1,2=N2,3=N3,4=R."
    )
