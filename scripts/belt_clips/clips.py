"""The belt clips as the harness's nights, each one minute long."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from sleepnet.core.epochs import Epochs
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.night import Night
from sleepnet.core.recording import BELT_ROLES, Recording, Signal
from sleepnet.core.stages import Stage
from sleepnet.features.extract import FeatureSettings, extract_epochs

FOLDS = range(4)
# The clips have no wake. Its place among a network's five classes goes to the minutes of arousal.
_STAGE_OF_LABEL = (Stage.WAKE, Stage.N1, Stage.N2, Stage.N3, Stage.REM)
_ARRAY_OF_ROLE = {"thorax": "thorax", "abdomen": "abdomen", "flow": "airflow"}
_CLIPS_OF_A_BLOCK = 16


@dataclass(frozen=True, eq=False)
class Clip:
    """`stage` is `Stage.WAKE` for a clip of an arousal, which lies in sleep of no known stage."""

    index: int
    fold: int
    stage: Stage
    signals: dict[str, Signal]

    def recording(self, roles: Sequence[str] = BELT_ROLES) -> Recording:
        return Recording({role: self.signals[role] for role in roles})


def read_clips(data: Path) -> list[Clip]:
    """The clips in which both belts have a signal."""
    arrays = dict(np.load(data / "belt-clips" / "clips.npz"))
    return [
        Clip(
            index,
            int(arrays["fold"][index]),
            _STAGE_OF_LABEL[arrays["label"][index]],
            {
                role: Signal(arrays[name][index].astype(np.float32), float(arrays["fs"]))
                for role, name in _ARRAY_OF_ROLE.items()
            },
        )
        for index in np.flatnonzero(arrays["belts_ok"]).tolist()
    ]


def as_nights(
    clips: Sequence[Clip], features: FeatureSettings, roles: Sequence[str] = BELT_ROLES
) -> list[Night]:
    """The clips come without people, but in recording order, so each block stands for one."""
    return [
        Night(
            name=f"clip{clip.index}",
            person=f"block{clip.index // _CLIPS_OF_A_BLOCK}",
            expert=Hypnogram.from_stages([clip.stage] * 2),
            load_epochs=partial(_as_it_is, extract_epochs(clip.recording(roles), features)),
            cohort="belt-clips",
            attributes={"fold": str(clip.fold)},
        )
        for clip in clips
    ]


def in_three_classes(nights: Sequence[Night]) -> list[Night]:
    """Without the arousals. Light sleep takes the place of wake beside REM and NREM."""
    light = Hypnogram.from_stages([Stage.WAKE] * 2)
    return [
        replace(night, expert=light) if night.expert[0] is Stage.N1 else night
        for night in nights
        if night.expert[0] is not Stage.WAKE
    ]


def _as_it_is(epochs: Epochs) -> Epochs:
    return epochs
