"""An opened recording file, before its channels have roles. Every format's reader makes one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cached_property
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError
from sleepnet.core.events import Event
from sleepnet.io.channels.labels import ChannelChoices
from sleepnet.io.text.decoding import is_text, text_lines
from sleepnet.io.text.zones import as_zone

MAX_RECORDING_BYTES = 32 * 10**9
MAX_CHANNELS = 1024
MAX_RATE_HZ = 100_000
MAX_SIGNAL_DAYS = 62
MAX_COUNT_DAYS = 400
MAX_SAMPLES = 10**9
# A gap costs memory but no bytes in the file, so a tiny file could otherwise ask for gigabytes.
MAX_GAP_SAMPLES = 30 * 10**6


@dataclass(frozen=True)
class ReadingOptions:
    """What the user says about a file. `read_recording` describes each field."""

    channels: ChannelChoices = field(default_factory=dict)
    date_order: str | None = None
    rate_hz: float | None = None
    acceleration_unit: str | float | None = None
    count_kind: str | None = None
    timezone: tzinfo | str | None = None
    calibrate_gravity: bool = True

    @property
    def zone(self) -> tzinfo | None:
        return as_zone(self.timezone)


@dataclass(frozen=True)
class Head:
    """The first few kilobytes of a file, unpacked if it is gzipped, which tell its format."""

    path: Path
    content: bytes

    @cached_property
    def lines(self) -> list[str]:
        """Empty unless it is text."""
        return text_lines(self.content, self.path) if is_text(self.content) else []


@dataclass(frozen=True)
class Channel:
    """One channel of a file.

    `meaning` is the role that it could fill, with its rank among the choices for it (0 is best).
    `step` is the smallest difference between two of its values, or 0 if that is unknown.
    """

    label: str
    unit: str
    rate_hz: float
    meaning: tuple[str, int] | None
    step: float = 0.0


@dataclass(frozen=True)
class Annotations:
    """A file's annotations in its own wording, stages included, and what was lost of them."""

    events: list[Event] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """What a file holds.

    Attributes
    ----------
    decode
        Gives the samples of the channels at some indices, each at its own rate and with NaN in
        gaps. The caller may change them in place, and asks for each channel once.
    open_channel
        If the format allows it: for a channel's index, a function that decodes the samples from
        `start` to `stop`, and the number of samples.
    annotations
        Best called after `decode`, which may fetch them on its way.
    repairs
        One sentence for each fault that was mended or worked round.
    notes
        One sentence for anything else that the user should know.
    """

    path: Path
    format: str
    channels: tuple[Channel, ...]
    decode: Callable[[Sequence[int]], list[np.ndarray]]
    duration_s: float
    start: datetime | None = None
    date_known: bool = True
    open_channel: Callable[[int], tuple[Callable[[int, int], np.ndarray], int]] | None = None
    annotations: Callable[[], Annotations] = Annotations
    repairs: Sequence[str] = ()
    notes: Sequence[str] = ()
    patient: str = field(default="", repr=False)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(channel.label for channel in self.channels)


@contextmanager
def checked_file(path: Path) -> Iterator[None]:
    """Check that `path` is a file of a size that we read, and explain the system's errors."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: is not a file. Give the recording's own file.")
        if not size:
            raise InputError(f"{path}: is empty. Copy or export it again.")
        if size > MAX_RECORDING_BYTES:
            raise InputError(
                f"{path}: has {size / 1e9:.0f} GB, and the limit is "
                f"{MAX_RECORDING_BYTES / 1e9:.0f}. Export just the breathing and movement channels."
            )
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror or error}). Check its name and permissions."
        ) from error
    except MemoryError as error:
        raise InputError(
            f"{path}: needs more memory than is free. Export it in shorter parts."
        ) from error


def check_duration(path: Path, duration_s: float, max_days: int) -> None:
    if not duration_s <= max_days * 86_400:
        raise InputError(
            f"{path}: spans {duration_s / 86_400:.4g} days, and the limit is {max_days}. "
            "Check its clock and sampling rate, or export it in shorter parts."
        )


def check_rate(path: Path, label: str, rate_hz: float) -> None:
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{path}: {label!r} is said to be sampled at {rate_hz:g} Hz, but a rate must be above "
            f"0 and at most {MAX_RATE_HZ} Hz. Export the recording again."
        )


def check_samples(path: Path, *, total: float, recorded: float) -> None:
    """Refuse to decode more than fits in memory, or gaps out of all proportion to the data."""
    if total > MAX_SAMPLES:
        raise InputError(
            f"{path}: the chosen channels hold {total:.3g} samples, and the limit is "
            f"{MAX_SAMPLES:.0e}. Export it in shorter parts."
        )
    if total - recorded > max(MAX_GAP_SAMPLES, recorded):
        raise InputError(
            f"{path}: its time stamps leave {1 - recorded / total:.1%} of it empty. "
            "Check the device's clock, or export each session as a file of its own."
        )
