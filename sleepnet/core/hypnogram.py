"""The stages of one night, by an expert or by a scorer."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from sleepnet.core.arguments import as_series, as_start, check_positive, wrong_type
from sleepnet.core.errors import InputError, import_extra
from sleepnet.core.events import Event
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.stages import CLASSES_BY_COUNT, Classes, Stage, column_stage

if TYPE_CHECKING:
    import mne
    import pandas as pd
    from matplotlib.figure import Figure

NO_CLASS = -1
EXPERT = "expert"


@dataclass(frozen=True, eq=False)
class Hypnogram:
    """One stage for each epoch, counted from the start of the recording. Each is a `Stage`.

    Attributes
    ----------
    codes
        The `Stage` value of each epoch. Stages, or names such as "N2", are converted.
    probabilities
        For each stage that the scorer can give, its probability in each epoch; NaN where unscored.
    unscored_reasons
        For each reason, such as "no usable sensor", the epochs left unscored because of it.
    scorer
        Who gave the stages.
    provenance
        Plain JSON values that say where the scorer comes from.
    caveats
        Sentences that must be shown wherever these stages are, such as "trained on simulated
        nights".
    """

    codes: np.ndarray
    epoch_s: float = EPOCH_S
    start: datetime | None = None
    probabilities: Mapping[Stage, np.ndarray] = field(default_factory=dict)
    unscored_reasons: Mapping[str, np.ndarray] = field(default_factory=dict)
    scorer: str = EXPERT
    provenance: Mapping[str, Any] = field(default_factory=dict)
    caveats: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_positive("Hypnogram.epoch_s", self.epoch_s, "a number of seconds")
        for name in ("probabilities", "unscored_reasons"):
            if not isinstance(given := getattr(self, name), Mapping):
                raise wrong_type(
                    f"Hypnogram.{name}", given, "a dict of arrays, with one value an epoch"
                )
        converted = {
            "codes": _as_codes(self.codes),
            "start": as_start("Hypnogram.start", self.start),
            "probabilities": {
                _as_stage(stage): as_series("Hypnogram.probabilities", values)
                for stage, values in self.probabilities.items()
            },
            "unscored_reasons": {
                reason: np.asarray(epochs) for reason, epochs in self.unscored_reasons.items()
            },
            "caveats": (self.caveats,) if isinstance(self.caveats, str) else tuple(self.caveats),
        }
        for name, value in converted.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_stages(cls, stages: Iterable[Stage | str], **fields: Any) -> "Hypnogram":
        """From `Stage` values, or names that a file may use, such as "W", "N2" and "?"."""
        return cls(_codes_of_stages(stages), **fields)

    @classmethod
    def from_class_index(cls, index: np.ndarray, classes: Classes, **fields: Any) -> "Hypnogram":
        """The reverse of `class_index`: `NO_CLASS` becomes `Stage.UNSCORED`."""
        codes = np.array([stage.value for stage in (*classes, Stage.UNSCORED)], dtype=np.int8)
        return cls(codes[index], **fields)

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[Stage]:
        return map(Stage, self.codes.tolist())

    @overload
    def __getitem__(self, epochs: int) -> Stage: ...

    @overload
    def __getitem__(self, epochs: slice) -> list[Stage]: ...

    def __getitem__(self, epochs: int | slice) -> Stage | list[Stage]:
        return list(self)[epochs] if isinstance(epochs, slice) else Stage(int(self.codes[epochs]))

    def __repr__(self) -> str:
        caveats = "".join(f" {caveat}" for caveat in self.caveats)
        return f"<Hypnogram by {self.scorer}: {len(self)} epochs of {self.epoch_s:g} s.{caveats}>"

    @property
    def scored(self) -> np.ndarray:
        """The epochs that have a stage."""
        return self.codes != Stage.UNSCORED.value

    def mask(self, stage: Stage | str) -> np.ndarray:
        """The epochs in this stage or in a kind of it: `mask(Stage.SLEEP)` includes N2 and REM."""
        return self.class_index((_as_stage(stage),)) == 0

    def class_index(self, classes: Classes) -> np.ndarray:
        """Each epoch's position in `classes`; `NO_CLASS` if it is unscored or too coarse."""
        positions = np.full(len(Stage), NO_CLASS, dtype=np.int8)
        for position, parent in enumerate(map(_as_stage, classes)):
            positions[[stage.value for stage in Stage if stage.is_within(parent)]] = position
        return positions[self.codes]

    def finest_classes(self) -> Classes:
        """The largest standard set of stages that can express every scored epoch."""
        if self.probabilities:
            return tuple(self.probabilities)
        fitting = (
            classes
            for classes in CLASSES_BY_COUNT.values()
            if (self.class_index(classes)[self.scored] != NO_CLASS).all()
        )
        return max(fitting, key=len)

    def to_annotations(self) -> "mne.Annotations":
        """One MNE annotation for each run of a stage, and one for each caveat.

        Onsets count from the first sample, so `raw.set_annotations(...)` places them rightly.
        """
        import mne

        runs = stage_annotations(self)
        return mne.Annotations(
            onset=[run.onset_s for run in runs],
            duration=[run.duration_s for run in runs],
            description=[run.kind for run in runs],
        )

    def to_frame(self) -> "pd.DataFrame":
        """One row an epoch, as in the CSV export. Scorer, provenance and caveats are in `attrs`."""

        pandas = import_extra("pandas", extra="notebooks", purpose="Hypnogram.to_frame")
        onsets_s = np.arange(len(self)) * float(self.epoch_s)
        frame = pandas.DataFrame(
            {
                "onset_s": onsets_s,
                "clock": pandas.Timestamp(self.start) + pandas.to_timedelta(onsets_s, unit="s"),
                "stage": [stage.name for stage in self],
                **{probability_column(stage): p for stage, p in self.probabilities.items()},
                "reason": unscored_reason_by_epoch(self),
            }
        ).rename_axis("epoch")
        frame.attrs.update(scorer=self.scorer, provenance=self.provenance, caveats=self.caveats)
        return frame

    def plot(self) -> "Figure":
        """A pyplot figure of the stages and their probabilities, with the caveats."""
        from matplotlib import pyplot

        from sleepnet.report.hypnogram import hypnogram_figure

        return hypnogram_figure(self, pyplot.figure())

    def _repr_html_(self) -> str:
        from sleepnet.report.hypnogram import hypnogram_html

        return hypnogram_html(self)


