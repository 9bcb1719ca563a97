"""The job of `sleepnet limbs`: one night's legs with its hypnogram, or a study of such nights."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.actigraphy.limbs.periodic import limb_movements
from sleepnet.analysis.findings import merged_events
from sleepnet.core.errors import InputError
from sleepnet.core.recording import ACCEL_ROLES, Recording
from sleepnet.io.devices.source import ReadingOptions
from sleepnet.io.events import read_events
from sleepnet.io.finding.nights import NightFiles, hypnogram_of, list_files, pair_by_name
from sleepnet.io.finding.pairing import find_events, holds_stages, starts_as_edf, stem_of
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.recordings import load_recording
from sleepnet.report.actigraphy.study.limbs import LAYOUT
from sleepnet.scoring.study.files import as_paths, find_recordings
from sleepnet.scoring.study.ownership import Job
from sleepnet.scoring.study.run import Study, run_study

if TYPE_CHECKING:
    from sleepnet.report.bundle import Bundle

_ROLES = (*ACCEL_ROLES, "counts")
_SIDE = re.compile(r"(.+?)[ ._-]+(left|right|l|r)(?:[ _-]?(?:leg|ankle|foot))?", re.IGNORECASE)


@dataclass(frozen=True)
class LimbsOptions:
    """Each is the flag of its name. `legs` holds one text of labels for each `--leg`."""

    legs: tuple[str, ...] = ()
    threshold: float | None = None
    codes: str | None = None
    reading: ReadingOptions = field(default_factory=ReadingOptions)


_USUAL = LimbsOptions()


def limbs_study(
    recordings: str | PathLike[str] | Sequence[str | PathLike[str]],
    out: str | PathLike[str],
    options: LimbsOptions = _USUAL,
    *,
    workers: int | None = None,
) -> Study:
    """As `actigraphy_study`, for `sleepnet limbs DIR`.

    Each file is one person's night, but `p01_left.edf` and `p01_right.edf` are one together. Its
    hypnogram and events are found beside it, as for `sleepnet score`.
    """
    paths = find_recordings(as_paths(recordings), "limbs")
    people = _people(paths)
    beside = [
        file
        for folder in dict.fromkeys(path.parent for path in paths if path.parent.is_dir())
        for file in list_files(folder, deep=False)
    ]
    below = [file for path in as_paths(recordings) if path.is_dir() for file in list_files(path)]
    others = [
        f for f in dict.fromkeys(beside + below) if f not in paths and ".limbs." not in f.name
    ]
    jobs = []
    for night in pair_by_name(list(people), others, codes=options.codes):
        legs = people[night.recording]
        report = partial(_report_with_scoring, legs, night, options)
        jobs.append(Job(legs, report, options, night.scoring, known_as=night.recording))
    return run_study(LAYOUT, jobs, Path(out), workers=workers)


def report_on_limbs(
    paths: Sequence[Path], stages: Path | None, events: Path | None, options: LimbsOptions
) -> "Bundle":
    legs = _read_legs(paths, options)
    first, hypnogram, breathing = legs[0], None, legs[0].events
    date_order = options.reading.date_order
    if stages:
        hypnogram = read_hypnogram(stages, first, codes=options.codes, date_order=date_order)
    if scored := events or stages:
        breathing = merged_events(breathing, read_events(scored, first, date_order=date_order))
    found = limb_movements(legs, hypnogram, breathing, threshold=options.threshold)
    from sleepnet.report.actigraphy.limbs import limbs_report  # loads Matplotlib

    return limbs_report(found, [leg.source for leg in legs])


def _people(paths: Sequence[Path]) -> dict[Path, tuple[Path, ...]]:
    """Each person's files, left leg first, by the path that their hypnogram is named after."""
    sides: dict[Path, dict[str, Path]] = defaultdict(dict)
    for path in paths:
        if found := _SIDE.fullmatch(stem_of(path)):
            sides[path.with_name(found[1] + path.suffix)][found[2][0].lower()] = path
    pairs = {
        name: (own["l"], own["r"])
        for name, own in sides.items()
        if len(own) == 2 and name not in paths
    }
    paired = {path for pair in pairs.values() for path in pair}
    return dict(
        sorted({**{path: (path,) for path in paths if path not in paired}, **pairs}.items())
    )


def _report_with_scoring(
    legs: Sequence[Path], night: NightFiles, options: LimbsOptions
) -> "Bundle":
    stages = hypnogram_of(night)
    if stages is None and starts_as_edf(legs[0]) and holds_stages(legs[0]):
        stages = legs[0]
    return report_on_limbs(legs, stages, find_events(night.recording, night.candidates), options)


def _read_legs(paths: Sequence[Path], options: LimbsOptions) -> list[Recording]:
    labels, reading = options.legs or ("",), options.reading
    count = max(len(paths), len(labels))
    if count > 2:
        raise InputError(
            f"Limb movements take one or two legs, but {count} were given. For several people, "
            "give their folder, or add --person-per-file."
        )
    return [
        load_recording(
            paths[leg % len(paths)],
            replace(reading, channels={**reading.channels, **_channels(labels[leg % len(labels)])}),
            roles=_ROLES,
        )
        for leg in range(count)
    ]


def _channels(labels: str) -> dict[str, str | None]:
    """A leg's channels. An axis that it lacks must not be filled from another sensor."""
    axes = [label.strip() for label in labels.split(",") if label.strip()]
    if len(axes) > len(ACCEL_ROLES):
        raise InputError(f"--leg {labels!r} names more than three axes. Give --leg once a leg.")
    return dict.fromkeys(_ROLES) | dict(zip(ACCEL_ROLES, axes, strict=False)) if axes else {}
