"""A night's events as the exports list them, and what other programs call each kind."""

from dataclasses import dataclass

from sleepnet.core.events import Event

# In front of sleepnet's events where an expert's are listed too, so that no program counts both.
BESIDE_PREFIX = "sleepnet: "

# The texts of the EDF+ standard, where it has one.
EDF_TEXTS = {
    "obstructive apnoea": "Obstructive apnea",
    "central apnoea": "Central apnea",
    "mixed apnoea": "Mixed apnea",
    "apnoea": "Apnea",
    "hypopnoea": "Hypopnea",
    "desaturation": "Desaturation",
    "arousal": "EEG arousal",
    "lights off": "Lights off",
    "lights on": "Lights on",
}


@dataclass(frozen=True)
class ListedEvent:
    """`is_beside` marks an event of sleepnet's where the index counts an expert's instead."""

    event: Event
    found_by: str
    is_beside: bool = False

    def labelled(self, name: str) -> str:
        return BESIDE_PREFIX + name if self.is_beside else name


@dataclass(frozen=True)
class EventList:
    """Events in order of time.

    Attributes
    ----------
    lights
        Lights off and on, if they are known, for the programs that read them among annotations.
    figures
        The index with who found its events, and the oximetry figures, as sentences.
    caveats
        Sentences that must be shown wherever the events are.
    """

    rows: tuple[ListedEvent, ...] = ()
    lights: tuple[Event, ...] = ()
    figures: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
