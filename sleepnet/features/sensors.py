"""Which sensor each feature comes from. Features of one group go missing together."""

from collections.abc import Iterable

from sleepnet.core.epochs import family_of
from sleepnet.core.recording import BREATHING_ROLES

BREATHING, BOTH_BELTS = "breathing", "both belts"
# Each column of a user's table, and each plug-in, is a family and a group of its own.
TABLE_PREFIX, PLUGIN_PREFIX = "table:", "plugin:"

_GROUP_OF_FAMILY = {
    **dict.fromkeys(("rate", "volume", "flow", "shape", "periodicity", "quality"), BREATHING),
    "belts": BOTH_BELTS,
    "movement": "movement",
    "posture": "movement",
    "pulse": "oximetry",
    "spo2": "oximetry",
    "clock": "clock",
}
_SENSORS_OF_GROUP = {
    BREATHING: (*BREATHING_ROLES, "accelerometer_breathing"),
    BOTH_BELTS: (),  # adds to the breathing group, and is no use without it
    "movement": ("accelerometer",),
    "oximetry": ("oximeter",),
    "clock": (),
}


def group_of(column: str) -> str | None:
    """The group of a feature. None for a column that is not one, such as a classical count."""
    family = family_of(column)
    is_own_group = family.startswith((TABLE_PREFIX, PLUGIN_PREFIX))
    return family if is_own_group else _GROUP_OF_FAMILY.get(family)


def sensors_of(groups: Iterable[str]) -> tuple[str, ...]:
    """The keys of `Epochs.usable` of which one must be usable for these groups to say anything."""
    sensors = (
        sensor
        for group in groups
        for sensor in _SENSORS_OF_GROUP.get(
            group, ("table",) if group.startswith(TABLE_PREFIX) else (group,)
        )
    )
    return tuple(dict.fromkeys(sensors))
