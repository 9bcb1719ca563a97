"""Axivity AX3 and AX6 `.cwa` files, by the layout that Open Movement publishes in `cwa.h`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from urllib.parse import parse_qs

import numpy as np

from sleepnet.core.labels import printable
from sleepnet.io.devices.accelerometers.blocks import (
    CUT_SHORT,
    Blocks,
    Readings,
    chunks_of,
    damaged,
    no_samples,
    source_of,
)
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.text.decoding import read_head

_BLOCK_BYTES = 512
_PAYLOAD = slice(30, 510)
_HEAD = np.dtype(
    [
        ("mark", "S2"),
        ("length", "<u2"),
        ("fraction", "<u2"),  # of a second, in 15 bits, if the top bit is set
        ("session", "<u4"),
        ("sequence", "<u4"),
        ("stamp", "<u4"),
        ("light", "<u2"),  # 10 bits, under 3 each for the scales of gyroscope and accelerometer
        ("temperature", "<u2"),
        ("events", "u1"),
        ("battery", "u1"),
        ("rate", "u1"),
        ("layout", "u1"),
        ("stamped_sample", "<i2"),  # The earliest firmware has the rate here, and 0 in `rate`.
        ("count", "<u2"),
    ]
)
_PACKED, _PLAIN, _WITH_GYROSCOPE, _WITH_MAGNETOMETER = 0x30, 0x32, 0x62, 0x92
_SAMPLES_A_BLOCK = {_PACKED: 120, _PLAIN: 80, _WITH_GYROSCOPE: 40, _WITH_MAGNETOMETER: 26}
_AX6 = b"\x64"


def recognises(head: Head) -> bool:
    return head.content.startswith((b"MD\xfc\x03", b"MD\xfc\x01"))


def patient(path: Path) -> str:
    """The subject's code, from the header's notes, which are written like the query of a URL."""
    notes = read_head(path, 512)[64:].strip(b" \0\xff").decode("latin-1")
    return printable(parse_qs(notes).get("_sc", [""])[0]).strip()


def open(path: Path, options: ReadingOptions) -> Source:
    heads, is_sound, repairs = _scan(path)
    layout = int(heads["layout"][0])
    nominal_hz = float(_rates_hz(heads[:1])[0])
    times_s, counts = _times_s(heads, nominal_hz), heads["count"].astype(np.int64)
    is_ax6 = read_head(path, 5)[4:] == _AX6
    # The sensor is logarithmic and looks through the case. The AX6's has a tenth of the gain.
    light = 10 ** (np.minimum((heads["light"] & 0x3FF) * (10 if is_ax6 else 1), 1023) / 341)
    celsius = (heads["temperature"] & 0x3FF) * (75 / 256) - 50
    hold_s = 1 + 2 * counts.max() / nominal_hz
    has_gyroscope = layout in (_WITH_GYROSCOPE, _WITH_MAGNETOMETER)
    blocks = Blocks(
        times_s=times_s,
        counts=counts,
        nominal_hz=nominal_hz,
        samples=partial(_samples, path, is_sound, layout),
        further=[(f"Gyroscope {axis}", "deg/s") for axis in "XYZ" if has_gyroscope],
        readings=[
            Readings("Light", "relative", "light", times_s, light.astype(np.float32), hold_s),
            Readings("Temperature", "°C", "temperature", times_s, celsius.astype("f4"), hold_s),
        ],
        rounding_s=0.05 if heads["rate"][0] else 1.1,
        repairs=repairs,
    )
    return source_of(path, f"Axivity {'AX6' if is_ax6 else 'AX3'}", blocks, options)


def _rows(chunk: bytes) -> np.ndarray:
    whole = len(chunk) // _BLOCK_BYTES * _BLOCK_BYTES
    return np.frombuffer(chunk, np.uint8, whole).reshape(-1, _BLOCK_BYTES)


def _heads(rows: np.ndarray) -> np.ndarray:
    return rows[:, : _HEAD.itemsize].copy().view(_HEAD)[:, 0]


def _scan(path: Path) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The heads of the sound blocks, which of the file's blocks those are, and its faults."""
    parts, masks, faulty, size = [], [], 0, 0
    for chunk in chunks_of(path):
        rows = _rows(chunk)
        heads = _heads(rows)
        adds_up = (rows.view("<u2").sum(axis=1, dtype=np.uint16) == 0) | (heads["rate"] == 0)
        most = np.select(
            [heads["layout"] == x for x in _SAMPLES_A_BLOCK], [*_SAMPLES_A_BLOCK.values()]
        )
        is_sound = adds_up & (heads["mark"] == b"AX") & (heads["count"] <= most)
        is_sound &= np.isfinite(_whole_seconds(heads["stamp"])) & (_rates_hz(heads) > 0)
        # The header, and memory that was never written, are no damage.
        is_other = np.isin(heads["mark"], [b"MD", b"UB", b"", b"\xff\xff"])
        is_other[: 0 if size else 2] = True
        faulty += int((~is_sound & ~is_other).sum())
        masks.append(is_sound & (heads["count"] > 0))
        parts.append(heads[masks[-1]])
        size += len(chunk)
    heads, is_sound = np.concatenate(parts), np.concatenate(masks)
    if not len(heads):
        raise no_samples(path)
    # Blocks of another setting are left from an earlier session.
    settings = heads["layout"] + 256 * (heads["rate"] & 15).astype(np.intp)
    is_usual = settings == np.bincount(settings).argmax()
    is_sound[is_sound] = is_usual
    repairs = damaged(faulty + int((~is_usual).sum()), "block")
    return heads[is_usual], is_sound, repairs + [CUT_SHORT] * bool(size % _BLOCK_BYTES)


