"""A user's choice of a channel for a role: how it is given, found and asked for."""

import re
from collections.abc import Collection, Mapping, Sequence

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold
from sleepnet.core.recording import ACCEL_ROLES, BREATHING_ROLES, ROLES

# What a user may give for a role: a label, an index from 0, or None or "none" for no channel.
ChannelChoices = Mapping[str, str | int | None]

# The sensors that a night can be scored from.
MAIN_ROLES = (*BREATHING_ROLES, *ACCEL_ROLES, "counts")

_LABELS_IN_A_MESSAGE = 100


def check_roles(roles: Collection[str]) -> None:
    for role in roles:
        if role not in ROLES:
            raise InputError(f"{role!r} is not a channel role. The roles are {', '.join(ROLES)}.")


def how_to_choose(role: str, label: str = "LABEL") -> str:
    word = label if re.fullmatch(r"[\w.-]+", label) else f"'{label}'"
    return f"--channel {role}={word} (in training, data.channels.{role}={word})"


def list_labels(labels: Sequence[str]) -> str:
    shown = ", ".join(map(repr, labels[:_LABELS_IN_A_MESSAGE]))
    return shown + (", ..." if len(labels) > _LABELS_IN_A_MESSAGE else "")


def find_channels(labels: Sequence[str], choice: str | int | None) -> list[int]:
    """The channels that a user's choice may mean, by the most literal reading that finds any."""
    if isinstance(choice, str):
        for spell in (str, str.casefold, fold):
            text = spell(choice.strip())
            if text and (found := [i for i, x in enumerate(labels) if spell(x) == text]):
                return found
        if copy := re.fullmatch(r"(.+)-([0-9]{1,4})", choice):  # MNE's names for repeated labels.
            found = [index for index, label in enumerate(labels) if label == copy[1]]
            return found[int(copy[2]) :][:1] if len(found) > 1 else []
    number = re.fullmatch(r"[0-9]{1,4}", str(choice).strip())
    return [int(number[0])] if number and int(number[0]) < len(labels) else []
