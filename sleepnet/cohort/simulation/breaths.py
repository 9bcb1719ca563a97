"""Each breath of a simulated night, and the wave that the breaths make."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet.cohort.simulation.sleeper import Body, Sleeper, per_second, slow_noise, smoothed
from sleepnet.core.events import BREATHING_EVENT_KINDS, Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Stage

# Against N2, as factors: rate, depth, irregularity, the thorax's share, its lag, and pulse.
_STAGE_FACTORS = {
    Stage.WAKE: (1.07, 1.15, 2.6, 0.95, 1.0, 1.12),
    Stage.UNSCORED: (1.07, 1.15, 2.6, 0.95, 1.0, 1.12),
    Stage.REM: (1.08, 0.85, 2.4, 0.6, 2.5, 1.06),
    Stage.N1: (1.02, 1.0, 1.6, 1.0, 1.0, 1.03),
    Stage.N3: (1.0, 1.0, 0.7, 1.05, 1.0, 0.99),
}
_SHORTEST_BREATH_S = 1.5


@dataclass(frozen=True, eq=False)
class TrueBreaths:
    """One entry for each effort to breathe. An obstructed one moves almost no air.

    Attributes
    ----------
    onset_s, peak_s, end_s
        The start of inspiration, its end, and the end of expiration.
    thorax_l
        The thorax's part of `volume_l`; the abdomen moves the rest. Negative in paradox.
    thorax_lag_s
        How far the thorax runs behind the abdomen.
    """

    onset_s: np.ndarray
    peak_s: np.ndarray
    end_s: np.ndarray
    volume_l: np.ndarray
    thorax_l: np.ndarray
    thorax_lag_s: np.ndarray

    def wave(self, times_s: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """A curve that rises from 0 to each breath's height and falls back, by half cosines."""
        knots_s = np.column_stack([self.onset_s, self.peak_s, self.end_s]).ravel()
        phases = (np.arange(len(heights))[:, None] + [0, 0.5, 1]).ravel()
        phase = np.interp(times_s, knots_s, phases)
        breath = np.minimum(phase.astype(np.intp), len(heights) - 1)
        return heights[breath] * np.sin(np.pi * (phase - breath).astype(np.float32)) ** 2


def stage_factors(sleeper: Sleeper, hypnogram: Hypnogram) -> list[np.ndarray]:
    """The columns of `_STAGE_FACTORS` for each second. The body takes a minute to change state."""
    factors = np.ones((len(Stage), 6))
    for stage, row in _STAGE_FACTORS.items():
        factors[stage.value] = row
    per_epoch = factors[hypnogram.codes] ** sleeper.stage_contrast
    return [smoothed(per_second(column), 61) for column in per_epoch.T]


def draw_breaths(
    rng: np.random.Generator,
    sleeper: Sleeper,
    hypnogram: Hypnogram,
    events: Sequence[Event],
    body: Body,
) -> TrueBreaths:
    rate, depth, irregularity, share, lag, _ = stage_factors(sleeper, hypnogram)
    seconds = len(rate)
    spread = (
        0.06 * sleeper.irregularity * irregularity * np.exp(0.3 * slow_noise(rng, seconds, 240))
    )
    burst = per_second(hypnogram.mask(Stage.REM)) * (slow_noise(rng, seconds, 15) > 1)
    rate = rate * (1 + 0.25 * burst) * np.exp(0.04 * slow_noise(rng, seconds, 900))
    depth = depth * (1 - 0.35 * burst) * np.exp(0.06 * slow_noise(rng, seconds, 600))
    share = share * np.exp(0.1 * slow_noise(rng, seconds, 900) - 0.15 * (body.posture == "supine"))

    onset_s, length_s = _draw_times(rng, 60 / (sleeper.breaths_per_min * rate), spread)
    count = len(onset_s)
    peak_s = onset_s + length_s * np.clip(rng.normal(0.4, 0.025, count), 0.3, 0.5)
    second = peak_s.astype(int)
    is_sigh = rng.random(count) < np.where(
        per_second(hypnogram.mask(Stage.WAKE))[second], 0.02, 0.002
    )
    effort_l = sleeper.tidal_volume_l * depth[second] * np.where(is_sigh, 2.2, 1)
    effort_l *= np.exp(1.4 * spread[second] * rng.standard_normal(count))
    drive, openness = _effect_of_events(events, peak_s)
    effort_l *= drive
    volume_l = effort_l * openness
    # Against a narrowed airway the abdomen still swells, and draws the thorax in.
    thorax_l = (
        volume_l * sleeper.thorax_share * share[second] - 0.25 * effort_l * (1 - openness) ** 3
    )
    columns = (onset_s, peak_s, onset_s + 0.92 * length_s, volume_l, thorax_l, 0.08 * lag[second])
    return TrueBreaths(*(column[drive > 0] for column in columns))


def _draw_times(
    rng: np.random.Generator, typical_s: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The onsets and lengths of breaths that follow a typical length given for each second."""
    onsets_s = [0.5]
    for deviation in rng.standard_normal(int(len(typical_s) / _SHORTEST_BREATH_S)).tolist():
        second = int(onsets_s[-1])
        length_s = typical_s[second] * np.exp(spread[second] * deviation)
        next_s = onsets_s[-1] + max(length_s, _SHORTEST_BREATH_S)
        if next_s >= len(typical_s):
            break
        onsets_s.append(next_s)
    return np.array(onsets_s[:-1]), np.diff(onsets_s)


def _effect_of_events(events: Sequence[Event], peak_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each breath, the factor on its effort and the share of that effort that moves air."""
    drive, openness = np.ones(len(peak_s)), np.ones(len(peak_s))
    for event in sorted(events, key=lambda event: event.onset_s):
        if event.kind not in BREATHING_EVENT_KINDS:
            continue
        first, last = np.searchsorted(peak_s, [event.onset_s, event.onset_s + event.duration_s])
        drive[first:last] = 1
        openness[first:last] = 0.45 if event.kind == "hypopnoea" else 0.04
        if event.kind == "central apnoea":
            drive[first:last] = 0
        elif event.kind == "mixed apnoea":
            drive[first : (first + last) // 2] = 0
        recovery = drive[last : last + 4]
        recovery[:] = (1.7, 1.8, 1.45, 1.15)[: len(recovery)]
    return drive, openness
