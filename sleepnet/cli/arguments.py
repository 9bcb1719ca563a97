"""Paths, numbers and moments as they are typed on the command line."""

import argparse
import math
import re
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.io.text.dates import parse_datetime, parse_stamp
from sleepnet.io.text.numbers import parse_number


def user_path(text: str) -> Path:
    try:
        return Path(text).expanduser()
    except RuntimeError:  # a name such as "~old.edf" is nobody's home
        return Path(text)


def not_negative(text: str) -> float:
    if not 0 <= (value := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} should be a number of 0 or more, such as 0.02")
    return value


def positive(text: str) -> float:
    if not 0 < (value := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} should be a number above 0, such as 30")
    return value


def _number(text: str) -> float:
    """With a decimal point or comma. NaN for anything else, and for `1,000`, which may mean 1."""
    number = None if re.fullmatch(r"[1-9]\d{0,2},\d{3}|.*%", text.strip()) else parse_number(text)
    return math.nan if number is None else number


def whole_number(text: str, most: float = math.inf) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= most:
        limits = "of at least 1" if most == math.inf else f"from 1 to {most}"
        raise argparse.ArgumentTypeError(f"{text!r} should be a whole number {limits}")
    return int(text)


def start_time(text: str, date_order: str | None, zone: tzinfo | None = None) -> datetime:
    """The value of `--start`. A date alone would put the first sample at midnight, unseen."""
    moment = parse_datetime(text, source="--start", date_order=date_order, zone=zone)
    if not _has_time_of_day(text):
        raise InputError(f"--start {text!r} has no time of day. Write it like '2024-03-09 14:00'.")
    return moment


def date_range(
    since: str | None, until: str | None, date_order: str | None, near: datetime
) -> tuple[datetime | None, datetime | None]:
    """The values of `--from` and `--to`. A day that is named as the last is included."""
    first, last = (
        parse_datetime(text, source=option, date_order=date_order, near=near) if text else None
        for option, text in (("--from", since), ("--to", until))
    )
    if until and last and not _has_time_of_day(until):
        last += timedelta(days=1)
    return first, last


def _has_time_of_day(text: str) -> bool:
    stamp = parse_stamp(text)
    return bool(stamp and stamp.dates and stamp.time_s is not None)
