"""Further signals, such as PPG or ECG, which fill no role and go by a name that the user gives."""

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold
from sleepnet.core.recording import ROLES
from sleepnet.io.channels.labels import meaning_of

# The labels that these names find unaided, from best to worst.
_LABELS = {
    "ppg": "PPG, Pleth, Plethysmogram, Pulse Waveform, PlethWV, Pleth Wave, BVP, PSG_PULSE",
    "ecg": "ECG, EKG, ECG II, EKG II, II, MLII, ECG1, EKG1, ECG I, EKG I, ECG L, ECG2, EKG2",
}


def check_names(names: Collection[str]) -> None:
    """Refuse a name that was probably meant as a role, since nothing would read its signal."""
    for name in names:
        if name in ROLES:
            continue
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII)):
            advice = "A further signal needs a name of letters, digits and _, such as ppg."
        elif meant := (meaning_of(name) or get_close_matches(name.lower(), ROLES, 1, 0.8)):
            advice = f"Did you mean {meant[0]}? A further signal needs a name unlike any role's."
        else:
            continue
        raise InputError(
            f"{name!r} is not a channel role. The roles are {', '.join(ROLES)}. {advice}"
        )


def channels_named(labels: Sequence[str], name: str) -> list[int]:
    """The channels whose label is this name, or else the best of its usual spellings."""
    for spelling in (name, *_LABELS.get(name.lower(), name).split(", ")):
        if found := [index for index, label in enumerate(labels) if fold(label) == fold(spelling)]:
            return found
    return []
