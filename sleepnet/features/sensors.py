"""Which sensor each feature and waveform comes from. Those of one group go missing together."""

from collections.abc import Iterable

from sleepnet.core.epochs import family_of
from sleepnet.core.recording import BREATHING_ROLES

BREATHING, BOTH_BELTS = "breathing", "both belts"
# Each column of a user's table, and each plug-in, is a family and a group of its own.
TABLE_PREFIX, PLUGIN_PREFIX = "table:", "plugin:"
BREATHING_SENSORS = (*BREATHING_ROLES, "accelerometer_breathing")

_GROUP_OF_FAMILY = {
    **dict.fromkeys(("rate", "volume", "flow", "shape", "periodicity", "quality"), BREATHING),
    "minute": BREATHING,
    "minute_thorax": "thorax",
    "minute_abdomen": "abdomen",
    "minute_pair": BOTH_BELTS,
    "belts": BOTH_BELTS,
    "movement": "movement",
    "posture": "movement",
    "pulse": "oximetry",
    "spo2": "oximetry",
    "clock": "clock",
}
# Each waveform is a group, under its own name.
_SENSORS_OF_GROUP = {
    BREATHING: BREATHING_SENSORS,
    BOTH_BELTS: (),  # adds to the breathing group, and is no use without it
    "abdomen": BREATHING_SENSORS,  # any source stands in for it when both belts are lost
    **dict.fromkeys(("movement", "acceleration"), ("accelerometer",)),
    **dict.fromkeys(("oximetry", "spo2", "pulse"), ("oximeter",)),
    "clock": (),
}
_LOST_WITH = {
    BREATHING: (BOTH_BELTS, "thorax", "abdomen", "flow"),
    **dict.fromkeys(("thorax", "abdomen"), (BOTH_BELTS,)),
    "movement": ("acceleration",),
    "oximetry": ("spo2", "pulse"),
}


def group_of(column: str) -> str | None:
    """The group of a feature. None for a column that is not one, such as a classical count."""
    family = family_of(column)
    is_own_group = family.startswith((TABLE_PREFIX, PLUGIN_PREFIX))
    return family if is_own_group else _GROUP_OF_FAMILY.get(family)


def setting_of(column: str) -> str:
    """The `features.*` key that asks for a feature; for a plug-in's or a table's, its family."""
    if family_of(column).startswith("minute"):
        return "minute"
    group = str(group_of(column))
    return BREATHING if group == BOTH_BELTS else group


def is_lost_with(group: str, lost: str) -> bool:
    """Whether a night that lacks the group `lost` also lacks `group`."""
    return group == lost or group in _LOST_WITH.get(lost, ())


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
