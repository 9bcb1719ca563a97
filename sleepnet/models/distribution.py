"""Whether a night looks like those that a model was trained on."""

from collections.abc import Iterable

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.features.sensors import sensors_of
from sleepnet.models.inputs import InputScaling

# Under half an hour of a feature says little about where its values lie.
_FEWEST_EPOCHS = 60
# A feature is far out beyond this many standard deviations past the training nights' range, and
# a sensor when more than this share of its features is.
_FAR_OUT_DEVIATIONS = 0.75
_FAR_OUT_SHARE = 0.2
# A few nights show less than the range of ordinary ones: it is widened by this over their number.
_WIDENING_DEVIATIONS = 4.0


def night_profile(scaling: InputScaling, epochs: Epochs) -> np.ndarray:
    """`[statistic, column]`: the low, middle and high standardised value; NaN if too few."""
    ordered = np.sort(scaling.standardised(epochs), axis=0)  # NaN sorts last
    known = np.isfinite(ordered).sum(axis=0)
    rows = (np.array([[0.05], [0.5], [0.95]]) * known).astype(int)
    return np.where(known >= _FEWEST_EPOCHS, np.take_along_axis(ordered, rows, axis=0), np.nan)


def training_range(profiles: Iterable[np.ndarray]) -> np.ndarray:
    """`[2, statistic, column]`: the lowest and highest profile, but for 1% of nights each way."""
    ordered = np.sort(np.stack(list(profiles)), axis=0)
    last = np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0)
    outliers = last // 100
    lowest, highest = np.take_along_axis(ordered, np.stack([outliers, last - outliers]), axis=0)
    widening = _WIDENING_DEVIATIONS / (last + 1)
    return np.stack([lowest - widening, highest + widening])


def groups_out_of_distribution(
    scaling: InputScaling, trained_range: np.ndarray, epochs: Epochs
) -> list[str]:
    """The sensor groups whose features lie far outside `trained_range` in this night."""
    profile = night_profile(scaling, epochs)
    excess = np.maximum(trained_range[0] - profile, profile - trained_range[1])
    members = scaling.membership[:, : len(scaling.columns)]
    measured = members @ np.isfinite(excess).any(axis=0)
    far_out = members @ (excess > _FAR_OUT_DEVIATIONS).any(axis=0)
    return [
        group
        for group, far, total in zip(scaling.groups, far_out, measured, strict=True)
        if far > _FAR_OUT_SHARE * total and sensors_of([group])
    ]
