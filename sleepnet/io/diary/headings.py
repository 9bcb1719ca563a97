"""What a diary's headings mean, from `bed` to `What time did you get into bed?`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sleepnet.core.labels import fold
from sleepnet.io.text.tables import find_column, split_unit


@dataclass(frozen=True)
class Meaning:
    """Whole headings, and then patterns in a folded one, the preferred ones first."""

    names: Sequence[str] = ()
    patterns: Sequence[str] = ()
    but_not: str = "(?!)"

    def columns(self, header: Sequence[str]) -> list[int]:
        bare = [fold(split_unit(heading)[0]) for heading in header]
        named = [find_column(header, name) for name in self.names]
        fitting = [
            column
            for pattern in self.patterns
            for column, text in enumerate(bare)
            if re.search(pattern, text) and not re.search(self.but_not, text)
        ]
        return [column for column in dict.fromkeys(named + fitting) if column is not None]


_DATE = "(?:date|datum|fecha|data)"
_NAP = "(?:nap|siest|nickerchen|dutje)"
_OFF = "(?:nonwear|nowear|notworn|offwrist|remov)"
_DEVICE = r"(?:watch|device|monitor|actigraph)\d*"
_FROM, _UNTIL = "(?:start|begin|from)", r"(?:end|stop|until|to\d*$)"
_NO_CLOCK_TIME = (
    "how|minutes|mins?$|duration|number|total|latency|waso|afteronset|awakenings|quality|usual|"
    f"{_NAP}|{_OFF}|{_DATE}(?!(?:and)?time)"
)

BED = Meaning(
    (
        *("start", "start time", "bed", "bed time", "in bed", "in bed time", "lights off"),
        *("lights out", "went to bed", "from", "begin"),
    ),
    (
        "tobed|(?<!time)inbed|(?:go|got|get|went)(?:in)?bed|bed(?:date(?:and)?)?time|^bed|"
        "lights?(?:off|out)|zubett|insbett|bettzeit|lichtaus|couch|acost|bedtijd|naarbed|aletto|"
        "deitar|leggetid|sengetid",
        "tr(?:y|ied)to(?:goto|fall)?a?sleep|(?:rest|sleep)?start(?:date)?(?:time)?$",
        "onset|asleep|tosleep|^sleep(?:time)?$|einschlaf|timeinbed",
    ),
    f"{_NO_CLOCK_TIME}|out(?:of)?bed|^offstart",
)
RISE = Meaning(
    (
        *("end", "end time", "rise", "rise time", "out of bed", "out bed time", "get up", "got up"),
        *("get up time", "lights on", "wake", "wake time", "to", "stop"),
    ),
    (
        "out(?:of)?bed|(?:get|got|getting)up|(?<!sun)ris(?:e|ing)|lights?on(?!set)|aufsteh|"
        "aufgestanden|lever|levant|opsta|alzat|^up(?:time)?$",
        "final|^(?:rest|sleep)?end(?:date)?(?:time)?$",
        "wake|woke|waking|offset|aufwach|reveil|despert|wakker",
    ),
    _NO_CLOCK_TIME,
)
BED_DATE = Meaning(("start date", "bed date", "in bed date"))
RISE_DATE = Meaning(("end date", "rise date", "out bed date", "wake date", "wake up date"))
# The Consensus Sleep Diary is filled in on the next morning, under "Today's date".
MORNING = Meaning(("morning", "morning date", "morning of", "today's date"))
EVENING = Meaning(
    ("evening", "night", "date", "day"), (f"{_DATE}|^nightof|^(?:tag|nacht|jour)$",), "birth|time"
)
NIGHT_NUMBER = Meaning(("night", "night no", "night number", "day", "day no", "day number"))
KIND = Meaning(("type", "kind", "interval type"))
# Further pairs of times in a night's row.
PAIRS = {
    "nap": (
        Meaning(patterns=[f"{_NAP}.*{_FROM}|{_FROM}.*{_NAP}"], but_not=_DATE),
        Meaning(patterns=[f"{_NAP}.*{_UNTIL}|{_UNTIL}.*{_NAP}"], but_not=_DATE),
    ),
    "off": (
        Meaning(patterns=[rf"{_OFF}.*(?:{_FROM}|off\d*$)|{_DEVICE}(?:off|removed)|^offstart"]),
        Meaning(patterns=[rf"{_OFF}.*(?:{_UNTIL}|on\d*$)|{_DEVICE}(?:back)?on|^offend"]),
    ),
}
KINDS = {
    **dict.fromkeys(("", "night", "sleep", "rest", "main", "mainsleep", "bed"), "night"),
    **dict.fromkeys(("nap", "naps"), "nap"),
    **dict.fromkeys(("off", "nowear", "nonwear", "notworn", "offwrist", "removed"), "off"),
}

_DAY_WORD = "(?:day|night|tag|nacht|d|n)"
_NUMBER_FIRST = re.compile(rf"{_DAY_WORD}[ _.-]?(\d\d?)(?!\d)[ _.:-]*(.+)", re.IGNORECASE)
_NUMBER_LAST = re.compile(rf"(.*?[^\W\d_])(?:[ _.-]+{_DAY_WORD})?[ _.-]*(\d\d?)", re.IGNORECASE)


def numbered(heading: str) -> tuple[int | None, str]:
    """`D3_bed` and `bed_N3` as 3 and `bed`."""
    if found := _NUMBER_FIRST.fullmatch(heading):
        return int(found[1]), found[2]
    if found := _NUMBER_LAST.fullmatch(heading):
        return int(found[2]), found[1]
    return None, heading


def is_diary_header(cells: list[str]) -> bool:
    for header in (cells, [numbered(cell)[1] for cell in cells]):
        beds, rises = BED.columns(header), RISE.columns(header)
        if beds and set(rises) - {beds[0]}:
            return True
    return False
