"""NSRR and Compumedics Profusion XML, and Philips RML."""

import re
import sys
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from sleepnet.core.errors import InputError
from sleepnet.core.events import EVENT_KINDS, Event
from sleepnet.core.labels import fold
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import named_stage
from sleepnet.core.times import DAY_S, HOUR_S
from sleepnet.io.scorings.event_labels import event_kind
from sleepnet.io.scorings.scoring import UNSURE_HYPOPNOEA, Context, Scoring
from sleepnet.io.scorings.times.stamps import stated_starts
from sleepnet.io.text.dates import parse_stamp
from sleepnet.io.text.numbers import parse_number

MAX_DEPTH = 32
MAX_NODES = 500_000

# The text is decoded already, and files often declare an encoding that they do not have.
_DECLARATION = re.compile(r"^<\?xml\s[^>]*>")
_RECORDING_START = "recordingstarttime"


def read_xml(text: str, source: str, context: Context) -> Scoring:
    root = _parse(text, source)
    if (scored := root.find(".//scoringdata")) is not None:
        return _philips(root, scored, source, context)
    if any(next(root.iter(tag), None) is not None for tag in ("scoredevents", "sleepstages")):
        return _compumedics(root, source, context)
    raise InputError(
        f"{source}: this XML (<{root.tag[:40]}>) is not an NSRR, Profusion or Philips RML scoring. "
        "Export the scoring as one of those, or as a table of onset, duration and stage."
    )


class _ShallowTreeBuilder(TreeBuilder):
    """Builds a tree whose names are in lower case and without namespaces, up to `MAX_DEPTH`."""

    depth = 0

    def start(self, tag: Any, attributes: dict[Any, Any], /) -> Element:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise ParseError(f"it nests past the limit of {MAX_DEPTH} levels")
        return super().start(_plain(tag), {_plain(key): text for key, text in attributes.items()})

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(_plain(tag))


def _plain(name: str) -> str:
    return sys.intern(name.rpartition("}")[2].lower())


def _parse(text: str, source: str) -> Element:
    if text.count("<") - text.count("</") + text.count("=") > MAX_NODES:
        raise InputError(
            f"{source}: the XML has more than the limit of {MAX_NODES:,} elements and attributes. "
            "Check that it is one night's scoring."
        )
    parser = DefusedXMLParser(target=_ShallowTreeBuilder())
    try:
        parser.feed(_DECLARATION.sub("", text))
        return parser.close()
    except DefusedXmlException as error:
        raise InputError(
            f"{source}: the XML defines entities, which can exhaust memory or read other files. "
            "Export the scoring again, or remove its DOCTYPE."
        ) from error
    except ParseError as error:
        raise InputError(f"{source}: the XML is damaged ({error}). Export it again.") from error


def _compumedics(root: Element, source: str, context: Context) -> Scoring:
    """NSRR's files are converted from Profusion's, and list stages among the events."""
    stages, events = [], []
    clock, duration_s = None, None
    for element in root.iter("scoredevent"):
        label = _text(element, "eventconcept") or _text(element, "name")
        if fold(label) == _RECORDING_START:
            clock = parse_stamp(_text(element, "clocktime").rpartition(" ")[2])
            duration_s = parse_number(_text(element, "duration"))
            continue
        onset_s = _seconds(_text(element, "start"), f"the Start of {label[:40]!r}", source)
        length_s = _seconds(
            _text(element, "duration") or "0", f"the Duration of {label[:40]!r}", source
        )
        # Files that were converted from Embla give the lights the type of a stage.
        is_mark = event_kind(label) in EVENT_KINDS or not length_s
        is_typed = fold(_text(element, "eventtype")).startswith("stages") and not is_mark
        if named_stage(label) or is_typed:
            stages.append(Event(onset_s, length_s, label.partition("|")[0]))
        else:
            label = UNSURE_HYPOPNOEA if fold(label.partition("|")[0]) == "unsure" else label
            events.append(Event(onset_s, length_s, label, _desaturation_pct(element)))

    if listed := [(element.text or "").strip() for element in root.iter("sleepstage")]:
        stated = (root.findtext(".//epochlength") or "").strip()
        epoch_s = _seconds(stated, "the EpochLength", source) if stated else EPOCH_S
        stages = [Event(index * epoch_s, epoch_s, label) for index, label in enumerate(listed)]
    starts = stated_starts(clock, source, context)
    return Scoring(source, stages, events, starts=starts, duration_s=duration_s, codes="profusion")


def _philips(root: Element, scored: Element, source: str, context: Context) -> Scoring:
    def annotations(parent: Element, tag: str) -> Iterator[Event]:
        for element in parent.iter(tag):
            label = element.get("type", "")
            yield Event(
                _seconds(element.get("start", ""), f"the Start of {label[:40]!r}", source),
                _seconds(element.get("duration", "0"), f"the Duration of {label[:40]!r}", source),
                label,
                _desaturation_pct(element),
            )

    # MachineStaging is the software's own attempt. UserStaging has one child for each rule book.
    rule_books = (list(annotations(book, "stage")) for book in scored.iterfind("*/userstaging/*"))
    sessions = root.findall(".//session")
    durations_s = [parse_number(_text(session, "duration")) or 0.0 for session in sessions]
    clock = parse_stamp(_text(sessions[0], "recordingstart")) if sessions else None
    return Scoring(
        source,
        stages=max(rule_books, key=len, default=[]),
        events=[*annotations(scored, "event"), *_philips_lights(sessions)],
        starts=stated_starts(clock, source, context),
        duration_s=durations_s[0] if len(durations_s) == 1 and durations_s[0] > 0 else None,
        changes_only=True,
    )


def _philips_lights(sessions: list[Element]) -> Iterator[Event]:
    """Each session counts its lights in seconds from its own start. Lights on at 0 is not set."""
    starts = [parse_stamp(_text(session, "recordingstart")) for session in sessions]
    starts_s = [(start and start.time_s) or 0.0 for start in starts]
    for session, start_s in zip(sessions, starts_s, strict=True):
        for tag, kind in (("lightsoff", "lights off"), ("lightson", "lights on")):
            at_s, clock = parse_number(_text(session, tag)), parse_stamp(_text(session, tag))
            if at_s is None and clock and clock.time_s is not None:
                at_s = (clock.time_s - start_s + HOUR_S) % DAY_S - HOUR_S
            if at_s is not None and (at_s > 0 or kind == "lights off"):
                yield Event((start_s - starts_s[0]) % DAY_S + at_s, 0.0, kind)


def _text(element: Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()


def _seconds(text: str, what: str, source: str) -> float:
    if (seconds := parse_number(text)) is None:
        raise InputError(
            f"{source}: {what} is {text[:40]!r}, but should be seconds. Export the scoring again."
        )
    return seconds


def _desaturation_pct(element: Element) -> float | None:
    for before, lowest in (("spo2baseline", "spo2nadir"), ("o2before", "o2min")):
        high, low = parse_number(_text(element, before)), parse_number(_text(element, lowest))
        if high is not None and low is not None:
            return round(high - low, 3)
    return parse_number(_text(element, "desaturation"))
