"""How well two hypnograms agree. Every figure follows from the confusion matrix."""

from dataclasses import dataclass

import numpy as np

from sleepnet.core.arguments import A_HYPNOGRAM, require, require_each
from sleepnet.core.errors import InputError
from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.stages import CLASSES_BY_COUNT, Classes, Stage


@dataclass(frozen=True, eq=False)
class Agreement:
    """Agreement on the epochs that both hypnograms scored. An undefined figure is NaN.

    Attributes
    ----------
    confusion
        Epochs by the reference's class (rows) and the other's (columns), in the order of `classes`.
    reference_epochs
        How many epochs the reference scored.
    """

    classes: Classes
    confusion: np.ndarray
    reference_epochs: int

    def __repr__(self) -> str:
        names = "/".join(stage.name for stage in self.classes)
        return f"<Agreement on {self.epochs} epochs of {names}: kappa {self.kappa:.3f}>"

    @property
    def epochs(self) -> int:
        return int(self.confusion.sum())

    @property
    def coverage(self) -> float:
        """The share of the reference's scored epochs that the other scored too."""
        return float(_ratio(self.epochs, self.reference_epochs))

    @property
    def kappa(self) -> float:
        return float(cohen_kappa(self.confusion))

    @property
    def accuracy(self) -> float:
        return float(_ratio(np.trace(self.confusion), self.epochs))

    @property
    def f1(self) -> dict[Stage, float]:
        given = self.confusion.sum(axis=0) + self.confusion.sum(axis=1)
        scores = _ratio(2 * np.diag(self.confusion), given)
        return dict(zip(self.classes, scores.tolist(), strict=True))

    @property
    def macro_f1(self) -> float:
        """The mean F1 of the classes that either hypnogram uses."""
        scores = np.array(list(self.f1.values()))
        return float(_ratio(np.nansum(scores), np.isfinite(scores).sum()))

    @property
    def weighted_f1(self) -> float:
        """The mean F1, weighted by the reference's class sizes."""
        weighted = np.array(list(self.f1.values())) * self.confusion.sum(axis=1)
        return float(_ratio(np.nansum(weighted), self.epochs))


def compare(reference: Hypnogram, other: Hypnogram, classes: Classes | None = None) -> Agreement:
    """Compare two hypnograms of one night, epoch by epoch.

    Parameters
    ----------
    reference, other
        With the same epochs; `read_hypnogram(path, recording)` aligns a file with its night.
    classes
        The stages to compare in. By default they are the finest that both can express: an expert's
        five stages against the network's three are compared as wake, REM and NREM.

    Returns
    -------
    Agreement
        Cohen's kappa, accuracy, F1 and the confusion matrix, over the epochs that both stage.

    Raises
    ------
    InputError
        If the two differ in the number or length of their epochs.
    """
    require("reference", reference, Hypnogram, A_HYPNOGRAM)
    require("other", other, Hypnogram, A_HYPNOGRAM)
    if (len(reference), reference.epoch_s) != (len(other), other.epoch_s):
        raise InputError(
            f"the hypnograms do not line up: one has {len(reference)} epochs of "
            f"{reference.epoch_s:g} s, the other {len(other)} of {other.epoch_s:g} s. "
            "Align both to the night with read_hypnogram(path, recording=night)."
        )
    if classes is None:
        classes = CLASSES_BY_COUNT[min(len(each.finest_classes()) for each in (reference, other))]
    require_each("classes", classes, Stage, "stages, such as (Stage.WAKE, Stage.SLEEP)")
    expected = reference.class_index(classes)
    confusion = confusion_matrix(expected, other.class_index(classes), len(classes))
    return Agreement(classes, confusion, int((expected != NO_CLASS).sum()))


def confusion_matrix(expected: np.ndarray, given: np.ndarray, class_count: int) -> np.ndarray:
    both = (expected != NO_CLASS) & (given != NO_CLASS)
    cells = expected[both].astype(np.int64) * class_count + given[both]
    return np.bincount(cells, minlength=class_count**2).reshape(class_count, class_count)


def cohen_kappa(confusion: np.ndarray) -> np.ndarray:
    """Kappa of a confusion matrix, or of each in a stack of them."""
    confusion = confusion.astype(float)
    total = confusion.sum(axis=(-2, -1))
    observed = np.trace(confusion, axis1=-2, axis2=-1) * total
    by_chance = (confusion.sum(axis=-1) * confusion.sum(axis=-2)).sum(axis=-1)
    return _ratio(observed - by_chance, total**2 - by_chance)


def _ratio(numerator: np.ndarray | float, denominator: np.ndarray | float) -> np.ndarray:
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))
