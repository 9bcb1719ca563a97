"""The sleep of one night in numbers, by the AASM's definitions (docs/methods/summary.md)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np

from sleepnet.core.arguments import A_HYPNOGRAM, require
from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import Stage
from sleepnet.dsp.runs import runs


@dataclass(frozen=True)
class StageSummary:
    """The time spent in one stage. A bout is an unbroken run of its epochs."""

    total_min: float
    share_of_sleep_pct: float | None
    bouts: int
    mean_bout_min: float | None
    longest_bout_min: float | None


@dataclass(frozen=True)
class Summary:
    """A night from lights off to lights on. A figure that the night does not have is None.

    Attributes
    ----------
    time_in_bed_min
        Unscored time included; it is neither sleep nor wake.
    sleep_efficiency_pct
        Sleep as a share of time in bed.
    sleep_latency_min
        From lights off to sleep onset, the first epoch of any sleep.
    rem_latency_min
        From sleep onset to the first epoch of REM.
    waso_min
        All wake after sleep onset, the wake after the last sleep included.
    sleep_period_min, wake_in_sleep_period_min
        From the first epoch of sleep to the last, and the wake in that span.
    awakenings
        Changes from sleep to wake that are followed by more sleep.
    stages
        Each stage that the hypnogram tells apart, and NREM as a whole.
    caveats
        The hypnogram's, which hold for these figures too.
    """

    time_in_bed_min: float
    total_sleep_min: float
    unscored_min: float
    sleep_efficiency_pct: float
    sleep_latency_min: float | None
    rem_latency_min: float | None
    waso_min: float | None
    sleep_period_min: float | None
    wake_in_sleep_period_min: float | None
    awakenings: int
    stages: Mapping[Stage, StageSummary] = field(repr=False)
    caveats: tuple[str, ...] = ()

    @property
    def rem_min(self) -> float | None:
        """None if the hypnogram tells only sleep from wake."""
        return self.stages[Stage.REM].total_min if Stage.REM in self.stages else None

    @property
    def nrem_min(self) -> float | None:
        return self.stages[Stage.NREM].total_min if Stage.NREM in self.stages else None


def summarize(
    hypnogram: Hypnogram, *, lights_off_s: float | None = None, lights_on_s: float | None = None
) -> Summary:
    """Summarise a night by the AASM's definitions.

    Parameters
    ----------
    hypnogram
        From `sleepnet.score` or `sleepnet.read_hypnogram`.
    lights_off_s, lights_on_s
        Seconds from the start of the night. They default to its two ends.

    Returns
    -------
    Summary
        Time in bed, sleep time, efficiency, latencies, awakenings and the time in each stage.

    Raises
    ------
    InputError
        If no epoch lies between the lights.
    """
    require("hypnogram", hypnogram, Hypnogram, A_HYPNOGRAM)
    for name, time_s in (("lights_off_s", lights_off_s), ("lights_on_s", lights_on_s)):
        require(name, time_s, Real | None, "the seconds since the night's start, such as 900")
    in_bed = epochs_in_bed(hypnogram, lights_off_s, lights_on_s)
    night = replace(hypnogram, codes=hypnogram.codes[in_bed])
    epoch_min = night.epoch_s / 60
    asleep, awake = night.mask(Stage.SLEEP), night.mask(Stage.WAKE)
    sleep_epochs = np.flatnonzero(asleep).tolist()
    rem_epochs = np.flatnonzero(night.mask(Stage.REM)).tolist()
    onset, end = (sleep_epochs[0], sleep_epochs[-1] + 1) if sleep_epochs else (0, 0)
    total_sleep_min = len(sleep_epochs) * epoch_min

    def minutes_if_slept(epochs: int) -> float | None:
        return int(epochs) * epoch_min if sleep_epochs else None

    return Summary(
        time_in_bed_min=len(night) * epoch_min,
        total_sleep_min=total_sleep_min,
        unscored_min=int((~night.scored).sum()) * epoch_min,
        sleep_efficiency_pct=100 * len(sleep_epochs) / len(night),
        sleep_latency_min=minutes_if_slept(onset),
        rem_latency_min=(rem_epochs[0] - onset) * epoch_min if rem_epochs else None,
        waso_min=minutes_if_slept(awake[onset:].sum()),
        sleep_period_min=minutes_if_slept(end - onset),
        wake_in_sleep_period_min=minutes_if_slept(awake[onset:end].sum()),
        # Unscored epochs are skipped, so that a gap within one awakening does not make it two.
        awakenings=len(_bout_lengths(awake[onset:end][night.scored[onset:end]])),
        stages={
            stage: _summarize_stage(night, stage, total_sleep_min)
            for stage in _reported_stages(hypnogram)
        },
        caveats=hypnogram.caveats,
    )


def epochs_in_bed(
    hypnogram: Hypnogram, lights_off_s: float | None, lights_on_s: float | None
) -> np.ndarray:
    """The epochs whose middle lies between lights off and lights on."""
    if not len(hypnogram):
        raise InputError("the hypnogram has no epochs, so there is nothing to summarise.")
    length_s = len(hypnogram) * hypnogram.epoch_s
    off_s = 0.0 if lights_off_s is None else lights_off_s
    on_s = length_s if lights_on_s is None else lights_on_s
    middles_s = (np.arange(len(hypnogram)) + 0.5) * hypnogram.epoch_s
    in_bed = (middles_s >= off_s) & (middles_s < on_s)
    if not in_bed.any():
        raise InputError(
            f"no epoch lies between lights off at {off_s:g} s and lights on at {on_s:g} s; "
            f"the night lasts {length_s:g} s. Give times within it, lights off first."
        )
    return in_bed


def _reported_stages(hypnogram: Hypnogram) -> list[Stage]:
    told_apart = set(hypnogram.finest_classes())
    if Stage.REM in told_apart:
        told_apart.add(Stage.NREM)
    order = (
        Stage.WAKE,
        Stage.SLEEP,
        Stage.REM,
        Stage.NREM,
        Stage.N1,
        Stage.N2,
        Stage.LIGHT,
        Stage.N3,
    )
    return [stage for stage in order if stage in told_apart]


def _summarize_stage(night: Hypnogram, stage: Stage, total_sleep_min: float) -> StageSummary:
    bouts_min = _bout_lengths(night.mask(stage)) * night.epoch_s / 60
    total_min = float(bouts_min.sum())
    has_share = stage is not Stage.WAKE and total_sleep_min > 0
    return StageSummary(
        total_min=total_min,
        share_of_sleep_pct=100 * total_min / total_sleep_min if has_share else None,
        bouts=len(bouts_min),
        mean_bout_min=float(bouts_min.mean()) if total_min else None,
        longest_bout_min=float(bouts_min.max()) if total_min else None,
    )


def _bout_lengths(marked: np.ndarray) -> np.ndarray:
    starts, stops = runs(marked)
    return stops - starts


def seconds_in_bed(
    hypnogram: Hypnogram,
    seconds: int,
    lights_off_s: float | None,
    lights_on_s: float | None,
    stage: Stage | None = None,
) -> np.ndarray:
    """For each of `seconds`, whether its epoch is in bed, and in `stage` if one is given."""
    epochs = epochs_in_bed(hypnogram, lights_off_s, lights_on_s)
    if stage is not None:
        epochs = epochs & hypnogram.mask(stage)
    epoch_of = (np.arange(seconds) / hypnogram.epoch_s).astype(np.intp)
    return np.append(epochs, False).take(epoch_of, mode="clip")
