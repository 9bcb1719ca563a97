"""A build's nights: downloaded, listed once for all its runs, and audited."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from sleepnet.cohort.audit.findings import audit_cohort
from sleepnet.cohort.cache.entries import default_cache_dir
from sleepnet.cohort.download.catalogue import OPEN_COHORTS
from sleepnet.cohort.download.nights import download
from sleepnet.cohort.listing.manifest import read_manifest
from sleepnet.cohort.listing.nights import list_nights
from sleepnet.cohort.loading import Cohort
from sleepnet.cohort.source import DataSource
from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import counted, printable
from sleepnet.io.storage.atomic import WriteError, write_csv, write_json

AUDIT_FILE = "audit.json"
_MOST_LOST = 0.2
_PROBLEMS_SHOWN = 10


def gather_nights(wanted: Mapping[str, int], data: Path, out: Path, url: str | None) -> list[str]:
    """Download what is lacking, and return the `data.*` keys that name just these nights.

    Each cohort's nights are fixed in a manifest. So a build carries on without a network, and
    with the same nights even after more have been downloaded into `data`.
    """
    keys = ["data=combined"]
    for name, count in wanted.items():
        folder, manifest = data / name, out / "nights" / f"{name}-{count}.csv"
        if not _is_all_there(manifest, folder):
            ready = _download(name, count, folder, url and f"{url.rstrip('/')}/{name}")
            _write_manifest(manifest, name, folder, ready)
        keys += [f"data.cohorts.{name}.path={folder}", f"data.cohorts.{name}.manifest={manifest}"]
    return keys


def audit(cohort: Cohort, out: Path) -> None:
    """No finding stops a build: a night that cannot be read is left out, and the rest are hints."""
    result = audit_cohort(cohort)
    write_json(out / AUDIT_FILE, {"version": 1, "layout": "combined", **asdict(result)})
    problems = [finding for finding in result.findings if finding.is_problem]
    print(
        f"The audit of {counted(len(result.nights), 'night')} found "
        f"{counted(len(problems), 'problem')}. All its findings are in {out / AUDIT_FILE}."
    )
    for finding in problems[:_PROBLEMS_SHOWN]:
        print(printable(f"  {finding.night or finding.topic}: {finding.message}"))


def _is_all_there(manifest: Path, folder: Path) -> bool:
    nights = read_manifest(manifest, [folder]) if manifest.is_file() else []
    return bool(nights) and all(night.recording.is_file() for night in nights)


def _download(name: str, count: int, folder: Path, url: str | None) -> Sequence[str]:
    """A few nights that fail must not hold up a run that nobody is watching."""
    cohort = OPEN_COHORTS[name]
    advice = f"Run the same command again, or leave {name} out with --cohorts."
    try:
        outcome = download(cohort, folder, url=url, nights=count if count < cohort.nights else None)
    except WriteError:
        raise
    except InputError as error:
        raise InputError(f"{error} {advice}") from error
    lost = len(outcome.failed) + outcome.untried
    cause = next(iter(outcome.failed.values()), "none has a belt")
    if not outcome.ready or lost > max(1, _MOST_LOST * (lost + len(outcome.ready))):
        raise InputError(f"Too few nights of {name} arrived: {cause}. {advice}")
    for night, fault in outcome.failed.items():
        warn(f"{night} is left out: {fault}.")
    return outcome.ready


def _write_manifest(path: Path, name: str, folder: Path, ready: Sequence[str]) -> None:
    listing = list_nights(DataSource(name, path=str(folder)), default_cache_dir(), workers=1)
    nights = [night for night in listing.nights if night.recording.stem in ready]
    columns = list(dict.fromkeys(key for night in nights for key in night.attributes))
    rows = (
        (n.recording.relative_to(folder).as_posix(), n.person, *map(n.attributes.get, columns))
        for n in nights
    )
    write_csv(path, ("recording", "person", *columns), rows)
