"""Simulated nights with known breaths: a test bench, and no evidence of accuracy on real people."""

from sleepnet.cohort.simulation.night import (
    DEFAULT_CHANNELS,
    SimulatedNight,
    simulate_night,
    write_cohort,
    write_edf,
    write_night,
)

__all__ = [
    "DEFAULT_CHANNELS",
    "SimulatedNight",
    "simulate_night",
    "write_cohort",
    "write_edf",
    "write_night",
]
