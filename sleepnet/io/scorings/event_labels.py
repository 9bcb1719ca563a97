"""What files call the scored events."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from sleepnet.core.events import Event
from sleepnet.core.labels import fold, printable
from sleepnet.core.stages import named_stage
from sleepnet.io.text.tables import split_unit

# The patterns match whole folded labels, so `Apnea index` and `Desaturation artifact` are no
# events. A letter outside ASCII is optional, because some exports write `?` for it.
_APNOEA = r"(?:sleep)?apn(?:ea|oea|oe|ee|e|eu|eia)"
_HYPOPNOEA = r"(?:h[yi]popn(?:ea|oea|oe|ee|e|eu|eia)|hyp)"
_OBSTRUCTIVE = r"(?:obstru[ck]tiv[eao]?|obstructieve|ostruttiva|obst?r?)"
_CENTRAL = r"(?:[cz]entrale?|cent?|cnt)"
_MIXED = r"(?:mixed|mix|mixte|mixta|mista|gemischte?|gemengde)"
_ANY_CAUSE = rf"(?:{_OBSTRUCTIVE}|{_CENTRAL}|{_MIXED}|unclassified|unspecified)"
_AROUSAL_CAUSE = (
    r"(?:micro|mikro|eeg|asda|external|spontaneous|spontanes?|spont|respiratory|resp|"
    r"respiratorisches?|plm|lm|limb|snore|cardiac|flowlimitation)"
)


def _apnoea(cause: str, initial: str) -> str:
    return rf"{cause}{_APNOEA}|{_APNOEA}(?:{cause}|{initial})|a{cause}"


_PATTERNS = {
    kind: re.compile(rf"(?:resp|respiratory|respiratoryevent)?(?:{pattern})(?:event)?")
    for kind, pattern in {
        "obstructive apnoea": _apnoea(_OBSTRUCTIVE, "o") + "|oa",
        "central apnoea": _apnoea(_CENTRAL, "c") + "|ca",
        "mixed apnoea": _apnoea(_MIXED, "m"),
        "apnoea": _apnoea("(?:unclassified|unspecified)", "u") + f"|{_APNOEA}",
        "hypopnoea": rf"{_ANY_CAUSE}?{_HYPOPNOEA}(?:{_ANY_CAUSE}|[ocm])?|h{_ANY_CAUSE}",
        "desaturation": r"(?:spo2|sao2|o2|oxygen|relative)?"
        r"(?:desat(?:uration|uracion|urazione|uratie)?|ents(?:a|ae)?ttigung)",
        "arousal": rf"{_AROUSAL_CAUSE}?arousal(?!.*(?:index|artifact|artefact|count)).*"
        r"|microe?veil|weckreaktion",
        "lights off": r"lights?(?:off|out)|lichtaus|lumieres?eteintes?",
        "lights on": r"lights?on|lichtan|lumieres?allumees?",
    }.items()
}
_WITH_AROUSAL = re.compile(r"(?:with|mit|w)arousal$")


@lru_cache(maxsize=1024)
def event_kind(text: str) -> str:
    """The one of `EVENT_KINDS` that a file's wording means, or else that wording."""
    # NSRR gives two names around a bar, and EDF+ may add a channel after `@@`.
    for name in text[:200].partition("@@")[0].split("|"):
        for wording in (name, split_unit(name)[0]):
            folded = _WITH_AROUSAL.sub("", fold(wording))
            for kind, pattern in _PATTERNS.items():
                if pattern.fullmatch(folded):
                    return kind
    return printable(unicodedata.normalize("NFC", text)).strip()


def events_of(annotations: Iterable[Event]) -> tuple[Event, ...]:
    """The annotations that are not sleep stages, in order of time, with standard kinds."""
    events = (
        replace(
            annotation,
            kind=event_kind(annotation.kind),
            arousal=True if _WITH_AROUSAL.search(fold(annotation.kind)) else annotation.arousal,
        )
        for annotation in annotations
        if annotation.kind.strip() and named_stage(annotation.kind) is None
    )
    return tuple(sorted(events, key=lambda event: event.onset_s))
