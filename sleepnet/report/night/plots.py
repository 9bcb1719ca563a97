"""The whole night in one picture: tracks of stages, events and signals on one time axis."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepnet.actigraphy.posture.positions import Position
from sleepnet.core.events import BREATHING_EVENT_KINDS, Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, EPOCH_S, Signal
from sleepnet.dsp.rolling import median
from sleepnet.report import style
from sleepnet.report.hypnogram import (
    draw_bars,
    draw_hypnogram,
    draw_probabilities,
    draw_spans,
    draw_steps,
    label_rows,
    label_time,
    thinned,
)
from sleepnet.report.night.records import ScoredNight
from sleepnet.report.night.tables import sensor_label

_EPOCH_H = EPOCH_S / 3600
_ROW_IN = 0.135
_GAP_IN = 0.13
_LEFT_IN, _RIGHT_IN, _CLOCK_IN = 1.85, 0.2, 0.26

_SIGNAL_COLOUR = "#4f8a8b"
_EVENT_COLOURS = {"hypopnoea": "#d98324", "desaturation": style.ACCENT, "arousal": style.MUTED}
_RATE_COLUMN = "rate.mean"
_STAND_IN = "accelerometer_breathing"  # only tried while the belts are off, so never at fault
_PLAUSIBLE_SPO2_PCT = (50, 100.5)


@dataclass(frozen=True)
class _Track:
    title: str
    detail: str
    height_in: float
    draw: Callable[[Axes], None]


@style.house_style()
def night_figure(night: ScoredNight) -> Figure:
    """Laid out in inches, so that a track is as tall as its rows need, however many there are."""
    tracks = [
        *_stage_tracks(night),
        *_event_tracks(night),
        *_signal_tracks(night),
        *_quality_tracks(night),
    ]
    width_in = style.PAGE_WIDTH_IN
    height_in = sum(track.height_in + _GAP_IN for track in tracks) - _GAP_IN + 2 * _CLOCK_IN
    figure = Figure(figsize=(width_in, height_in))
    hypnogram, lights = night.findings.hypnogram, night.findings.lights
    length_h = len(hypnogram) * _EPOCH_H
    left, right = _LEFT_IN / width_in, 1 - _RIGHT_IN / width_in

    # One axes behind them all carries the clock and its grid: ticks are most of an axes' cost.
    clock = figure.add_axes(
        (left, _CLOCK_IN / height_in, right - left, 1 - 2 * _CLOCK_IN / height_in)
    )
    label_time(clock, hypnogram.start, length_h)
    clock.tick_params(labeltop=True, length=0)
    clock.set_yticks([])
    clock.grid(axis="x")
    clock.spines[:].set_visible(False)
    for at_s in (lights.off_s, lights.on_s):
        if at_s is not None:
            clock.axvline(at_s / 3600, color=style.INK, linewidth=0.9, linestyle=(0, (3, 2)))

    top_in = height_in - _CLOCK_IN
    for track in tracks:
        bottom, height = (top_in - track.height_in) / height_in, track.height_in / height_in
        axes = figure.add_axes((left, bottom, right - left, height), facecolor="none")
        track.draw(axes)
        axes.set_xlim(0, length_h)
        axes.xaxis.set_visible(False)
        axes.tick_params(axis="y", length=0, labelsize=7.5)
        axes.spines["left"].set_visible(False)
        axes.spines["bottom"].set_color(style.RULE)
        figure.text(0, (top_in - 0.11) / height_in, track.title, weight="bold", size=8.5)
        figure.text(0, (top_in - 0.24) / height_in, track.detail, color=style.MUTED, size=7.5)
        top_in -= track.height_in + _GAP_IN
    return figure


def _stage_tracks(night: ScoredNight) -> Iterator[_Track]:
    ours = night.findings.hypnogram
    yield _hypnogram_track("Stages", "sleepnet", ours)
    if night.expert:
        yield _hypnogram_track("Stages", "expert", night.expert.findings.hypnogram)
    if ours.probabilities:
        yield _Track("Probability", "sleepnet", 0.55, partial(draw_probabilities, hypnogram=ours))


def _hypnogram_track(title: str, detail: str, hypnogram: Hypnogram) -> _Track:
    height_in = 0.35 + 0.12 * len(hypnogram.finest_classes())
    return _Track(title, detail, height_in, partial(draw_hypnogram, hypnogram=hypnogram))


def _event_tracks(night: ScoredNight) -> Iterator[_Track]:
    kinds = (*BREATHING_EVENT_KINDS, "desaturation", "arousal")
    by_kind = {kind: [event for event in night.events if event.kind == kind] for kind in kinds}
    if found := {kind: events for kind, events in by_kind.items() if events}:
        length_h = len(night.findings.hypnogram) * _EPOCH_H
        draw = partial(_draw_events, by_kind=found, least_h=length_h / 900)
        yield _Track("Events", "as scored", _rows_in(len(found)), draw)
    if (positions := night.positions.positions) is not None:
        held = {p.label: positions == p for p in Position if p is not Position.UNKNOWN}
        if held := {label: epochs for label, epochs in held.items() if epochs.any()}:
            yield _Track("Position", "", _rows_in(len(held)), partial(_draw_positions, held=held))


def _signal_tracks(night: ScoredNight) -> Iterator[_Track]:
    signals, length = night.recording.signals, len(night.findings.hypnogram)
    if "spo2" in signals:
        lowest, _ = _extremes(signals["spo2"], length)
        lowest[(lowest < _PLAUSIBLE_SPO2_PCT[0]) | (lowest > _PLAUSIBLE_SPO2_PCT[1])] = np.nan
        if np.isfinite(lowest).any():
            yield _Track("SpO2", "lowest, %", 0.42, partial(_draw_line, values=lowest, step=5))
    rate = night.epochs.columns.get(_RATE_COLUMN)
    if rate is not None and np.isfinite(rate).any():
        yield _Track("Breathing rate", "per minute", 0.42, partial(_draw_line, values=rate, step=2))
    for role in BREATHING_ROLES:
        if role in signals:
            usable = night.epochs.usable.get(role) if len(night.epochs) == length else None
            swing = _relative(_swing(signals[role], length), usable)
            yield _Track(
                role.capitalize(), "relative swing", 0.3, partial(_draw_swing, swing=swing)
            )
    if swings := [_swing(signals[role], length) for role in ACCEL_ROLES if role in signals]:
        draw = partial(_draw_activity, amounts=np.fmax.reduce(swings), unit=" g")
        yield _Track("Movement", "largest swing", 0.36, draw)
    elif "counts" in signals:
        counts = signals["counts"]
        rows = ((np.arange(length) + 0.5) * EPOCH_S * counts.rate_hz).astype(int)
        amounts = counts.data[np.minimum(rows, len(counts.data) - 1)]
        yield _Track("Movement", "counts", 0.45, partial(_draw_activity, amounts=amounts, unit=""))


def _quality_tracks(night: ScoredNight) -> Iterator[_Track]:
    sensors = night.epochs.usable.items()
    if usable := {name: on for name, on in sensors if name != _STAND_IN or on.any()}:
        yield _Track(
            "Signal quality",
            "red: unusable",
            _rows_in(len(usable)),
            partial(_draw_usable, usable=usable, epoch_h=night.epochs.epoch_s / 3600),
        )


def _rows_in(rows: int) -> float:
    return max(rows, 2) * _ROW_IN


def _draw_events(axes: Axes, by_kind: Mapping[str, list[Event]], least_h: float) -> None:
    for row, (kind, events) in enumerate(by_kind.items()):
        starts_h = np.array([event.onset_s for event in events]) / 3600
        lengths_h = np.maximum([event.duration_s / 3600 for event in events], least_h)
        colour = _EVENT_COLOURS.get(kind, style.ALERT)
        draw_bars(axes, starts_h, starts_h + lengths_h, row - 0.36, 0.72, colour)
    label_rows(axes, [kind.removesuffix(" apnoea").capitalize() for kind in by_kind])


def _draw_positions(axes: Axes, held: Mapping[str, np.ndarray]) -> None:
    for row, (label, epochs) in enumerate(held.items()):
        colour = style.INK if label == Position.SUPINE.label else "#8794a3"
        draw_spans(axes, epochs, _EPOCH_H, row - 0.25, 0.5, colour)
    label_rows(axes, [label.capitalize() for label in held])


def _draw_usable(axes: Axes, usable: Mapping[str, np.ndarray], epoch_h: float) -> None:
    for row, (sensor, epochs) in enumerate(usable.items()):
        draw_spans(axes, epochs, epoch_h, row - 0.3, 0.6, "#b9d8cd")
        if sensor != _STAND_IN:
            draw_spans(axes, ~epochs, epoch_h, row - 0.3, 0.6, style.ALERT)
    label_rows(axes, [sensor_label(sensor)[:14] for sensor in usable])


def _draw_line(axes: Axes, values: np.ndarray, step: int) -> None:
    """The scale is whole steps, and ignores the few wildest epochs."""
    low, high = np.quantile(values[np.isfinite(values)], [0.002, 0.998]) / step
    low, high = step * np.floor(low), step * max(np.ceil(high), np.floor(low) + 1)
    edges_h, means = thinned(values, _EPOCH_H)
    axes.plot(
        edges_h, np.clip(means, low, high), color=_SIGNAL_COLOUR, linewidth=0.6, clip_on=False
    )
    axes.set_ylim(low, high)
    _label_ends(axes, f"{low:g}", f"{high:g}")


def _draw_swing(axes: Axes, swing: np.ndarray) -> None:
    draw_steps(axes, *thinned(np.minimum(swing, 3), _EPOCH_H), "#9cc2c2")
    axes.set_ylim(0, 3)
    _label_ends(axes, "0", "3\N{MULTIPLICATION SIGN}")


def _draw_activity(axes: Axes, amounts: np.ndarray, unit: str) -> None:
    edges_h, means = thinned(amounts, _EPOCH_H)
    top = float(f"{np.quantile(np.nan_to_num(means), 0.995):.1g}") or 1.0
    draw_steps(axes, edges_h, np.minimum(means, top), style.MUTED)
    axes.set_ylim(0, top)
    _label_ends(axes, "0", f"{top:g}{unit}")


def _label_ends(axes: Axes, low: str, high: str) -> None:
    axes.set_yticks(axes.get_ylim(), [low, high])
    lower, upper = axes.get_yticklabels()
    lower.set_verticalalignment("baseline")
    upper.set_verticalalignment("top")


def _swing(signal: Signal, length: int) -> np.ndarray:
    lowest, highest = _extremes(signal, length)
    return highest - lowest


def _relative(swing: np.ndarray, usable: np.ndarray | None) -> np.ndarray:
    """Breathing sensors are uncalibrated, so the unit is their median swing while they are on."""
    is_on = usable if usable is not None and usable.any() else True
    return swing / median(swing[is_on & (swing > 0)])


def _extremes(signal: Signal, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each epoch's lowest and highest sample, without a copy of the signal."""
    starts = (np.arange(length + 1) * EPOCH_S * signal.rate_hz).astype(np.intp)
    data, starts = signal.data[: starts[-1]], starts[:-1]
    starts = starts[starts < len(data)]
    extremes = np.full((2, length), np.nan)
    extremes[:, : len(starts)] = np.fmin.reduceat(data, starts), np.fmax.reduceat(data, starts)
    return extremes[0], extremes[1]
