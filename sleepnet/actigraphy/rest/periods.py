"""A rest; sleep periods as ActiLife and Actiware define them; and rests from button marks."""

from dataclasses import dataclass

import numpy as np

from sleepnet.core.arguments import A_HYPNOGRAM, as_series, require
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import Signal
from sleepnet.core.stages import Stage
from sleepnet.dsp.runs import runs_of

_IMMOBILE_WINDOW_S = 600
_MARKED_REST_RANGE_S = (3 * 3600, 14 * 3600)

Span = tuple[float, float]


@dataclass(frozen=True)
class Edge:
    """A bed or rise time in seconds, where it comes from, and why it may be wrong."""

    time_s: float
    source: str
    doubt: str = ""


@dataclass(frozen=True)
class Rest:
    """A time in bed. `is_restless` if the search found much movement in most of its hours."""

    bed: Edge
    rise: Edge
    is_restless: bool = False

    @classmethod
    def of(cls, span: Span, source: str) -> "Rest":
        return cls(Edge(span[0], source), Edge(span[1], source))

    @property
    def span(self) -> Span:
        return self.bed.time_s, self.rise.time_s

    @property
    def duration_s(self) -> float:
        return self.rise.time_s - self.bed.time_s

    @property
    def middle_s(self) -> float:
        return sum(self.span) / 2

    @property
    def sources(self) -> set[str]:
        return {self.bed.source, self.rise.source}


def overlap(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]


@dataclass(frozen=True)
class TudorLocke:
    """ActiLife's five settings, in minutes.

    A period opens with `opening_sleep_min` of sleep, and closes where `closing_wake_min` of wake
    begin.
    """

    opening_sleep_min: float = 5
    closing_wake_min: float = 10
    shortest_min: float = 160
    longest_min: float = 1440
    least_moving_min: float = 0


@dataclass(frozen=True)
class SleepPeriod:
    """A period with ActiLife's statistics. It starts with sleep, so it has no latency.

    Attributes
    ----------
    movement_index
        The percentage of epochs with a count above 0.
    fragmentation_index
        The percentage of sleep bouts that last a minute or less.
    """

    onset_s: float
    end_s: float
    sleep_min: float
    wake_min: float
    awakenings: int
    total_counts: float
    movement_index: float
    fragmentation_index: float

    @property
    def duration_min(self) -> float:
        return (self.end_s - self.onset_s) / 60

    @property
    def efficiency_pct(self) -> float:
        return 100 * self.sleep_min / self.duration_min

    @property
    def mean_awakening_min(self) -> float:
        return self.wake_min / self.awakenings if self.awakenings else 0.0

    @property
    def sleep_fragmentation_index(self) -> float:
        return self.movement_index + self.fragmentation_index


_DEFAULT = TudorLocke()


def tudor_locke_periods(
    stages: Hypnogram, counts: np.ndarray, settings: TudorLocke = _DEFAULT
) -> list[SleepPeriod]:
    """The periods of Tudor-Locke et al. (2014), given one count for each epoch of the stages.

    Unscored time closes a period as wake does. A period still open when the data end is dropped.

    Parameters
    ----------
    stages
        Sleep and wake, as from Sadeh's or Cole and Kripke's rule.
    counts
        The activity count of each epoch of `stages`.
    settings
        By default, ActiLife's.

    Returns
    -------
    list of SleepPeriod
        In order of time.
    """
    require("stages", stages, Hypnogram, A_HYPNOGRAM)
    counts = as_series("counts", counts)
    per_min = 60 / stages.epoch_s
    asleep = stages.mask(Stage.SLEEP)
    openings = runs_of(asleep, at_least=settings.opening_sleep_min * per_min)[:, 0]
    closings = runs_of(~asleep, at_least=settings.closing_wake_min * per_min)[:, 0]
    closing_of, first_opening = np.unique(np.searchsorted(closings, openings), return_index=True)
    is_closed = closing_of < len(closings)
    spans = zip(openings[first_opening[is_closed]], closings[closing_of[is_closed]], strict=True)
    return [
        describe_period(stages, counts, first, stop)
        for first, stop in spans
        if settings.shortest_min <= (stop - first) / per_min <= settings.longest_min
        and (counts[first:stop] > 0).sum() >= settings.least_moving_min * per_min
    ]


def describe_period(stages: Hypnogram, counts: np.ndarray, first: int, stop: int) -> SleepPeriod:
    """The statistics of epochs `first` to `stop`, of which there must be at least one."""
    epoch_min = stages.epoch_s / 60
    period = Hypnogram(stages.codes[first:stop])
    asleep, awake = period.mask(Stage.SLEEP), period.mask(Stage.WAKE)
    bouts_min = np.diff(runs_of(asleep))[:, 0] * epoch_min
    return SleepPeriod(
        onset_s=float(first * stages.epoch_s),
        end_s=float(stop * stages.epoch_s),
        sleep_min=float(asleep.sum() * epoch_min),
        wake_min=float(awake.sum() * epoch_min),
        awakenings=len(runs_of(awake)),
        total_counts=float(np.nansum(counts[first:stop])),
        movement_index=float(100 * np.mean(counts[first:stop] > 0)),
        fragmentation_index=float(100 * np.mean(bouts_min <= 1)) if len(bouts_min) else 0.0,
    )


def actiware_sleep_interval(counts: np.ndarray, epoch_s: float) -> tuple[int, int] | None:
    """The first epoch and the stop of the sleep in a rest interval's Actiwatch counts.

    It spans the ten-minute windows that hold at most one mobile epoch. None if there is none.
    """
    width = round(_IMMOBILE_WINDOW_S / epoch_s)
    if len(counts) < width:
        return None
    mobile = ~(counts < epoch_s / 15)
    immobile = np.flatnonzero(np.convolve(mobile, np.ones(width), "valid") <= 1)
    # Actiware ends the interval at the start of the last window's last epoch.
    return (int(immobile[0]), int(immobile[-1]) + width - 1) if len(immobile) else None


def mark_times_s(marker: Signal) -> np.ndarray:
    """When each press of the button began."""
    return runs_of(marker.data > 0)[:, 0] / marker.rate_hz


def marked_periods(marks_s: np.ndarray, stages: Hypnogram) -> list[tuple[float, float]]:
    """The pairs of marks, 3 to 14 hours apart, that enclose more sleep than wake.

    Wearers also press by day, and in the night, so the pairs with the most surplus sleep win.
    """
    surplus = np.append(0, np.cumsum(np.where(stages.mask(Stage.SLEEP), 1, -1)))
    surplus_at = surplus[(marks_s / stages.epoch_s).astype(int).clip(max=len(stages))]
    candidates = []
    for bed, bed_s in enumerate(marks_s):
        first, stop = np.searchsorted(marks_s, np.add(_MARKED_REST_RANGE_S, bed_s))
        if first < stop:
            rise = first + surplus_at[first:stop].argmax()
            candidates.append((surplus_at[rise] - surplus_at[bed], bed_s, marks_s[rise]))
    periods: list[tuple[float, float]] = []
    for gain, bed_s, rise_s in sorted(candidates, reverse=True):
        if gain > 0 and all(rise_s < start or bed_s > end for start, end in periods):
            periods.append((float(bed_s), float(rise_s)))
    return sorted(periods)
