"""Find a night's apnoeas, hypopnoeas and desaturations, and sum up its oximetry."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import numpy as np

from sleepnet.analysis.adequacy import breathing_seconds
from sleepnet.analysis.oximetry import Oximetry, oximetry_figures
from sleepnet.analysis.summary import seconds_in_bed
from sleepnet.core.arguments import A_HYPNOGRAM, A_RECORDING, require
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.events import Event, FoundEvents, breathing_events, starting_within
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import EPOCH_S, Recording
from sleepnet.core.stages import Stage
from sleepnet.io.recordings import read_recording
from sleepnet.models.oximetry import oximetry_events
from sleepnet.respiration.events.desaturations import find_desaturations
from sleepnet.respiration.events.rule import (
    EVENT_ROLES,
    LEAST_SHARE_OF_THE_NIGHT,
    OXIMETER,
    events_by_rule,
)
from sleepnet.respiration.oximeter import clean_oximeter

DETECTOR = "sleepnet's oximetry detector"


def find_events(
    night: Recording | str | PathLike[str],
    stages: Hypnogram | None = None,
    *,
    desaturation_pct: float = 3,
) -> FoundEvents:
    """Find apnoeas, hypopnoeas and desaturations, by the AASM's rules for home tests.

    Where there is only an oximeter, or the breathing sensors failed for most of the night, the
    shipped detector estimates the events, as hypopnoeas, and `is_estimate` is true.

    Parameters
    ----------
    night
        A recording or its path. Events that an expert scored in it are not read.
    stages
        If given, an apnoea or hypopnoea that lies wholly in wake is left out.
    desaturation_pct
        The fall of saturation that a hypopnoea needs: 3 or 4.

    Returns
    -------
    FoundEvents
        A sequence of `Event`s in order of time. It also tells `found_by`, the `sensors`, which
        seconds were `usable`, and the index as `per_hour`. Read its `caveats`. If no sensor
        worked, it is empty and no time is usable.
    """
    require("night", night, Recording | str | PathLike, f"a path, or {A_RECORDING}")
    require("stages", stages, Hypnogram | None, A_HYPNOGRAM)
    if desaturation_pct not in (3, 4):
        raise InputError(f"`desaturation_pct` is {desaturation_pct!r}, but should be 3 or 4.")
    if not isinstance(night, Recording):
        night = read_recording(night, roles=EVENT_ROLES)
    found = events_by_rule(night, desaturation_pct)
    if _breathing_has_failed(found):
        found = _with_estimate(found, night)
    return found if stages is None else _without_wake(found, stages)


def measure_oximetry(
    night: Recording,
    stages: Hypnogram | None = None,
    events: Sequence[Event] | None = None,
    *,
    lights_off_s: float | None = None,
    lights_on_s: float | None = None,
    desaturations: Sequence[Event] | None = None,
) -> Oximetry | None:
    """ODI, mean, nadir, time under 90% and 88%, hypoxic burden and pulse, without artefacts.

    Parameters
    ----------
    stages
        Gives the figures over sleep too.
    events
        The apnoeas and hypopnoeas whose dips make the hypoxic burden. Without them there is none.
    desaturations
        Counted in place of those that sleepnet finds, as after a review.

    Returns
    -------
    Oximetry or None
        None if the night has no reading of saturation or pulse.
    """
    require("night", night, Recording, A_RECORDING)
    require("stages", stages, Hypnogram | None, A_HYPNOGRAM)
    spo2_pct, pulse_bpm = clean_oximeter(night)
    if np.isnan(spo2_pct).all() and np.isnan(pulse_bpm).all():
        return None
    seconds = np.arange(len(spo2_pct))
    in_bed = (seconds >= (lights_off_s or 0)) & (seconds < (lights_on_s or np.inf))
    if desaturations is None:
        desaturations = find_desaturations(spo2_pct)
    readings = spo2_pct, pulse_bpm, [e for e in desaturations if e.kind == "desaturation"]
    breathing = None if events is None else breathing_events(events)
    sleep = None
    if stages is not None:
        asleep = seconds_in_bed(stages, len(seconds), lights_off_s, lights_on_s, Stage.SLEEP)
        sleep = oximetry_figures(*readings, breathing, asleep) if asleep.any() else None
    return Oximetry(oximetry_figures(*readings, breathing, in_bed), sleep)


def _breathing_has_failed(found: FoundEvents) -> bool:
    oximeter_s = np.count_nonzero(found.read_from.get(OXIMETER, ()))
    return breathing_seconds(found).sum() < LEAST_SHARE_OF_THE_NIGHT * oximeter_s


def _with_estimate(by_rule: FoundEvents, night: Recording) -> FoundEvents:
    """The rule's events where it could look for them, and the detector's in the remaining time."""
    try:
        estimate = oximetry_events(night)
    except MissingSensorError:
        return by_rule
    searched = by_second(estimate.searched, len(by_rule.usable))
    estimated = searched & ~breathing_seconds(by_rule)
    events = [*by_rule, *starting_within(estimate.events or (), estimated)]
    has_rule = by_rule.usable.any()
    return replace(
        by_rule,
        events=tuple(sorted(events, key=lambda event: event.onset_s)),
        found_by=f"{DETECTOR} and, in part, its rule" if has_rule else DETECTOR,
        usable=by_rule.usable | estimated,
        desaturation_pct=None,
        is_estimate=True,
        caveats=(*estimate.caveats, *(by_rule.caveats if has_rule else ())),
    )


def by_second(by_epoch: np.ndarray | None, seconds: int, epoch_s: float = EPOCH_S) -> np.ndarray:
    """Flags of epochs as flags of seconds, with none set after the last epoch. None sets all."""
    if by_epoch is None:
        return np.ones(seconds, dtype=bool)
    epoch_of = (np.arange(seconds) / epoch_s).astype(np.intp)
    return np.append(by_epoch, False).take(epoch_of, mode="clip")


def _without_wake(found: FoundEvents, stages: Hypnogram) -> FoundEvents:
    awake = seconds_in_bed(stages, len(found.usable), None, None, Stage.WAKE)
    in_wake = {
        event
        for event in breathing_events(found)
        if awake[int(event.onset_s) : int(np.ceil(event.onset_s + event.duration_s))].all()
    }
    return replace(found, events=tuple(event for event in found if event not in in_wake))
