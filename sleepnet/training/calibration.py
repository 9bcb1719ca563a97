"""Turning logits into probabilities that mean what they say, fitted on validation people."""

from dataclasses import dataclass

import numpy as np

from sleepnet.analysis.agreement import cohen_kappa, confusion_matrix
from sleepnet.scorers.network_layers import softmax

_TEMPERATURES = np.geomspace(0.5, 4, 19)
# One odd sleeper can swing the temperature, so a value of 1 counts as this many people.
_PRIOR_PEOPLE = 3


@dataclass(frozen=True)
class Calibration:
    """The temperature and its kappa, and the lowest cross-entropy at any temperature."""

    temperature: float
    loss: float
    kappa: float


def calibrate(
    logits: np.ndarray,
    labels: np.ndarray,
    offsets: np.ndarray,
    decision_weights: np.ndarray,
    people: int,
) -> Calibration:
    """Fit the temperature in `softmax(logits / temperature + offsets)`.

    A handful of validation people can settle one number, but not an offset for each class, so
    those come from the classes' shares of the training epochs.
    """
    if not np.isfinite(logits).all():
        return Calibration(1.0, np.inf, 0.0)

    def loss(temperature: float) -> float:
        right = softmax(logits / temperature + offsets)[np.arange(len(labels)), labels]
        return float(-np.log(np.maximum(right, 1e-12)).mean())

    lowest, temperature = min((loss(each), each) for each in _TEMPERATURES.tolist())
    temperature **= people / (people + _PRIOR_PEOPLE)
    stages = (softmax(logits / temperature + offsets) * decision_weights).argmax(axis=1)
    kappa = cohen_kappa(confusion_matrix(labels, stages, len(offsets)))
    return Calibration(temperature, lowest, float(np.nan_to_num(kappa)))
