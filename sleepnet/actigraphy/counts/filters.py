"""Filters for activity counts, as matrix products over whole seconds of signal.

They work on one block at a time, so a week of samples needs no more memory than half an hour.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from sleepnet.core.recording import Signal
from sleepnet.dsp.filters import bridge_gaps

_BLOCK_S = 1800
# Each block starts early, so that every filter has forgotten its start to within rounding.
_MARGIN_S = 45
_IIR_FRAME = 30
_FORGOTTEN = 1e-14


def whole_seconds(signal: Signal) -> int:
    return int(signal.duration_s + 1e-6)


def second_edges(first_s: int, stop_s: int, rate_hz: float) -> np.ndarray:
    """The index of the first sample in each second from `first_s` to `stop_s`, both included."""
    return np.ceil(np.arange(first_s, stop_s + 1) * rate_hz - 1e-6).astype(np.int64)


def in_blocks(count: Callable[..., np.ndarray], axes: Sequence[Signal]) -> np.ndarray:
    """Call `count` on overlapping blocks of the axes, and join its values for each second.

    `count` gets one array an axis, with a row for each second and with gaps bridged.
    """
    seconds = min(map(whole_seconds, axes))
    parts = []
    for first_s in range(0, seconds, _BLOCK_S):
        stop_s = min(first_s + _BLOCK_S, seconds)
        early_s, late_s = max(first_s - _MARGIN_S, 0), min(stop_s + _MARGIN_S, seconds)
        values = count(*(_rows_of_seconds(axis, early_s, late_s) for axis in axes))
        parts.append(values[first_s - early_s : stop_s - early_s])
    return np.concatenate(parts)


def _rows_of_seconds(signal: Signal, first_s: int, stop_s: int) -> np.ndarray:
    edges = second_edges(first_s, stop_s, signal.rate_hz)
    # A step at the edge of a gap would count as a movement.
    samples = bridge_gaps(np.ascontiguousarray(signal.data[edges[0] : edges[-1]]))
    per_second = math.ceil(signal.rate_hz - 1e-6)
    if len(samples) != per_second * (stop_s - first_s):
        from scipy.ndimage import map_coordinates

        times_s = np.arange(first_s * per_second, stop_s * per_second) / per_second
        samples = map_coordinates(samples, [times_s * signal.rate_hz - edges[0]], mode="nearest")
    return samples.reshape(-1, per_second)


def tap_delays_s(rate_hz: int, out_hz: int, reach_s: int) -> np.ndarray:
    """How long each output of a second (columns) comes after each input around it (rows)."""
    inputs_s = np.arange(-reach_s * rate_hz, (reach_s + 1) * rate_hz) / rate_hz
    return np.arange(out_hz) / out_hz - inputs_s[:, None]


@cache
def low_pass_taps(rate_hz: int, out_hz: int, cutoff_hz: float, reach_s: int) -> np.ndarray:
    """A Hann-windowed sinc that filters and resamples at once. It passes a constant exactly."""
    delays_s = tap_delays_s(rate_hz, out_hz, reach_s)
    window = np.cos(np.pi / 2 * np.clip(delays_s / reach_s, -1, 1)) ** 2
    taps = np.sinc(2 * min(cutoff_hz, 0.45 * rate_hz) * delays_s) * window
    return taps / taps.sum(axis=0)


def band_pass(
    rows: np.ndarray, band_hz: tuple[float, float], out_hz: int, reach_s: int
) -> np.ndarray:
    """The part of a signal within a band, without delay, at `out_hz` samples a row."""
    below, up_to = (low_pass_taps(rows.shape[1], out_hz, edge, reach_s) for edge in band_hz)
    return apply_taps(rows.astype(np.float32, copy=False), (up_to - below).astype(np.float32))


def apply_taps(rows: np.ndarray, taps: np.ndarray, *, start: float | None = None) -> np.ndarray:
    """Filter rows of one second by taps laid out as `tap_delays_s` is.

    Before the first row the signal is `start`, or else its first value.
    """
    seconds, rate_hz = rows.shape
    pieces = taps.reshape(-1, rate_hz, taps.shape[1])
    reach_s = len(pieces) // 2
    padded = np.empty((seconds + 2 * reach_s, rate_hz), dtype=taps.dtype)
    padded[:reach_s] = rows[0, 0] if start is None else start
    padded[reach_s : reach_s + seconds] = rows
    padded[reach_s + seconds :] = rows[-1, -1]
    filtered = np.zeros((seconds, taps.shape[1]), dtype=taps.dtype)
    for offset, piece in enumerate(pieces):
        if piece.any():
            filtered += padded[offset : offset + seconds] @ piece
    return filtered


def iir_filter(samples: np.ndarray, b: tuple[float, ...], a: tuple[float, ...]) -> np.ndarray:
    """A stable recursive filter with `a[0] == 1`, started in the steady state of the first sample.

    A frame's output is linear in its input and in the state at its start, so the work is a few
    matrix products.
    """
    input_to_output, state_to_output, input_to_state, steady_state, *carries = _frame_matrices(b, a)
    spare = -len(samples) % _IIR_FRAME
    frames = (np.pad(samples, (0, spare)) if spare else samples).reshape(-1, _IIR_FRAME)
    states = np.empty((len(frames), len(steady_state)))
    states[0] = samples[0] * steady_state
    np.matmul(frames[:-1], input_to_state, out=states[1:])
    # A prefix scan: after each pass, a state holds the inputs of twice as many earlier frames.
    for doublings, carry in enumerate(carries):
        states[1 << doublings :] += states[: -(1 << doublings)] @ carry
    filtered = frames @ input_to_output
    filtered += states @ state_to_output
    return filtered.reshape(-1)[: len(samples)]


@cache
def _frame_matrices(b: tuple[float, ...], a: tuple[float, ...]) -> tuple[np.ndarray, ...]:
    """Run the transposed direct form over one frame, for each unit input and each unit state."""
    order = len(a) - 1
    cases = np.eye(_IIR_FRAME + order)
    state = cases[:, _IIR_FRAME:]
    outputs = np.empty((len(cases), _IIR_FRAME))
    for step in range(_IIR_FRAME):
        sample = cases[:, step]
        outputs[:, step] = output = b[0] * sample + state[:, 0]
        shifted = np.pad(state[:, 1:], ((0, 0), (0, 1)))
        state = shifted + np.outer(sample, b[1:]) - np.outer(output, a[1:])
    # The direct form's states nearly cancel each other, which would magnify rounding in the scan.
    # So the state is held in the basis in which each part gives an orthonormal output.
    turn, sizes, state_to_output = np.linalg.svd(outputs[_IIR_FRAME:], full_matrices=False)
    basis = turn * sizes
    input_to_state, carry = np.split(state @ basis, [_IIR_FRAME])
    carry = np.linalg.solve(basis, carry)
    steady_state = np.linalg.solve((np.eye(order) - carry).T, input_to_state.sum(axis=0))
    # What is left of a state after 1, 2, 4, ... frames, until it is lost in rounding.
    carries = []
    while np.abs(carry).max() > _FORGOTTEN:
        carries.append(carry)
        carry = carry @ carry
    return outputs[:_IIR_FRAME], state_to_output, input_to_state, steady_state, *carries
