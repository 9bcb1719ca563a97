"""An `mne.io.Raw` as a source. It is only read, never changed.

MNE turns every channel that claims a voltage into volts, and brings all to the fastest rate. Both
are undone as far as it remembers the file, so that a Raw gives what its file would.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.events import Event
from sleepnet.core.labels import printable
from sleepnet.io.channels.labels import find_channels, list_labels, meaning_of
from sleepnet.io.devices.source import (
    MAX_SIGNAL_DAYS,
    Annotations,
    Channel,
    ReadingOptions,
    Source,
    check_duration,
    check_rate,
    check_samples,
)

_UNITS_PER_VOLT = {"V": 1.0, "mV": 1e3, "uV": 1e6, "µV": 1e6, "μV": 1e6, "nV": 1e9}
_FIFF_VOLT = 107
# Sensors whose numbers have a meaning, though an amplifier's file calls them microvolts.
_SCALED_SENSORS = ("spo2", "pulse", "position", "accel")
_SMALLEST_READING = 0.5
_TYPED_BELT = ("thorax", 99)  # MNE's type `resp`, worse than any label
_BLOCK_SAMPLES = 2**24


def is_raw(value: object) -> bool:
    """Without importing MNE: whoever has a Raw has done that."""
    return "mne" in sys.modules and isinstance(value, sys.modules["mne"].io.BaseRaw)


def source_of(raw: Any, options: ReadingOptions, path: Path | None = None) -> Source:
    path = path or Path(next(filter(None, raw.filenames), "the MNE recording"))
    rate_hz = float(raw.info["sfreq"])
    duration_s = raw.n_times / rate_hz
    check_rate(path, "the recording", rate_hz)
    check_duration(path, duration_s, MAX_SIGNAL_DAYS)
    channels = _channels(raw)
    bad = [x.label for x in channels if x.meaning and x.label in raw.info["bads"]]
    channels = [replace(x, meaning=None) if x.label in bad else x for x in channels]
    sensors = _sensors(channels, options)
    notes = [f"Marked as bad in MNE, so used only if named: {list_labels(bad)}."] if bad else []

    def decode(indices: Sequence[int]) -> list[np.ndarray]:
        total = len(indices) * raw.n_times
        check_samples(path, total=total, recorded=total)
        together = max(1, _BLOCK_SAMPLES // raw.n_times)
        samples = {}
        for first in range(0, len(indices), together):
            picks = list(indices[first : first + together])
            for index, row in zip(picks, raw.get_data(picks, verbose="error"), strict=True):
                samples[index] = _as_recorded(raw, row, channels[index])
        for sensor in _SCALED_SENSORS:
            group = [index for index in indices if sensors.get(index) == sensor]
            if group and (factor := _undo_volts([samples[index] for index in group], sensor)) != 1:
                labels = list_labels([channels[index].label for index in group])
                notes.append(f"Given as a voltage, and multiplied by {factor:g}: {labels}.")
        return [samples[index] for index in indices]

    return Source(
        path=path,
        format="MNE Raw",
        channels=tuple(replace(x, unit="") if i in sensors else x for i, x in enumerate(channels)),
        decode=decode,
        duration_s=duration_s,
        start=_start(raw),
        annotations=lambda: Annotations(_events(raw)),
        notes=notes,
        patient=printable(str((raw.info["subject_info"] or {}).get("his_id", ""))),
    )


def _channels(raw: Any) -> list[Channel]:
    in_file = getattr(raw, "_orig_units", {})
    channels = []
    for facts, kind, rate_hz in zip(
        raw.info["chs"], raw.get_channel_types(), _own_rates_hz(raw), strict=True
    ):
        label = facts["ch_name"]
        unit = in_file.get(label, "V" if facts["unit"] == _FIFF_VOLT else "").replace("n/a", "")
        meaning = meaning_of(label, unit) or (_TYPED_BELT if kind == "resp" else None)
        channels.append(Channel(printable(label), unit, rate_hz, meaning))
    return channels


def _own_rates_hz(raw: Any) -> list[float]:
    """Each channel's rate in its EDF, where its samples can be picked out of MNE's again."""
    rate_hz, count = float(raw.info["sfreq"]), len(raw.ch_names)
    try:
        (file,), (picks,) = raw._raw_extras, raw._read_picks
        record_s = file["record_length"][0] / file["record_length"][1]
        per_record = file["n_samps"][file["sel"][picks]]
        is_unchanged = math.isclose(file["max_samp"] / record_s, rate_hz) and len(picks) == count
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):  # not as its EDF was
        is_unchanged = False
    if not is_unchanged:
        return [rate_hz] * count
    can_pick = (file["max_samp"] % per_record == 0) | (file["max_samp"] > 8 * per_record)
    return np.where(can_pick, per_record / record_s, rate_hz).tolist()


def _as_recorded(raw: Any, row: np.ndarray, channel: Channel) -> np.ndarray:
    """A copy at the channel's own rate and in its own unit, with NaN where nothing was acquired."""
    step = raw.info["sfreq"] / channel.rate_hz
    if step != 1:
        # A cropped Raw may begin between two of the channel's samples.
        places = np.arange(math.ceil(len(row) / step - 1e-6)) * step + -raw.first_samp % step
        row = np.interp(places, np.arange(len(row)), row)
    samples = (row * _UNITS_PER_VOLT.get(channel.unit, 1)).astype(np.float32)
    for event in _events(raw, only="BAD_ACQ_SKIP"):
        first, stop = (
            round(s * channel.rate_hz) for s in np.cumsum([event.onset_s, event.duration_s])
        )
        samples[max(first, 0) : stop] = np.nan
    return samples


