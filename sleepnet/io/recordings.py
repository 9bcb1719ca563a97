"""From a file of any supported format to a `Recording`."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import tzinfo
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from sleepnet.core.errors import InputError, warn
from sleepnet.core.events import Event
from sleepnet.core.recording import (
    ACCEL_ROLES,
    BREATHING_ROLES,
    COUNT_KINDS,
    ROLES,
    Recording,
    Signal,
)
from sleepnet.io.channels.acceleration import (
    doubt_of_stated_unit,
    find_scales,
    hold_idle_samples,
    units_per_g,
)
from sleepnet.io.channels.further import check_names
from sleepnet.io.channels.labels import MAIN_ROLES, ChannelChoices, how_to_choose
from sleepnet.io.devices.formats import open_source
from sleepnet.io.devices.selection import Selection, select_channels, select_further
from sleepnet.io.devices.source import ReadingOptions, Source, checked_file
from sleepnet.io.devices.stored_samples import leaving_fast_channels
from sleepnet.io.devices.through_mne.raw import is_raw, source_of
from sleepnet.io.scorings.event_labels import events_of

if TYPE_CHECKING:
    from mne.io import BaseRaw


@dataclass(frozen=True)
class BuiltRecording:
    """A recording with how it came about: `indices` gives the channel behind each role."""

    recording: Recording
    indices: dict[str, int]
    annotations: list[Event]
    repairs: list[str]


def read_recording(
    path: "str | PathLike[str] | BaseRaw",
    channels: ChannelChoices | None = None,
    *,
    roles: Collection[str] | None = None,
    needed: Collection[str] | None = None,
    date_order: str | None = None,
    rate_hz: float | None = None,
    acceleration_unit: str | float | None = None,
    count_kind: str | None = None,
    timezone: tzinfo | str | None = None,
    calibrate_gravity: bool = True,
    low_memory: bool = False,
) -> Recording:
    """Read a night's signals, each at its own rate. The format is told by content.

    Parameters
    ----------
    path
        EDF, EDF+ or BDF; a WFDB header; BrainVision, EEGLAB or FIF; an actigraph's file or export;
        or a table of counts or of raw samples. Or an `mne.io.Raw`, which is left as it is.
    channels
        Overrides the matching by label, as in ``{"thorax": "X6"}``. A channel is given by its label
        or its index from 0, and None leaves the role empty. A name that is no role asks for a
        further signal: ``{"ppg": "Pleth"}`` gives ``signals["ppg"]``.
    roles
        The roles to decode; by default, all. A role that the file lacks is absent from the result.
        A further name, such as "ecg", is sought among the labels unless `channels` gives its label.
    needed
        The roles that the job cannot do without; by default, all of `roles`. If the channel or unit
        of any other is unclear, it is left out with a note instead of an error.
    date_order
        "dmy", "mdy" or "ymd", for a table whose dates could be read either way.
    rate_hz
        Rows per second, for a table without times. One whose times say otherwise is refused.
    acceleration_unit
        "g", "mg", "m/s2" or the number of the file's units in 1 g. Overrides the file.
    count_kind
        Which kind of count the file holds (see `COUNT_KINDS`). Overrides the file.
    timezone
        Where it was recorded, such as "Europe/Berlin". A table's stamps with a UTC offset or in
        Unix time are converted to it, and it says when the clocks changed.
    calibrate_gravity
        Whether to correct the gains and offsets of an ActiGraph, Axivity or GENEActiv file's axes,
        where its still periods allow. A note says what was done.
    low_memory
        For scoring: leave an EDF's fastest channels in the file until they are used. Their `data`
        is then a `StoredSamples`, with the same values but few of an array's methods.

    Returns
    -------
    Recording
        The signals by role, with acceleration in g and NaN in gaps, and any scored events.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in more than one way. A fault that has one
        meaning is mended, listed in the recording's notes and reported as an `InputWarning`.
    """
    options = ReadingOptions(
        channels or {},
        date_order,
        rate_hz,
        acceleration_unit,
        count_kind,
        timezone,
        calibrate_gravity,
    )
    if is_raw(path):
        source = source_of(path, options)
        return _reported(
            source, build_recording(source, options, roles=roles, needed=needed), roles
        )
    file = Path(cast(str, path))
    return load_recording(file, options, roles=roles, needed=needed, low_memory=low_memory)


def load_recording(
    path: Path,
    options: ReadingOptions,
    *,
    roles: Collection[str] | None = None,
    needed: Collection[str] | None = None,
    low_memory: bool = False,
) -> Recording:
    """`read_recording`, with the options as one value."""
    with checked_file(path):
        source = open_source(path, options)
        if not source.channels:
            raise InputError(
                f"{path}: holds annotations but no signals. If it is a hypnogram, give it beside "
                "the recording that it belongs to."
            )
        source = leaving_fast_channels(source) if low_memory else source
        result = build_recording(source, options, roles=roles, needed=needed)
    return _reported(source, result, roles)


def _reported(source: Source, result: BuiltRecording, roles: Collection[str] | None) -> Recording:
    if result.repairs and (roles is None or roles):
        warn(f"{source.path}: {' '.join(result.repairs)}")
    return result.recording


def build_recording(
    source: Source,
    options: ReadingOptions,
    *,
    roles: Collection[str] | None = None,
    needed: Collection[str] | None = None,
) -> BuiltRecording:
    """Give roles to the channels of an opened file."""
    roles = (*ROLES, *options.channels) if roles is None else roles
    needed = roles if needed is None else needed
    check_names([*options.channels, *roles])
    given = {role: choice for role, choice in options.channels.items() if role in ROLES}
    selection = select_channels(source, given, roles, needed)
    further = select_further(source, options.channels, roles, needed, selection)
    _convert_to_g(source, selection, options.acceleration_unit, needed)

    axes = [selection.samples[role] for role in ACCEL_ROLES if role in selection.samples]
    # A format that can stay in its file must give the same samples there. Counts mend those later.
    if source.open_channel is None and (held := hold_idle_samples(axes)):
        selection.notes.append(
            f"{held} samples are 0 on all axes, as when a resting sensor pauses. They were given "
            "the value before them."
        )

    signals = {}
    for role in sorted(selection.indices, key=ROLES.index):
        channel = source.channels[selection.indices[role]]
        unit = "g" if role in ACCEL_ROLES else channel.unit
        if role == "counts":
            unit = _count_kind(options.count_kind, channel.unit)
        signals[role] = Signal(selection.samples[role], channel.rate_hz, channel.label, unit)
    for name, index in further.indices.items():
        channel = source.channels[index]
        signals[name] = Signal(further.samples[name], channel.rate_hz, channel.label, channel.unit)
    annotations = source.annotations()
    repairs = list(dict.fromkeys([*source.repairs, *annotations.repairs]))
    rates_hz = [channel.rate_hz for channel in source.channels]
    if options.rate_hz and not np.isclose(rates_hz, options.rate_hz, rtol=0.02).any():
        repairs.append("It states its own sampling rate, so --rate or --row-seconds is not used.")
    notes = [*repairs, *source.notes, *selection.notes, *further.notes]
    if source.channels and set(MAIN_ROLES) <= set(roles) and not signals.keys() & set(MAIN_ROLES):
        notes.append(
            "No belt, airflow or accelerometer was found. If a channel is one, name it, as in "
            f"{how_to_choose('thorax')}."
        )
    recording = Recording(
        signals=signals,
        start=source.start,
        duration_s=source.duration_s,
        events=events_of(annotations.events),
        source=source.path.name,
        notes=tuple(notes),
        date_known=source.date_known and source.start is not None,
        labels=source.labels,
        zone=options.zone,
    )
    return BuiltRecording(
        recording, further.indices | selection.indices, annotations.events, repairs
    )


def _count_kind(given: str | None, stated: str) -> str:
    if given is not None and given not in COUNT_KINDS:
        raise InputError(f"{given!r} is not a kind of count. Give one of {', '.join(COUNT_KINDS)}.")
    return given or (stated if stated in COUNT_KINDS else "")


def _convert_to_g(
    source: Source, selection: Selection, unit: str | float | None, needed: Collection[str]
) -> None:
    roles = [role for role in ACCEL_ROLES if role in selection.indices]
    if not roles:
        return
    axes = [selection.samples[role] for role in roles]
    scales: list[float] | None
    if unit is None:
        units = [source.channels[selection.indices[role]].unit for role in roles]
        scales, note = find_scales(axes, units)
    else:
        scales, note = [units_per_g(unit)] * len(axes), doubt_of_stated_unit(axes, unit)

    if scales is not None:
        for axis, per_g in zip(axes, scales, strict=True):
            if per_g != 1:
                axis /= per_g
        selection.notes += [note] if note else []
    elif set(roles) & set(needed) and not selection.indices.keys() & set(BREATHING_ROLES):
        raise InputError(f"{source.path}: {note}")
    else:
        for role in roles:
            del selection.indices[role], selection.samples[role]
        selection.notes.append(f"{note} Until then, the accelerometer is not used.")
