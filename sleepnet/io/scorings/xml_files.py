"""NSRR and Compumedics Profusion XML, and Philips RML."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from sleepnet.errors import InputError
from sleepnet.io.clock import parse_stamp
from sleepnet.io.numbers import parse_number
from sleepnet.io.scorings.scoring import UNSURE_HYPOPNOEA, Scoring
from sleepnet.io.scorings.times import stated_starts
from sleepnet.io.stage_labels import named_stage
from sleepnet.io.text import fold
from sleepnet.recording import EPOCH_S, Event

MAX_DEPTH = 32
MAX_ELEMENTS = 1_000_000

# The text is decoded already, and files often declare an encoding that they do not have.
_DECLARATION = re.compile(r"^<\?xml\s[^>]*>")
_RECORDING_START = "recordingstarttime"


def read_xml(text: str, source: str) -> Scoring:
    root = _parse(text, source)
    if root.find(".//scoringdata") is not None:
        return _philips(root, source)
    if any(next(root.iter(tag), None) is not None for tag in ("scoredevents", "sleepstages")):
        return _compumedics(root, source)
    raise InputError(
        f"{source}: this XML (<{root.tag[:40]}>) is not an NSRR, Profusion or Philips RML scoring. "
        "Export the scoring as one of those, or as a table of onset, duration and stage."
    )


def _parse(text: str, source: str) -> Element:
    """The tree, with names in lower case and without namespaces."""
    depth = count = 0
    try:
        stream = io.StringIO(_DECLARATION.sub("", text, count=1))
        for action, element in iterparse(stream, events=("start", "end")):
            if action == "start":
                depth, count = depth + 1, count + 1
            else:
                depth -= 1
                element.tag = element.tag.rpartition("}")[2].lower()
            if depth > MAX_DEPTH or count > MAX_ELEMENTS:
                raise InputError(
                    f"{source}: the XML is past the limit of {MAX_DEPTH} levels or "
                    f"{MAX_ELEMENTS:,} elements. Check that it is a night's scoring."
                )
    except DefusedXmlException as error:
        raise InputError(
            f"{source}: the XML defines entities, which can exhaust memory or read other files. "
            "Export the scoring again, or remove its DOCTYPE."
        ) from error
    except ParseError as error:
        raise InputError(f"{source}: the XML is damaged ({error}). Export it again.") from error
    return element


def _compumedics(root: Element, source: str) -> Scoring:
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
        if named_stage(label) or fold(_text(element, "eventtype")).startswith("stages"):
            stages.append(Event(onset_s, length_s, label.partition("|")[0]))
        else:
            label = UNSURE_HYPOPNOEA if fold(label.partition("|")[0]) == "unsure" else label
            events.append(Event(onset_s, length_s, label, _desaturation_pct(element)))

    if listed := [(element.text or "").strip() for element in root.iter("sleepstage")]:
        stated = (root.findtext(".//epochlength") or "").strip()
        epoch_s = _seconds(stated, "the EpochLength", source) if stated else EPOCH_S
        stages = [Event(index * epoch_s, epoch_s, label) for index, label in enumerate(listed)]
    starts = stated_starts(clock, source, None)
    return Scoring(source, stages, events, starts=starts, duration_s=duration_s, codes="profusion")


def _philips(root: Element, source: str) -> Scoring:
    def annotations(parent: Element, tag: str) -> Iterator[Event]:
        for element in parent.iter(tag):
            given = {name.lower(): value for name, value in element.items()}
            label = given.get("type", "")
            yield Event(
                _seconds(given.get("start", ""), f"the Start of {label[:40]!r}", source),
                _seconds(given.get("duration", "0"), f"the Duration of {label[:40]!r}", source),
                label,
                _desaturation_pct(element),
            )

    # MachineStaging is the software's own attempt. UserStaging has one child for each rule book.
    rule_books = (list(annotations(book, "stage")) for book in root.iterfind(".//userstaging/*"))
    sessions = root.findall(".//session")
    durations_s = [parse_number(_text(session, "duration")) or 0.0 for session in sessions]
    clock = parse_stamp(_text(sessions[0], "recordingstart")) if sessions else None
    return Scoring(
        source,
        stages=max(rule_books, key=len, default=[]),
        events=[e for data in root.iter("scoringdata") for e in annotations(data, "event")],
        starts=stated_starts(clock, source, None),
        duration_s=durations_s[0] if len(durations_s) == 1 and durations_s[0] > 0 else None,
        changes_only=True,
    )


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