def _sensors(channels: Sequence[Channel], options: ReadingOptions) -> dict[int, str]:
    """The channels of `_SCALED_SENSORS` that are said to hold a voltage."""
    labels = [channel.label for channel in channels]
    roles = {index: x.meaning[0] for index, x in enumerate(channels) if x.meaning}
    for role, choice in options.channels.items():
        roles |= dict.fromkeys(find_channels(labels, choice), role)
    sensors = {index: role.partition("_")[0] for index, role in roles.items()}
    return {
        index: sensor
        for index, sensor in sensors.items()
        if sensor in _SCALED_SENSORS
        and channels[index].unit in _UNITS_PER_VOLT
        and not (sensor == "accel" and options.acceleration_unit)
    }


def _undo_volts(channels: Sequence[np.ndarray], sensor: str) -> float:
    """In place, scale by the power of 1000 that gives readings of 0.5 to 500, and return it."""
    places = np.linspace(0, 1, 10_000, endpoint=False)
    sizes = np.linalg.norm([x[(places * len(x)).astype(int)] for x in channels], axis=0)
    if not len(sizes := sizes[sizes > 0]):
        return 1
    size = np.quantile(sizes, 0.99 if sensor == "position" else 0.75)
    factor = 1000.0 ** -math.floor(math.log(size / _SMALLEST_READING, 1000))
    for samples in channels:
        samples *= factor
    return factor


def _start(raw: Any) -> datetime | None:
    """MNE calls every clock UTC, but most files hold local time. Only FIF can state an offset."""
    if raw.info["meas_date"] is None:
        return None
    start = raw.info["meas_date"].replace(tzinfo=None) + timedelta(seconds=raw.first_time)
    if offset := raw.info.get("utc_offset"):
        start += datetime.strptime(offset, "%z").utcoffset() or timedelta()
    return start


def _events(raw: Any, only: str | None = None) -> list[Event]:
    notes = raw.annotations
    return [
        Event(float(onset_s - raw.first_time), float(duration_s), _wording(str(text)))
        for onset_s, duration_s, text in zip(
            notes.onset, notes.duration, notes.description, strict=True
        )
        if only in (None, text)
    ]


def _wording(text: str) -> str:
    """Without the kind of marker that MNE puts before a BrainVision marker's text."""
    return printable(text.removeprefix("Comment/"))
