"""The whole night at a glance and in detail: stages, events and signals on one time axis."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepnet.actigraphy.posture.positions import Position
from sleepnet.core.events import BREATHING_EVENT_KINDS, Event, breathing_events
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
from sleepnet.report.night.scored import STAND_IN, ScoredNight
from sleepnet.report.night.tables import sensor_label

_EPOCH_H = EPOCH_S / 3600
_ROW_IN = 0.135
_GAP_IN = 0.13
_LEFT_IN, _RIGHT_IN, _CLOCK_IN = 1.85, 0.2, 0.26

_SIGNAL_COLOUR = "#4f8a8b"
EVENT_COLOURS = {
    "obstructive apnoea": style.ALERT,
    "central apnoea": "#7b4fa3",
    "mixed apnoea": "#1f7a5c",
    "apnoea": "#7a2a10",
    "hypopnoea": "#d98324",
    "desaturation": style.ACCENT,
    "arousal": style.MUTED,
}
_RATE_COLUMN = "rate.mean"
_MOST_BANDS = 1000


@dataclass(frozen=True)
class _Track:
    title: str
    detail: str
    height_in: float
    draw: Callable[[Axes], None]


def night_figure(night: ScoredNight) -> Figure:
    """The night at a glance. An actigraph's night has so few tracks that all of them are in it."""
    stages = [_hypnogram_track(night.findings.hypnogram, _staged_by(night))] * night.is_staged
    more = _event_tracks(night), _oximeter_tracks(night), _quality_tracks(night)
    detail = [] if night.is_breathing_test else _detail_tracks(night)
    return _figure(night, [*stages, *detail, *chain(*more)])


def detail_figure(night: ScoredNight) -> Figure | None:
    """What the stages rest on, and how they compare with an expert's."""
    if not night.is_breathing_test or not (tracks := list(_detail_tracks(night))):
        return None
    if night.expert and night.is_staged:
        tracks.insert(0, _hypnogram_track(night.findings.hypnogram, _staged_by(night)))
    return _figure(night, tracks)


@style.house_style()
def _figure(night: ScoredNight, tracks: Sequence[_Track]) -> Figure:
    """Laid out in inches, so that a track is as tall as its rows need, however many there are."""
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


def _staged_by(night: ScoredNight) -> str:
    return "reviewed" if night.review.is_done else "sleepnet"


def _hypnogram_track(hypnogram: Hypnogram, detail: str) -> _Track:
    height_in = 0.2 + 0.12 * len(hypnogram.finest_classes())
    return _Track("Stages", detail, height_in, partial(draw_hypnogram, hypnogram=hypnogram))


def _event_tracks(night: ScoredNight) -> Iterator[_Track]:
    least_h = len(night.findings.hypnogram) * _EPOCH_H / 900
    events = [*night.review.events, *(event for event in night.events if event.kind == "arousal")]
    if not any(event.kind == "desaturation" for event in events):
        events += (event for event in night.events if event.kind == "desaturation")
    rows = {
        kind.removesuffix(" apnoea").capitalize(): of_kind
        for kind in (*BREATHING_EVENT_KINDS, "desaturation", "arousal")
        if (of_kind := [event for event in events if event.kind == kind])
    }
    if night.findings.found_apnoea:
        rows["sleepnet's own"] = breathing_events(night.found)
    if rows:
        whose = "as scored" if night.events_file else "sleepnet"
        whose = "estimated" if night.found.is_estimate and not night.events_file else whose
        draw = partial(_draw_events, rows=rows, least_h=least_h)
        yield _Track(
            "Events", "reviewed" if night.review.is_done else whose, _rows_in(len(rows)), draw
        )
    if (positions := night.positions.positions) is not None:
        held = {p.label: positions == p for p in Position if p is not Position.UNKNOWN}
        if held := {label: epochs for label, epochs in held.items() if epochs.any()}:
            detail = "a guess" if night.position_is_guessed else ""
            yield _Track(
                "Position", detail, _rows_in(len(held)), partial(_draw_positions, held=held)
            )


