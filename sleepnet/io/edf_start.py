"""When an EDF recording began: naive local time, with any separator and day before month."""

import re
from datetime import date, datetime, time, timedelta

from sleepnet.core.times import PLACEHOLDER_DATE

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_THREE_NUMBERS = re.compile(r"(\d{1,2})\D{1,2}(\d{1,2})\D{1,2}(\d{1,4})|(\d\d)(\d\d)(\d\d)", re.A)


def start_date(text: str, recording_field: str, repairs: list[str]) -> date:
    """EDF+ repeats the date with its century in the recording field, and that one wins."""
    candidates = []
    plus = re.match(r"STARTDATE +(\d\d?)-([A-Z]{3})-([12]\d{3})", recording_field.upper())
    if plus and plus[2] in _MONTHS:
        candidates.append((int(plus[3]), _MONTHS.index(plus[2]) + 1, int(plus[1])))
    if numbers := _three_numbers(text):
        day, month, year = numbers
        if year < 100:
            year += 1900 if year >= 85 else 2000
        if 1900 <= year < 3000:
            candidates.append((year, month, day))
    for candidate in candidates:
        try:
            return date(*candidate)
        except ValueError:
            continue
    repairs.append(f"The start date {text!r} is no date, so the date is unknown.")
    return PLACEHOLDER_DATE


def start_on(day: date, text: str, repairs: list[str]) -> datetime | None:
    hour, minute, second = _three_numbers(text) or (99, 99, 99)
    if hour > 24 or minute > 60 or second > 60:
        repairs.append(f"The start time {text!r} is no time of day, so the start is unknown.")
        return None
    start = datetime.combine(day, time()) + timedelta(hours=hour, minutes=minute, seconds=second)
    if hour == 24 or 60 in (minute, second):
        repairs.append(f"The start time {text!r} was carried over to {start:%H:%M:%S}.")
    return start


def _three_numbers(text: str) -> list[int] | None:
    match = _THREE_NUMBERS.fullmatch(text)
    return [int(group) for group in match.groups() if group] if match else None
