"""What files call the scored events."""

import math
import re
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate

import numpy as np

from sleepnet.core.events import BREATHING_EVENT_KINDS, Event
from sleepnet.core.labels import fold, printable
from sleepnet.core.stages import bare_label, named_stage
from sleepnet.io.text.tables import split_unit

# The patterns match whole folded labels, so `Apnea index` and `Desaturation artifact` are no
# events. A letter outside ASCII is optional, because some exports write `?` for it.
_APNOEA = r"(?:sleep|schlaf)?apn(?:ea|oea|oe|ee|e|eu|eia|o)?s?"
_HYPOPNOEA = r"(?:h[yi]pop?n(?:ea|oea|oe|ee|e|eu|eia)?s?|h[yi]p(?:o|op|n)?)"
_OBSTRUCTIVE = r"(?:obstru[ck]?tiv[eao]?|obstruct|obstructieve|ostruttiva|ob(?:st?r?)?)"
_CENTRAL = r"(?:[cz]entrale?|[cz]entr?|cen|cnt?|clearairway)"
_MIXED = r"(?:mixed|mix|mxd?|mixte|mixta|mista|gemischte?|gemengde)"
_NO_CAUSE = r"(?:unclassified|unspecified|undifferentiated|unknown|unklassifizierte?)"
_ANY_CAUSE = rf"(?:{_OBSTRUCTIVE}|{_CENTRAL}|{_MIXED}|{_NO_CAUSE})"
_AROUSAL_CAUSE = (
    r"(?:micro|mikro|eeg|asda|external|spontaneous|spontanes?|spont|respiratory|resp|"
    r"respiratorisches?|plm|lm|limb|snore|cardiac|flowlimitation|lm[lrb]|legmovement|limbmovement)"
)
# What scorers add to an event's name: `Hypopnea 3%`, `hypopnea30`, `OA w/ desat`, `Apnea (REM)`.
# A bare number is a detail only after a word: `H2O` and `Ch 2` are no hypopnoeas.
_NUMBERS = re.compile(
    r"\d+(?:[.,]\d+)? ?(?:%|pct|percent|s\b|sec\b)|(?<=[^\W\d]{3})(?<!s[pa]o)\W{0,3}\d+[ab]?\b"
)
_DETAILS = re.compile(
    r"(?:\b(?:with|without|w/?o?|mit|ohne|avec|con|or|and)\b|[+&])\W*(?:arousal|aro\b|desat|$).*"
    r"|\b(?:aasm|cms|(?:in )?(?:n|non-?)?rem|(?:non-?)?supine|desat\w*|flow|reduction|rule)\b"
)
_WITHDRAWN = re.compile(r"\b(?:exclu|reject|delet|possible|artifact|artefact|index|count\b)|\?\)?$")
_WITH_AROUSAL = re.compile(r"(?:\b(?:with|mit|avec|con|w|and)\b|[+&])[\W_]*aro(?:usal)?\b")
# A fall in SpO2. Two digits are a fall in flow, as in `Hypopnea 30%`.
_DEPTH = re.compile(r"(?<![\d.,])(\d(?:[.,]\d+)?) ?(?:%|pct|percent)")
_AUTOMATIC = re.compile(r", ?auto\w*$", re.IGNORECASE)
# These letters may as well mean a micro-arousal, a channel, or a technician's initials.
_DOUBTFUL = re.compile(r"ma|h|ha|ua|[ocm]h|h[ocm]|a[ocm]|[zg]a|centrale?|mixed")
_JUST_UNDER_PCT = 0.1  # `Hypopnea <3%` meets no rule of 3%
_SHORTEST_APNOEA_S = 8.0  # the rule says 10, but exports round


def _apnoea(cause: str, initial: str) -> str:
    either = f"(?:{cause}|{initial})"
    return rf"{either}(?:{_APNOEA}|s?a)|(?:{_APNOEA}|a){either}|{cause}ap"


