"""The breathing families of one night, as a table."""

from dataclasses import replace

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.recording import BELT_ROLES, BREATHING_ROLES, Recording
from sleepnet.features.breathing import (
    belts,
    flow,
    minute,
    periodicity,
    quality,
    rate,
    shape,
    volume,
)
from sleepnet.features.breathing.series import BreathSeries, Columns, breath_series
from sleepnet.respiration.traces.sources import Sources, breathing_sources
from sleepnet.respiration.traces.trace import Trace

FEATURES = {
    **rate.FEATURES,
    **volume.FEATURES,
    **flow.FEATURES,
    **shape.FEATURES,
    **periodicity.FEATURES,
    **quality.FEATURES,
    **belts.FEATURES,
}
SWAPPED_BELTS = (
    "The thorax and abdomen belts may be swapped: the thorax's share of breathing rises where it "
    "should fall. REM is not to be trusted. If they are, name them with --channel ROLE=LABEL."
)


def breathing_epochs(
    recording: Recording,
    sources: Sources | None = None,
    *,
    night_families: bool = True,
    minute_families: bool = False,
) -> Epochs:
    """Every breathing feature that the recording's sensors allow.

    The `belts` family needs both belts, and the others any one source of breathing. All are NaN in
    an epoch with no usable source. Pass `sources` if they have been found already.
    """
    length = recording.epoch_count()
    sources = sources or breathing_sources(recording)
    usable = {role: np.zeros(length, bool) for role in BREATHING_ROLES if role in recording.signals}
    usable |= {sensor: trace.usable for sensor, trace in sources.sensors.items()}

    both_belts = all(role in usable for role in BELT_ROLES)
    names = [
        name for name in FEATURES if night_families and (both_belts or name not in belts.FEATURES)
    ]
    names += minute.FEATURES if minute_families else ()
    table = np.full((len(names), length), np.nan, dtype=np.float32)
    epochs = Epochs(
        length, dict(zip(names, table, strict=True)) if usable else {}, usable, recording.start
    )
    if not sources.volume:
        return epochs
    with np.errstate(invalid="ignore", divide="ignore"):  # what cannot be measured comes out as NaN
        series = breath_series(sources.volume)
        condition, disturbed = quality.quality_columns(series.volume)
        pair = [sources.sensors[role] for role in BELT_ROLES if role in sources.sensors]
        measured = condition | _night_columns(series, pair, disturbed) if night_families else {}
        if minute_families:
            measured |= minute.minute_columns(series, sources.belts_or_stand_in())
        swapped = len(pair) == 2 and belts.seem_swapped(series, pair[0], pair[1], disturbed)
    for name, values in measured.items():
        epochs.columns[name][:] = values
    table[~(np.isfinite(table) & epochs.any_usable(usable))] = np.nan
    return replace(epochs, doubts=(SWAPPED_BELTS,) if swapped else ())


def _night_columns(series: BreathSeries, pair: list[Trace], disturbed: np.ndarray) -> Columns:
    columns = rate.rate_columns(series)
    columns |= volume.volume_columns(series)
    columns |= flow.flow_columns(series)
    columns |= shape.shape_columns(series)
    columns |= periodicity.periodicity_columns(series)
    if len(pair) == 2:
        columns |= belts.belt_columns(series, pair[0], pair[1], disturbed)
    return columns
