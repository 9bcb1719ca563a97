"""Weeks of actigraphy reduced to what the daily table, the actogram and the rhythms need."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, tzinfo

import numpy as np

from sleepnet.actigraphy.counts.enmo import enmo
from sleepnet.actigraphy.counts.epochs import count_epochs, fitted, kind_of, live_axes, rebin
from sleepnet.actigraphy.counts.wear import non_wear
from sleepnet.actigraphy.rest.periods import mark_times_s
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.actigraphy.scorers.published import COUNT_SCORERS
from sleepnet.core.arguments import A_RECORDING, require, wrong_type
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import fold
from sleepnet.core.recording import (
    ACCEL_ROLES,
    ACTIGRAPH_ROLES,
    COUNT_KINDS,
    EPOCH_S,
    Recording,
    Signal,
)
from sleepnet.core.stages import Stage
from sleepnet.dsp.resampling import each_second
from sleepnet.io.text.zones import seconds_between, wall_time

ACTIVITY_ROLES = (*ACCEL_ROLES, *ACTIGRAPH_ROLES)


@dataclass(frozen=True, eq=False)
class Activity:
    """A recording without its raw signals, which can be let go.

    Attributes
    ----------
    counts
        One for each epoch of `stages`, NaN in gaps. Their unit is their kind.
    off
        For each of those epochs, whether the device was not worn. They are unscored in `stages`.
    light, enmo_mg
        The mean of each minute, if the recording has light, or three raw axes.
    light_in_lux
        False if the light is in a unit of the device's own, which only shows when it was dark.
    zone
        The wearer's time zone. With it, clock times follow a daylight-saving change.
    """

    counts: Signal
    stages: Hypnogram
    off: np.ndarray
    start: datetime
    light: np.ndarray | None = field(default=None, repr=False)
    marks_s: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)
    source: str = "the recording"
    notes: tuple[str, ...] = ()
    date_known: bool = True
    zone: tzinfo | None = None
    enmo_mg: np.ndarray | None = field(default=None, repr=False)
    light_in_lux: bool = True

    @property
    def epoch_s(self) -> float:
        return self.stages.epoch_s

    @property
    def duration_s(self) -> float:
        return len(self.stages) * self.epoch_s

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.counts.data)

    def steady_clock(self, time_s: float) -> datetime:
        """The time on a clock that nobody reset, on which every day has 24 hours."""
        return self.start + timedelta(seconds=time_s)

    def clock(self, time_s: float) -> datetime:
        """The time on the wearer's wall."""
        return wall_time(self.start, time_s, self.zone)

    def seconds_to(self, moment: datetime) -> float:
        return seconds_between(self.start, moment, self.zone)

    def epochs(self, onset_s: float, end_s: float) -> slice:
        """The epochs between two times, as far as the recording reaches."""
        first, stop = np.clip(np.round(np.divide([onset_s, end_s], self.epoch_s)), 0, len(self.off))
        return slice(int(first), int(stop))

    def worn_counts(self, epoch_s: float) -> np.ndarray:
        """The counts for another epoch length, NaN in gaps and non-wear."""
        worn = np.where(self.off, np.nan, self.counts.data)
        return rebin(worn, self.epoch_s, epoch_s, self.counts.unit)

    def worn_minutes(self, length: int) -> np.ndarray:
        """For each of that many minutes, whether it has a signal and the device was worn."""
        return np.isfinite(fitted(self.worn_counts(60), length))

    def with_off(self, off: np.ndarray) -> "Activity":
        """This activity with more non-wear."""
        codes = np.where(off, Stage.UNSCORED.value, self.stages.codes).astype(np.int8)
        return replace(self, off=self.off | off, stages=replace(self.stages, codes=codes))