# Left for `re` to compile on first use, which a night without events is spared.
_PATTERNS = {
    kind: rf"(?:resp|respiratory|respiratoryevent)?(?:{pattern})(?:event)?"
    for kind, pattern in {
        "obstructive apnoea": _apnoea(_OBSTRUCTIVE, "o") + "|obstru[ck]tive?",
        "central apnoea": _apnoea(_CENTRAL, "c") + "|za|caa|centrale?|clearairway",
        "mixed apnoea": _apnoea(_MIXED, "m") + "|ga|mixed",
        "apnoea": rf"{_NO_CAUSE}?{_APNOEA}(?:{_NO_CAUSE}|u)?|a{_NO_CAUSE}|ua",
        "hypopnoea": rf"(?:{_ANY_CAUSE}|[ocm])?(?:{_HYPOPNOEA}|h)(?:{_ANY_CAUSE}|[ocm])?|ha",
        "desaturation": r"(?:spo2|sao2|o2|ox|oxygen|relative|absolute)?"
        r"(?:desat(?:uration|uracion|urazione|uratie)?s?|ents(?:a|ae)?ttigung)(?:spo2|o2)?"
        r"|(?:oxygensaturation|spo2|sao2)drop",
        "arousal": rf"{_AROUSAL_CAUSE}?arousal(?!.*(?:index|artifact|artefact|count)).*"
        r"|microe?veil.*|weckreaktion|aro|arous",
        "lights off": r"lights?(?:off|out)|lichtaus|lumieres?eteintes?|beginningoftimeinbed",
        "lights on": r"lights?on|lichtan|lumieres?allumees?|endoftimeinbed",
    }.items()
}


@lru_cache(maxsize=1024)
def event_kind(text: str) -> str:
    """The one of `EVENT_KINDS` that a file's wording means, or else that wording."""
    # NSRR gives two names around a bar.
    names = [] if _WITHDRAWN.search(_words(text)) else bare_label(text[:200]).split("|")
    for name in names:
        words = _NUMBERS.sub(" ", _words(name))
        for wording in (name, words, _DETAILS.sub("", words), split_unit(name)[0]):
            for kind, pattern in _PATTERNS.items():
                if re.fullmatch(pattern, fold(wording)):
                    return kind
    return _as_written(text)


def events_of(annotations: Iterable[Event]) -> tuple[Event, ...]:
    """The annotations that are not sleep stages, in order of time, with standard kinds."""
    notes = [note for note in annotations if note.kind.strip() and named_stage(note.kind) is None]
    notes.sort(key=lambda note: note.onset_s)
    doubted, overruled = _doubted_labels(notes), _overruled(notes)
    return tuple(
        replace(note, kind=_as_written(note.kind))
        if note.kind in doubted or note in overruled
        else _standard(note)
        for note in notes
    )


def _standard(note: Event) -> Event:
    kind, words = event_kind(note.kind), _words(note.kind)
    event = replace(note, kind=kind)
    if kind in BREATHING_EVENT_KINDS and (_WITH_AROUSAL.search(words) or words in ("ha", "caa")):
        event = replace(event, arousal=True)
    depth = _DEPTH.search(words) if kind in (*BREATHING_EVENT_KINDS, "desaturation") else None
    if depth and note.desaturation_pct is None and "arousal" not in words.partition(" or ")[2]:
        is_under = re.search(r"(<|under|less than) ?$", words[: depth.start()])
        fall_pct = float(depth[1].replace(",", ".")) - (_JUST_UNDER_PCT if is_under else 0)
        event = replace(event, desaturation_pct=fall_pct)
    return event


def _doubted_labels(notes: Sequence[Event]) -> set[str]:
    """Doubtful shorthand counts if it lasts like an apnoea or, without durations, is among some."""
    durations_s: dict[str, list[float]] = {}
    for note in notes:
        if event_kind(note.kind) in BREATHING_EVENT_KINDS:
            durations_s.setdefault(note.kind, []).append(note.duration_s)
    doubtful = {label for label in durations_s if _DOUBTFUL.fullmatch(fold(label))}
    sure_s = [np.median(durations_s[label]) for label in durations_s.keys() - doubtful]
    shortest_s = 0.0 if sure_s and max(sure_s) == 0 else _SHORTEST_APNOEA_S
    return {label for label in doubtful if np.median(durations_s[label]) < shortest_s}


def _overruled(notes: Sequence[Event]) -> set[Event]:
    """The breathing events that Nox's software found where the scorer marked one too."""
    breathing = [note for note in notes if event_kind(note.kind) in BREATHING_EVENT_KINDS]
    manual = [note for note in breathing if not _AUTOMATIC.search(note.kind)]
    onsets_s = [note.onset_s for note in manual]
    reaches_s = [-math.inf, *accumulate((note.onset_s + note.duration_s for note in manual), max)]
    return {
        note
        for note in breathing
        if _AUTOMATIC.search(note.kind)
        and reaches_s[bisect_left(onsets_s, note.onset_s + note.duration_s)] > note.onset_s
    }


@lru_cache(maxsize=1024)
def _words(text: str) -> str:
    """In lower case, with spaces where `HypopneaWithArousal` or `hypopnea_3pct` has none."""
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", text[:200]).lower().strip()


def _as_written(text: str) -> str:
    return printable(unicodedata.normalize("NFC", text)).strip()
