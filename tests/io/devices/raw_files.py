"""Writes the raw files of ActiGraph, Axivity and GENEActiv, from their published layouts."""

import struct
import zipfile
from datetime import datetime, timedelta
from functools import reduce

import numpy as np

START = datetime(2024, 3, 9, 23, 59, 50)
_UNIX_START = int((START - datetime(1970, 1, 1)).total_seconds())


def moving(length, per_g=256):
    """Whole numbers, one row a sample, around gravity and with every sample different."""
    noise = np.random.default_rng(0).normal(0, 0.1, (length, 3))
    return np.round(np.add([0.6, 0.1, -0.8], noise) * per_g).astype(int)


def cwa_blocks(samples, times_s, *, packed=True, gyro=False, scale_code=0, light=341, celsius=25):
    """`times_s` is when each block's first sample was taken, counted from `START`."""
    count = 120 if packed else 40 if gyro else 80
    samples = samples.reshape(-1, count, 3)
    blocks = np.zeros((len(samples), 256), "<u2")
    # The stamp is a whole second, and says which sample was taken then.
    whole_s = np.ceil(times_s).astype(int)
    moments = [START + timedelta(seconds=second) for second in whole_s.tolist()]
    stamps = [
        (x.year - 2000) << 26
        | x.month << 22
        | x.day << 17
        | x.hour << 12
        | x.minute << 6
        | x.second
        for x in moments
    ]
    blocks[:, :3] = [0x5841, 508, 0x8000]
    blocks[:, 5:7] = np.arange(len(blocks), dtype="<u4").view("<u2").reshape(-1, 2)
    blocks[:, 7:9] = np.array(stamps, "<u4").view("<u2").reshape(-1, 2)
    blocks[:, 9] = light | scale_code << 13 | 5 * gyro << 10
    blocks[:, 10] = np.round((celsius + 50) * 256 / 75)
    blocks[:, 12] = 0x4A | (0x30 if packed else 0x62 if gyro else 0x32) << 8
    blocks[:, 13] = np.round((whole_s - times_s) * 100)
    blocks[:, 14] = count
    if packed:
        exponent = (np.abs(samples).max(axis=2) > 511).astype(int)
        x, y, z = np.moveaxis(samples >> exponent[..., None] & 0x3FF, 2, 0)
        payload = (x | y << 10 | z << 20 | exponent << 30).astype("<u4")
    else:
        payload = np.concatenate([samples[..., ::-1]] * gyro + [samples], axis=2).astype("<i2")
    blocks[:, 15:255] = payload.view("<u2").reshape(len(blocks), -1)
    blocks[:, 255] = -blocks.sum(axis=1, dtype=int) % 2**16
    return blocks


def cwa_bytes(blocks, *, ax6=False):
    header = bytearray(
        b"MD\xfc\x03" + bytes([0x64 * ax6]) + b"\0" * 59 + b" " * 448 + b"\xff" * 512
    )
    header[36] = 0x4A
    header[64:72] = b"_sc=P017"
    return bytes(header) + blocks.tobytes()


def geneactiv_bytes(samples, times_s, *, rate="100.0", light=30, pressed=()):
    """`times_s` is each page's time. With these gains, 256 is 1 g and light is 2 lux a step."""
    header = [
        *("Device Identity", "Device Unique Serial Code:012345", "Device Type:GENEActiv"),
        *(
            "Device Model:1.1",
            "Device Firmware Version:4",
            "Calibration Date:2020-01-01 00:00:00:000",
        ),
        *[""] * 13,
        *(f"Measurement Frequency:{rate} Hz", "", "Start Time:2024-03-09 23:59:45:000"),
        *("Time Zone:GMT +01:00", *[""] * 15, "Subject Code:P017", *[""] * 7, "Calibration Data"),
        *(f"{axis} {key}" for axis in "xyz" for key in ("gain:25600", "offset:0")),
        *("Volts:300", "Lux:600", "", "Memory Status", f"Number of Pages:{len(times_s)}", ""),
    ]
    x, y, z = (samples & 0xFFF).T
    words = x << 36 | y << 24 | z << 12 | light << 2 | np.isin(np.arange(len(x)), pressed) << 1
    digits = words.astype(">u8").view("u1").reshape(-1, 8)[:, 2:].tobytes().hex().upper()
    for page, time_s in enumerate(times_s):
        stamp = f"{START + timedelta(seconds=float(time_s)):%Y-%m-%d %H:%M:%S:%f}"[:-3]
        header += [
            *("Recorded Data", "Device Unique Serial Code:012345", f"Sequence Number:{page}"),
            *(f"Page Time:{stamp}", "Unassigned:", f"Temperature:30{rate[-2]}5"),
            *("Battery voltage:4.1", "Device Status:Recording", f"Measurement Frequency:{rate}"),
            digits[page * 3600 :][:3600],
        ]
    return "\r\n".join([*header, ""]).encode()


def gt3x_record(kind, second, payload):
    record = struct.pack("<BBIH", 0x1E, kind, _UNIX_START + second, len(payload)) + payload
    return record + bytes([reduce(int.__xor__, record) ^ 0xFF])


def twelve_bits(samples):
    """In the order y, x, z."""
    digits = "".join(f"{value & 0xFFF:03x}" for value in samples[:, [1, 0, 2]].ravel().tolist())
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def gt3x_seconds(samples, seconds, *, packed=False):
    rows = samples.reshape(len(seconds), -1, 3)
    payloads = [twelve_bits(row) if packed else row.astype("<i2").tobytes() for row in rows]
    return [gt3x_record(0 if packed else 26, s, x) for s, x in zip(seconds, payloads, strict=True)]


def write_gt3x(path, members, *, compression=zipfile.ZIP_STORED, **info):
    ticks = (_UNIX_START + 62135596800) * 10**7
    info = {"Serial_Number": "MOS2E1234", "Sample_Rate": 30, "Start_Date": ticks} | info
    lines = [f"{key.replace('_', ' ')}: {value}\r\n" for key, value in info.items()]
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in (members | {"info.txt": "".join(lines)}).items():
            archive.writestr(name, content)
    return path
