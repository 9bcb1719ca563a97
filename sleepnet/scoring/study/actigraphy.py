"""The job of `sleepnet actigraphy`: a recording with its diary, or a study of them."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.actigraphy.rest.activity import ACTIVITY_ROLES, Activity, activity_of
from sleepnet.actigraphy.rest.analyse import analyse_rest
from sleepnet.actigraphy.rest.days import StudyRules
from sleepnet.core.errors import InputError, InputWarning, warn
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import printable
from sleepnet.core.recording import ACCEL_ROLES
from sleepnet.io.devices.source import ReadingOptions
from sleepnet.io.diary import DiaryEntry, UnfittingDiaryError, read_diary
from sleepnet.io.diary.finding import DiaryPart, diaries_among, is_named_as_diary, share_out
from sleepnet.io.finding.lookalikes import is_table_name
from sleepnet.io.finding.nights import list_files
from sleepnet.io.finding.pairing import stem_of
from sleepnet.io.recordings import load_recording
from sleepnet.io.text.dates import parse_datetime, parse_stamp
from sleepnet.io.text.zones import as_zone
from sleepnet.report.actigraphy.rest_record import recorded_span
from sleepnet.report.actigraphy.study.rest import LAYOUT
from sleepnet.scoring.study.files import Record, as_paths, find_recordings
from sleepnet.scoring.study.ownership import Job
from sleepnet.scoring.study.run import Study, run_study

if TYPE_CHECKING:
    from sleepnet.report.bundle import Bundle


@dataclass(frozen=True)
class ActigraphyOptions:
    """Every choice that shapes a report. Each is the flag of its name, with the same default.

    Attributes
    ----------
    bed_times
        One of the methods of `analyse_rest`. By default a diary is used where there is one.
    since, until
        As typed after `--from` and `--to`.
    hours
        Seconds since midnight, as is `day_start_s`.
    """

    rules: StudyRules = field(default_factory=StudyRules)
    scorer: RecordingScorer | None = None
    bed_times: str | None = None
    day_start_s: float | None = None
    since: str | None = None
    until: str | None = None
    double: bool = False
    hours: tuple[float, float] | None = None
    start: datetime | None = None
    reading: ReadingOptions = field(default_factory=ReadingOptions)


_USUAL = ActigraphyOptions()


def actigraphy_study(
    recordings: str | PathLike[str] | Sequence[str | PathLike[str]],
    out: str | PathLike[str],
    options: ActigraphyOptions = _USUAL,
    *,
    diary: str | PathLike[str] | None = None,
    workers: int | None = None,
) -> Study:
    """Report on each recording that is not up to date in `out`, as `sleepnet actigraphy` does.

    Parameters
    ----------
    recordings
        A folder, or a list of files and folders. Each file is one participant.
    out
        The folder for each participant's report, and for the study's tables and index.
    options
        Among them the `rules` for a valid day.
    diary
        One diary with a column of participants, or a folder of diaries. By default they are sought
        among and beside the recordings.
    workers
        Recordings at once. By default one for each core.

    Returns
    -------
    Study
        The rows of its `participants` and `nights`, and the `outcomes` of this run. A recording
        that fails has an `error` there, and does not stop the others.
    """
    given, stated = as_paths(recordings), None if diary is None else Path(diary)

    def is_diary(file: Path) -> bool:
        is_stated = stated is not None and stated.resolve() in (
            file.resolve(),
            file.resolve().parent,
        )
        return (is_stated and is_table_name(file)) or is_named_as_diary(file)

    named = [path for path in given if path.is_dir() or not is_named_as_diary(path)] or given
    paths = find_recordings(named, "actigraphy", leave_out=is_diary)
    if options.start and len(paths) > 1:
        raise InputError(
            f"--start is for one recording, but there are {len(paths)}. Run it once for each."
        )
    parts = {} if options.bed_times else find_diaries(given, paths, stated)
    jobs = [_job(path, parts.get(path, []), options) for path in paths]
    return _run(
        jobs,
        Path(out),
        options,
        [part.path for own in parts.values() for part in own],
        workers=workers,
    )


def add_to_study(path: Path, out: Path, options: ActigraphyOptions, diary: Path | None) -> Study:
    """One recording, which is reported on even if it is up to date."""
    parts = [] if options.bed_times else own_diaries(path, diary)
    job = _job(path, parts, options, must_fit=diary is not None)
    return _run([job], out, options, [part.path for part in parts], anew=True)


def own_diaries(path: Path, diary: Path | None) -> list[DiaryPart]:
    """A file that the user names for a single recording is that wearer's, whatever its name."""
    if diary is None or diary.is_dir():
        return find_diaries([path], [path], diary).get(path, [])
    with suppress(InputError):
        return find_diaries([path], [path], diary)[path]
    return [DiaryPart(diary, stem_of(path))]


