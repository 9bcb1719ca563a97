"""Which sensor a channel's label names, and which channel a user's choice means.

Whole labels are matched, never parts: `RIP Sum`, `Flow Limitation` and `Pulse Waveform` all contain
the name of something that they are not.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from sleepnet.core.labels import fold
from sleepnet.core.recording import ACCEL_ROLES, BELT_ROLES, BREATHING_ROLES

EDF_LABEL_LENGTH = 16

_THORAX = (
    "Thorax, Chest, Thor, THO, Thoracic, Ribcage, Torace, Toracico, Brust, Brustkorb, Torax, "
    "Thoracique, Borst, Thora, Thorakal, Toracica"
)
_ABDOMEN = (
    "Abdomen, Abdo, ABD, Abdominal, Abdmn, Abdom, Addome, Adddome, Addominale, Bauch, Abdome, "
    "Buik, Abdominale"
)
_AIRFLOW = "Flow, Airflow, Flusso, Fluss, Flujo, Fluxo, Débit, Atemfluss, Luchtstroom"
# What a user may give for a role: a label, an index from 0, or None or "none" for no channel.
ChannelChoices = Mapping[str, str | int | None]
# The sensors that a night can be scored from.
MAIN_ROLES = (*BREATHING_ROLES, *ACCEL_ROLES, "counts")
_LABELS_IN_A_MESSAGE = 100


def _spellings(names: str, *patterns: str) -> str:
    return ", ".join(form.format(name) for name in names.split(", ") for form in patterns)


def _belt(names: str, others: str) -> tuple[str, ...]:
    """The belt as it is displayed, then the recorder's other copies of it."""
    before = ("{}", "Resp {}", "Effort {}", "RIP {}", "Resp Effort {}")
    after = ("{} Res", "{} Resp", "{} Effort", "{} RIP", "{} Belt", "{} Volume", "{} Movement")
    return (
        f"{_spellings(names, *before, *after)}, {others}",
        _spellings(names, "{} Fast", "{} Schnell"),
        _spellings(names, "Inductance {}", "Induktanz {}", "Rohdaten {}"),
        _spellings(names, "{} Cal"),
        _spellings(names, "{} 1", "{} 2"),
    )


def _axis(axis: str) -> tuple[str, ...]:
    sensors = "Acc, Accel, Acceleration, Accelerometer, Axis, Achse, Axe, Eje, Asse"
    return (
        _spellings(sensors, f"{{}} {axis}", f"{axis} {{}}", f"{{}} {axis} Axis"),
        f"Gravity {axis}, Gravitation {axis}",
        f"{axis}, A{axis}",
    )


# For each role, the choices from best to worst. The labels within one choice are equally good.
CHOICES: dict[str, tuple[str, ...]] = {
    "thorax": (
        *_belt(_THORAX, "Resp C, PSG_THOR"),
        # A lone breathing channel that does not say where it was worn.
        "Resp, Respiration, Respiratory, Resp impedance, Effort, Resp Effort, RIP, Breathing, "
        "Atmung, Resp Belt, Resp 1, Resp 2, Effort 1, Effort 2",
    ),
    "abdomen": _belt(_ABDOMEN, "Resp A, PSG_ABD"),
    "flow": (
        "Nasal Pressure, Nasal Pres, Nasal Press, Nas Pres, Nasendruck, Pression nasale, PTAF, "
        "Pressure Flow, PFlow, Cannula, Canula, Cannula Flow, Nasal Cannula, PSG_CAN",
        "New Air, New Airflow, New A/F",  # Where SHHS has both, AIRFLOW is the unused input.
        _AIRFLOW,
        "Nasal, Nasal Flow, Nasal Airflow, Resp nasal, Resp N, Resp Flow, Resp Airflow, "
        "Flow Patient, Flow 1, Flow 2",
        "Therm, Thermistor, Termistore, Thermistance, Thermo, Thermocouple, Flow Th, TFlow, "
        "Resp oro-nasal, Oro-nasal, PSG_THER",
    ),
    "accel_x": _axis("X"),
    "accel_y": _axis("Y"),
    "accel_z": _axis("Z"),
    "position": (
        "PosAngle, Position Angle",  # Degrees mean the same on every device; codes do not.
        "Position, Pos, PosSensor, Body, BodyPos, Body Position, Positon, Postion, Posizione, "
        "Lage, Körperlage, Posición, Houding",
    ),
    "spo2": (
        "SpO2, SaO2, Sa02, Sp02, Saturation, Sättigung, Oxygen Saturation, PSG_SPO2",
        "SAT, SO2, OSAT, Blood oxygen, Oxygen Level",
    ),
    "pulse": (
        "Pulse, PulseRate, Pluse, PR, Puls, Pouls, Pulso, Pulsfrequenz",
        "HR, Heart Rate, Herzfrequenz, PSG_BEAT",
    ),
    "light": (
        "Light, Lights, Licht, Luz, Luce, Lumière, Lux, White Light, Weißes Licht, "
        "Lumière blanche, Wit licht, Luz blanca, Luce bianca, Luz branca, Vitt ljus",
        "Ambient Light, Ambient Light A1, Umgebungslicht, Umgebungslicht C",
    ),
    "temperature": (
        "Temperature, Temperatur, Temperatura, Temperatuur, Skin Temperature, Skin Temp, "
        "Device Temperature",
    ),
}


def _index() -> dict[str, tuple[str, int]]:
    index: dict[str, tuple[str, int]] = {}
    for role, choices in CHOICES.items():
        for rank, labels in enumerate(choices):
            for label in labels.split(", "):
                index.setdefault(fold(label), (role, rank))
                index.setdefault(fold(label[:EDF_LABEL_LENGTH]), (role, rank))
    return index


_MEANINGS = _index()
# Embla's software marks channels from an Embletta Gold; tables put a unit after the name.
_SUFFIX = re.compile(r"(_EG?|\s*\([^()]*\)|\s*\[[^][]*\])$", re.IGNORECASE)
_PLAIN_UNITS = (
    *("", "g", "mg", "ms2", "v", "mv", "uv", "bpm"),
    *("lux", "lx", "deg", "cmh2o", "c", "degc"),
)
_BELT_SUMS = frozenset(map(fold, ("Resp (sum)", "RIP Sum", "Sum Effort", "XSum")))


def meaning_of(label: str, unit: str = "") -> tuple[str, int] | None:
    """The role that a label names and its rank among the choices (0 is best), or None."""
    folded = fold(label)
    suffix = _SUFFIX.search(label)
    if folded not in _MEANINGS and suffix and fold(suffix[0]) in ("eg", "e", *_PLAIN_UNITS):
        folded = fold(label[: suffix.start()])
    meaning = _MEANINGS.get(folded)
    if meaning is None or _unit_contradicts(folded, meaning[0], fold(unit)):
        return None
    return meaning


def _unit_contradicts(label: str, role: str, unit: str) -> bool:
    if role.startswith("accel") and len(label) <= 2:
        return unit in ("v", "mv", "uv", "μv")  # X, Y and Z are also leads of an ECG.
    return role == "spo2" and unit == "adu"


def roles_among(labels: Iterable[str]) -> set[str]:
    return {meaning[0] for meaning in map(meaning_of, labels) if meaning}


def is_belt_sum(label: str) -> bool:
    """The sum of both belts has no role, but serves as one belt in a file that has none."""
    return fold(label) in _BELT_SUMS


def names_a_belt(labels: Sequence[str]) -> bool:
    return bool(roles_among(labels) & set(BELT_ROLES)) or any(map(is_belt_sum, labels))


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
