"""A folder of another tool's hypnograms, paired with evaluated nights by name."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from sleepnet.core.errors import InputError, warn
from sleepnet.core.hypnogram import NO_CLASS, Hypnogram
from sleepnet.core.labels import counted, listed
from sleepnet.core.recording import Recording
from sleepnet.core.stages import Classes, Stage
from sleepnet.evaluation.results import EvaluatedNight
from sleepnet.io.finding.nights import list_files
from sleepnet.io.finding.pairing import night_key
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.scorings.stage_codes import Codes
from sleepnet.io.text.tables import find_column, read_table

_WAV2SLEEP = (Stage.WAKE, Stage.LIGHT, Stage.N3, Stage.REM)
_WAV2SLEEP_EOG = (Stage.WAKE, Stage.N1, Stage.N2, Stage.N3, Stage.REM)
# As in `night1.preds` and `night1_yasa`. A number or a single letter may name another night.
_LAST_WORD = re.compile(r"[ ._-]+[^\W\d_]{3}[^\W_]*$")


def read_tool(
    folder: Path, nights: Sequence[EvaluatedNight], codes: Codes | None
) -> dict[EvaluatedNight, Hypnogram]:
    """The tool's stages for each night that it has a readable file for."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give the one with the tool's hypnograms.")
    found, faults, paired = {}, [], _files_by_night(folder, nights)
    classes = _classes_of_wav2sleep(file for files in paired.values() for file in files)
    for night, files in paired.items():
        read, own_faults = {}, []
        for file in files:
            try:
                read[file] = _read(file, night, codes, classes)
            except InputError as error:
                own_faults.append(error)
        if len({each.codes.tobytes() for each in read.values()}) > 1:
            raise InputError(
                f"{listed(list(read))} hold different stages for {night.name}. Keep one of them."
            )
        if read:
            found[night] = next(iter(read.values()))
        else:
            faults.append(own_faults[0])
    if not found:
        raise next(iter(faults), None) or InputError(
            f"{folder}: no file is named after an evaluated night. Name them like the recordings, "
            f"such as {nights[0].name}.csv."
        )
    if faults:
        warn(
            f"{counted(len(faults), 'night')} in {folder} cannot be read. For example, {faults[0]}"
        )
    return found


def _files_by_night(
    folder: Path, nights: Sequence[EvaluatedNight]
) -> dict[EvaluatedNight, list[Path]]:
    named: dict[str, set[EvaluatedNight]] = {}
    for night in nights:
        for name in (night.name, night.name.removeprefix(f"{night.cohort}_")):
            named.setdefault(night_key(name), set()).add(night)
    files: dict[EvaluatedNight, list[Path]] = {}
    for file in list_files(folder):
        # Namesakes have their folders in front, as in `site1_psg`.
        parts = file.relative_to(folder).parts
        keys = [night_key("_".join(parts[first:])) for first in range(len(parts))]
        keys += [night_key(_LAST_WORD.sub("", key)) for key in keys]
        candidates = next((named[key] for key in keys if key in named), set())
        if len(candidates) > 1:
            names = sorted(night.name for night in candidates)
            raise InputError(f"{file}: may belong to {' or '.join(names)}. Give it that name.")
        for night in candidates:
            files.setdefault(night, []).append(file)
    return files


def _read(file: Path, night: EvaluatedNight, codes: Codes | None, classes: Classes) -> Hypnogram:
    """`classes` are those of wav2sleep's files."""
    expert = night.expert
    if _is_wav2sleep(file):
        index = np.append(_wav2sleep_classes(file), np.full(len(expert), NO_CLASS))
        return Hypnogram.from_class_index(index[: len(expert)], classes)
    clock = Recording({}, expert.start, len(expert) * expert.epoch_s, source=night.name)
    return read_hypnogram(file, clock, codes=codes)


def _is_wav2sleep(file: Path) -> bool:
    return file.name.lower().endswith(".preds.csv")


def _wav2sleep_classes(file: Path) -> np.ndarray:
    """One row an epoch from the start. Its times mark each epoch's end, so they are not used."""
    table = read_table(
        file,
        is_header=lambda cells: find_column(cells, "Pred") is not None,
        expected="wav2sleep's column 'Pred'",
    )
    classes = table.numbers(column := table.require("Pred"))
    fault = "{cell!r} is none of wav2sleep's classes. Run wav2sleep on this night again."
    table.refuse(~np.isin(classes, range(len(_WAV2SLEEP_EOG))), column, fault)
    return classes.astype(int)


def _classes_of_wav2sleep(files: Iterable[Path]) -> Classes:
    """One night may lack REM, so the whole folder decides whether there is a fifth class."""
    for file in filter(_is_wav2sleep, files):
        with suppress(InputError):
            if (_wav2sleep_classes(file) == len(_WAV2SLEEP)).any():
                return _WAV2SLEEP_EOG
    return _WAV2SLEEP
