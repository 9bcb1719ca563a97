"""The embedded cohort: simulated nights, kept in the cache as ordinary EDF files."""

from contextlib import suppress
from pathlib import Path

from sleepnet.cohort.cache.entries import writing_to_cache
from sleepnet.cohort.simulation.night import cohort_members, simulate_night, write_night
from sleepnet.cohort.source import DataSource, Listing
from sleepnet.core import versions
from sleepnet.core.errors import InputError
from sleepnet.core.parallel import map_in_parallel
from sleepnet.io.finding.nights import NightFiles
from sleepnet.io.storage.atomic import write_text
from sleepnet.io.storage.digests import digest_of, files_digest

_LIMITS = {"nights": (1, 100_000), "hours": (0.25, 168), "seed": (0, 2**32)}


def simulated_listing(source: DataSource, cache_dir: Path, workers: int | None) -> Listing:
    """Write the nights that the cache lacks or holds damaged, and list them all."""
    if source.path or source.manifest:
        raise InputError(
            "data.path and data.manifest do not apply to the simulated cohort. "
            "Add data=folder to read your own nights."
        )
    for key, (least, most) in _LIMITS.items():
        if not least <= (value := getattr(source, key)) <= most:
            raise InputError(f"data.{key} is {value}, but should be from {least} to {most}.")
    key = digest_of(versions.SIMULATOR, float(source.hours), source.lifelike)
    folder = cache_dir / "simulated" / key[:16]
    members = cohort_members(folder, source.nights, source.seed)
    jobs = [
        (path, seed, source, cache_dir)
        for path, seed in members.items()
        if not _is_intact(path, cache_dir)
    ]
    for _ in map_in_parallel(_write, jobs, workers=workers, title="simulating"):
        pass
    return Listing(folder, tuple(NightFiles(p, p.stem, p.with_suffix(".tsv"), p) for p in members))


def _write(job: tuple[Path, int, DataSource, Path]) -> None:
    path, seed, source, cache_dir = job
    with writing_to_cache(cache_dir):
        write_night(path, simulate_night(seed, hours=source.hours, lifelike=source.lifelike))
        write_text(path.with_suffix(".sha256"), _digest(path, cache_dir))


def _is_intact(path: Path, cache_dir: Path) -> bool:
    with suppress(OSError, ValueError):
        return path.with_suffix(".sha256").read_text(encoding="ascii") == _digest(path, cache_dir)
    return False


def _digest(path: Path, cache_dir: Path) -> str:
    return files_digest([path, path.with_suffix(".tsv")], cache_dir)
