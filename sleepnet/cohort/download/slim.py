"""A night cut down to the channels and rates that sleepnet reads, as a standard EDF file."""

from contextlib import suppress
from pathlib import Path

import edfio
import numpy as np

from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.recording import (
    ACCEL_ROLES,
    BELT_ROLES,
    BREATHING_ROLES,
    OXIMETER_ROLES,
    Recording,
    Signal,
)
from sleepnet.dsp.filters import bridge_gaps
from sleepnet.dsp.resampling import resample
from sleepnet.io.channels.labels import EDF_LABEL_LENGTH, names_a_belt
from sleepnet.io.devices.edf.header import (
    BLOCK_BYTES,
    EQUIPMENT_CODE,
    is_made_by,
    is_simulated,
    read_header,
)
from sleepnet.io.devices.formats import open_source
from sleepnet.io.devices.source import ReadingOptions, checked_file
from sleepnet.io.recordings import build_recording
from sleepnet.io.storage.atomic import atomic_path
from sleepnet.respiration.traces.grid import RATE_HZ
from sleepnet.respiration.traces.trace import converter_step

# Twice the rate of the features: halving it then gives just what they make of the original.
BREATHING_HZ = 2 * RATE_HZ
_READINGS = (*OXIMETER_ROLES, "position", "light")
_MARK = "sleepnet-slim"
_INT16 = (-32768, 32767)
_FEW_STEPS = 8


def slim_night(original: Path, path: Path) -> list[str]:
    """Write the slim night to `path`, and return what had to be mended in the original.

    Raises
    ------
    MissingSensorError
        If it has no belt.
    """
    options = ReadingOptions()
    with checked_file(original):
        built = build_recording(
            open_source(original, options),
            options,
            roles=(*BREATHING_ROLES, *ACCEL_ROLES, *_READINGS),
            needed=(),
        )
    recording = built.recording
    if not recording.signals.keys() & set(BELT_ROLES):
        if names_a_belt(recording.labels):
            raise InputError(f"{original}: several channels could be its belt.")
        raise MissingSensorError("no belt")
    seconds = int(recording.duration_s + 1e-6)
    if not recording.epoch_count():
        raise InputError(f"{original}: lasts less than one epoch.")
    notes = [edfio.EdfAnnotation(e.onset_s, e.duration_s, e.kind) for e in built.annotations]
    edf = edfio.Edf(
        [_slim_signal(role, signal, seconds) for role, signal in recording.signals.items()],
        recording=_recording_field(recording, simulated=is_simulated(original)),
        starttime=recording.start.time() if recording.start else None,
        data_record_duration=1,
        annotations=notes or (() if recording.start and recording.start.microsecond else None),
    )
    with atomic_path(path) as scratch:
        scratch.write_bytes(edf.to_bytes())  # NumPy's own writing may not notice a full disk
    return built.repairs


def is_slim(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return is_made_by(_MARK, file.read(BLOCK_BYTES))
    return False


def is_whole_edf(path: Path) -> bool:
    with suppress(InputError, OSError):
        return not read_header(path).repairs
    return False


def _recording_field(recording: Recording, *, simulated: bool) -> edfio.Recording:
    start = recording.start
    is_dated = start and recording.date_known and 1985 <= start.year <= 2084
    return edfio.Recording(
        startdate=start.date() if start and is_dated else None,
        equipment_code=EQUIPMENT_CODE if simulated else "X",
        additional=(_MARK,),
    )


def _slim_signal(role: str, signal: Signal, seconds: int) -> edfio.EdfSignal:
    if role in _READINGS:
        rate_hz, samples = 1.0, _one_a_second(signal, seconds)
    else:
        rate_hz = float(max(1, round(signal.rate_hz)))
        if role in BREATHING_ROLES and rate_hz >= 2 * BREATHING_HZ:
            rate_hz = BREATHING_HZ
        samples = _at_rate(signal, rate_hz, seconds)
    samples = samples.astype(np.float64)
    is_whole = not (samples % 1).any() and np.abs(samples).max() <= _INT16[1]
    return edfio.EdfSignal(
        samples,
        rate_hz,
        label=_ascii(signal.label)[:EDF_LABEL_LENGTH] if signal.label.isascii() else role,
        physical_dimension=_ascii(signal.unit.replace("\u00b5", "u"))[:8],
        physical_range=_INT16 if is_whole else None,  # so that whole numbers stay whole
    )


def _one_a_second(signal: Signal, seconds: int) -> np.ndarray:
    """Readings and codes are never averaged. 0 is what an oximeter writes when it has none."""
    picks = (np.arange(seconds) * signal.rate_hz + 1e-6).astype(np.intp)
    return np.nan_to_num(signal.data.take(picks, mode="clip"))


def _at_rate(signal: Signal, rate_hz: float, seconds: int) -> np.ndarray:
    """EDF has no mark for a gap. A long straight line is read as a sensor that is off."""
    samples = bridge_gaps(resample(signal.data, signal.rate_hz, rate_hz, int(seconds * rate_hz)))
    if np.isfinite(lowest := np.fmin.reduce(signal.data)):  # a clipped signal stays clipped
        samples = samples.clip(lowest, np.fmax.reduce(signal.data))
    # Averaged, the flicker of an unused input would look like a signal that is finely resolved.
    step = converter_step(signal.data)
    if step and np.ptp(np.quantile(samples, [0.01, 0.99])) < _FEW_STEPS * step:
        return np.round(samples / step) * step
    return samples


def _ascii(text: str) -> str:
    return text.encode("ascii", "ignore").decode()
