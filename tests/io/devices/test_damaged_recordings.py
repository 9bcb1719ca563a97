"""Whatever is done to a recording's bytes, the outcome is a sound result or an `InputError`."""

import random
from contextlib import suppress

import numpy as np
import pytest

from sleepnet import InputError, read_recording
from sleepnet.io.devices.formats import is_recording, patient_of
from tests.io.devices.recording_files import (
    agd_bytes,
    annotation_track,
    awd_bytes,
    edf_bytes,
    stamps,
    track,
)

pytestmark = pytest.mark.filterwarnings("error", "ignore::sleepnet.errors.InputWarning")

NASTY = [
    *(b"0", b"-1", b"99999999", b"1e308", b"1e-30", b"nan", b"inf", b"0,5", b"", b" " * 8, b"."),
    *(b"\0", b"\x14", b"\x15", b"\xff", b"\n", b'"', b",", b";", b":", b"60", "²".encode()),
]


def _edf(bdf):
    lists = stamps([0, 1, 5])
    lists[1] += b"+1.5\x152\x14Hypopnea\x14\0"
    tracks = [track(label, records=3, unit="g") for label in ("Thorax", "Acc x")]
    annotations = annotation_track(lists, sample_bytes=2 + bdf)
    return edf_bytes([*tracks, annotations], reserved="EDF+D", bdf=bdf)


def _table(header, row):
    return "\n".join([header, *(row.format(n) for n in range(8))]).encode()


SAMPLES = {
    "edf": _edf(bdf=False),
    "bdf": _edf(bdf=True),
    "awd": awd_bytes(["0 , 1.5", "71 , 2 M", "5 , 0"], serial="L1"),
    "agd": agd_bytes([0, 10, 20, 40]),
    "counts": _table("Date;Time;Activity;Marker;Lux", "19.03.2024;23:5{0}:00;{0};0;1,5"),
    "stamped": _table("time,x,y,z", "2024-03-19T23:59:58.{0}00+01:00,0.{0},0,1"),
    "elapsed": _table("t (s),x,y,z", "0.{0},0.{0},0,1"),
    "unix": _table("time,counts", "1710892{0}00,{0}"),
    "hea": b"n 2 25 50 0:11:30 9/11/1989\n"
    b"n.dat 16 5/l 12 0 0 0 0 Chest\nn.dat 16 5/l 12 0 0 0 0 ABD",
}


def damage(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        # Padding is most of a header, and damage to it tests little.
        filled = [index for index, byte in enumerate(content) if byte not in b" \0"] or [0]
        at, nasty = rng.choice(filled), rng.choice(NASTY)
        match rng.randrange(8):
            case 0:
                del content[at:]
            case 1:
                content[at:at] = content[rng.choice(filled) :][: rng.randrange(60)]
            case 2:
                content[at : at + rng.randrange(9)] = nasty
            case 3:
                content[at : at + 1] = rng.randbytes(1)
            case 4:
                content[at : at + 1] = str(rng.randrange(10)).encode()
            case _:
                content[at : at + len(nasty)] = nasty
    return bytes(content)


def check(path):
    assert is_recording(path) in (True, False)
    with suppress(InputError):
        patient_of(path)
    try:
        night = read_recording(path)
    except InputError as error:
        assert path.name in str(error)
        assert "\n" not in str(error)
        return False
    for signal in night.signals.values():
        assert not np.isinf(signal.data).any()
        assert signal.duration_s == pytest.approx(night.duration_s, abs=1e-6 + 1 / signal.rate_hz)
    return True


@pytest.mark.parametrize("kind", SAMPLES)
def test_damage_ends_in_a_result_or_an_input_error(tmp_path, kind):
    if kind == "hea":
        pytest.importorskip("wfdb")
        (tmp_path / "n.dat").write_bytes(bytes(range(200)))
    path = tmp_path / f"n.{kind}"
    rng = random.Random(0)
    outcomes = set()
    for _ in range(100):
        path.write_bytes(damage(SAMPLES[kind], rng))
        outcomes.add(check(path))
    assert outcomes == {True, False}, "the damage should be neither always fatal nor harmless"
