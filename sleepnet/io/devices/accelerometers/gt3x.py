"""ActiGraph `.gt3x` files, by the format that ActiGraph publishes.

One is a zip archive with `info.txt`, and with either `log.bin`, a series of stamped records, or in
the oldest devices `activity.bin`, which holds nothing but samples.
"""

import struct
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.labels import printable
from sleepnet.io.devices.accelerometers.blocks import (
    CUT_SHORT,
    Blocks,
    Readings,
    damaged,
    no_samples,
    source_of,
)
from sleepnet.io.devices.accelerometers.zip_members import Archive
from sleepnet.io.devices.source import Head, ReadingOptions, Source
from sleepnet.io.text.decoding import decode, is_gzipped
from sleepnet.io.text.numbers import parse_number

_MEMBERS = (b"log.bin", b"info.txt", b"activity.bin", b"epoch.bin")
_RECORD_HEAD = struct.Struct("<xBIH")  # the separator, the kind, the time and the payload's size
_SEPARATOR = 0x1E
_PACKED_YXZ, _EVENT, _LUX, _PARAMETERS, _PLAIN_XYZ, _PACKED_XYZ = 0, 3, 5, 21, 26, 27
_BITS_A_SAMPLE = {_PACKED_YXZ: 36, _PLAIN_XYZ: 48, _PACKED_XYZ: 36}
_IDLE_BEGINS = b"\x08"
_SCALE_PARAMETER = (0, 55)
_SCALE_BY_SERIAL = {"NEO": 341.0, "MRA": 341.0, "CLE": 341.0, "MOS": 256.0, "TAS": 256.0}
_STILL_STEPS = 30  # about 0.1 g
_MOST_FALSE_STARTS = 10**6
_TICKS_PER_S, _TICKS_TO_1970_S = 10**7, 62_135_596_800  # .NET counts from the year 1.

# A record's kind, time and payload.
_Record = tuple[int, int, bytes]


@dataclass
class _Faults:
    stretches: int = 0
    false_starts: int = 0
    is_cut: bool = False


@dataclass
class _Log:
    """What the first pass collects. Arrays, since a week has 600,000 records."""

    times_s: array = field(default_factory=lambda: array("d"))
    counts: array = field(default_factory=lambda: array("q"))
    idle: bytearray = field(default_factory=bytearray)
    lux: array = field(default_factory=lambda: array("d"))  # time and value in turn
    scale: float | None = None
    end_s: float = 0.0


def recognises(head: Head) -> bool:
    is_named = head.path.suffix.lower() == ".gt3x" or any(x in head.content for x in _MEMBERS)
    return head.content.startswith(b"PK\3\4") and is_named


def patient(path: Path) -> str:
    return printable(_info(Archive(path)).get("subject name", ""))


def open(path: Path, options: ReadingOptions) -> Source:
    if is_gzipped(path):
        raise InputError(f"{path}: is a gzipped .gt3x file. Unpack it first.")
    archive = Archive(path)
    info = _info(archive)
    if "log.bin" in archive:
        blocks = _logged_blocks(archive, info)
    elif "activity.bin" in archive:
        blocks = _unstamped_blocks(archive, info)
    else:
        raise InputError(
            f"{path}: holds no raw acceleration, which would be in log.bin or activity.bin. "
            "Download the device again, or export its counts from ActiLife as AGD."
        )
    return source_of(path, "ActiGraph GT3X", blocks, options)


def _info(archive: Archive) -> dict[str, str]:
    pairs = (line.partition(":") for line in decode(archive.start_of("info.txt")).split("\n"))
    return {key.strip().lower(): value.strip() for key, _, value in pairs}


def _scale(archive: Archive, info: dict[str, str], logged: float | None = None) -> float:
    """How many steps make 1 g."""
    stated = parse_number(info.get("acceleration scale", ""))
    by_serial = _SCALE_BY_SERIAL.get(info.get("serial number", "")[:3])
    for scale in (logged, stated, by_serial):
        if scale and 16 <= scale <= 2**15:
            return scale
    raise InputError(
        f"{archive.path}: {'is cut short, and ' * archive.is_cut}does not say how its samples are "
        "scaled. Copy or download it again."
    )


