"""Several actigraphy reports side by side, one row each."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sleepnet.core.labels import printable
from sleepnet.io.exports.writing import CAVEAT_SEPARATOR
from sleepnet.report.tables import Table, format_number, format_table

Record = dict[str, Any]

_SETTINGS = ("source", "start", "end", "counts", "scorer", "bed_times")
# Each column's title, and its decimals.
_SHOWN_NUMBERS = {
    "means_sleep_min": ("Sleep (min)", 0),
    "means_efficiency_pct": ("Efficiency (%)", 1),
    "rhythms_interdaily_stability": ("IS", 2),
    "rhythms_intradaily_variability": ("IV", 2),
    "rhythms_relative_amplitude": ("RA", 2),
}


def batch_table(records: Sequence[Record], failed: Sequence[Record]) -> Table:
    """Each of those that `failed` has a `file` and an `error`."""
    rows = [_row(record) for record in records]
    header = dict.fromkeys(["report", *_SETTINGS, *(column for row in rows for column in row)])
    for row, record in zip(rows, records, strict=True):
        row |= {"caveats": CAVEAT_SEPARATOR.join(record["caveats"]), "status": "reported"}
    rows += ({"source": Path(f["file"]).name, "status": "failed", **f} for f in failed)
    return Table.of_records([*header, "caveats", "status", "error"], rows)


def batch_text(records: Sequence[Record], failed: Sequence[Record]) -> str:
    header = ["Report", "Nights", "Bed", "Rise", *(title for title, _ in _SHOWN_NUMBERS.values())]
    rows = [
        [
            row["report"],
            row.get("means_days", 0),
            row.get("means_bed"),
            row.get("means_rise"),
            *(format_number(row.get(key), digits) for key, (_, digits) in _SHOWN_NUMBERS.items()),
        ]
        for row in map(_row, records)
    ]
    rows += ([Path(failure["file"]).name, "failed"] for failure in failed)
    cautions = [
        printable(f"Caution ({record['source']}): {caveat}")
        for record in records
        for caveat in record["caveats"]
    ]
    return "\n".join([format_table(header, rows), *cautions])


def _row(record: Record) -> Record:
    figures = {
        f"{group}_{name}": value
        for group in ("means", "rhythms")
        for name, value in (record[group] or {}).items()
    }
    return {"report": record["files"][-1], **{key: record[key] for key in _SETTINGS}, **figures}
