"""Something that happened in a night, such as an apnoea, and the kinds that sleepnet knows."""

from dataclasses import dataclass

from sleepnet.core.arguments import is_number, wrong_type


@dataclass(frozen=True)
class Event:
    """Something scored in a night, in seconds from the start of the recording.

    `kind` is one of `EVENT_KINDS` when the file's wording is known, and else that wording.
    `desaturation_pct` and `arousal` are None where the file does not say.
    """

    onset_s: float
    duration_s: float
    kind: str
    desaturation_pct: float | None = None
    arousal: bool | None = None

    def __post_init__(self) -> None:
        for name, seconds in (("onset_s", self.onset_s), ("duration_s", self.duration_s)):
            if not is_number(seconds):
                raise wrong_type(f"Event.{name}", seconds, "a number of seconds")
        if not isinstance(self.kind, str):
            raise wrong_type("Event.kind", self.kind, "text, such as 'hypopnoea'")


APNOEA_KINDS = ("obstructive apnoea", "central apnoea", "mixed apnoea", "apnoea")
HYPOPNOEA_KINDS = ("hypopnoea",)
BREATHING_EVENT_KINDS = (*APNOEA_KINDS, *HYPOPNOEA_KINDS)
LIGHTS_KINDS = ("lights off", "lights on")
EVENT_KINDS = (*BREATHING_EVENT_KINDS, "desaturation", "arousal", *LIGHTS_KINDS)
