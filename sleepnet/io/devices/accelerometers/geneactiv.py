"""GENEActiv `.bin` files: a header of text, and then pages with 300 samples in hexadecimal."""

import binascii
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.io.devices.accelerometers.blocks import (
    CLOCK_ZERO,
    CUT_SHORT,
    Blocks,
    Readings,
    chunks_of,
    damaged,
    no_samples,
    source_of,
)
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.text.decoding import decode, read_head
from sleepnet.io.text.numbers import parse_number

_PAGE_START = b"Recorded Data"
# Numbers have the decimal mark of the computer that wrote them.
_PAGE = re.compile(
    rb"Page Time: ?(\d{4})-(\d\d?)-(\d\d?) (\d\d?):(\d\d):(\d\d)[:.](\d{1,3})\s.{0,200}?"
    rb"Temperature: ?(-?\d{1,3}(?:[.,]\d{1,9})?)\s.{0,200}?"
    rb"Measurement Frequency: ?(\d{1,4}(?:[.,]\d{1,9})?)[^\r\n]{0,40}\s+",
    re.DOTALL,
)
_PAGE_SAMPLES = 300
_SAMPLE_DIGITS = 12  # 12 bits for each of x, y and z, 10 for light, and then the button's
_SAMPLES_A_READING = 50
_LONGEST_PART_BYTES = 2**14  # of the header, or of a page


@dataclass(frozen=True, slots=True)
class _Page:
    time_s: float
    celsius: float
    rate_hz: float
    content: bytes


def recognises(head: Head) -> bool:
    return b"Device Identity" in head.content[:20] and b"Device Type" in head.content[:400]


def patient(path: Path) -> str:
    return printable(_header(path).get("subject code", ""))


def open(path: Path, options: ReadingOptions) -> Source:
    header = _header(path)
    gains = np.array([_number(path, header, f"{axis} gain") for axis in "xyz"])
    offsets = np.array([_number(path, header, f"{axis} offset") for axis in "xyz"])
    if not gains.all():
        raise InputError(f"{path}: its header gives a gain of 0. Extract it from the device again.")
    facts, slow, faulty = [], [], 0
    for pages, unreadable in _pages(path):
        faulty += unreadable
        if pages:
            rows = [(x.time_s, x.celsius, x.rate_hz, len(x.content) // 6) for x in pages]
            facts.append(np.array(rows))
            slow.append(_light_and_button(pages))
    if not facts:
        raise no_samples(path)
    times_s, celsius, rates_hz, counts = np.concatenate(facts).T
    nominal_hz = float(np.median(rates_hz))
    slow_s, light, pressed = (np.concatenate(part) for part in zip(*slow, strict=True))
    hold_s = 1 + _PAGE_SAMPLES / max(nominal_hz, 1)
    readings = [
        Readings("Button", "", "marker", slow_s[pressed], pressed[pressed], 0),
        Readings("Temperature", "°C", "temperature", times_s, celsius, hold_s),
    ]
    lux, volts = (parse_number(header.get(key, "")) for key in ("lux", "volts"))
    if lux and volts:
        readings.append(Readings("Light", "lux", "light", slow_s, light * (lux / volts), hold_s))
    stated_pages = parse_number(header.get("number of pages", "")) or 0
    is_cut = counts[-1] < _PAGE_SAMPLES or len(counts) + faulty < stated_pages
    blocks = Blocks(
        times_s=times_s,
        counts=counts.astype(np.int64),
        nominal_hz=nominal_hz,
        samples=partial(_samples, path, gains, offsets),
        readings=readings,
        rounding_s=0.55,
        repairs=damaged(faulty, "page") + [CUT_SHORT] * bool(is_cut),
    )
    return source_of(path, "GENEActiv", blocks, options)


def _header(path: Path) -> dict[str, str]:
    content = read_head(path, _LONGEST_PART_BYTES).partition(_PAGE_START)[0].replace(b"\0", b"")
    pairs = (line.partition(":") for line in decode(content).split("\n"))
    return {key.strip().lower(): value.strip() for key, _, value in pairs}


def _number(path: Path, header: dict[str, str], key: str) -> float:
    if (number := parse_number(header.get(key, ""))) is None:
        raise InputError(
            f"{path}: its header gives no {key}, without which the samples have no scale. "
            "Extract it from the device again."
        )
    return number


def _pages(path: Path) -> Iterator[tuple[list[_Page], int]]:
    """Some pages at a time, with the number of those among them that cannot be read."""
    rest, skipped = b"", 1  # the header
    for chunk in chunks_of(path):
        *texts, rest = (rest[:_LONGEST_PART_BYTES] + chunk).split(_PAGE_START)
        pages = [_page(text, is_last=False) for text in texts[skipped:]]
        skipped = 0 if texts else skipped
        yield [page for page in pages if page], pages.count(None)
    if last := _page(rest, is_last=True):
        yield [last], 0
    elif len(rest) > _PAGE_SAMPLES * _SAMPLE_DIGITS and not skipped:
        yield [], 1


def _page(text: bytes, *, is_last: bool) -> _Page | None:
    if not (found := _PAGE.search(text, 0, 1000)):
        return None
    digits = text[found.end() :].rstrip(b"\r\n\0\x1a ")
    if len(digits) != _PAGE_SAMPLES * _SAMPLE_DIGITS and not is_last:
        return None
    whole = min(len(digits) // _SAMPLE_DIGITS, _PAGE_SAMPLES) * _SAMPLE_DIGITS
    year, month, day, hour, minute, second, milliseconds = map(int, found.groups()[:7])
    celsius, rate_hz = (float(number.replace(b",", b".")) for number in found.groups()[7:])
    try:
        moment = datetime(year, month, day, hour, minute, second, milliseconds * 1000)
        content = binascii.unhexlify(digits[:whole])
    except ValueError:
        return None
    time_s = (moment - CLOCK_ZERO).total_seconds()
    return _Page(time_s, celsius, rate_hz, content) if content and rate_hz else None


def _words(pages: list[_Page]) -> np.ndarray:
    """Three rows, with 16 bits of each sample in each."""
    return np.frombuffer(b"".join(page.content for page in pages), ">u2").reshape(-1, 3).T


def _light_and_button(pages: list[_Page]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each few samples: their time, their mean light, and whether the button was down."""
    last_bits = _words(pages)[2].astype(np.uint16)
    firsts = np.arange(0, len(last_bits), _SAMPLES_A_READING)
    page, within = np.divmod(firsts, _PAGE_SAMPLES)
    times_s, rates_hz = np.array([(x.time_s, x.rate_hz) for x in pages])[page].T
    light = np.add.reduceat(last_bits >> 2 & 0x3FF, firsts, dtype=np.float32)
    light /= np.diff(firsts, append=len(last_bits))
    return times_s + within / rates_hz, light, np.maximum.reduceat(last_bits & 2, firsts) > 0


def _samples(path: Path, gains: np.ndarray, offsets: np.ndarray) -> Iterator[np.ndarray]:
    for pages, _ in _pages(path):
        first, second, third = _words(pages).astype(np.uint16, order="C")
        tops = np.array([first, first << 12 | second >> 4, second << 8 | third >> 8])
        yield ((tops.view(np.int16) >> 4) * 100.0 - offsets[:, None]) / gains[:, None]