def _as_stage(given: object) -> Stage:
    if isinstance(given, Stage):
        return given
    if isinstance(given, str) and (stage := column_stage(given)):
        return stage
    raise wrong_type(
        "stage",
        given,
        "a Stage or a name such as 'W', 'N2' or '?' (integers differ between programs)",
    )


def _codes_of_stages(stages: object) -> np.ndarray:
    if isinstance(stages, str) or not isinstance(stages, Iterable):
        wanted = "one stage for each epoch. For a file, use sleepnet.read_hypnogram(path)"
        raise wrong_type("stages", stages, wanted)
    return np.array([_as_stage(stage).value for stage in stages], dtype=np.int8)


def _as_codes(given: Any) -> np.ndarray:
    is_listed = isinstance(given, list | tuple)
    if is_listed and given and all(isinstance(code, int | np.integer) for code in given):
        given = np.array(given)
    if not hasattr(given, "dtype") or (codes := np.asarray(given)).dtype.kind not in "iu":
        return _codes_of_stages(given)
    if codes.ndim != 1 or ((codes < 0) | (codes >= len(Stage))).any():
        raise InputError(
            "`Hypnogram.codes` should be one row of Stage values, which run from 0 to "
            f"{len(Stage) - 1}. Pass another program's stages as names, such as 'W', 'N2' or '?'."
        )
    return codes


CAVEAT_PREFIX = "Caveat: "
STAGE_ANNOTATIONS = {
    stage: "Sleep stage "
    + {Stage.WAKE: "W", Stage.REM: "R", Stage.UNSCORED: "?"}.get(stage, stage.name)
    for stage in Stage
}


def probability_column(stage: Stage) -> str:
    return f"p_{stage.name.lower()}"


def unscored_reason_by_epoch(hypnogram: Hypnogram) -> np.ndarray:
    """Why each epoch has no stage: the first reason that applies, or "" if it has one."""
    reasons = np.where(hypnogram.scored, "", "not scored").astype(object)
    for reason, epochs in reversed(list(hypnogram.unscored_reasons.items())):
        reasons[epochs & ~hypnogram.scored] = reason
    return reasons


def stage_annotations(hypnogram: Hypnogram) -> list[Event]:
    """One annotation for each run of a stage, and one of no duration for each caveat."""
    annotations = [Event(0.0, 0.0, CAVEAT_PREFIX + caveat) for caveat in hypnogram.caveats]
    first = 0
    for stage, run in groupby(hypnogram):
        length = sum(1 for _ in run)
        onset_s, duration_s = first * hypnogram.epoch_s, length * hypnogram.epoch_s
        annotations.append(Event(onset_s, duration_s, STAGE_ANNOTATIONS[stage]))
        first += length
    return annotations
