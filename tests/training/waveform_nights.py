"""Short simulated nights with their waveforms, in memory."""

from functools import cache

from sleepnet.cohort.simulation import simulate_night
from sleepnet.core.night import Night
from sleepnet.features.extract import FeatureSettings, extract_epochs
from sleepnet.training.settings import WAVEFORM_SIGNALS

ALL_SIGNALS = WAVEFORM_SIGNALS
WAVEFORMS_ALONE = FeatureSettings(breathing=False, movement=False, waveforms=ALL_SIGNALS)


@cache
def simulated(seed):
    return simulate_night(seed, hours=1, events=(), faults=False)


@cache
def waveform_night(seed):
    epochs = extract_epochs(simulated(seed).recording, WAVEFORMS_ALONE)
    return Night(f"n{seed}", f"p{seed}", simulated(seed).hypnogram, lambda: epochs, cohort="toy")
