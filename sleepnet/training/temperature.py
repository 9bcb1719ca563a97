"""Turning logits into probabilities that mean what they say, fitted on validation people."""

from dataclasses import dataclass

import numpy as np

from sleepnet.analysis.agreement import cohen_kappa, confusion_matrix
from sleepnet.models.event_head import USUAL_THRESHOLD
from sleepnet.models.model import sigmoid, softmax

_TEMPERATURES = np.geomspace(0.5, 4, 19)
# One odd sleeper can swing the temperature, so a value of 1 counts as this many people.
_PRIOR_PEOPLE = 3


@dataclass(frozen=True)
class Calibration:
    """The temperature and its kappa, and the lowest cross-entropy at any temperature."""

    temperature: float
    loss: float
    kappa: float


def blend(
    heads: np.ndarray, labels: np.ndarray, offsets: np.ndarray, most: float
) -> tuple[float, np.ndarray]:
    """The linear model's share, and the logits with it, from `heads[epoch, head, class]`.

    The share is none, half or all of `most`, so a network that does better alone is left alone.
    """
    network, linear = heads[:, 0], heads[:, -1]
    if heads.shape[1] == 1 or not np.isfinite(heads).all():
        return 0.0, network
    blends = [(share, network + share * (linear - network)) for share in (0.0, most / 2, most)]
    return min(blends, key=lambda each: _best_temperature(each[1], labels, offsets))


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

    lowest, temperature = _best_temperature(logits, labels, offsets)
    temperature **= people / (people + _PRIOR_PEOPLE)
    stages = (softmax(logits / temperature + offsets) * decision_weights).argmax(axis=1)
    kappa = cohen_kappa(confusion_matrix(labels, stages, len(offsets)))
    return Calibration(temperature, lowest, float(np.nan_to_num(kappa)))


def fit_threshold(logits: np.ndarray, marks: np.ndarray, people: int) -> tuple[float, float]:
    """The threshold that marks as many steps as the expert did, and the kappa of marked epochs.

    Both arrays are `[epoch, step]`. With few people it is drawn toward the usual one.
    """
    probabilities = np.nan_to_num(sigmoid(logits))
    fair = np.quantile(probabilities, 1 - marks.mean()) if marks.any() else USUAL_THRESHOLD
    threshold = USUAL_THRESHOLD + (fair - USUAL_THRESHOLD) * people / (people + _PRIOR_PEOPLE)
    theirs, ours = (each.any(axis=1).astype(int) for each in (marks, probabilities >= threshold))
    kappa = cohen_kappa(confusion_matrix(theirs, ours, 2))
    return float(threshold), float(np.nan_to_num(kappa))


def _best_temperature(
    logits: np.ndarray, labels: np.ndarray, offsets: np.ndarray
) -> tuple[float, float]:
    """The lowest cross-entropy, and the temperature that gives it."""

    def loss(temperature: float) -> float:
        right = softmax(logits / temperature + offsets)[np.arange(len(labels)), labels]
        return float(-np.log(np.maximum(right, 1e-12)).mean())

    return min((loss(each), each) for each in _TEMPERATURES.tolist())
