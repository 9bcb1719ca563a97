"""What files call the sleep stages, and the tables of those that write integers."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from sleepnet.core.errors import InputError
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
    places: Mapping[str, str], codes: Codes | None, source: str
) -> dict[str, Stage]:
    """The stage of each of a file's labels. `places` says where each label first occurs."""
    table = None if codes is None else code_table(codes)
    if digits_are_nrem_stages(places):
        table = _NUMBERED_NREM
    stages = {}
    for label, place in places.items():
        code = integer_code(label)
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
    table = {}
    for key, value in entries:
        code = integer_code(str(key))
        stage = value if isinstance(value, Stage) else column_stage(str(value))
        if code is None or stage is None:
            raise InputError(
                f"The table of stage codes maps {key!r} to {value!r}. It should map each integer "
                "to W, N1, N2, N3, R, NREM, LIGHT, SLEEP or UNSCORED."
            )
        table[code] = stage
    return table


def _needs_codes(labels: Collection[str], source: str) -> InputError:
    found = sorted({code for code in map(integer_code, labels) if code is not None})
    return InputError(
        f"{source}: the stages are integers ({', '.join(map(str, found[:12]))}), whose meaning "
        f"differs between programs. Name their table with --codes (data.codes in training, codes "
        f"in Python): {', '.join(CODE_TABLES)}, or your own, such as 0=W,1=N1,2=N2,3=N3,4=R."
    )
