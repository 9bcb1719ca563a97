"""The sizes of a build, and what each is expected to cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sleepnet.cohort.download.catalogue import OPEN_COHORTS, SLIM_NIGHT_MB, as_size

LINE_MB_PER_S = 25
GB_A_WORKER = 1.5
# Seconds of one core, for both networks together (docs/guides/open-model.md).
_PASS_S_A_NIGHT, _FEWEST_NIGHTS_A_PASS = 0.3, 70
_READING_S_A_NIGHT, _REST_OF_A_FIT_S, _REPORTS_S_A_NIGHT = 2.0, 90, 3.0
_CACHE_MB_A_NIGHT = 4


@dataclass(frozen=True)
class Size:
    """`nights` holds the most nights to take of each cohort, and `passes` the most a fit makes."""

    nights: Mapping[str, int]
    folds: int
    passes: int


SIZES = {
    "small": Size(
        {"ucddb": 15, "slpdb": 4, "boas": 10, "cinc2018": 30, "cap": 4, "psg-ipa": 10}, 3, 8
    ),
    "full": Size({name: cohort.nights for name, cohort in OPEN_COHORTS.items()}, 5, 20),
}


def cost_of(size: Size, workers: int) -> dict[str, str]:
    """Labelled estimates. The time to train is for fits that make all their passes."""
    counts = {name: min(most, OPEN_COHORTS[name].nights) for name, most in size.nights.items()}
    nights = sum(counts.values())
    download_mb = sum(count * OPEN_COHORTS[name].night_mb for name, count in counts.items())
    fit_s = size.passes * _PASS_S_A_NIGHT * max(nights, _FEWEST_NIGHTS_A_PASS) + _REST_OF_A_FIT_S
    fits = size.folds + 1 + len(counts) * (len(counts) > 1)
    training_s = math.ceil(fits / workers) * fit_s
    training_s += nights * (_READING_S_A_NIGHT / workers + _REPORTS_S_A_NIGHT)
    in_transit_mb = 4 * max(OPEN_COHORTS[name].night_mb for name in counts)
    return {
        "nights": f"{nights:,}",
        "download": as_size(download_mb),
        f"at {LINE_MB_PER_S} MB/s": _as_time(download_mb / LINE_MB_PER_S),
        "disk": as_size(in_transit_mb + nights * (SLIM_NIGHT_MB + _CACHE_MB_A_NIGHT)),
        "memory": f"{GB_A_WORKER * workers:g} GB",
        "training": _as_time(training_s),
    }


def _as_time(seconds: float) -> str:
    return f"{math.ceil(seconds / 60)} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