def find_diaries(
    given: Sequence[Path], recordings: Sequence[Path], stated: Path | None
) -> dict[Path, list[DiaryPart]]:
    """Each recording's diaries, among those `stated`, or else in and beside what was `given`."""
    is_whole_study = any(path.is_dir() for path in given)
    if stated is None:
        folders = {path.parent for path in given if not path.is_dir() and path.parent.is_dir()}
        files = [file for folder in sorted(folders) for file in list_files(folder, deep=False)]
        files += [file for path in given if path.is_dir() for file in list_files(path)]
        files = [file for file in dict.fromkeys(files) if ".actigraphy." not in file.name]
        return share_out(
            diaries_among(files, recordings), recordings, is_whole_study=is_whole_study
        )
    if not stated.exists():
        raise InputError(f"{stated}: does not exist. Check the path after --diary.")
    files = list(filter(is_table_name, list_files(stated))) if stated.is_dir() else [stated]
    files = [file for file in files if file not in recordings]
    parts = share_out(files, recordings, is_whole_study=is_whole_study, are_stated=True)
    if not any(parts.values()):
        raise InputError(
            f"{stated}: has no diary that fits these recordings. Without a column 'id' that holds "
            "their names, a diary is for one recording, and is named like p01_diary.csv."
        )
    return parts


def _job(
    path: Path, parts: Sequence[DiaryPart], options: ActigraphyOptions, *, must_fit: bool = False
) -> Job:
    # A classical scorer's repr holds its whole rule.
    scorer = getattr(options.scorer, "fingerprint", None) or repr(options.scorer)
    diaries = [(part.path.name, part.cells) for part in parts]
    report = partial(report_on_activity, path, parts, options, must_fit=must_fit)
    return Job((path,), report, (replace(options, scorer=None), scorer, diaries))


def _run(
    jobs: Sequence[Job],
    out: Path,
    options: ActigraphyOptions,
    diaries: Sequence[Path],
    *,
    workers: int | None = 1,
    anew: bool = False,
) -> Study:
    def is_same(record: Record, job: Job) -> bool:
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            activity = _read_activity(job.path, options)
            whole = recorded_span(activity, (0, activity.duration_s))
            return all(record.get(key) == value for key, value in whole.items())
        return False

    return run_study(LAYOUT, jobs, out, inputs=diaries, workers=workers, anew=anew, is_same=is_same)


def report_on_activity(
    path: Path, diaries: Sequence[DiaryPart], options: ActigraphyOptions, *, must_fit: bool = True
) -> "Bundle":
    """Unless it `must_fit`, a diary without a night of this recording gives way to the search."""
    activity = _read_activity(path, options)
    since, until = _range(options, near=activity.start)
    analyse = partial(
        analyse_rest, since=since, until=until, day_start_s=options.day_start_s, rules=options.rules
    )
    if not diaries:
        analysis = analyse(activity, options.bed_times or "search")
    else:
        try:
            entries, notes = _read_diaries(diaries, activity, options.reading)
            analysis = analyse(replace(activity, notes=(*activity.notes, *notes)), entries)
        except UnfittingDiaryError as error:
            if must_fit:
                raise
            analysis = analyse(activity)
            unused = f"The diary is not used. {_without_folders(str(error), diaries)}"
            analysis = replace(analysis, caveats=(*analysis.caveats, unused))
    # Only now, so that Matplotlib and a week of raw samples are not in memory together.
    from sleepnet.report.actigraphy.rest import actigraphy_report

    names = [printable(part.path.name) for part in diaries if analysis.method == "diary"]
    return actigraphy_report(analysis, double=options.double, hours=options.hours, diaries=names)


def _read_activity(path: Path, options: ActigraphyOptions) -> Activity:
    scorer = options.scorer
    recording = load_recording(
        path,
        options.reading,
        roles={*ACTIVITY_ROLES, *(scorer.roles if scorer else ())},
        needed=(*ACCEL_ROLES, "counts"),
    )
    if options.start:
        recording = replace(recording, start=options.start, date_known=True)
    return activity_of(recording, scorer, as_zone(options.reading.timezone))


def _read_diaries(
    parts: Sequence[DiaryPart], activity: Activity, reading: ReadingOptions
) -> tuple[list[DiaryEntry], list[str]]:
    """Their entries, and what was assumed in reading them, which belongs on the page too."""
    entries: set[DiaryEntry] = set()
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        for part in parts:
            entries.update(
                read_diary(
                    part.path,
                    date_order=reading.date_order,
                    near=activity.start,
                    person=part.person,
                    timezone=reading.timezone,
                )
            )
    notes = []
    for message in dict.fromkeys(str(each.message) for each in caught or ()):
        warn(message)
        notes.append(_without_folders(message, parts))
    nights = sorted((e for e in entries if e.kind == "night" and e.start), key=lambda e: e.moment)
    if len(parts) > 1 and any(
        one.end and later.moment < one.end for one, later in pairwise(nights)
    ):
        raise InputError(
            f"{' and '.join(str(part.path) for part in parts)} give different times for the same "
            "night. Remove one, or choose one with --diary."
        )
    return sorted(entries, key=lambda entry: (entry.moment, entry.kind)), notes


def _without_folders(message: str, parts: Sequence[DiaryPart]) -> str:
    """A page may be passed on, and a path can hold names."""
    for part in parts:
        message = message.replace(str(part.path), part.path.name)
    return printable(message)


def _range(options: ActigraphyOptions, near: datetime) -> tuple[datetime | None, datetime | None]:
    """A day that is named as the last is included."""
    order = options.reading.date_order
    first, last = (
        parse_datetime(text, source=flag, date_order=order, near=near) if text else None
        for flag, text in (("--from", options.since), ("--to", options.until))
    )
    stamp = parse_stamp(options.until or "")
    if last and not (stamp and stamp.dates and stamp.time_s is not None):
        last += timedelta(days=1)
    return first, last