def activity_of(
    recording: Recording, scorer: RecordingScorer | None = None, zone: tzinfo | None = None
) -> Activity:
    """Count, score and find non-wear. The default scorer is the one made for the file's counts.

    Parameters
    ----------
    recording
        Days of activity counts or raw acceleration, with their start time.
    scorer
        What tells sleep from wake, from `sleepnet.load_scorer`.
    zone
        The wearer's time zone, so that clock times follow a daylight-saving change. By default it
        is the one given to `read_recording`.

    Returns
    -------
    Activity
        What `analyse_rest` works from. It does not keep the raw signals.

    Raises
    ------
    InputError
        If the recording has no start time, no counts or acceleration, or no movement at all.
    """
    require("recording", recording, Recording, A_RECORDING)
    if scorer is not None and not hasattr(scorer, "tabulate"):
        wanted = "a scorer, from sleepnet.load_scorer(name_or_path)"
        raise wrong_type("scorer", scorer, wanted)
    require("zone", zone, tzinfo | None, 'a time zone, such as ZoneInfo("Europe/Berlin")')
    if not live_axes(recording) and "counts" not in recording.signals:
        raise MissingSensorError(
            f"{recording.source}: has no accelerometer and no activity counts. Name their "
            "channels, as in --channel accel_x=LABEL or --channel counts=LABEL."
        )
    if recording.start is None:
        raise InputError(
            f"{recording.source}: has no clock times, which days and rhythms need. "
            "Give the time of its first row, as in --start '2024-03-09 14:00'."
        )
    try:
        counts, stages = _scored(recording, scorer or _own_scorer(recording))
    except MissingSensorError as error:
        raise MissingSensorError(
            f"{recording.source}: cannot be scored ({error}). Choose another scorer with --scorer, "
            "or export the data that it needs."
        ) from error
    if not (counts.data > 0).any():
        raise InputError(
            f"{recording.source}: every activity count is zero or missing, so the device was not "
            "worn or did not record. Check the file, and the channel that was read."
        )
    marker, light = recording.signals.get("marker"), recording.signals.get("light")
    acceleration = enmo(recording, 60)
    activity = Activity(
        counts=counts,
        stages=stages,
        off=np.zeros(len(stages), dtype=bool),
        start=recording.start,
        light=_minute_means(light) if light else None,
        marks_s=mark_times_s(marker) if marker else np.zeros(0),
        source=recording.source,
        notes=recording.notes,
        date_known=recording.date_known,
        zone=zone or recording.zone,
        enmo_mg=acceleration.data if acceleration else None,
        light_in_lux=bool(light and fold(light.unit) in ("", "lux", "lx")),
    )
    return activity.with_off(non_wear(counts, recording.signals.get("temperature")))


def _own_scorer(recording: Recording) -> CountScorer:
    kind = "actigraph" if live_axes(recording) else recording.signals["counts"].unit
    fitting = (scorer for scorer in COUNT_SCORERS.values() if scorer.kind == kind)
    return next(fitting, COUNT_SCORERS["cole-kripke"])


def _scored(recording: Recording, scorer: RecordingScorer) -> tuple[Signal, Hypnogram]:
    """Counts and stages with the same epochs: the rule's own, so that they equal the vendor's."""
    epochs = scorer.tabulate(recording)
    if isinstance(scorer, CountScorer):
        given = scorer.counts_in(epochs)
        stages = scorer.score_counts(given)
        # Not the rule's own input: rounded to its levels, a quiet night would read as non-wear.
        values = rebin(given.data, 1 / given.rate_hz, stages.epoch_s, given.unit)
        return Signal(values, 1 / stages.epoch_s, given.label, given.unit), stages
    columns = (
        count_epochs(recording, ["actigraph"]).columns
        or count_epochs(recording, COUNT_KINDS).columns
    )
    if not columns:
        raise MissingSensorError("accelerometer too slow")
    name, values = next(iter(columns.items()))
    return Signal(values.astype(float), 1 / EPOCH_S, name, kind_of(name)), scorer(epochs)


def _minute_means(signal: Signal) -> np.ndarray:
    """By one sample a second, which is plenty for a mean, and needs no copy of a fast signal."""
    return rebin(each_second(signal), 1, 60, "intensity")  # the kind that is averaged, not summed