def _oximeter_tracks(night: ScoredNight) -> Iterator[_Track]:
    if night.oximetry is None:
        return
    spo2_pct, pulse_bpm = night.oximeter
    if np.isfinite(spo2_pct).any():
        limits = min(5 * (np.nanmin(spo2_pct) // 5), 85), 100
        draw = partial(_draw_band, readings=spo2_pct, limits=limits, colour=style.ACCENT, mark=90)
        yield _Track("SpO2", "%, line at 90", 0.62, draw)
    if np.isfinite(pulse_bpm).any():
        limits = 10 * (np.nanmin(pulse_bpm) // 10), 10 * (np.nanmax(pulse_bpm) // 10 + 1)
        draw = partial(_draw_band, readings=pulse_bpm, limits=limits, colour=_SIGNAL_COLOUR)
        yield _Track("Pulse", "per minute", 0.42, draw)


def _detail_tracks(night: ScoredNight) -> Iterator[_Track]:
    ours, signals = night.findings.hypnogram, night.recording.signals
    length = len(ours)
    if night.expert:
        yield _hypnogram_track(night.expert.findings.hypnogram, "expert")
    if ours.probabilities and night.is_staged:
        yield _Track("Probability", "sleepnet", 0.55, partial(draw_probabilities, hypnogram=ours))
    rate = night.epochs.columns.get(_RATE_COLUMN)
    if rate is not None and np.isfinite(rate).any():
        yield _Track("Breathing rate", "per minute", 0.42, partial(_draw_line, values=rate, step=2))
    for role in BREATHING_ROLES:
        if role in signals:
            usable = night.epochs.usable.get(role) if len(night.epochs) == length else None
            swing = _relative(swings(signals[role], EPOCH_S, length), usable)
            yield _Track(
                role.capitalize(), "relative swing", 0.3, partial(_draw_swing, swing=swing)
            )
    if axes := [swings(signals[role], EPOCH_S, length) for role in ACCEL_ROLES if role in signals]:
        draw = partial(_draw_activity, amounts=np.fmax.reduce(axes), unit=" g")
        yield _Track("Movement", "largest swing", 0.36, draw)
    elif "counts" in signals:
        counts = signals["counts"]
        rows = ((np.arange(length) + 0.5) * EPOCH_S * counts.rate_hz).astype(int)
        amounts = counts.data[np.minimum(rows, len(counts.data) - 1)]
        yield _Track("Movement", "counts", 0.45, partial(_draw_activity, amounts=amounts, unit=""))


def _quality_tracks(night: ScoredNight) -> Iterator[_Track]:
    if usable := night.usable_by_sensor():
        draw = partial(_draw_usable, usable=usable, epoch_h=night.epochs.epoch_s / 3600)
        yield _Track("Signal quality", "red: unusable", _rows_in(len(usable)), draw)


def _rows_in(rows: int) -> float:
    return max(rows, 2) * _ROW_IN


def _draw_events(axes: Axes, rows: Mapping[str, list[Event]], least_h: float) -> None:
    for row, events in enumerate(rows.values()):
        for kind, colour in EVENT_COLOURS.items():
            spans_s = [(event.onset_s, event.duration_s) for event in events if event.kind == kind]
            starts_h, lengths_h = np.reshape(spans_s, (-1, 2)).T / 3600
            stops_h = starts_h + np.maximum(lengths_h, least_h)
            draw_bars(axes, starts_h, stops_h, row - 0.36, 0.72, colour)
    label_rows(axes, list(rows))


def _draw_positions(axes: Axes, held: Mapping[str, np.ndarray]) -> None:
    for row, (label, epochs) in enumerate(held.items()):
        colour = style.INK if label == Position.SUPINE.label else "#8794a3"
        draw_spans(axes, epochs, _EPOCH_H, row - 0.25, 0.5, colour)
    label_rows(axes, [label.capitalize() for label in held])


def _draw_usable(axes: Axes, usable: Mapping[str, np.ndarray], epoch_h: float) -> None:
    for row, (sensor, epochs) in enumerate(usable.items()):
        draw_spans(axes, epochs, epoch_h, row - 0.3, 0.6, "#b9d8cd")
        if sensor != STAND_IN:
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


def _draw_band(
    axes: Axes,
    readings: np.ndarray,
    limits: tuple[float, float],
    colour: str,
    mark: float | None = None,
) -> None:
    """From the lowest to the highest of the readings, one a second, so that no dip is hidden."""
    starts = np.arange(0, len(readings), math.ceil(len(readings) / _MOST_BANDS))
    lowest, highest = np.fmin.reduceat(readings, starts), np.fmax.reduceat(readings, starts)
    axes.fill_between(starts / 3600, lowest, highest, color=colour, linewidth=0.4)
    if mark is not None:
        axes.axhline(mark, color=style.ALERT, linewidth=0.5)
    axes.set_ylim(*limits)
    _label_ends(axes, *(f"{limit:g}" for limit in limits))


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


def swings(signal: Signal, step_s: float, length: int) -> np.ndarray:
    """The range of the samples in each of `length` steps, without a copy of the signal."""
    starts = (np.arange(length + 1) * step_s * signal.rate_hz).astype(np.intp)
    data, starts = signal.data[: starts[-1]], starts[:-1]
    starts = starts[starts < len(data)]
    ranges = np.full(length, np.nan)
    ranges[: len(starts)] = np.fmax.reduceat(data, starts) - np.fmin.reduceat(data, starts)
    return ranges


def _relative(swing: np.ndarray, usable: np.ndarray | None) -> np.ndarray:
    """Breathing sensors are uncalibrated, so the unit is their median swing while they are on."""
    is_on = usable if usable is not None and usable.any() else True
    return swing / median(swing[is_on & (swing > 0)])
