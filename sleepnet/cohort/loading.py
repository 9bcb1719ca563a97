"""From data sources to labelled nights, whose features wait in the cache."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from sleepnet.cohort.cache.entries import default_cache_dir
from sleepnet.cohort.cache.reader import Reader, reader_for
from sleepnet.cohort.cache.worker import Origin, load_night
from sleepnet.cohort.datasets.layouts import LAYOUTS
from sleepnet.cohort.listing.duplicates import made_unique, night_names, without_copies
from sleepnet.cohort.listing.nights import list_nights
from sleepnet.cohort.source import DataSource, Listing
from sleepnet.cohort.stage_checks import doubts_about_codes
from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import counted, listed
from sleepnet.core.night import Night
from sleepnet.core.parallel import map_in_parallel
from sleepnet.features.extract import FeatureSettings
from sleepnet.io.channels.labels import names_a_belt
from sleepnet.io.finding.nights import NightFiles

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
    origins
        Each night's files, by its name.
    faults
        For each source, by its cohort's name, the reasons of the nights that could not be read.
    """

    nights: tuple[Night, ...]
    skipped: tuple[tuple[str, str], ...] = ()
    warnings: tuple[str, ...] = ()
    unused: tuple[Path, ...] = ()
    origins: Mapping[str, Origin] = field(default_factory=dict, repr=False)
    faults: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)


def load_cohort(
    sources: Sequence[DataSource],
    settings: FeatureSettings,
    *,
    cache_dir: Path | None = None,
    workers: int | None = None,
    needs_stages: bool = True,
) -> Cohort:
    """Read every source, computing the features that the cache lacks.

    With several sources, each night's and person's name starts with that of its cohort.
    Without `needs_stages`, a night that has only events is kept, with every epoch unscored.

    Raises
    ------
    InputError
        If a source has no night that can be used.
    """
    cohort = survey(
        sources, settings, cache_dir=cache_dir, workers=workers, needs_stages=needs_stages
    )
    doubts = list(cohort.warnings)
    for source, (title, faults) in zip(sources, cohort.faults.items(), strict=True):
        experts = [night.expert for night in cohort.nights if night.cohort == title]
        if faults and not experts:
            raise InputError(_none_usable(source.path or title, faults))
        if source.codes is not None:
            doubts = [*(f"{title}: {doubt}" for doubt in doubts_about_codes(experts)), *doubts]
    shown = doubts[:_WARNINGS_SHOWN]
    if more := len(doubts) - len(shown):
        shown.append(f"There are {more} more warnings about the data. 'sleepnet check' lists them.")
    for message in shown:
        warn(message)
    return cohort


def survey(
    sources: Sequence[DataSource],
    settings: FeatureSettings,
    *,
    cache_dir: Path | None = None,
    workers: int | None = None,
    needs_stages: bool = True,
) -> Cohort:
    """`load_cohort` for an audit: it issues no warning, and may return only skipped nights."""
    if not sources:
        raise InputError("There is no data source. Give one, such as data=folder data.path=DIR.")
    cache_dir = Path(cache_dir or default_cache_dir()).expanduser().absolute()
    # Every source is listed before any is read, so that a wrong path is not found hours later.
    readers = [
        replace(reader_for(source, settings, cache_dir), needs_stages=needs_stages)
        for source in sources
    ]
    listings = [list_nights(source, cache_dir, workers) for source in sources]
    titles = made_unique(map(_title, sources, listings))
    names = iter(_names(listings, titles))

    nights, origins, skipped, faults = [], {}, [], {}
    doubts = [doubt for listing in listings for doubt in listing.doubts]
    for source, reader, listing, title in zip(sources, readers, listings, titles, strict=True):
        outcomes = _read_all(listing.nights, reader, workers, title)
        _stop_at_a_shared_fault(listing, outcomes)
        faults[title] = [outcome for outcome in outcomes if isinstance(outcome, str)]
        prefix = _person_prefix(source, title) if len(sources) > 1 else ""
        beltless = []
        for files, outcome in zip(listing.nights, outcomes, strict=True):
            name = next(names)
            if not isinstance(outcome, str):
                night, origins[name] = outcome
                nights.append(replace(night, name=name, person=prefix + night.person, cohort=title))
            elif _never_had_a_belt(files, source, reader):
                beltless.append(name)
            else:
                skipped.append((name, outcome))
        if beltless:
            doubts.append(
                f"{title} was recorded without belts in {counted(len(beltless), 'night')}, which "
                f"cannot be used: {listed(beltless)}."
            )

    kept, copies = without_copies(nights, [origins[night.name].signal_hash for night in nights])
    mended = [message for night in kept for message in origins[night.name].warnings]
    return Cohort(
        tuple(kept),
        (*skipped, *copies),
        tuple(dict.fromkeys([*doubts, *mended])),
        tuple(path for listing in listings for path in listing.unused),
        origins,
        faults,
    )


def _never_had_a_belt(files: NightFiles, source: DataSource, reader: Reader) -> bool:
    """Whether the cohort was published with such nights, and this is one."""
    layout = LAYOUTS.get(source.layout)
    if layout and layout.has_nights_without_belts and not source.channels:
        with suppress(InputError):
            return not names_a_belt(reader.read_clock(files.recording).labels)
    return False


def _title(source: DataSource, listing: Listing) -> str:
    is_generic = source.layout in ("folder", "table", "bids")
    return source.name or (is_generic and listing.root.resolve().name) or source.layout


def _names(listings: Sequence[Listing], titles: Sequence[str]) -> list[str]:
    return made_unique(
        f"{title}_{name}" if len(listings) > 1 else name
        for listing, title in zip(listings, titles, strict=True)
        for name in night_names([night.recording for night in listing.nights], listing.root)
    )


def _person_prefix(source: DataSource, title: str) -> str:
    """SHHS's two visits may come as two sources, and still share their people."""
    layout = LAYOUTS.get(source.layout)
    is_global = source.layout == "simulated" or (layout and layout.people_are_global)
    return f"{source.layout if is_global else title}/"


def _read_all(
    nights: Iterable[NightFiles], reader: Reader, workers: int | None, title: str
) -> list[tuple[Night, Origin] | str]:
    jobs = [(files, reader) for files in nights]
    try:
        return list(map_in_parallel(load_night, jobs, workers=workers, title=f"reading {title}"))
    except BrokenExecutor as error:
        raise InputError(
            f"A process that was reading {title} died, most likely for lack of memory. "
            "Run again with fewer workers: the finished nights are in the cache."
        ) from error


def _stop_at_a_shared_fault(
    listing: Listing, outcomes: Sequence[tuple[Night, Origin] | str]
) -> None:
    """If every night fails with the same advice, one example says it all."""
    reasons = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if len(reasons) < len(outcomes) or len({_advice(reason) for reason in reasons}) > 1:
        return
    raise InputError(reasons[0] if len(reasons) == 1 else _none_usable(listing.root, reasons))


def _none_usable(where: object, reasons: Sequence[str]) -> str:
    counts = Counter(map(_advice, reasons))
    example = max(reasons, key=lambda reason: counts[_advice(reason)])
    return f"{where}: none of its {len(reasons)} nights can be used. For example, {example}"


def _advice(reason: str) -> tuple[str, ...]:
    """The first words of a message's last sentence, which name no file."""
    return tuple(reason.rpartition(". ")[2].split()[:3])
