"""Score one night with any scorer: a classical rule by name, a scorer file or a model file."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.core.arguments import A_RECORDING, require, wrong_type
from sleepnet.core.epochs import Epochs
from sleepnet.core.errors import InputError, MissingSensorError
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.recording import BREATHING_ROLES, Recording
from sleepnet.io.channels.labels import list_labels
from sleepnet.io.recordings import read_recording
from sleepnet.models.pretrained import DEFAULT
from sleepnet.models.registry import is_remote, named_models
from sleepnet.scoring.wear import WEAR_ROLES, without_time_not_worn

_ZIP_SIGNATURE = b"PK"


def score(
    night: Recording | Epochs | str | PathLike[str],
    scorer: RecordingScorer | str | PathLike[str] = DEFAULT,
    *,
    allow_plugins: bool = False,
) -> Hypnogram:
    """Give one stage for each whole 30 s epoch of a night.

    Parameters
    ----------
    night
        A recording or its path; or a per-epoch table, for a scorer that was trained on tables.
    scorer
        Whatever `load_scorer` takes or returns. By default, this machine's default model or else
        the shipped one for a night with belts or airflow, and for any other night the classical
        scorer that suits its accelerometer or counts.
    allow_plugins
        Let a model import the feature plug-ins that it was trained with.

    Returns
    -------
    Hypnogram
        The stages, with their `probabilities` if the scorer gives any. Read its `caveats`. Time
        without a usable sensor, or in which the device was not worn, is unscored.

    Raises
    ------
    InputError
        If a file cannot be read, or the night has none of the sensors that the scorer needs.
    """
    require("night", night, Recording | Epochs | str | PathLike, f"a path, or {A_RECORDING}")
    if isinstance(scorer, str | PathLike):
        scorer = load_scorer(scorer, allow_plugins=allow_plugins)
    if not hasattr(scorer, "__call__" if isinstance(night, Epochs) else "tabulate"):
        raise wrong_type("scorer", scorer, 'the path of a model.npz, or a name such as "sadeh"')
    if isinstance(night, Epochs):
        return scorer(getattr(scorer, "extend_table", lambda table: table)(night))
    if not isinstance(night, Recording):
        night = read_for_scoring(Path(night), scorer)
    return score_with_epochs(night, scorer)[0]


def read_for_scoring(
    path: Path, scorer: RecordingScorer, *, also: tuple[str, ...] = (), **options: Any
) -> Recording:
    """Read what the scorer needs, and `also` these roles if they are clear."""
    # A user's plug-in expects plain arrays, not samples that are still in the file.
    has_plugins = getattr(scorer, "runs_plugins", False)
    roles = tuple(dict.fromkeys((*scorer.roles, *WEAR_ROLES, *also)))
    return read_recording(
        path, roles=roles, needed=scorer.roles, low_memory=not has_plugins, **options
    )


def score_with_epochs(recording: Recording, scorer: RecordingScorer) -> tuple[Hypnogram, Epochs]:
    try:
        epochs = scorer.tabulate(recording)
        hypnogram = scorer(epochs)
    except MissingSensorError as error:
        labels = f" Its channels are {list_labels(recording.labels)}." if recording.labels else ""
        raise MissingSensorError(
            f"{recording.source}: has {error}, so this scorer cannot stage it.{labels} "
            "Choose one with --channel ROLE=LABEL, or use another scorer."
        ) from error
    knows_breathing = any(epochs.usable.get(role, np.False_).any() for role in BREATHING_ROLES)
    return without_time_not_worn(
        hypnogram, recording, epochs, knows_breathing=knows_breathing
    ), epochs


def load_scorer(source: str | PathLike[str], *, allow_plugins: bool = False) -> RecordingScorer:
    """Open a scorer once, to pass it to `score` for many nights.

    Parameters
    ----------
    source
        A model file, a calibrated scorer file, a classical scorer's name such as "sadeh", a name
        from `sleepnet models`, or "default". Or a model's URL or "hf://USER/REPOSITORY", which is
        downloaded the first time and then pinned by its checksum.
    allow_plugins
        Let a model import the feature plug-ins that it was trained with.

    Raises
    ------
    InputError
        If there is no such file or name, or the file is damaged.
    """
    path = Path(source).expanduser()
    if is_remote(str(source)) or not path.is_file():
        return _scorer_by_name(str(source), allow_plugins)
    if path.suffix == ".ckpt":
        raise InputError(f"{path}: is a training checkpoint. Score with the model.npz beside it.")
    with path.open("rb") as file:
        is_archive = file.read(2) == _ZIP_SIGNATURE
    if is_archive or path.suffix == ".npz":
        from sleepnet.models.file import load_model

        return load_model(path, allow_plugins=allow_plugins)
    from sleepnet.actigraphy.calibration.scorer_file import load_scorer_file

    return load_scorer_file(path)


def _scorer_by_name(name: str, allow_plugins: bool) -> RecordingScorer:
    from sleepnet.actigraphy.scorers.published import CLASSICAL

    if name.casefold() in CLASSICAL:
        return CLASSICAL[name.casefold()]
    from sleepnet.scoring.default import default_scorer, model_by_name

    if name.casefold() == DEFAULT:
        return default_scorer()
    if model := model_by_name(name, allow_plugins=allow_plugins):
        return model
    if Path(name).is_dir():
        raise InputError(f"{name}: is a folder. Name its ensemble.npz, or a fold's model.npz.")
    raise InputError(
        f"{name}: no such file or scorer. Give a model.npz, its URL, hf://USER/REPOSITORY, or "
        f"one of: {', '.join((DEFAULT, *named_models(), *CLASSICAL))}."
    )
