"""Filters for activity counts, as matrix products over whole seconds of signal.

They work on one block at a time, so a week of samples needs no more memory than an hour.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from sleepnet.core.recording import Signal
from sleepnet.dsp.filters import bridge_gaps

_BLOCK_S = 3600
# Each block starts early, so that every filter has forgotten its start to within rounding.
_MARGIN_S = 45
_GROUP = 6  # frames
_FORGOTTEN = 1e-14


def whole_seconds(signal: Signal) -> int:
    return int(signal.duration_s + 1e-6)


def second_edges(first_s: int, stop_s: int, rate_hz: float) -> np.ndarray:
    """The index of the first sample in each second from `first_s` to `stop_s`, both included."""
    return np.ceil(np.arange(first_s, stop_s + 1) * rate_hz - 1e-6).astype(np.int64)


def span_of(first_s: int, stop_s: int, rate_hz: float) -> slice:
    """The samples from the first to the last of `second_edges`."""
    return slice(math.ceil(first_s * rate_hz - 1e-6), math.ceil(stop_s * rate_hz - 1e-6))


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
    span = span_of(first_s, stop_s, signal.rate_hz)
    # A step at the edge of a gap would count as a movement.
    samples = bridge_gaps(np.ascontiguousarray(signal.data[span]))
    per_second = math.ceil(signal.rate_hz - 1e-6)
    if len(samples) != per_second * (stop_s - first_s):
        from scipy.ndimage import map_coordinates

        times_s = np.arange(first_s * per_second, stop_s * per_second) / per_second
        samples = map_coordinates(samples, [times_s * signal.rate_hz - span.start], mode="nearest")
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


def iir_filter(frames: np.ndarray, b: tuple[float, ...], a: tuple[float, ...]) -> np.ndarray:
    """A stable recursive filter with `a[0] == 1`, started in the steady state of the first sample.

    The signal has one row a frame, and the result one column a frame. A frame's output is linear in
    its input and in the state at its start, so the work is a few matrix products.
    """
    length, width = frames.shape
    from_input, from_state, steady_state, carry = _frame_matrices(b, a, width)
    within, onward, *carries = _group_matrices(b, a, width)
    filtered, own_states = np.split(from_input @ frames.T, [width])
    # What each frame adds to the next one's state. The states are running sums of these.
    added = np.zeros((length + -length % _GROUP, len(carry)))
    added[0] = frames[0, 0] * steady_state
    added[1:length] = own_states[:, :-1].T
    groups = added.reshape(-1, len(within)) @ within
    ends = groups[:, -len(carry) :].copy()
    # A prefix scan: after each pass, a state holds the inputs of twice as many earlier groups.
    for doublings, kept in enumerate(carries):
        ends[1 << doublings :] += ends[: -(1 << doublings)] @ kept
    groups[1:] += ends[:-1] @ onward
    filtered += from_state @ groups.reshape(added.shape)[:length].T
    return filtered


@cache
def _frame_matrices(
    b: tuple[float, ...], a: tuple[float, ...], width: int
) -> tuple[np.ndarray, ...]:
    """Run the transposed direct form over one frame, for each unit input and each unit state."""
    order = len(a) - 1
    cases = np.eye(width + order)
    state = cases[:, width:]
    outputs = np.empty((len(cases), width))
    for step in range(width):
        sample = cases[:, step]
        outputs[:, step] = output = b[0] * sample + state[:, 0]
        shifted = np.pad(state[:, 1:], ((0, 0), (0, 1)))
        state = shifted + np.outer(sample, b[1:]) - np.outer(output, a[1:])
    # The direct form's states nearly cancel each other, which would magnify rounding in the scan.
    # So the state is held in the basis in which each part gives an orthonormal output.
    turn, sizes, state_to_output = np.linalg.svd(outputs[width:], full_matrices=False)
    basis = turn * sizes
    input_to_state, carry = np.split(state @ basis, [width])
    carry = np.linalg.solve(basis, carry)
    steady_state = np.linalg.solve((np.eye(order) - carry).T, input_to_state.sum(axis=0))
    from_input = np.vstack([outputs[:width].T, input_to_state.T])
    return from_input, state_to_output.T.copy(), steady_state, carry


@cache
def _group_matrices(b: tuple[float, ...], a: tuple[float, ...], width: int) -> list[np.ndarray]:
    """What is left of a state within its group, within the next, and 1, 2, 4, ... groups on."""
    carry = _frame_matrices(b, a, width)[-1]
    powers = [np.linalg.matrix_power(carry, frames) for frames in range(_GROUP + 1)]
    within = sum(np.kron(np.eye(_GROUP, k=frames), power) for frames, power in enumerate(powers))
    carries = [powers[-1]]
    while np.abs(longer := carries[-1] @ carries[-1]).max() > _FORGOTTEN:
        carries.append(longer)
    return [np.asarray(within), np.hstack(powers[1:]), *carries]
