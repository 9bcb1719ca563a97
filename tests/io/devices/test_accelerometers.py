import gzip
import struct
import warnings
import zipfile
from datetime import datetime

import numpy as np
import pytest

from sleepnet import InputError, read_recording
from sleepnet.core.errors import InputWarning
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.devices.accelerometers import blocks as blocks_module
from sleepnet.io.devices.accelerometers import zip_members
from sleepnet.io.devices.formats import is_recording, patient_of
from tests.io.devices.raw_files import (
    START,
    cwa_blocks,
    cwa_bytes,
    geneactiv_bytes,
    gt3x_record,
    gt3x_seconds,
    moving,
    twelve_bits,
    write_gt3x,
)

SAMPLES = moving(3600)


def axes(night):
    return np.column_stack([night.signals[role].data for role in ACCEL_ROLES])


def assert_samples(night, expected, per_g=256):
    np.testing.assert_allclose(axes(night), expected / per_g, atol=1e-6)


def with_gap(first, stop, samples=SAMPLES):
    expected = samples.astype(float)
    expected[first:stop] = np.nan
    return expected


@pytest.fixture
def saved(tmp_path):
    def save(content, name="wrist"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


def cwa(samples=SAMPLES, rate_hz=100):
    return cwa_blocks(samples, np.arange(0, len(samples), 120) / rate_hz)


def geneactiv(**changes):
    return geneactiv_bytes(SAMPLES, np.arange(12) * 3, **changes)


@pytest.mark.parametrize(
    ("name", "length", "start", "means", "end_s"),
    [
        ("raw100hz.gt3x", 18_000, "2023-06-13 08:34", (0.955, 0.254, 0.016), 180),
        ("ax3_testfile.cwa", 17_400, "2019-02-26 10:55:06", (0.778, 0.127, 0.292), 176),
        ("GENEActiv_testfile.bin", 5031, "2013-05-30 10:12:54.5", (-0.517, 0.29, -0.456), 58.7),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cut short")
def test_real_files_give_what_other_readers_do(real_data, name, length, start, means, end_s):
    night = read_recording(real_data / "devices" / name)
    assert (len(axes(night)), night.start) == (length, datetime.fromisoformat(start))
    assert axes(night).mean(axis=0) == pytest.approx(means, abs=6e-4)
    assert night.duration_s == pytest.approx(end_s, abs=0.05)


def test_real_gt3x_equals_its_export(real_data):
    night = read_recording(real_data / "actilife/raw100hz.gt3x")
    export = read_recording(real_data / "actilife/raw100hz.csv.gz", rate_hz=100)
    assert np.array_equal(axes(night), axes(export))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_ax3_gives_its_samples_light_and_temperature(saved, pack):
    samples = SAMPLES.copy()
    samples[7] = [1000, -1000, 2]  # beyond 10 bits, so with an exponent
    path = saved(pack(cwa_bytes(cwa(samples))))
    night = read_recording(path)
    assert_samples(night, samples)
    assert (night.start, night.signals["accel_x"].rate_hz) == (START, 100)
    assert night.signals["temperature"].data == pytest.approx([25] * 36)
    assert night.signals["light"].data == pytest.approx([10] * 36)
    assert patient_of(path) == "P017"


@pytest.mark.parametrize(("gyro", "count"), [(False, 80), (True, 40)])
def test_ax6_states_its_scale_and_puts_the_gyroscope_first(saved, gyro, count):
    samples = moving(3600, per_g=4096)
    times_s = np.arange(0, 3600, count) / 100
    blocks = cwa_blocks(samples, times_s, packed=False, gyro=gyro, scale_code=4)
    channels = {"turn": "Gyroscope X"} if gyro else {}
    night = read_recording(saved(cwa_bytes(blocks, ax6=True)), channels)
    assert_samples(night, samples, per_g=4096)
    if gyro:
        assert night.signals["turn"].data == pytest.approx(samples[:, 2] * 250 / 2**15)


def test_steady_but_wrong_rate_is_measured_and_no_sample_changes(saved):
    night = read_recording(saved(cwa_bytes(cwa(rate_hz=98.5))))
    assert_samples(night, SAMPLES)
    assert night.signals["accel_x"].rate_hz == pytest.approx(98.5, abs=0.03)


def test_wandering_rate_keeps_every_movement_on_time(saved):
    """Over more than one chunk of the file. At its mean rate, the middle would be 18 s off."""
    times_s = np.cumsum(np.append(0, 1 / np.linspace(98, 102, 360_000)))[:-1]
    samples = np.tile([0, 0, 256], (len(times_s), 1))
    samples[:, 0] = times_s // 60 % 2 * 100
    night = read_recording(saved(cwa_bytes(cwa_blocks(samples, times_s[::120]))))
    x = night.signals["accel_x"]
    turns_s = (np.flatnonzero(np.diff(x.data)) + 1) / x.rate_hz
    assert turns_s[:59] == pytest.approx(np.arange(1, 60) * 60, abs=0.25)
    assert any("wanders" in note for note in night.notes)


@pytest.mark.parametrize("word", [0, 7, 12, 100])
def test_damaged_block_is_a_gap(saved, word):
    blocks = cwa()
    blocks[3, word] ^= 0x111
    with pytest.warns(InputWarning, match="damaged: 1 block"):
        assert_samples(read_recording(saved(cwa_bytes(blocks))), with_gap(360, 480))


@pytest.mark.parametrize("jump_s", [-(10**8), -3000, 3000])
def test_stretch_with_a_wrong_clock_is_left_out_and_named(saved, jump_s):
    times_s = np.arange(30) * 1.2
    times_s[10:12] += jump_s
    with pytest.warns(InputWarning, match="2.4 s were left out"):
        night = read_recording(saved(cwa_bytes(cwa_blocks(SAMPLES, times_s))))
    assert_samples(night, with_gap(1200, 1440))


@pytest.mark.parametrize("rate", ["100.0", "100,0"])
def test_geneactiv_gives_its_samples_light_button_and_temperature(saved, rate):
    path = saved(geneactiv(rate=rate, pressed=[1720]))
    night = read_recording(path)
    assert_samples(night, SAMPLES)
    assert (night.start, patient_of(path)) == (START, "P017")
    assert np.flatnonzero(night.signals["marker"].data).tolist() == [17]
    assert night.signals["light"].data == pytest.approx([60] * 36)
    assert night.signals["temperature"].data == pytest.approx([30.5] * 36)


@pytest.mark.parametrize("fault", [b"Page Time:2024-13", b"Page Tiem:2024-03"])
def test_damaged_page_is_a_gap(saved, fault):
    content = geneactiv().replace(b"Page Time:2024-03-09 23:59:56", fault + b"-09 23:59:56")
    with pytest.warns(InputWarning, match="damaged: 1 page"):
        assert_samples(read_recording(saved(content)), with_gap(600, 900))


def gt3x(path, records=None, **changes):
    records = gt3x_seconds(SAMPLES, range(120)) if records is None else records
    return write_gt3x(path / "wrist.gt3x", {"log.bin": b"".join(records)}, **changes)


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize(("packed", "serial", "per_g"), [(False, "TAS1", 256), (True, "CLE1", 341)])
def test_gt3x_gives_its_samples_and_light(tmp_path, compression, packed, serial, per_g):
    records = gt3x_seconds(SAMPLES, range(120), packed=packed)
    records[5:5] = [gt3x_record(5, 5, struct.pack("<H", 250)), b"\0\0\0", gt3x_record(0, 5, b"Z")]
    night = read_recording(gt3x(tmp_path, records, compression=compression, Serial_Number=serial))
    assert_samples(night, SAMPLES, per_g)
    assert (night.start, night.duration_s, night.signals["light"].data[5]) == (START, 120, 250)


def test_oldest_gt3x_has_no_stamps(tmp_path):
    members = {"activity.bin": twelve_bits(SAMPLES[:-1]), "lux.bin": struct.pack("<2H", 19, 1100)}
    night = read_recording(write_gt3x(tmp_path / "old.gt3x", members, Serial_Number="NEO1"))
    assert_samples(night, SAMPLES[:-1], per_g=341)
    assert (night.start, night.signals["light"].data[:2].tolist()) == (START, [0, 1375])


@pytest.mark.parametrize(
    ("between", "is_still", "is_idle"),
    [
        ([gt3x_record(3, 10, b"\x08"), gt3x_record(3, 70, b"\x09")], False, True),
        ([], True, True),
        ([], False, False),
        ([gt3x_record(26, 10, b"Z")], True, False),
    ],
    ids=["logged", "still before it", "moving before it", "plugged in"],
)
def test_idle_sleep_holds_the_last_sample_and_other_pauses_are_gaps(
    tmp_path, between, is_still, is_idle
):
    samples = SAMPLES.copy()
    samples[270:300] = samples[299] if is_still else samples[270:300]
    records = gt3x_seconds(samples, range(120))
    expected = with_gap(300, 2100, samples)
    expected[300:2100] = samples[299] if is_idle else np.nan
    assert_samples(
        read_recording(gt3x(tmp_path, [*records[:10], *between, *records[70:]])), expected
    )


def test_gt3x_may_end_while_idle(tmp_path):
    ending = [gt3x_record(3, 120, b"\x08"), gt3x_record(2, 600, b"\1\2")]
    night = read_recording(gt3x(tmp_path, gt3x_seconds(SAMPLES, range(120)) + ending))
    assert night.duration_s == 600
    assert axes(night)[-1] == pytest.approx(SAMPLES[-1] / 256)


@pytest.mark.parametrize("place", [0, 3, 6, 50])
def test_damaged_record_is_a_gap(tmp_path, place):
    records = [bytearray(record) for record in gt3x_seconds(SAMPLES, range(120))]
    records[4][place] ^= 0x41
    with pytest.warns(InputWarning, match="damaged: 1 record"):
        assert_samples(read_recording(gt3x(tmp_path, records)), with_gap(120, 150))


def test_repeated_second_is_replaced_by_the_later_one(tmp_path):
    records = gt3x_seconds(SAMPLES, [*range(50), *range(49, 119)])
    with pytest.warns(InputWarning, match="steps back, so 1 s"):
        night = read_recording(gt3x(tmp_path, records))
    assert_samples(night, np.delete(SAMPLES, range(1470, 1500), axis=0))


def whole_file(kind, folder):
    if kind.startswith("gt3x"):
        scale = gt3x_record(21, 0, struct.pack("<HHI", 0, 55, 9 << 24 | 0x400000))
        compression = zipfile.ZIP_DEFLATED if kind.endswith("deflated") else zipfile.ZIP_STORED
        records = [scale, *gt3x_seconds(SAMPLES, range(120))]
        return gt3x(folder, records, compression=compression).read_bytes()
    content = cwa_bytes(cwa()) if kind.startswith("cwa") else geneactiv()
    return gzip.compress(content) if kind.endswith("gz") else content


KINDS = pytest.mark.parametrize("kind", ["cwa", "cwa.gz", "bin", "gt3x", "gt3x.deflated"])


@KINDS
def test_file_cut_short_gives_what_is_left_and_says_so(tmp_path, saved, kind):
    content = whole_file(kind, tmp_path)
    with pytest.warns(InputWarning, match="cut short"):
        night = read_recording(saved(content[: len(content) * 2 // 3]))
    assert 2000 < len(axes(night)) < 2500
    assert_samples(night, SAMPLES[: len(axes(night))])


@KINDS
def test_edges_of_chunks_leave_no_trace(tmp_path, saved, kind, monkeypatch):
    for module in (blocks_module, zip_members):
        monkeypatch.setattr(module, "CHUNK_BYTES", 1536)
    assert_samples(read_recording(saved(whole_file(kind, tmp_path))), SAMPLES)


@KINDS
def test_any_damage_gives_samples_or_an_error_that_names_the_file(tmp_path, saved, kind):
    random, whole = np.random.default_rng(0), whole_file(kind, tmp_path)
    assert is_recording(saved(whole))
    for trial in range(40):
        content = bytearray(whole[: random.integers(1, 1500)] if trial % 4 == 0 else whole)
        near_an_end = random.integers(-300, 1200, 5) % len(content)
        for place in (*near_an_end, *random.integers(len(content), size=5)):
            content[place] = random.integers(256)
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                assert read_recording(saved(content)).duration_s > 0
        except InputError as error:
            assert "wrist" in str(error)


def lying(directions, gains=(1.03, 0.98, 1.0), offsets=(0.04, -0.03, 0.06)):
    """Still for 24 s in each direction, as a sensor with these faults reads it."""
    true_g = np.repeat(directions / np.linalg.norm(directions, axis=1, keepdims=True), 2400, axis=0)
    noise = np.random.default_rng(0).normal(0, 0.005, true_g.shape)
    return true_g, np.round((true_g * gains + offsets + noise) * 256).astype(int)


def test_gravity_is_calibrated_from_still_periods_unless_the_user_declines(saved):
    true_g, samples = lying(np.random.default_rng(1).normal(size=(20, 3)))
    path = saved(cwa_bytes(cwa(samples)))
    night = read_recording(path)
    assert np.abs((axes(night) - true_g).reshape(20, -1, 3).mean(axis=1)).max() < 0.002
    assert "Gravity was calibrated" in night.notes[-1]
    assert_samples(read_recording(path, calibrate_gravity=False), samples)


def test_sensor_that_never_turned_over_is_left_as_it_is(saved):
    _, samples = lying(np.abs(np.random.default_rng(1).normal(size=(20, 3))))
    night = read_recording(saved(cwa_bytes(cwa(samples))))
    assert_samples(night, samples)
    assert "not calibrated" in night.notes[-1]
