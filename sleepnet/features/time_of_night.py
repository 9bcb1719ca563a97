"""Time of night. In a laboratory it predicts wake and REM; at home it may mislead."""

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.recording import EPOCH_S

FAMILY = "clock"
FEATURES = {
    "clock.elapsed": "Log of the time since the recording began",
    "clock.remaining": "Log of the time until it ends",
    "clock.share": "The share of the recording that has passed",
    "clock.settling": "1 as the recording begins, fading over 10 min",
}


def clock_epochs(length: int) -> Epochs:
    elapsed_min = (np.arange(length, dtype=np.float32) + 0.5) * (EPOCH_S / 60)
    columns = {
        "clock.elapsed": np.log1p(elapsed_min / 10),
        "clock.remaining": np.log1p(elapsed_min[::-1] / 10),
        "clock.share": np.linspace(0, 1, length, dtype=np.float32),
        "clock.settling": np.exp(-elapsed_min / 10),
    }
    return Epochs(length, columns)
