"""From data sources to labelled nights, whose features wait in the cache."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from sleepnet.cohort.cache import default_cache_dir
from sleepnet.cohort.identity import made_unique, night_names, without_copies
from sleepnet.cohort.layouts import LAYOUTS
from sleepnet.cohort.reading import ReadNight, Recipe, read_night
from sleepnet.cohort.roster import list_nights
from sleepnet.cohort.source import DataSource, NightFiles, Roster
from sleepnet.errors import InputError, InputWarning
from sleepnet.features.extract import FeatureSettings
from sleepnet.io.channels import check_roles
from sleepnet.night import Night
from sleepnet.parallel import map_in_parallel

_WARNINGS_SHOWN = 5


@dataclass(frozen=True)
class Cohort:
    """The nights that can be used, and for each of the others its name and the reason.

    Attributes
    ----------
    warnings
        Doubts about the pairing, and what the readers mended in nights that are used.
    unused
        The files that belong to no night.
    """

    nights: tuple[Night, ...]
    skipped: tuple[tuple[str, str], ...] = ()
    warnings: tuple[str, ...] = ()
    unused: tuple[Path, ...] = ()


def load_cohort(
    sources: Sequence[DataSource],
    settings: FeatureSettings,
    *,
    cache_dir: Path | None = None,
    workers: int | None = None,
) -> Cohort:
    """Read every source, computing the features that the cache lacks.

    With several sources, each night's and person's name starts with that of its cohort.

    Raises
    ------
    InputError
        If a source has no night that can be used.
    """
    cohort = survey(sources, settings, cache_dir=cache_dir, workers=workers, require_nights=True)
    shown = list(cohort.warnings[:_WARNINGS_SHOWN])
    if more := len(cohort.warnings) - len(shown):
        shown.append(f"There are {more} more warnings about the data. 'sleepnet check' lists them.")
    for message in shown:
        warnings.warn(message, InputWarning, stacklevel=2)
    return cohort


def survey(
    sources: Sequence[DataSource],
    settings: FeatureSettings,
    *,
    cache_dir: Path | None = None,
    workers: int | None = None,
    require_nights: bool = False,
) -> Cohort:
    """`load_cohort` for an audit: it issues no warning, and may return only skipped nights."""
    if not sources:
        raise InputError("There is no data source. Give one, such as data=folder data.path=DIR.")
    cache_dir = Path(cache_dir or default_cache_dir()).expanduser().absolute()
    # Every source is listed before any is read, so that a wrong path is not found hours later.
    recipes = [_recipe(source, settings, cache_dir) for source in sources]
    rosters = [list_nights(source, cache_dir, workers) for source in sources]
    titles = made_unique(map(_title, sources, rosters))
    names = iter(_names(rosters, titles))

    read: list[ReadNight] = []
    skipped = []
    for source, recipe, roster, title in zip(sources, recipes, rosters, titles, strict=True):
        outcomes = _read_all(roster.nights, recipe, workers, title)
        if require_nights:
            _require_a_night(roster, outcomes)
        prefix = _person_prefix(source, title) if len(sources) > 1 else ""
        for outcome, name in zip(outcomes, names, strict=False):
            if isinstance(outcome, str):
                skipped.append((name, outcome))
                continue
            person = prefix + outcome.night.person
            night = replace(outcome.night, name=name, person=person, cohort=title)
            read.append(replace(outcome, night=night))

    nights, copies = without_copies([r.night for r in read], [r.signal_hash for r in read])
    doubts = [doubt for roster in rosters for doubt in roster.doubts]
    return Cohort(
        tuple(nights),
        (*skipped, *copies),
        tuple(dict.fromkeys([*doubts, *(message for r in read for message in r.warnings)])),
        tuple(path for roster in rosters for path in roster.unused),
    )


def _recipe(source: DataSource, settings: FeatureSettings, cache_dir: Path) -> Recipe:
    check_roles(source.channels)
    is_table, layout = source.layout == "table", LAYOUTS.get(source.layout)
    if source.columns is not None and not is_table:
        raise InputError(
            "data.columns chooses columns of per-epoch tables. Use it with data=table."
        )
    if source.channels and is_table:
        raise InputError(
            "data.channels chooses channels of recordings. For tables, use data.columns."
        )
    codes = dict(source.codes) if isinstance(source.codes, Mapping) else source.codes
    return Recipe(
        settings=settings,
        fingerprint=settings.fingerprint(),
        cache_dir=cache_dir,
        is_table=is_table,
        channels=dict(source.channels),
        labels=layout.labels if layout else {},
        columns=None if source.columns is None else tuple(source.columns),
        codes=layout.codes if layout and codes is None else codes,
        date_order=source.date_order,
    )


def _title(source: DataSource, roster: Roster) -> str:
    is_generic = source.layout in ("folder", "table", "bids")
    return source.name or (is_generic and roster.root.resolve().name) or source.layout


def _names(rosters: Sequence[Roster], titles: Sequence[str]) -> list[str]:
    return made_unique(
        f"{title}_{name}" if len(rosters) > 1 else name
        for roster, title in zip(rosters, titles, strict=True)
        for name in night_names([night.recording for night in roster.nights], roster.root)
    )


def _person_prefix(source: DataSource, title: str) -> str:
    """SHHS's two visits may come as two sources, and still share their people."""
    layout = LAYOUTS.get(source.layout)
    is_global = source.layout == "simulated" or (layout and layout.people_are_global)
    return f"{source.layout if is_global else title}/"


def _read_all(
    nights: Iterable[NightFiles], recipe: Recipe, workers: int | None, title: str
) -> list[ReadNight | str]:
    jobs = [(files, recipe) for files in nights]
    try:
        return list(map_in_parallel(read_night, jobs, workers=workers, title=f"reading {title}"))
    except BrokenExecutor as error:
        raise InputError(
            f"A process that was reading {title} died, most likely for lack of memory. "
            "Run again with fewer workers: the finished nights are in the cache."
        ) from error


def _require_a_night(roster: Roster, outcomes: Sequence[ReadNight | str]) -> None:
    """When no night is left they usually share a fault, so one example of it says it all."""
    reasons = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if len(reasons) < len(outcomes):
        return
    if len(reasons) == 1:
        raise InputError(reasons[0])
    advice = [reason.rpartition(". ")[2][:12] for reason in reasons]
    commonest = advice.index(Counter(advice).most_common(1)[0][0])
    raise InputError(
        f"{roster.root}: none of its {len(reasons)} nights can be used. For example, "
        f"{reasons[commonest]}"
    )
