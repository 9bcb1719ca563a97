"""Bare numbers that stand for clock times: `22.50`, `2250`, a spreadsheet's days, Unix time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet.core.times import DAY_S, HOUR_S
from sleepnet.io.text.dates import may_be_spreadsheet_date, spreadsheet_date
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.zones import unix_time, unix_unit_s


@dataclass(frozen=True)
class NumberForm:
    """A way to write a time as a number. `stamp` gives the text that `parse_stamp` reads."""

    name: str
    stamp: Callable[[float], str]
    is_dated: bool = False

    def rewrite(self, cell: str) -> str:
        """A cell that is no number of this form stays as it is."""
        number = parse_number(cell)
        try:
            return cell if number is None else self.stamp(number)
        except OverflowError:
            return cell


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds, 1) % DAY_S, 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{second:04.1f}"


def _digits(number: float) -> str:
    hhmmss = f"{number:06.0f}"
    return f"{hhmmss[:-4]}:{hhmmss[-4:-2]}:{hhmmss[-2:]}"


def _unix(number: float) -> str:
    return f"{unix_time(number * (unix_unit_s(number) or 1), None).isoformat()}Z"


UNIX = NumberForm("Unix times", _unix, is_dated=True)
SERIAL = NumberForm("dates", lambda days: str(spreadsheet_date(days, decimals=1)), is_dated=True)
DAY_FRACTION = NumberForm("fractions of a day", lambda days: _clock(round(days * DAY_S)))
DOTTED = NumberForm("hours and minutes", lambda hours: _digits(hours * 10_000))
DECIMAL_HOURS = NumberForm("decimal hours", lambda hours: _clock(round(hours * HOUR_S)))
HHMM = NumberForm("hours and minutes without a colon", lambda number: _digits(number * 100))
HHMMSS = NumberForm("hours, minutes and seconds without colons", _digits)


def number_form(numbers: Sequence[float] | np.ndarray) -> NumberForm | None:
    """The form in which all of these are times, if there is one. They may still be seconds."""
    values = np.asarray(numbers, dtype=float)
    if not len(values) or not values.min() >= 0:
        return None
    middle, most = float(np.median(values)), float(values.max())
    is_whole, hundredths = not (values % 1).any(), np.round(values * 100, 6)
    has_two_decimals = not (hundredths % 1).any()
    if unix_unit_s(middle):
        return UNIX
    if may_be_spreadsheet_date(middle) and not is_whole:
        return SERIAL
    if most < 1 or (most < 2 and not has_two_decimals):
        return DAY_FRACTION
    if most <= 24:
        return DOTTED if has_two_decimals and (hundredths % 100 < 60).all() else DECIMAL_HOURS
    if not is_whole or (values % 100 >= 60).any():
        return None
    if most <= 2400:
        return HHMM
    return HHMMSS if 10_000 <= most <= 240_000 and (values % 10_000 < 6000).all() else None
