"""Where a cohort's nights come from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # a config is checked before NumPy loads
    from sleepnet.io.finding.nights import NightFiles


@dataclass
class DataSource:
    """The `data.*` keys that say what to read. Not frozen: OmegaConf merges into it.

    Attributes
    ----------
    layout
        `simulated`, `folder`, `table`, or a published cohort's name (see `layouts.LAYOUTS`).
    name
        The cohort's name in results. By default that of the published cohort or of the folder.
    manifest
        A CSV with the columns `recording`, `hypnogram` and `person`, instead of pairing by name.
    person
        A regular expression whose first group finds the person in a recording's path.
    channels
        The label to read for a role, where the matching should be overridden.
    codes
        For hypnograms of bare integers: a table's name, or a mapping from integer to stage.
    columns
        The feature columns of per-epoch tables. By default all numeric ones.
    stage_column
        The column to read, in hypnograms that have several.
    date_order, acceleration_unit, count_kind, rate_hz, timezone
        For files that leave these unclear, as in `read_recording`.
    nights, hours, seed, lifelike
        The size and the seed of the simulated cohort, and whether its belts are like real ones.
    """

    layout: str = "simulated"
    name: str | None = None
    path: str | None = None
    manifest: str | None = None
    person: str | None = None
    channels: dict[str, str] = field(default_factory=dict)
    codes: Any = None
    columns: list[str] | None = None
    stage_column: str | None = None
    date_order: str | None = None
    acceleration_unit: str | None = None
    count_kind: str | None = None
    rate_hz: float | None = None
    timezone: str | None = None
    nights: int = 20
    hours: float = 7.0
    seed: int = 0
    lifelike: bool = False


@dataclass(frozen=True)
class Listing:
    """What a source holds: its nights, the files that belong to none, and doubts about it."""

    root: Path
    nights: tuple["NightFiles", ...]
    unused: tuple[Path, ...] = ()
    doubts: tuple[str, ...] = ()
