"""Events by rule: beside psgscoring on SIMULATED nights, and on the real signals that there are.

Run as `python -m scripts.benchmarks.events [simulated] [clips] [slpdb]`, with SLEEPNET_TEST_DATA
set. The simulated nights follow UCDDB's real stages and events, but a score on them is no score on
UCDDB.
"""

import csv
import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from scripts.belt_clips.clips import read_clips
from scripts.benchmarks.apnoea import ucddb_nights
from scripts.benchmarks.measure import real_data, report
from sleepnet import Event, Stage, read_recording
from sleepnet.analysis.agreement import cohen_kappa, confusion_matrix
from sleepnet.analysis.event_agreement import EventAgreement, compare_events
from sleepnet.cohort.simulation.home_test import simulate_home_test
from sleepnet.cohort.simulation.night import DEFAULT_CHANNELS, SimulatedNight, simulate_night
from sleepnet.core.events import APNOEA_KINDS, breathing_events
from sleepnet.core.recording import BELT_ROLES, BREATHING_ROLES, EPOCH_S
from sleepnet.dsp.resampling import resample
from sleepnet.scoring.events import find_events

# Fixed before the rule was tuned. The two sets share no person of UCDDB and no seed.
TUNING = (slice(1, None, 2), 0)
TEST = (slice(0, None, 2), 7000)
TUNING_FOLDS, TEST_FOLDS = (0, 1), (2, 3)

_CHANNELS = {role: DEFAULT_CHANNELS[role] for role in (*BREATHING_ROLES, "spo2", "pulse")}
SIMULATORS: dict[str, Callable[..., SimulatedNight]] = {
    "home tests": simulate_home_test,
    "textbook nights": partial(simulate_night, channels=_CHANNELS),
}


def simulated_nights(
    data: Path, simulator: str, part: tuple[slice, int]
) -> Iterator[SimulatedNight]:
    people, first_seed = part
    for seed, real in enumerate(ucddb_nights(data / "ucddb-annotations")[people], first_seed):
        yield SIMULATORS[simulator](seed, hypnogram=real.hypnogram, events=real.events)
