"""The airflow sensor: whether it measures pressure, and when the belts know better."""

import re

import numpy as np

from sleepnet.core.labels import fold
from sleepnet.core.recording import Signal
from sleepnet.dsp.rolling import median
from sleepnet.dsp.runs import runs_of
from sleepnet.respiration.events.excursion import SECOND, Excursion, measured
from sleepnet.respiration.events.reductions import REDUCED

NASAL_PRESSURE, THERMISTOR, AIRFLOW = "nasal pressure", "thermistor", "airflow"

_PRESSURE_LABEL = re.compile(r"pres|druck|ptaf|pflow|cann?ul|psgcan")
_PRESSURE_UNIT = re.compile(r"[cm]mh2o|m?bar|[hk]?pa")
_THERMISTOR_LABEL = re.compile(r"th?erm|flowth|tflow|oronasal|psgther")
# How many times as steeply as the belts the signal follows the size of open breaths.
_SURELY_LINEAR, _SURELY_SQUARED = 1.1, 1.4
_LEAST_CORRELATION, _LEAST_SPREAD, _LEAST_SECONDS = 0.5, 0.08, 300

_LEAST_LEVEL = 0.25
_LONGEST_UNSEEN_S = 45


def linear_airflow(
    signal: Signal, flow: Excursion, belts: Excursion | None
) -> tuple[str, Excursion]:
    """The sensor's name, and its excursion as that of a flow: the square root, for a pressure.

    `Flow` can be either kind, and some recorders take the root themselves, so the belts are asked.
    """
    label = fold(signal.label)
    if _THERMISTOR_LABEL.search(label):
        return THERMISTOR, flow
    steepness = np.nan if belts is None else _steepness(flow, belts)
    is_named = _PRESSURE_LABEL.search(label) or _PRESSURE_UNIT.fullmatch(fold(signal.unit or ""))
    if steepness > _SURELY_SQUARED or (is_named and not steepness < _SURELY_LINEAR):
        return NASAL_PRESSURE, measured(flow.raw, flow.on, flow.width, power=0.5)
    return NASAL_PRESSURE if is_named else AIRFLOW, flow


def _steepness(flow: Excursion, belts: Excursion) -> float:
    """About 1 for a flow and 2 for a pressure. NaN if the two do not agree well enough to tell."""
    shares = np.stack([flow.share[::SECOND], belts.share[::SECOND]])
    is_open = (shares[0] > 0.6) & (shares[0] < 9) & (shares[1] > 0.75) & (shares[1] < 3)
    logs = np.log(shares[:, is_open])
    if is_open.sum() < _LEAST_SECONDS or (spreads := logs.std(axis=1)).min() < _LEAST_SPREAD:
        return np.nan
    return (
        float(spreads[0] / spreads[1]) if np.corrcoef(logs)[0, 1] > _LEAST_CORRELATION else np.nan
    )


def trusted_airflow(flow: Excursion, belts: Excursion | None, harmless: np.ndarray) -> Excursion:
    """Without the time in which the air passes the sensor by, as in breathing through the mouth.

    That is when it is faint, or low while the belts go on as before: for long, or only in seconds
    that are flagged as `harmless`.
    """
    if belts is None:
        return flow
    doubted = flow.level < _LEAST_LEVEL
    for first, stop in runs_of(flow.share < REDUCED, at_least=5 * SECOND).tolist():
        is_long = stop - first >= _LONGEST_UNSEEN_S * SECOND
        if is_long or harmless[first // SECOND : stop // SECOND].all():
            is_lost = is_long or median(flow.share[first:stop]) < _LEAST_LEVEL
            doubted[first:stop] |= is_lost and median(belts.share[first:stop]) > REDUCED
    return flow.only(~(doubted & belts.on))
