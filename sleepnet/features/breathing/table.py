"""The breathing families of one night, as a table."""

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.recording import BELT_ROLES, BREATHING_ROLES, Recording
from sleepnet.features.breathing import belts, flow, periodicity, quality, rate, shape, volume
from sleepnet.features.breathing.series import Columns, breath_series
from sleepnet.respiration.traces.sources import breathing_sources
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


def breathing_epochs(recording: Recording) -> Epochs:
    """Every breathing feature that the recording's sensors allow.

    The `belts` family needs both belts, and the others any one source of breathing. All are NaN in
    an epoch with no usable source.
    """
    length = recording.epoch_count()
    sources = breathing_sources(recording)
    usable = {role: np.zeros(length, bool) for role in BREATHING_ROLES if role in recording.signals}
    usable |= {sensor: trace.usable for sensor, trace in sources.sensors.items()}

    both_belts = all(role in usable for role in BELT_ROLES)
    names = [name for name in FEATURES if usable and (both_belts or name not in belts.FEATURES)]
    table = np.full((len(names), length), np.nan, dtype=np.float32)
    columns = dict(zip(names, table, strict=True))
    if sources.volume:
        for name, values in _measure(sources.volume, sources.sensors).items():
            columns[name][:] = values
        table[~(np.isfinite(table) & np.any(list(usable.values()), axis=0))] = np.nan
    return Epochs(length, columns, usable, recording.start)


@np.errstate(invalid="ignore", divide="ignore")  # what cannot be measured comes out as NaN
def _measure(trace: Trace, sensors: dict[str, Trace]) -> Columns:
    series = breath_series(trace)
    columns, disturbed = quality.quality_columns(trace)
    columns |= rate.rate_columns(series)
    columns |= volume.volume_columns(series)
    columns |= flow.flow_columns(series)
    columns |= shape.shape_columns(series)
    columns |= periodicity.periodicity_columns(series)
    if all(role in sensors for role in BELT_ROLES):
        columns |= belts.belt_columns(series, sensors["thorax"], sensors["abdomen"], disturbed)
    return columns
