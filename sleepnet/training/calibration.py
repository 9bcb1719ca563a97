"""Turning logits into probabilities that mean what they say, fitted on validation people."""

from dataclasses import dataclass

import numpy as np

from sleepnet.analysis.agreement import cohen_kappa, confusion_matrix
from sleepnet.scorers.network_layers import softmax

_TEMPERATURES = np.geomspace(0.5, 4, 19)


@dataclass(frozen=True)
class Calibration:
    """Probabilities are `softmax(logits / temperature + offsets)`; with their loss and kappa."""

    temperature: float
    offsets: np.ndarray
    loss: float
    kappa: float


def calibrate(
    logits: np.ndarray, labels: np.ndarray, shares: np.ndarray, *, trained: float, wanted: float
) -> Calibration:
    """Undo the training's class weights down to the wanted balance, and fit one temperature.

    A balance of b weights each class by `share ** -b`. A handful of validation people can settle
    one number, but not an offset for each class, so those come from the training shares.
    """
    offsets = ((trained - wanted) * np.log(shares)).astype(np.float32)
    if not np.isfinite(logits).all():
        return Calibration(1.0, offsets, np.inf, 0.0)
    weights = (shares**-wanted)[labels]

    def loss(temperature: float) -> float:
        right = softmax(logits / temperature + offsets)[np.arange(len(labels)), labels]
        return float(np.average(-np.log(np.maximum(right, 1e-12)), weights=weights))

    lowest, temperature = min((loss(each), each) for each in _TEMPERATURES.tolist())
    stages = (logits / temperature + offsets).argmax(axis=1)
    kappa = cohen_kappa(confusion_matrix(labels, stages, len(shares)))
    return Calibration(temperature, offsets, lowest, float(np.nan_to_num(kappa)))
