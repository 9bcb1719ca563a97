"""Stages without a header: one a line, or beside an epoch's number or a time."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice, pairwise, takewhile

from sleepnet.core.events import Event
from sleepnet.core.stages import column_stage
from sleepnet.io.scorings import headings
from sleepnet.io.scorings.scoring import Context, Scoring, Timing
from sleepnet.io.scorings.stage_codes import integer_code
from sleepnet.io.scorings.times.stamps import stated_epoch_s, stated_start, stated_starts
from sleepnet.io.text.dates import parse_stamp
from sleepnet.io.text.numbers import parse_number
from sleepnet.io.text.tables import Table, split_cells

_MOST_TITLE_LINES = 40
_LONGEST_LABEL = 60
_MOST_CODES = 16
_PADDING = ",;\t "


def read_list(lines: Sequence[str], source: str, context: Context) -> Scoring | None:
    """One stage a line under any title, or None if the lines are something else."""
    filled = [(i, label) for i, label in enumerate(map(_lone_label, lines)) if label is not None]
    titles = sum(1 for _ in takewhile(lambda row: _is_title(row[1]), filled))
    rows = filled[titles:]
    if titles > _MOST_TITLE_LINES or sum(_is_stage(label) for _, label in rows) <= len(rows) / 2:
        return None
    # RemLogic lists the names of stages above the header of its table.
    others = islice((label for _, label in filled if not _is_stage(label)), 2 * _MOST_TITLE_LINES)
    if any(map(_is_header, others)) or _has_too_many_values(label for _, label in rows):
        return None
    if _heads_integers([label for _, label in rows]):
        del rows[0]

    # An empty line may be an epoch, so it is counted. A comment is not.
    stages, epoch = [], -1
    for (previous, _), (index, label) in pairwise([(rows[0][0] - 1, ""), *rows]):
        epoch += 1 + sum(not line.strip(_PADDING) for line in lines[previous + 1 : index])
        stages.append(Event(float(epoch), 0.0, label))
    preamble = [split_cells(line.lstrip("# "), "\t") for line in lines[: rows[0][0]]]
    return Scoring(
        source,
        stages,
        timing=Timing.EPOCHS,
        starts=stated_starts(stated_start(preamble), source, context),
        epoch_s=stated_epoch_s(preamble),
        may_skip_lines=True,
        stage_lines=[index + 1 for index, _ in rows],
    )


def visbrain_table(lines: Sequence[str], source: str) -> Table | None:
    """Under `*Duration_sec` and `*Datafile`, Visbrain gives each stage with the second it ends."""
    numbers = [n for n, line in enumerate(lines, 1) if _lone_label(line) is not None]
    if not numbers or not lines[numbers[0] - 1].lstrip('"').startswith("*Duration"):
        return None
    numbers = [n for n in numbers if not lines[n - 1].lstrip('"').startswith("*")]
    separator = next((mark for mark in "\t;," if mark in lines[0]), " ")
    rows = [[*split_cells(lines[n - 1], separator), ""][:2] for n in numbers]
    return Table(source, ["stage", "end"], rows, numbers, [], ["", "s"], separator)


def _is_header(line: str) -> bool:
    return any(
        headings.is_header(split_cells(line[:1000], mark)) for mark in "\t;," if mark in line
    )


def _has_too_many_values(labels: Iterable[str]) -> bool:
    """A list of activity counts looks like one of stage codes, but for its variety."""
    return sum(integer_code(label) is not None for label in set(labels)) > _MOST_CODES


def _heads_integers(labels: list[str]) -> bool:
    """`sleep` above a column of 0 and 1 is its heading, not its first stage."""
    first, *others = labels
    is_coded = bool(others) and all(integer_code(label) is not None for label in others)
    return is_coded and len(first) > 3 and first.isalpha()


def _lone_label(line: str) -> str | None:
    """A line without the quotes and separators that a spreadsheet adds; None if it says nothing."""
    label = line.strip().strip(_PADDING)
    if not label or (label.startswith(("#", "```")) and label != "#N/A"):
        return None
    return label.strip("\"' ")


@lru_cache(maxsize=256)
def _is_stage(label: str) -> bool:
    """Folding would make `0,W` or `S;1` look like one word, and `30,0` is no number here."""
    if len(label) > _LONGEST_LABEL or any(separator in label for separator in ",;\t"):
        return False
    return (integer_code(label) is not None and " " not in label) or bool(column_stage(label))


def _is_title(label: str) -> bool:
    """A short unknown word is more likely a misspelt first stage, but R heads a column with x."""
    return not _is_stage(label) and (len(label) > 3 or label == "x")


def headerless_table(lines: Sequence[str], source: str) -> Table | None:
    """Rows of a time or an epoch's number, perhaps a duration or an end, and then the label."""
    numbers = [n for n, line in enumerate(lines, 1) if _lone_label(line) is not None]
    if not numbers:
        return None
    separator = next((mark for mark in "\t;," if mark in lines[numbers[-1] - 1].strip()), " ")
    rows = [split_cells(lines[n - 1].strip().rstrip(separator), separator) for n in numbers]
    titles = next((i for i, row in enumerate(rows) if _is_time(row[0])), len(rows))
    preamble, rows = rows[:titles], rows[titles:]
    width = len(rows[0]) if rows else 0
    if width not in (2, 3) or titles > _MOST_TITLE_LINES or any(len(r) != width for r in rows):
        return None
    # Under a header that is not understood, integers may be anything: counts, or a heart rate.
    labels = {row[-1] for row in rows}
    if all(parse_number(label) is not None for label in labels) and (
        titles or _has_too_many_values(labels) or None in map(integer_code, labels)
    ):
        return None
    if width == 3 and any(len(row) == width and headings.is_timed(row) for row in preamble[-2:]):
        return None  # The header says more than the cells do.

    first = [parse_number(row[0]) for row in rows[:3]]
    header = ["epoch" if first in ([0, 1, 2], [1, 2, 3]) else "time", "label"]
    if width == 3:
        middle = _middle_heading(rows, header[0])
        if middle is None:
            return None
        header.insert(1, middle)
    if sum(_is_stage(row[-1]) for row in rows) > 0.9 * len(rows):
        header[-1] = "stage"
    return Table(source, header, rows, numbers[titles:], preamble, [""] * width, separator)


def _is_time(cell: str) -> bool:
    return parse_number(cell) is not None or parse_stamp(cell) is not None


def _middle_heading(rows: list[list[str]], first_heading: str) -> str | None:
    if not _is_time(rows[0][1]):
        return None
    if first_heading == "epoch":
        is_constant = len({row[1] for row in rows}) == 1
        return "duration" if is_constant else "time"
    if parse_number(rows[0][1]) is None:
        return "end"
    pairs = [(parse_number(row[0]), parse_number(row[1])) for row in rows]
    ends_follow = all(a is not None and b is not None and b > a for a, b in pairs)
    return "end" if ends_follow and len({row[1] for row in rows}) > 1 else "duration"
