import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from sleepnet import Hypnogram, InputError, Stage, compare
from sleepnet.core.stages import SLEEP_WAKE, THREE_STAGES

W, R, N, U = Stage.WAKE, Stage.REM, Stage.NREM, Stage.UNSCORED


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@given(st.lists(st.tuples(st.integers(-1, 2), st.integers(-1, 2)), min_size=1, max_size=60))
def test_every_figure_equals_scikit_learns(pairs):
    expected, answered = np.array([*pairs, (0, 1)]).T
    ours = compare(
        *(Hypnogram.from_class_index(each, THREE_STAGES) for each in (expected, answered)),
        THREE_STAGES,
    )
    both = (expected >= 0) & (answered >= 0)
    truth = expected[both], answered[both]
    assert ours.kappa == pytest.approx(metrics.cohen_kappa_score(*truth))
    assert ours.accuracy == pytest.approx(metrics.accuracy_score(*truth))
    assert ours.macro_f1 == pytest.approx(metrics.f1_score(*truth, average="macro"))
    assert ours.weighted_f1 == pytest.approx(metrics.f1_score(*truth, average="weighted"))
    by_class = metrics.f1_score(*truth, average=None, labels=[0, 1, 2], zero_division=np.nan)
    np.testing.assert_allclose(list(ours.f1.values()), by_class)
    np.testing.assert_array_equal(
        ours.confusion, metrics.confusion_matrix(*truth, labels=[0, 1, 2])
    )
    assert ours.coverage == pytest.approx(both.sum() / (expected >= 0).sum())


def test_fine_stages_fold_into_the_coarser_hypnograms_classes():
    expert = Hypnogram.from_stages([W, Stage.N1, Stage.N3, R, U])
    staged = compare(expert, Hypnogram.from_stages([W, N, N, R, W]))
    assert (staged.classes, staged.kappa, staged.epochs) == (THREE_STAGES, 1.0, 4)
    binary = compare(expert, Hypnogram.from_stages([W, *[Stage.SLEEP] * 4]))
    assert (binary.classes, binary.kappa) == (SLEEP_WAKE, 1.0)


def test_kappa_of_one_class_is_undefined_and_not_perfect():
    awake = Hypnogram.from_stages([W] * 4)
    assert np.isnan(compare(awake, awake).kappa)


def test_hypnograms_of_different_lengths_are_refused():
    with pytest.raises(InputError, match="one has 2 epochs of 30 s, the other 1"):
        compare(Hypnogram.from_stages([W, W]), Hypnogram.from_stages([W]))
