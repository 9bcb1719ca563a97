"""From the evidence of single minutes to the stages of a night, by a hidden Markov model.

The network tells light sleep (N1), REM and deeper sleep (N2 and N3). It has never met wake, which
is taken to breathe as light sleep does: the two differ only in that wake lasts, and moves.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.stages import Stage
from sleepnet.dsp.rolling import epochs_in

# The network's classes. In a file they are wake, REM and NREM, which makes it a start for training.
LIGHT, REM, DEEP = range(3)
# The states are wake, N1, REM, and N2 with N3.
_STATE_OF_STAGE = {Stage.WAKE: 0, Stage.N1: 1, Stage.REM: 2, Stage.N2: 3, Stage.N3: 3}
_CLASS_OF_STATE = [LIGHT, LIGHT, REM, DEEP]
# Two epochs share each minute, which must count once.
_EVIDENCE_WEIGHT = 0.5
_MOST_EVIDENCE = 20
_ASLEEP_WHILE_MOVING = 1e-3
# Against its chance in sleep: 7% of UCDDB's events begin in the 23% of the time that is wake.
_EVENT_WHILE_AWAKE = 0.26
_EPOCHS_TO_HALF_TRUST = 120
# A whole night starts awake, and none of UCDDB has REM as early as this.
_WHOLE_NIGHT_MIN, _EARLIEST_REM_MIN = 120, 30


@dataclass(frozen=True)
class NightModel:
    """How stages follow each other, and what the network makes of a usual night.

    Attributes
    ----------
    shares, transitions
        Each state's share of a night, and for each the chances of the next epoch's state.
    usual_evidence
        For each class, the median of its evidence in a night made of the training minutes.
    """

    shares: Sequence[float]
    transitions: Sequence[Sequence[float]]
    usual_evidence: Sequence[float]

    def probabilities(
        self, evidence: np.ndarray, read: np.ndarray, disturbed: np.ndarray, moving: np.ndarray
    ) -> np.ndarray:
        """`[epoch, (wake, REM, NREM)]`. Epochs that were not `read` follow from their neighbours.

        `evidence[epoch, class]` is the log likelihood of each class less that of `DEEP`.
        """
        if read.any():
            # Some people and sensors look irregular all night, so each night is its own measure.
            own = np.median(evidence[read], axis=0)
            trust = read.sum() / (read.sum() + _EPOCHS_TO_HALF_TRUST)
            evidence = evidence - trust * (own - self.usual_evidence)
        weighed = np.where(
            read[:, None], _EVIDENCE_WEIGHT * evidence.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE), 0
        )
        if len(evidence) > epochs_in(_WHOLE_NIGHT_MIN):
            early = weighed[: epochs_in(_EARLIEST_REM_MIN)]
            early[:, LIGHT], early[:, REM] = early[:, [LIGHT, REM]].max(axis=1), -_MOST_EVIDENCE
        likelihoods = np.exp(weighed[:, _CLASS_OF_STATE])
        likelihoods[disturbed, 0] *= _EVENT_WHILE_AWAKE**_EVIDENCE_WEIGHT
        likelihoods[moving] = [1, *[_ASLEEP_WHILE_MOVING] * 3]
        wake, n1, rem, deep = _forward_backward(
            np.array(self.shares), np.array(self.transitions), likelihoods
        ).T
        return np.column_stack([wake, rem, n1 + deep])

    def shares_of_sleep(self) -> np.ndarray:
        """For each class, its share of the time asleep."""
        return np.array(self.shares[1:]) / sum(self.shares[1:])


def count_stages(hypnograms: Iterable[Hypnogram]) -> tuple[np.ndarray, np.ndarray]:
    """`NightModel.shares` and `transitions`, from experts' hypnograms."""
    states_of = np.array([*_STATE_OF_STAGE.values(), NO_CLASS])
    counts = np.ones((len(_CLASS_OF_STATE),) * 2)  # so that no change of stage is impossible
    for hypnogram in hypnograms:
        states = states_of[hypnogram.class_index(tuple(_STATE_OF_STAGE))]
        scored = (states[:-1] != NO_CLASS) & (states[1:] != NO_CLASS)
        np.add.at(counts, (states[:-1][scored], states[1:][scored]), 1)
    return counts.sum(axis=1) / counts.sum(), counts / counts.sum(axis=1, keepdims=True)


def _forward_backward(
    start: np.ndarray, transitions: np.ndarray, likelihoods: np.ndarray
) -> np.ndarray:
    """Each state's probability in each epoch, given all the epochs."""
    before, after = np.empty((2, *likelihoods.shape))
    ahead, behind = start, np.ones(len(start))
    for epoch in range(len(likelihoods)):
        before[epoch], after[-1 - epoch] = ahead, behind
        ahead = (ahead * likelihoods[epoch]) @ transitions
        behind = transitions @ (behind * likelihoods[-1 - epoch])
        ahead, behind = ahead / ahead.sum(), behind / behind.sum()
    joint = before * likelihoods * after
    return joint / joint.sum(axis=1, keepdims=True)
