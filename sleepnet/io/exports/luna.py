"""A night's stages and events as an `.annot` file, in the words that Luna knows."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.labels import printable
from sleepnet.core.stages import Stage
from sleepnet.io.exports.events import EventList
from sleepnet.io.storage.atomic import atomic_path

# Luna has no class for light sleep or for sleep of any kind, but adds `NR` to its sleep time.
_STAGE_CLASSES = {
    Stage.WAKE: "W",
    Stage.REM: "R",
    Stage.UNSCORED: "?",
    **dict.fromkeys((Stage.NREM, Stage.LIGHT, Stage.SLEEP), "NR"),
}
_EVENT_CLASSES = {
    "obstructive apnoea": "apnea_obstructive",
    "central apnoea": "apnea_central",
    "mixed apnoea": "apnea_mixed",
    "apnoea": "apnea",
    "hypopnoea": "hypopnea",
    "desaturation": "desat",
    "lights off": "lights_off",
    "lights on": "lights_on",
}
_COLUMNS = ("class", "instance", "channel", "start", "stop", "meta")
_NO_REM = "These stages do not tell REM from NREM: the class NR stands for any sleep."
# Luna splits the last column at these.
_PLAIN = str.maketrans({'"': "'", "|": "/", ";": ",", "=": " "})


def write_luna_annot(path: Path, hypnogram: Hypnogram, events: EventList) -> None:
    lines = ["\t".join(row) + "\n" for row in (_COLUMNS, *_rows(hypnogram, events))]
    with atomic_path(path) as scratch:
        scratch.write_text("".join(lines), encoding="utf-8", newline="\n")


def _rows(hypnogram: Hypnogram, events: EventList) -> Iterator[tuple[str, ...]]:
    has_any_sleep = Stage.SLEEP.value in hypnogram.codes
    caveats = (*hypnogram.caveats, *events.caveats, *[_NO_REM] * has_any_sleep)
    notes = {"scorer": [hypnogram.scorer], "result": events.figures, "caveat": caveats}
    for name, sentences in notes.items():
        for number, text in enumerate(sentences, 1):
            yield _row(name, str(number), 0, 0, text=_plain(text))
    first = 0
    for stage, run in groupby(hypnogram):
        stop = first + sum(1 for _ in run)
        span_s = first * hypnogram.epoch_s, stop * hypnogram.epoch_s
        yield _row(_STAGE_CLASSES.get(stage, stage.name), stage.name, *span_s)
        first = stop
    for mark in events.lights:
        yield _row(_EVENT_CLASSES[mark.kind], ".", mark.onset_s, mark.onset_s)
    for listed in events.rows:
        event = listed.event
        name = "sleepnet_" * listed.is_beside + _EVENT_CLASSES.get(event.kind, event.kind)
        fall_pct = event.desaturation_pct
        meta = {} if fall_pct is None else {"desaturation_pct": f"{fall_pct:g}"}
        # Last, since Luna takes an apostrophe to open a quotation.
        meta["found_by"] = _plain(listed.found_by)
        yield _row(name, ".", event.onset_s, event.onset_s + event.duration_s, **meta)


def _row(name: str, instance: str, start_s: float, stop_s: float, **meta: str) -> tuple[str, ...]:
    pairs = ";".join(f"{key}={value}" for key, value in meta.items())
    return name, instance, ".", f"{start_s:.3f}", f"{stop_s:.3f}", pairs or "."


def _plain(text: str) -> str:
    return printable(text).translate(_PLAIN)
