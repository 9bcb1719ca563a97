"""A simulated sleeper and what happens in their night: stages, apnoea, movements and postures.

The constants are round figures in the textbook's direction. None was chosen by a scorer's result.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet.core.events import Event
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import Stage

ROLL_DEG = {"supine": 0.0, "left": 90.0, "prone": 180.0, "right": 270.0}
_POSTURE_SHARES = (0.4, 0.27, 0.06, 0.27)
_EVENT_SHARES = {
    "hypopnoea": 0.55,
    "obstructive apnoea": 0.35,
    "central apnoea": 0.07,
    "mixed apnoea": 0.03,
}
_CYCLE_EPOCHS = 180


@dataclass(frozen=True)
class Sleeper:
    """How one person differs from the next."""

    breaths_per_min: float
    tidal_volume_l: float
    thorax_share: float
    irregularity: float  # 1 is typical, as in the next three
    stage_contrast: float
    restlessness: float
    wakefulness: float
    apnoea_index: float
    pulse_bpm: float
    spo2_pct: float


@dataclass(frozen=True, eq=False)
class Body:
    """For each second: how hard the trunk moves, and how it lies."""

    movement_g: np.ndarray
    posture: np.ndarray  # keys of ROLL_DEG
    roll_deg: np.ndarray


def draw_sleeper(rng: np.random.Generator) -> Sleeper:
    return Sleeper(
        breaths_per_min=rng.uniform(11.5, 18),
        tidal_volume_l=rng.uniform(0.35, 0.6),
        thorax_share=rng.uniform(0.3, 0.55),
        irregularity=rng.lognormal(0, 0.25),
        stage_contrast=rng.uniform(0.5, 1.2),
        restlessness=rng.lognormal(0, 0.4),
        wakefulness=rng.lognormal(0, 0.5),
        apnoea_index=min(rng.lognormal(np.log(10), 1), 60),
        pulse_bpm=rng.uniform(52, 76),
        spo2_pct=rng.uniform(94, 98),
    )


def draw_hypnogram(rng: np.random.Generator, sleeper: Sleeper, epochs: int) -> Hypnogram:
    """Cycles of about 90 min, in which deep sleep gives way to REM, broken by awakenings.

    A night too short for two cycles gets shorter ones, so that an hour shows every stage.
    """
    cycle_epochs = min(_CYCLE_EPOCHS, epochs / 2)
    latency = min(rng.gamma(3, 10 * sleeper.wakefulness), epochs / 8)
    stages = [Stage.WAKE] * int(1 + latency)
    cycle = 0
    while len(stages) < epochs:
        deep, rem = 0.35 * 0.5**cycle, min(0.12 + 0.06 * cycle, 0.32)
        light = 0.95 - deep - rem
        order = (Stage.N1, Stage.N2, Stage.N3, Stage.N2, Stage.REM)
        for stage, share in zip(order, (0.05, 0.6 * light, deep, 0.4 * light, rem), strict=True):
            stages += [stage] * int(1 + share * cycle_epochs * rng.lognormal(0, 0.25))
        cycle += 1
    codes = Hypnogram.from_stages(stages[:epochs]).codes
    for first in np.flatnonzero(rng.random(epochs) < 0.018 * sleeper.wakefulness):
        awake = int(1 + min(rng.lognormal(0.5, 1.3), cycle_epochs / 3))
        if codes[first] != Stage.WAKE.value:
            codes[first : first + awake + rng.integers(3)] = Stage.N1.value
            codes[first : first + awake] = Stage.WAKE.value
    codes[epochs - int(min(rng.exponential(12), epochs / 16)) :] = Stage.WAKE.value
    return Hypnogram(codes)


def draw_events(
    rng: np.random.Generator, sleeper: Sleeper, hypnogram: Hypnogram
) -> tuple[Event, ...]:
    """Trains of apnoeas and hypopnoeas with a cycle of 30 to 90 s: longer in REM, rare in N3."""
    in_sleep, in_rem = hypnogram.mask(Stage.SLEEP), hypnogram.mask(Stage.REM)
    liability = in_sleep * np.where(hypnogram.mask(Stage.N3), 0.3, np.where(in_rem, 1.5, 1))
    train_length, cycle_s = 6, 55
    # Trains start only in the time that other trains leave free.
    free_s = max(3600 - cycle_s * sleeper.apnoea_index, 300)
    start_chance = liability * EPOCH_S * sleeper.apnoea_index / train_length / free_s
    events: list[Event] = []
    time_s, left_in_train = 0.0, 0
    while time_s < len(hypnogram) * EPOCH_S - 90:
        epoch = int(time_s / EPOCH_S)
        if not left_in_train and rng.random() < start_chance[epoch]:
            left_in_train = rng.geometric(1 / train_length)
        if not (left_in_train and in_sleep[epoch]):
            time_s += EPOCH_S
            continue
        kind = str(rng.choice(list(_EVENT_SHARES), p=list(_EVENT_SHARES.values())))
        duration_s = min(10 + rng.gamma(3, 6 if in_rem[epoch] else 3.5), 60)
        fall_pct = float(round(duration_s * (0.15 if kind == "hypopnoea" else 0.25)))
        arousal = bool(rng.random() < 0.5)
        events.append(Event(round(time_s, 1), round(duration_s, 1), kind, fall_pct, arousal))
        time_s += duration_s + rng.uniform(22, 42)
        left_in_train -= 1
    return tuple(events)


def draw_body(
    rng: np.random.Generator, sleeper: Sleeper, hypnogram: Hypnogram, events: Sequence[Event]
) -> Body:
    """Movements come in wake, on waking and with some arousals. A large one may turn the body."""
    awake = per_second(~hypnogram.mask(Stage.SLEEP))
    seconds = len(awake)
    # Wake has quiet spells, in which movement alone cannot tell it from sleep.
    fidgeting = np.exp(slow_noise(rng, seconds, 300))
    per_hour = np.where(awake, 30 * fidgeting, 3) * sleeper.restlessness
    onsets = np.flatnonzero(rng.random(seconds) < per_hour / 3600).tolist()
    awakenings = np.flatnonzero(awake[1:] > awake[:-1]) + 5
    onsets += [second for second in awakenings.tolist() if rng.random() < 0.6]
    onsets += [int(e.onset_s + e.duration_s) for e in events if e.arousal and rng.random() < 0.3]

    movement_g = np.zeros(seconds)
    turns = [0]
    for onset in sorted(onset for onset in onsets if 0 <= onset < seconds):
        strength_g = min(rng.lognormal(np.log(0.06 if awake[onset] else 0.035), 0.7), 0.4)
        length_s = int(2 + rng.exponential(60 * strength_g))
        movement_g[onset : onset + length_s] = strength_g
        if strength_g > 0.1 and length_s >= 4 and rng.random() < 0.6:
            turns.append(onset + 2)
    postures = rng.choice(list(ROLL_DEG), len(turns), p=_POSTURE_SHARES)
    rolls_deg = np.array([ROLL_DEG[name] for name in postures]) + rng.normal(0, 10, len(turns))
    lengths_s = np.diff([*turns, max(seconds, turns[-1])])
    return Body(
        movement_g,
        np.repeat(postures, lengths_s)[:seconds],
        np.repeat(np.unwrap(rolls_deg, period=360), lengths_s)[:seconds],
    )


def per_second(per_epoch: np.ndarray) -> np.ndarray:
    return np.repeat(per_epoch, int(EPOCH_S))


def slow_noise(rng: np.random.Generator, seconds: int, scale_s: float) -> np.ndarray:
    """One value a second, of about unit spread, that wanders over `scale_s`."""
    knots_s = np.arange(0, seconds + scale_s, scale_s)
    return np.interp(np.arange(seconds), knots_s, rng.normal(0, 1.2, len(knots_s)))


def smoothed(values: np.ndarray, width: int) -> np.ndarray:
    """A centred moving mean."""
    padded = np.pad(values, (width // 2, (width - 1) // 2), mode="edge")
    return np.convolve(padded, np.full(width, 1 / width), mode="valid")
