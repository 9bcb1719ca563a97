import numpy as np
import pytest

from sleepnet.actigraphy.counts.epochs import count_epochs
from tests.actigraphy.wrist import recording_of


def angle_table(*poses):
    """From (degrees, minutes) pairs."""
    angle = np.radians(np.concatenate([np.full(600 * length, pose) for pose, length in poses]))
    samples = np.column_stack([0.6 * np.cos(angle), -0.8 * np.cos(angle), np.sin(angle)])
    samples[::37] += 2  # knocks, which the median ignores
    return count_epochs(recording_of(samples, 10), ["angle"]).columns


@pytest.mark.parametrize("degrees", [-60.0, 0.0, 35.0])
def test_the_angle_is_that_of_z_to_the_horizontal(degrees):
    np.testing.assert_allclose(angle_table((degrees, 2))["angle.mean"][1:], degrees, atol=1e-3)


def test_stillness_needs_five_minutes_without_a_change_of_over_five_degrees():
    columns = angle_table((0.0, 6), (20.0, 4), (40.0, 3), (44.0, 3))
    still = columns["angle.still"] > 0.5
    assert still.tolist() == [True] * 12 + [False] * 8 + [True] * 12
    assert columns["angle.change"][12] == pytest.approx(20, abs=1e-3)
