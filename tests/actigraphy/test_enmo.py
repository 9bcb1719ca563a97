import numpy as np
import pytest

from sleepnet import Recording, Signal
from sleepnet.actigraphy.counts.enmo import enmo


@pytest.mark.parametrize("rate_hz", [30, 85.7])
def test_enmo_is_the_mean_excess_over_gravity_in_mg(rate_hz):
    times_s = np.arange(int(2000 * rate_hz)) / rate_hz
    size_g = 1 + 0.2 * np.sin(2 * np.pi * 2.3 * times_s) * (times_s >= 60)
    size_g[(times_s >= 120) & (times_s < 180)] = np.nan
    shares = {"accel_x": 0.6, "accel_y": 0.0, "accel_z": -0.8}
    night = Recording({role: Signal(share * size_g, rate_hz) for role, share in shares.items()})
    expected = [0, 200 / np.pi, np.nan, *[200 / np.pi] * 30]
    assert enmo(night, 60).data == pytest.approx(expected, abs=0.2, nan_ok=True)


def test_counts_have_no_enmo():
    assert enmo(Recording({"counts": Signal(np.ones(9), 1 / 60)}), 60) is None