def _rates_hz(heads: np.ndarray) -> np.ndarray:
    return np.where(
        heads["rate"], 3200 / 2.0 ** (15 - (heads["rate"] & 15)), heads["stamped_sample"]
    )


def _whole_seconds(stamps: np.ndarray) -> np.ndarray:
    """NaN where a stamp is no time."""
    year, month, day, hour, minute, second = (
        stamps.astype(np.int64) >> shift & (1 << bits) - 1
        for shift, bits in ((26, 6), (22, 4), (17, 5), (12, 5), (6, 6), (0, 6))
    )
    months = ((year + 30) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    is_time = (
        (month >= 1) & (month <= 12) & (day >= 1) & (hour < 24) & (minute < 60) & (second < 60)
    )
    return np.where(is_time, ((days * 24 + hour) * 60 + minute) * 60 + second, np.nan)


def _times_s(heads: np.ndarray, rate_hz: float) -> np.ndarray:
    """Each block's first sample. Its stamp belongs to another, whose number it gives."""
    if not heads["rate"][0]:
        return _whole_seconds(heads["stamp"])
    fractions_s = np.where(heads["fraction"] >> 15, heads["fraction"] & 0x7FFF, 0) / 2**15
    # For readers that know no fractions, the firmware takes the fraction's samples off that number.
    stamped = heads["stamped_sample"] + np.floor(fractions_s * int(rate_hz))
    return _whole_seconds(heads["stamp"]) + fractions_s - stamped / rate_hz


def _samples(path: Path, is_sound: np.ndarray, layout: int) -> Iterator[np.ndarray]:
    first, most = 0, _SAMPLES_A_BLOCK[layout]
    for chunk in chunks_of(path):
        rows = _rows(chunk)
        rows, first = rows[is_sound[first : first + len(rows)]], first + len(rows)
        heads = _heads(rows)
        samples = _whole_numbers(np.ascontiguousarray(rows[:, _PAYLOAD]), layout)
        samples[:3] *= (2.0 ** -(8.0 + (heads["light"] >> 13))).astype(np.float32)[:, None]
        range_code = (heads["light"] >> 10 & 7)[:, None]
        samples[3:] *= np.where(range_code, 8000 / 2.0**range_code, 2000) / 2**15
        if (heads["count"] < most).any():
            samples = samples[:, np.arange(most) < heads["count"][:, None]]
        yield samples.reshape(len(samples), -1)


def _whole_numbers(payloads: np.ndarray, layout: int) -> np.ndarray:
    """By axis, block and sample, with the accelerometer first."""
    if layout == _PACKED:  # Three signed numbers of 10 bits, under an exponent of 2 bits.
        words = payloads.view("<i4")
        exponents = words >> 30 & 3
        return np.array([words << shift >> 22 << exponents for shift in (22, 12, 2)], np.float32)
    axes, most = layout >> 4, _SAMPLES_A_BLOCK[layout]
    numbers = payloads.view("<i2")[:, : axes * most].reshape(-1, most, axes)
    order = [0, 1, 2] if layout == _PLAIN else [3, 4, 5, 0, 1, 2]
    return np.array([numbers[..., axis] for axis in order], np.float32)