def _logged_blocks(archive: Archive, info: dict[str, str]) -> Blocks:
    faults = _Faults()
    log = _scan(_records(archive, faults), faults)
    if not log.counts:
        raise no_samples(archive.path)
    scale = _scale(archive, info, log.scale)
    counts, lux = np.array(log.counts), np.array(log.lux).reshape(-1, 2)
    repairs = damaged(faults.stretches, "record") + [CUT_SHORT] * (faults.is_cut or archive.is_cut)
    if b'"iscalibrated":false' in b"".join(archive.start_of("calibration.json").lower().split()):
        repairs.append("Its samples lack the factory's calibration, which was not applied.")
    return Blocks(
        times_s=np.array(log.times_s),
        counts=counts,
        nominal_hz=parse_number(info.get("sample rate", "")) or float(np.median(counts)),
        samples=partial(_logged_samples, archive, scale),
        readings=[Readings("Lux", "lux", "light", lux[:, 0], lux[:, 1], 60)] if len(lux) else [],
        idle=np.array(log.idle, bool),
        end_s=log.end_s,
        repairs=repairs,
    )


def _scan(records: Iterator[_Record], faults: _Faults) -> _Log:
    log = _Log()
    last: _Record | None = None  # the latest samples, unless something has interrupted them
    stretches = 0
    for record in records:
        kind, time_s, payload = record
        log.end_s = time_s
        if _is_samples(record):
            # Not every firmware logs that it idles, but a still sensor stops for no other reason.
            if last and time_s - last[1] > 1 and faults.stretches == stretches:
                log.idle[-1] |= bool(np.ptp(_steps(last[0], last[2]), axis=1).max() < _STILL_STEPS)
            log.times_s.append(time_s)
            log.counts.append(len(payload) * 8 // _BITS_A_SAMPLE[kind])
            log.idle.append(False)
            last, stretches = record, faults.stretches
        elif kind in _BITS_A_SAMPLE:  # A record of one byte: it was plugged in.
            last = None
        elif kind == _EVENT and payload == _IDLE_BEGINS and log.idle:
            log.idle[-1] = True
        elif kind == _LUX and len(payload) == 2 and payload != b"\xff\xff":
            log.lux.extend((time_s, int.from_bytes(payload, "little")))
        elif kind == _PARAMETERS:
            log.scale = _logged_scale(payload) or log.scale
    return log


def _is_samples(record: _Record) -> bool:
    return record[0] in _BITS_A_SAMPLE and len(record[2]) * 8 >= _BITS_A_SAMPLE[record[0]]


def _logged_scale(payload: bytes) -> float | None:
    """A parameter's number has a signed fraction of 24 bits, and a signed exponent of 8."""
    for space, key, number in struct.iter_unpack("<HH4s", payload[: len(payload) // 8 * 8]):
        if (space, key) == _SCALE_PARAMETER:
            fraction = int.from_bytes(number[:3], "little", signed=True) / 2**23
            return fraction * 2.0 ** int.from_bytes(number[3:], signed=True)
    return None


def _records(archive: Archive, faults: _Faults) -> Iterator[_Record]:
    """The records whose checksums are right. After a bad one, the next separator is tried."""
    content, place, is_lost = b"", 0, False
    chunks = archive.chunks("log.bin")
    while (chunk := next(chunks, None)) is not None or content[place:].strip(b"\0"):
        content, place = content[place:] + (chunk or b""), 0
        parity = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(content, np.uint8)).tobytes()
        while (start := content.find(_SEPARATOR, place)) >= 0:
            is_lost = is_lost or (start > place and bool(content[place:start].strip(b"\0")))
            first = start + _RECORD_HEAD.size
            kind, time_s, size = _RECORD_HEAD.unpack(content[start:first].ljust(_RECORD_HEAD.size))
            end = first + size + 1
            if end >= len(content) and chunk is not None:
                place = start
                break
            is_sound = end <= len(content) and parity[start] ^ parity[end] == 0xFF
            # One false start in 256 has the right checksum, so another record must follow it.
            if is_sound and (not is_lost or content[end : end + 1] in b"\x1e"):
                faults.stretches += is_lost
                place, is_lost = end, False
                yield kind, time_s, content[first : end - 1]
            else:
                place, is_lost = start + 1, True
                faults.false_starts += 1
                if faults.false_starts > _MOST_FALSE_STARTS:
                    raise no_samples(archive.path)
        else:
            is_lost, place = is_lost or bool(content[place:].strip(b"\0")), len(content)
    faults.is_cut = is_lost


def _logged_samples(archive: Archive, scale: float) -> Iterator[np.ndarray]:
    records = filter(_is_samples, _records(archive, _Faults()))
    for (kind, size), alike in groupby(records, lambda record: (record[0], len(record[2]))):
        while payloads := [record[2] for record in islice(alike, 2**20 // size)]:
            yield _steps(kind, b"".join(payloads), len(payloads)) / np.float32(scale)


def _steps(kind: int, content: bytes, records: int = 1) -> np.ndarray:
    """One row each for x, y and z, from the payloads of some records of one size."""
    rows = np.frombuffer(content, np.uint8).reshape(records, -1)
    count = rows.shape[1] * 8 // _BITS_A_SAMPLE[kind]
    if kind == _PLAIN_XYZ:
        return rows[:, : count * 6].copy().view("<i2").reshape(-1, 3).T
    rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 3))).astype(np.uint16)
    high, middle, low = rows[:, 0::3], rows[:, 1::3], rows[:, 2::3]
    tops = np.stack([high << 8 | middle, middle << 12 | low << 4], axis=2).reshape(records, -1)
    steps = (tops[:, : count * 3].view(np.int16) >> 4).reshape(-1, 3).T
    return steps[[1, 0, 2]] if kind == _PACKED_YXZ else steps


def _unstamped_blocks(archive: Archive, info: dict[str, str]) -> Blocks:
    """The format of GT3X+ and ActiSleep+ up to firmware 2.5, which NHANES used."""
    rate_hz, ticks = (parse_number(info.get(key, "")) for key in ("sample rate", "start date"))
    if not (rate_hz and ticks and 6e17 < ticks < 7e17):
        raise InputError(
            f"{archive.path}: does not say its sampling rate and start, which would be in "
            "info.txt. Copy or download it again."
        )
    scale = _scale(archive, info)

    def pairs() -> Iterator[bytes]:
        rest = b""
        for chunk in archive.chunks("activity.bin"):
            content = rest + chunk
            whole = len(content) // 9 * 9
            rest = content[whole:]
            yield content[:whole]
        yield rest

    counts = np.array([len(content) * 8 // 36 for content in pairs() if len(content) > 4])
    if not len(counts):
        raise no_samples(archive.path)
    start_s = round(ticks / _TICKS_PER_S) - _TICKS_TO_1970_S
    return Blocks(
        times_s=start_s + (np.cumsum(counts) - counts) / rate_hz,
        counts=counts,
        nominal_hz=rate_hz,
        samples=lambda: (_steps(_PACKED_YXZ, x) / np.float32(scale) for x in pairs() if len(x) > 4),
        readings=_unstamped_light(archive, info, start_s),
        repairs=[CUT_SHORT] * archive.is_cut,
    )


def _unstamped_light(archive: Archive, info: dict[str, str], start_s: float) -> list[Readings]:
    content = b"".join(archive.chunks("lux.bin"))
    steps = np.frombuffer(content, "<u2", len(content) // 2)
    per_step, most = (3.25, 6000) if info.get("serial number", "")[:3] == "MRA" else (1.25, 2500)
    lux = np.where((steps < 20) | (steps == 0xFFFF), 0, np.minimum(steps * per_step, most))
    times_s = start_s + np.arange(len(lux))
    return [Readings("Lux", "lux", "light", times_s, lux, 1)] if len(lux) else []
