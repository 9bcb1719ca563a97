"""One table of rows side by side, from a `standings_record`: for runs, and for other experts."""

from collections.abc import Mapping
from typing import Any

from sleepnet.core.labels import counted
from sleepnet.core.stages import Stage, stage_label
from sleepnet.report.tables import Column, Table, range_column

_DETAILS = {
    **{f"f1_{stage.name.lower()}": (f"F1 {stage_label(stage)}", ".2f") for stage in Stage},
    "epoch_kappa": ("Epoch kappa", "z.2f"),
    "index_icc": ("Index ICC", "z.2f"),
    "index_bias_per_h": ("Index bias", "+z.1f"),
    "coverage": ("Coverage", ".1%"),
}


def standings_title(standings: Mapping[str, Any]) -> str:
    stages = " / ".join(stage_label(Stage[name]) for name in standings["classes"])
    return stages or "Apnoeas and hypopnoeas"


def standings_table(standings: Mapping[str, Any], members: str = "Seeds") -> Table:
    """`members` heads the column that counts what each row is the mean of."""
    rows = standings["rows"]
    key, title = ("kappa", "Kappa") if standings["classes"] else ("event_f1", "Event F1")
    compared = len(rows) > 1
    columns = [
        Column("row", "Row"),
        Column(members.lower(), members),
        Column(key, title, "z.3f"),
        Column(f"{key}_sd", "SD", ".3f"),
        range_column(key, "z.3f"),
        Column("difference", "Difference" * compared, "+z.3f"),
        range_column("difference", "+z.3f", "Its 95% interval" * compared),
        *(Column(name, *_DETAILS[name]) for name in rows[0]["details"]),
    ]
    figures = ("mean", "spread", "interval", "difference", "difference_interval")
    caption = (
        f"{standings_title(standings)}, in {counted(standings['nights'], 'night')} of "
        f"{counted(standings['people'], 'person', 'people')}"
    )
    return Table(
        columns,
        [
            [row["name"], len(row["by_seed"]), *(row[f] for f in figures), *row["details"].values()]
            for row in rows
        ],
        caption + f"; differences are from {standings['against']}" * compared,
    )
