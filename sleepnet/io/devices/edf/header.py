"""The header of an EDF, EDF+ or BDF file: checked against the file, and mended where it can be.

Field layout: https://www.edfplus.info/specs/edf.html
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path

from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.core.times import PLACEHOLDER_DATE
from sleepnet.io.devices.source import MAX_CHANNELS
from sleepnet.io.text.decoding import decode
from sleepnet.io.text.numbers import plain_number

BLOCK_BYTES = 256
FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "start date": 8,
    "start time": 8,
    "header size": 8,
    "reserved": 44,
    "record count": 8,
    "record length": 8,
    "number of signals": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples per record": 8,
    "reserved": 32,
}
RANGE_FIELDS = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")

_LARGEST_VALUE = 1e12  # No real range comes near it, and every sample below it fits a float32.
_WAY_OUT = "Export the recording again, or correct that field in an EDF header editor."
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_THREE_NUMBERS = re.compile(r"(\d{1,2})\D{1,2}(\d{1,2})\D{1,2}(\d{1,4})|(\d\d)(\d\d)(\d\d)", re.A)

# The mark in the header of a simulated night.
EQUIPMENT_CODE = "sleepnet-simulation"
SIMULATED_NIGHT = "This night is simulated: it was not recorded from a person."


@dataclass(frozen=True)
class SignalHeader:
    """One signal. `ranges` holds the `RANGE_FIELDS` as text, or 0 1 0 1 if they give no scale."""

    label: str
    unit: str
    ranges: tuple[str, ...]
    calibrated: bool
    samples: int
    record_bytes: slice

    @property
    def holds_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")

    @property
    def step(self) -> float:
        low, high, digital_low, digital_high = map(float, self.ranges)
        return abs((high - low) / (digital_high - digital_low))


@dataclass(frozen=True)
class Header:
    """`records` counts the whole records in the file, whatever the header claims."""

    path: Path
    format: str
    sample_bytes: int
    signals: tuple[SignalHeader, ...]
    records: int
    record_s: float
    start: datetime | None
    date_known: bool
    repairs: tuple[str, ...]
    patient: str = field(repr=False)

    @property
    def size(self) -> int:
        return BLOCK_BYTES * (len(self.signals) + 1)

    @property
    def record_size(self) -> int:
        return self.signals[-1].record_bytes.stop

    @property
    def waveforms(self) -> list[SignalHeader]:
        return [each for each in self.signals if each.samples and not each.holds_annotations]


def looks_like_edf(head: bytes) -> bool:
    """Whether a file that begins with these bytes is EDF or BDF, however damaged."""
    if head.startswith((b"\xffBIOSEMI", b"0       ")):
        return b"\n" not in head[:88] or head[252:256].strip(b" \0").isdigit()
    numbers = (head[184:192], head[252:256])
    return b"\n" not in head[:256] and all(each.strip(b" \0").isdigit() for each in numbers)


def read_header(path: Path) -> Header:
    file_size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(BLOCK_BYTES)
        if not looks_like_edf(head):
            raise InputError(f"{path}: is not an EDF or BDF file. Export the recording as EDF.")
        if len(head) < BLOCK_BYTES:
            raise InputError(f"{path}: ends inside its header. Copy or export it again.")
        (fields,) = _split(head, FILE_FIELDS, 1)
        count = _signal_count(path, fields, file_size)
        signal_fields = _split(file.read(BLOCK_BYTES * count), SIGNAL_FIELDS, count)

    repairs: list[str] = []
    size = BLOCK_BYTES * (count + 1)
    if _number(fields["header size"]) != size:
        repairs.append(f"The header size is given as {fields['header size']!r}; {size} was used.")
    is_bdf = head[0] == 0xFF
    sample_bytes = 3 if is_bdf else 2
    signals = _signals(path, signal_fields, sample_bytes)
    record_s = _record_length_s(path, fields["record length"], signals)
    if not record_s:
        signals = tuple(x if x.holds_annotations else replace(x, samples=0) for x in signals)
    records = _record_count(
        path, fields["record count"], file_size - size, signals[-1].record_bytes.stop, repairs
    )
    day = start_date(fields["start date"], fields["recording"], repairs)
    plus = re.match(r"[EB]DF(\+[CD])", fields["reserved"].upper())
    return Header(
        path=path,
        format=("BDF" if is_bdf else "EDF") + (plus[1] if plus else ""),
        sample_bytes=sample_bytes,
        signals=signals,
        records=records,
        record_s=record_s,
        start=start_on(day, fields["start time"], repairs),
        date_known=day != PLACEHOLDER_DATE,
        repairs=tuple(repairs),
        patient=fields["patient"],
    )


def _split(raw: bytes, widths: dict[str, int], count: int) -> list[dict[str, str]]:
    """Cut up a header, which lists one field for all its entries before the next field."""
    entries: list[dict[str, str]] = [{} for _ in range(count)]
    offset = 0
    for name, width in widths.items():
        for entry in entries:
            entry[name] = _text(raw[offset : offset + width])
            offset += width
    return entries


# The files of a cohort share nearly all their fields, and finding its nights reads every header.
@lru_cache(maxsize=4096)
def _text(cell: bytes) -> str:
    return printable(decode(cell.split(b"\0")[0].strip())).strip()


def _number(text: str) -> float:
    return float(plain_number(text) or "nan")


def _whole_number(path: Path, text: str, what: str) -> int:
    value = _number(text)
    if not (0 <= value < 1e8 and value.is_integer()):
        raise InputError(
            f"{path}: the {what} is {text!r}, but should be a whole number. {_WAY_OUT}"
        )
    return int(value)


def _signal_count(path: Path, fields: dict[str, str], file_size: int) -> int:
    count = _whole_number(path, fields["number of signals"], "number of signals")
    if not 0 < count <= MAX_CHANNELS:
        raise InputError(
            f"{path}: the header lists {count} channels, but there must be 1 to {MAX_CHANNELS}. "
            "Export the recording again, with the breathing and movement channels."
        )
    if file_size < BLOCK_BYTES * (count + 1):
        raise InputError(
            f"{path}: the header lists {count} channels, but the file ends after {file_size} "
            "bytes, inside that list. Copy or export it again."
        )
    return count


def _signals(
    path: Path, entries: list[dict[str, str]], sample_bytes: int
) -> tuple[SignalHeader, ...]:
    signals = []
    offset = 0
    for entry in entries:
        what = f"number of samples per record of {entry['label']!r}"
        samples = _whole_number(path, entry["samples per record"], what)
        span = slice(offset, offset + samples * sample_bytes)
        ranges = tuple(plain_number(entry[name]) or "" for name in RANGE_FIELDS)
        calibrated = _gives_scale(ranges)
        unit, ranges = (entry["unit"], ranges) if calibrated else ("", ("0", "1", "0", "1"))
        signals.append(SignalHeader(entry["label"], unit, ranges, calibrated, samples, span))
        offset = span.stop
    return tuple(signals)


def _gives_scale(ranges: tuple[str, ...]) -> bool:
    low, high, digital_low, digital_high = values = [float(text or "nan") for text in ranges]
    in_bounds = all(abs(value) < _LARGEST_VALUE for value in values)
    return in_bounds and low != high and abs(digital_high - digital_low) >= 1


def _record_length_s(path: Path, text: str, signals: tuple[SignalHeader, ...]) -> float:
    record_s = _number(text)
    if 0 < record_s < math.inf:
        return record_s
    # EDF+ allows one value a record beside annotations, such as ResMed's checksum.
    others = [signal.samples for signal in signals if not signal.holds_annotations]
    if not others or (record_s == 0 and max(others) <= 1 and len(others) < len(signals)):
        return 0.0
    raise InputError(
        f"{path}: the record length is {text!r}, but should be a number of seconds above 0. "
        + _WAY_OUT
    )


def _record_count(
    path: Path, claim: str, data_size: int, record_size: int, repairs: list[str]
) -> int:
    if not 0 < record_size <= data_size:
        raise InputError(
            f"{path}: holds no whole data record: the header describes records of {record_size} "
            f"bytes, and {data_size} bytes follow it. Copy or export it again."
        )
    records, spare = divmod(data_size, record_size)
    if _number(claim) != records:
        repairs.append(
            f"The record count is given as {claim!r}, but the file holds {records} whole records, "
            "which were read."
        )
    if spare:
        repairs.append(
            f"The last {spare} bytes ({spare / record_size:.0%} of a record) are no whole record "
            "and were dropped: the file may have been cut short."
        )
    return records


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


def is_made_by(equipment: str, head: bytes) -> bool:
    """Whether the recording field of a file that begins with these bytes names the equipment."""
    return equipment.encode() in head[88:168]


def is_simulated(path: Path) -> bool:
    with path.open("rb") as file:
        return is_made_by(EQUIPMENT_CODE, file.read(BLOCK_BYTES))


def simulation_caveats(recordings: Iterable[Path]) -> tuple[str, ...]:
    """What every result that is made from these recordings must say."""
    return (SIMULATED_NIGHT,) if any(map(is_simulated, recordings)) else ()
