"""The job of `sleepnet calibrate`: recordings with their references in, a scorer file out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import sleepnet
from sleepnet.actigraphy.calibration import least_squares
from sleepnet.actigraphy.calibration.least_squares import Example, Fit, evaluate
from sleepnet.actigraphy.calibration.scorer_file import save_scorer_file
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.core.errors import InputError, MissingSensorError, warn
from sleepnet.core.labels import counted
from sleepnet.io.devices.edf.header import is_simulated
from sleepnet.io.devices.formats import recording_files
from sleepnet.io.devices.source import ReadingOptions
from sleepnet.io.devices.video import VIDEO_SUFFIXES, find_video, video_motion
from sleepnet.io.finding.nights import NightFiles, find_nights
from sleepnet.io.finding.pairing import find_hypnogram
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.recordings import load_recording
from sleepnet.io.storage.atomic import write_csv
from sleepnet.io.storage.digests import files_digest
from sleepnet.io.text.decoding import read_head
from sleepnet.report.actigraphy.counts import calibration_figure
from sleepnet.report.style import save_figure
from sleepnet.scoring.folder import OutputFolder

SCORER_FILE = "scorer.json"
_MOTION_FILE = "motion.csv"
_MOTION_COLUMNS = ("recording", "onset_s", "count", "motion")


@dataclass(frozen=True)
class Reference:
    """What says when the wearer was awake. Without a file, one is sought under the night's name."""

    hypnogram: Path | None = None
    codes: str | None = None
    video: Path | None = None
    video_offset_s: float = 0.0
    motion_threshold: float = least_squares.VIDEO_THRESHOLD


def find_examples(paths: Sequence[Path], reference: Reference) -> list[NightFiles]:
    """The nights to calibrate on: neither videos, nor an earlier run's table of motion."""
    nights = [
        night
        for night in find_nights(paths, codes=reference.codes)
        if night.recording.suffix.lower() not in VIDEO_SUFFIXES
        and not _is_motion_table(night.recording)
    ]
    if not nights:
        raise InputError("There is a video but no recording. Give it as RECORDING --video FILE.")
    if (reference.hypnogram or reference.video) and len(nights) > 1:
        raise InputError(
            f"--hypnogram and --video are for one recording, but there are {len(nights)}. "
            "Put each reference beside its recording, under the same name."
        )
    return nights


def load_example(
    path: Path, night: NightFiles, base: CountScorer, reference: Reference, reading: ReadingOptions
) -> Example:
    """A recording's counts, of the kind that `base` reads, beside its reference."""
    recording = load_recording(path, reading, roles=base.roles)
    try:
        counts = base.counts_in(base.tabulate(recording))
    except MissingSensorError as error:
        raise InputError(f"{path}: has {error}. See it with 'sleepnet inspect'.") from error
    file = reference.hypnogram
    if not (file or reference.video):
        file = night.hypnogram or find_hypnogram(path, night.candidates)
    if file:
        codes, date_order = reference.codes, reading.date_order
        expert = read_hypnogram(file, recording, codes=codes, date_order=date_order)
        example = least_squares.hypnogram_example(path.name, base, counts, expert)
    elif video := reference.video or find_video(path):
        example = least_squares.video_example(
            path.name,
            base,
            counts,
            video_motion(video),
            threshold=reference.motion_threshold,
            offset_s=reference.video_offset_s,
        )
    else:
        raise InputError(
            f"{path}: has no hypnogram or video of the same name beside it. "
            "Name one with --hypnogram or --video."
        )
    return replace(example, start=recording.start)


def write_calibration(
    base: CountScorer, loaded: Mapping[Path, Example], reference: Reference, folder: OutputFolder
) -> tuple[CountScorer, dict[str, Fit]]:
    """Refit `base`, write its file and picture, and give its agreement before and after."""
    examples = list(loaded.values())
    if examples[0].from_video:
        # Written first: if the fit fails, this shows which threshold would suit the camera.
        threshold = reference.motion_threshold
        folder.write(_MOTION_FILE, [(_MOTION_FILE, partial(_write_motion, examples, threshold))])
    scorer = least_squares.calibrate(base, examples)
    fits = _evaluate(base, scorer, examples)
    against = "video" if examples[0].from_video else "hypnograms"
    provenance = {
        "trained_on": f"{counted(len(examples), 'recording')}, against {against}",
        "nights": len(examples),
        "simulated": any(map(is_simulated, loaded)),
        "validation_kappa": fits["held_out"].kappa if "held_out" in fits else None,
        "sleepnet_version": sleepnet.__version__,
        # The same hashes as a cohort's nights have, so that a leak can be recognised.
        "fitted_to": {"sha256": [files_digest(recording_files(path)) for path in loaded]},
    }
    scorer = replace(scorer, provenance=provenance)
    figure = calibration_figure(base, scorer, examples[0])
    files = [
        (SCORER_FILE, partial(save_scorer_file, scorer=scorer)),
        ("calibration.png", partial(save_figure, figure)),
    ]
    folder.write(SCORER_FILE, files, earlier=list(dict(files)))
    return scorer, fits


def _evaluate(base: CountScorer, scorer: CountScorer, examples: list[Example]) -> dict[str, Fit]:
    fits = {
        "published": evaluate([base] * len(examples), examples),
        "calibrated": evaluate([scorer] * len(examples), examples),
    }
    if len(examples) > 1:
        try:
            fits["held_out"] = evaluate(least_squares.held_out_scorers(base, examples), examples)
        except InputError as error:
            warn(f"no held-out figure, as a fold failed. {error}")
    return fits


def _is_motion_table(path: Path) -> bool:
    """It would read as a count file."""
    header = ",".join(_MOTION_COLUMNS).encode()
    return (
        path.name.endswith(_MOTION_FILE)
        and path.is_file()
        and read_head(path, len(header)) == header
    )


def _write_motion(examples: Sequence[Example], threshold: float, path: Path) -> None:
    rows = (
        (example.name, index * example.labelled.epoch_s, count, round(target * threshold, 5))
        for example in examples
        for index, (count, target) in enumerate(
            zip(example.labelled.counts, example.target, strict=True)
        )
        if example.from_video
    )
    write_csv(path, _MOTION_COLUMNS, rows)
