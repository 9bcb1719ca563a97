"""The mark in a simulated EDF's header. It stands alone to keep scoring's imports light."""

from collections.abc import Iterable
from pathlib import Path

EQUIPMENT_CODE = "sleepnet-simulation"
SIMULATED_NIGHT = "This night is simulated: it was not recorded from a person."
_RECORDING_FIELD = slice(88, 168)


def is_simulated(path: Path) -> bool:
    with path.open("rb") as file:
        return EQUIPMENT_CODE.encode() in file.read(256)[_RECORDING_FIELD]


def simulation_caveats(recordings: Iterable[Path]) -> tuple[str, ...]:
    """What every result that is made from these recordings must say."""
    return (SIMULATED_NIGHT,) if any(map(is_simulated, recordings)) else ()
