"""A hypnogram from a file, in 30 s epochs that are aligned with its recording."""

import re
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError, warn
from sleepnet.core.events import EVENT_KINDS
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.recording import EPOCH_S, Recording
from sleepnet.core.stages import Stage, column_stage
from sleepnet.core.times import HOUR_S
from sleepnet.io.recordings import read_recording
from sleepnet.io.scorings.alignment import offset_s, own_start
from sleepnet.io.scorings.event_labels import event_kind
from sleepnet.io.scorings.formats.detection import read_scoring
from sleepnet.io.scorings.scoring import Context, Scoring, Timing
from sleepnet.io.scorings.spans import stage_spans, stages_on_grid
from sleepnet.io.scorings.stage_codes import Codes, stages_by_label
from sleepnet.io.text.zones import as_zone

NOT_SCORED = "not scored in the file"
_ARTEFACT = re.compile("art[ei]fa[ck]t", re.IGNORECASE)


def read_hypnogram(
    path: Path | str,
    recording: Recording | Path | str | None = None,
    *,
    codes: Codes | None = None,
    date_order: str | None = None,
    column: str | None = None,
    timezone: tzinfo | str | None = None,
) -> Hypnogram:
    """Read the stages of any format in docs/reference/hypnograms.md. The content tells which it is.

    Parameters
    ----------
    path
        The file of stages.
    recording
        The night that was scored, or its path. The result then has one stage for each of its
        whole epochs, placed by time, and is unscored where the file has none.
    codes
        What integer stages mean: a table's name such as "ucddb" or "yasa", text such as
        "0=wake,1=sleep", or a mapping. It is never guessed.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 03/09/2024 that nothing else settles.
    column
        The column of stages, in a table that has several.
    timezone
        A name such as "Europe/Berlin"; by default, the recording's. Stamps with a UTC offset or in
        Unix time are converted to it, and its daylight-saving changes are taken out of clock times.

    Returns
    -------
    Hypnogram
        In epochs of 30 s. Whatever was assumed or repaired is reported as an `InputWarning`.

    Raises
    ------
    InputError
        If the file cannot be understood beyond doubt, or belongs to another night.
    """
    if isinstance(recording, Path | str):
        recording = read_recording(recording, roles=(), date_order=date_order, timezone=timezone)
    zone = as_zone(timezone) or (recording.zone if recording else None)
    scoring = read_scoring(Path(path), Context(recording, date_order, zone, column, codes))
    if column is not None and not scoring.has_columns:
        warn(f"{path}: has no columns, so {column!r} is not looked for.")
    if not scoring.stages:
        raise _no_stages(scoring)
    stages = _stage_values(scoring, codes)
    onsets_s, ends_s = stage_spans(scoring, recording)
    if recording is None:
        shift_s, start = 0.0, own_start(scoring)
        length = max(0, int(ends_s.max() / EPOCH_S + 0.5))
    else:
        shift_s = offset_s(scoring, recording, onsets_s.min(), ends_s.max())
        start, length = recording.start, recording.epoch_count()
        if scoring.timing is Timing.CLOCK:
            _warn_of_stages_outside(
                scoring, (onsets_s + shift_s)[stages != Stage.UNSCORED.value], recording
            )

    aligned = stages_on_grid(onsets_s + shift_s, ends_s + shift_s, stages, length, scoring.source)
    unscored = aligned == Stage.UNSCORED.value
    if unscored.all() and (stages != Stage.UNSCORED.value).any():
        raise InputError(
            f"{path}: none of its stages fills half an epoch of "
            f"{recording.source if recording else 'the night'}. Check that it belongs to this "
            "night, and that its times are in seconds."
        )
    _warn_of_unknown_stages(scoring, unscored, shift_s)
    hypnogram = Hypnogram(
        aligned, start=start, unscored_reasons={NOT_SCORED: unscored} if unscored.any() else {}
    )
    if scoring.exported is None:
        return hypnogram
    return _with_details(hypnogram, scoring.exported, onsets_s.min() + shift_s)


def _stage_values(scoring: Scoring, codes: Codes | None) -> np.ndarray:
    """The `Stage` value of each of the file's stages."""
    places: dict[str, str] = {}
    for index, stage in enumerate(scoring.stages):
        if stage.kind not in places:
            places[stage.kind] = scoring.where(index)
    by_label = stages_by_label(places, codes, scoring.source, scoring.codes)
    return np.array([by_label[stage.kind].value for stage in scoring.stages], dtype=np.int8)


def _no_stages(scoring: Scoring) -> InputError:
    labels = list(dict.fromkeys(event.kind[:30] for event in scoring.events))
    others = f", only {', '.join(map(repr, labels[:5]))}" if labels else ""
    return InputError(
        f"{scoring.source}: holds no sleep stages{others}. Give the file with the night's staging."
    )


def _warn_of_stages_outside(scoring: Scoring, onsets_s: np.ndarray, recording: Recording) -> None:
    """A scoring may overrun its signal a little, but a clock that is far off is worth a look."""
    if outside := np.sum((onsets_s < -HOUR_S) | (onsets_s > recording.duration_s + HOUR_S)):
        warn(
            f"{scoring.source}: {outside} of its {len(onsets_s)} stages begin more than an hour "
            f"outside {recording.source}. Only what lies within it is used; check their times."
        )


def _warn_of_unknown_stages(scoring: Scoring, unscored: np.ndarray, shift_s: float) -> None:
    """An annotation that fills a hole of whole epochs is probably a stage in unknown words."""
    labels = set()
    for event in scoring.events:
        if event.duration_s and event.duration_s % EPOCH_S == 0:
            first = round((event.onset_s + shift_s) / EPOCH_S)
            covered = unscored[max(first, 0) : max(first + int(event.duration_s / EPOCH_S), 0)]
            is_known = event_kind(event.kind) in EVENT_KINDS or column_stage(event.kind)
            if covered.size and covered.all() and not (is_known or _ARTEFACT.search(event.kind)):
                labels.add(event.kind[:30])
    if labels:
        warn(
            f"{scoring.source}: epochs labelled {', '.join(map(repr, sorted(labels)[:5]))} are "
            "left unscored. If these are stages, rename them W, N1, N2, N3 or R."
        )


def _with_details(hypnogram: Hypnogram, exported: Hypnogram, first_onset_s: float) -> Hypnogram:
    """Add what sleepnet's own export says of its stages, epoch by epoch if the epochs coincide."""
    hypnogram = replace(
        hypnogram, scorer=exported.scorer, provenance=exported.provenance, caveats=exported.caveats
    )
    if abs(first_onset_s) >= 1 or not np.array_equal(hypnogram.codes, exported.codes):
        return hypnogram
    return replace(
        hypnogram,
        probabilities=exported.probabilities,
        unscored_reasons=exported.unscored_reasons or hypnogram.unscored_reasons,
    )
