"""What `score` and `review` print for a batch of nights."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from sleepnet.cli.output import print_json
from sleepnet.core.labels import printable
from sleepnet.io.exports.writing import CAVEAT_SEPARATOR, RESEARCH_USE
from sleepnet.report.tables import format_number, format_table
from sleepnet.scoring.index import Row
from sleepnet.scoring.nights import NightResult

_MOST_NAMED = 5
_SLEEP_COLUMNS = {
    "total_sleep_min": "Sleep (min)",
    "sleep_efficiency_pct": "Efficiency (%)",
    "rem_min": "REM (min)",
    "unscored_min": "Unscored (min)",
    "expert_kappa": "Kappa to expert",
}
_BREATHING_COLUMNS = {
    "ahi_recording": "AHI, recording",
    "ahi_sleep": "AHI, sleep",
    "severity": "Severity",
    "odi_3": "ODI 3%",
    "odi_4": "ODI 4%",
    "spo2_mean_pct": "Mean SpO2",
    "spo2_nadir_pct": "Nadir",
    "under_90_min": "Under 90% (min)",
}
_BESIDE_COLUMNS = {
    "sleepnet_ahi_recording": "sleepnet's own AHI, recording",
    "sleepnet_ahi_sleep": "sleepnet's own AHI, sleep",
    "event_f1": "Event F1 to expert",
}


def print_results(results: Sequence[NightResult], folder: Path, *, as_json: bool) -> None:
    for result in results:
        for warning in result.warnings:
            print(printable(f"warning: {result.row['night']}: {warning}"), file=sys.stderr)
    rows = [result.row for result in results]
    if as_json:
        print_json({"version": 1, "use": RESEARCH_USE, "nights": rows})
    elif scored := [row for row in rows if row["status"] == "scored"]:
        failed = [row["night"] for row in rows if row["status"] == "failed"]
        print(_table(scored, _SLEEP_COLUMNS, failed), end="\n\n")
        for columns in (_BREATHING_COLUMNS, _BESIDE_COLUMNS):
            if filled := [row for row in scored if any(row.get(n) is not None for n in columns)]:
                print(_table(filled, columns), end="\n\n")
        remarks = "".join(f"{printable(line)}\n" for line in _remarks(scored))
        kept = sum(result.kept for result in results)
        already = f" ({kept} already up to date)" if kept else ""
        print(remarks, end="\n" if remarks else "")
        print(f"Scored {len(scored)} of {len(rows)}{already}. Results are in {folder}")


def _table(rows: Sequence[Row], columns: Mapping[str, str], failed: Sequence[str] = ()) -> str:
    shown = [name for name in columns if any(row.get(name) is not None for row in rows)]
    cells = [[row["night"], *(_cell(row, name) for name in shown)] for row in rows]
    cells += ([night, "failed"] for night in failed)
    return format_table(["Night", *(columns[name] for name in shown)], cells)


def _cell(row: Row, name: str) -> str:
    if name == "severity" and row.get(name):
        doubt = "estimate" if row["ahi_is_estimate"] else "uncertain"
        return f"{row[name]} ({doubt})" if row["severity_is_uncertain"] else row[name]
    return format_number(row.get(name), 2 if name in ("expert_kappa", "event_f1") else 1)


def _remarks(rows: Sequence[Row]) -> Iterable[str]:
    def grouped(lead: str, sentences_of: Callable[[Row], Iterable[str | None]]) -> Iterable[str]:
        nights_by_sentence: dict[str, list[str]] = {}
        for row in rows:
            for sentence in dict.fromkeys(filter(None, sentences_of(row))):
                nights_by_sentence.setdefault(sentence, []).append(row["night"])
        for sentence, nights in nights_by_sentence.items():
            which = ", ".join(nights) if len(nights) <= _MOST_NAMED else f"{len(nights)} nights"
            yield f"{lead}{'' if len(nights) == len(rows) else f' ({which})'}: {sentence}"

    yield from grouped("Scorer", lambda row: [row["scorer"]])
    yield from grouped("Events", _sources)
    yield from grouped("Counting", _counting)
    for row in rows:
        if labels := row.get("events_not_counted"):
            yield f"Not counted in an index ({row['night']}): {labels}."
    yield from grouped("Review", lambda row: [row.get("review")])
    yield from grouped("Caution", _caveats)


def _sources(row: Row) -> list[str]:
    whose = {"": "found", "sleepnet_": "sleepnet's own were found"}
    return [
        f"{words} by {row[f'{key}events_found_by']}, from {row[f'{key}event_sensors']}."
        for key, words in whose.items()
        if row.get(f"{key}events_found_by")
    ]


def _counting(row: Row) -> list[str]:
    rule = row.get("ahi_sleep_rule")
    return [f"AHI over sleep counts {rule}. Over the recording it counts all events."] * bool(rule)


def _caveats(row: Row) -> list[str]:
    joined = CAVEAT_SEPARATOR.join([row["caveats"], row.get("event_caveats", "")])
    return [caveat for caveat in joined.split(CAVEAT_SEPARATOR) if caveat != row.get("review")]
