"""What tables of stages and events call their columns."""

import re

from sleepnet.core.errors import InputError
from sleepnet.core.labels import fold
from sleepnet.core.stages import named_stage
from sleepnet.io.text.dates import TIME_UNITS_S
from sleepnet.io.text.tables import Table, find_column, split_unit

# In each list, an earlier name wins over a later one.
STAGE = (
    *("stage", "sleep stage", "stage hum", "stages", "sleep stages", "hypnogram", "hypno"),
    *("staging", "sleep staging", "psg stage", "stage name", "stage label", "stage code"),
    *("schlafstadium", "stadium", "stade de sommeil", "stade", "slaapstadium"),
)
LABEL = (
    *("event", "ereignis", "evenement", "annotation", "description", "trial type", "event type"),
    *("event name", "events", "kind", "type", "label", "class", "name", "value", "state", "score"),
)
EPOCH = ("epoch", "epoch number", "epoch no", "epoch nr", "epoch index", "epoche", "epoque")
# Times in these count from the start of the recording, even when written as 00:01:30.
ELAPSED = ("onset", "recording onset", "elapsed", "elapsed time", "t", "seconds")
CLOCK = (
    *("start time", "anfangszeit", "startzeit", "heure de debut", "start", "begin", "beginn"),
    *("debut", "time", "zeit", "uhrzeit", "heure", "clock", "clock time", "timestamp"),
    *("datetime", "time of day", "onset time", "epoch start", "tijd", "hora", "ora"),
)
END = ("end time", "endzeit", "heure de fin", "end", "ende", "stop", "stop time", "fin")
DURATION = ("duration", "dauer", "duree", "duur", "durata", "duracion", "dur", "length")
DATE = ("date", "datum", "start date")
DESATURATION = ("desaturation pct", "desaturation", "desat", "spo2 drop", "drop")
AROUSAL = ("arousal",)

_ENDS_IN_UNIT = re.compile(
    rf"(.+?)(?:(?:[ _]in)?[ _.-]+|(?-i:(?<=[a-z])(?=[A-Z])))({'|'.join(TIME_UNITS_S)})",
    re.IGNORECASE,
)


def is_header(cells: list[str]) -> bool:
    """Whether a line names a time and something scored, which no title does."""
    return is_timed(cells) and (
        find_column(cells, *STAGE, *LABEL) is not None or bool(stage_like_columns(cells))
    )


def is_timed(header: list[str]) -> bool:
    return find_timed(header, *ELAPSED, *CLOCK, *EPOCH, *DURATION, *END) is not None


def find_timed(header: list[str], *names: str) -> int | None:
    """Like `find_column`, where a heading may end in a unit of time: `onset_s`, `Start ms`."""
    return find_column([_without_time_unit(heading)[0] for heading in header], *names)


def time_unit(table: Table, column: int) -> str:
    """The unit that a column's heading names, if any. A layout such as `hhmm` is none."""
    unit = fold(table.units[column]) or _without_time_unit(table.header[column])[1]
    return "" if unit.startswith("hhmm") else unit


def seconds_per_unit(table: Table, column: int) -> float:
    unit = time_unit(table, column)
    if unit in ("sample", "samples", "epoch", "epochs"):
        raise InputError(
            f"{table.source}: the column {table.header[column]!r} counts {unit}. Use seconds."
        )
    return TIME_UNITS_S.get(unit, 1.0)


def stage_column(table: Table, wanted: str | None) -> int | None:
    """The column that holds only stages: the one asked for, one with a usual name, or the only."""
    if wanted is not None:
        return table.require(wanted)
    if (column := table.find(*STAGE)) is not None:
        candidates = [i for i, name in enumerate(table.header) if name == table.header[column]]
    else:
        candidates = stage_like_columns(table.header)
    if not candidates and table.find(*LABEL) is None:
        candidates = [i for i in range(len(table.header)) if holds_stage_names(table.texts(i))]
    if len(candidates) > 1:
        names = ", ".join(repr(table.header[column]) for column in candidates[:6])
        raise InputError(
            f"{table.source}: the columns {names} all hold stages. Name one of them stage."
        )
    return candidates[0] if candidates else None


def stage_like_columns(header: list[str]) -> list[int]:
    """Columns such as `stage_ai` or `Expert stage`."""
    return [i for i, name in enumerate(header) if len(name) < 30 and "stage" in fold(name)]


def holds_stage_names(cells: list[str]) -> bool:
    return sum(named_stage(cell) is not None for cell in cells) > len(cells) / 2


def _without_time_unit(heading: str) -> tuple[str, str]:
    heading = re.sub(r"[ _.-](utc|gmt)$", "", heading, flags=re.IGNORECASE)
    found = _ENDS_IN_UNIT.fullmatch(split_unit(heading)[0][:80])
    return (found[1], fold(found[2])) if found else (heading, "")
