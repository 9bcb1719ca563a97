"""The job of `sleepnet posture`: a file's lying nights, and a study with one person a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.actigraphy.posture.body import POSTURE_ROLES
from sleepnet.actigraphy.posture.lying import PRESETS, LyingRule, find_lying
from sleepnet.actigraphy.posture.nights import LyingNight, lying_nights
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.devices.source import ReadingOptions
from sleepnet.io.finding.pairing import stem_of
from sleepnet.io.recordings import load_recording
from sleepnet.report.actigraphy.study.posture import LAYOUT
from sleepnet.scoring.study.files import as_paths, find_recordings
from sleepnet.scoring.study.ownership import Job
from sleepnet.scoring.study.run import Study, run_study

if TYPE_CHECKING:
    from sleepnet.report.bundle import Bundle


@dataclass(frozen=True)
class PostureOptions:
    """`axes` and `rule` are those of `find_lying`."""

    axes: str | None = None
    rule: LyingRule = PRESETS["adaptive"]
    reading: ReadingOptions = field(default_factory=ReadingOptions)


_USUAL = PostureOptions()


def posture_study(
    recordings: str | PathLike[str] | Sequence[str | PathLike[str]],
    out: str | PathLike[str],
    options: PostureOptions = _USUAL,
    *,
    workers: int | None = None,
) -> Study:
    """As `actigraphy_study`, for `sleepnet posture --person-per-file`."""
    paths = find_recordings(as_paths(recordings), "posture")
    jobs = [Job((path,), partial(_report, path, options), options) for path in paths]
    return run_study(LAYOUT, jobs, Path(out), workers=workers)


def nights_in(path: Path, name: str, *, options: PostureOptions) -> list[LyingNight]:
    recording = load_recording(path, options.reading, roles=POSTURE_ROLES, needed=ACCEL_ROLES)
    return lying_nights(find_lying(recording, axes=options.axes, rule=options.rule), name)


def _report(path: Path, options: PostureOptions) -> "Bundle":
    nights = nights_in(path, stem_of(path), options=options)
    from sleepnet.report.actigraphy.posture import posture_report  # loads Matplotlib

    return posture_report(nights)
