"""Sleep stages, and how the fine ones fold into the coarse ones."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from sleepnet.core.labels import fold, is_missing


class Stage(Enum):
    """The state of one epoch.

    The values are sleepnet's own and appear in stored files, so they never change. They match no
    other program's integers, which is why a `Stage` does not compare equal to an `int`.
    """

    UNSCORED = 0
    WAKE = 1
    REM = 2
    NREM = 3
    N1 = 4
    N2 = 5
    N3 = 6
    SLEEP = 7  # a sleep/wake scorer's answer
    LIGHT = 8  # a four-stage scorer's N1 or N2

    def is_within(self, other: "Stage") -> bool:
        """Whether this stage is `other` or a kind of it: N2 is within LIGHT, NREM and SLEEP."""
        return self is other or (self in _PARENT and _PARENT[self].is_within(other))


_PARENT = {
    Stage.N1: Stage.LIGHT,
    Stage.N2: Stage.LIGHT,
    Stage.LIGHT: Stage.NREM,
    Stage.N3: Stage.NREM,
    Stage.NREM: Stage.SLEEP,
    Stage.REM: Stage.SLEEP,
}

Classes = tuple[Stage, ...]

SLEEP_WAKE: Classes = (Stage.WAKE, Stage.SLEEP)
THREE_STAGES: Classes = (Stage.WAKE, Stage.REM, Stage.NREM)
CLASSES_BY_COUNT: dict[int, Classes] = {
    2: SLEEP_WAKE,
    3: THREE_STAGES,
    4: (Stage.WAKE, Stage.REM, Stage.LIGHT, Stage.N3),
    5: (Stage.WAKE, Stage.REM, Stage.N1, Stage.N2, Stage.N3),
}

_NAMES = {
    Stage.WAKE: "w wk wake awake wakefulness s0 n0 wach eveil veille veglia vigilia wakker",
    Stage.REM: "r rem sp paradoxal",
    Stage.NREM: "nrem nonrem nr",
    Stage.N1: "n1 s1 nrem1 nonrem1",
    Stage.N2: "n2 s2 nrem2 nonrem2",
    Stage.N3: "n3 s3 nrem3 nonrem3 n4 n34 n3n4 s4 nrem4 nonrem4 sws slowwave deep",
    Stage.LIGHT: "light",
    Stage.SLEEP: "sleep asleep",
    Stage.UNSCORED: "unscored notscored unstaged nostage uns mt movementtime",
}
# In a column of stages these are stages. Among other annotations they may be anything.
_WEAK_NAMES = {
    Stage.NREM: "n",
    Stage.N1: "i",
    Stage.N2: "ii",
    Stage.N3: "iii iv",
    Stage.LIGHT: "core",
    Stage.SLEEP: "s",
    Stage.UNSCORED: "a art artefact artifact artefakt m mvt movement bewegung u unknown undefined "
    "unscorable indeterminate invalid ns nodata",
}
_STAGES = {name: stage for stage, names in _NAMES.items() for name in names.split()}
_WEAK_STAGES = {name: stage for stage, names in _WEAK_NAMES.items() for name in names.split()}
_STAGE_WORD = re.compile(
    r"(?:sleep|schlaf)?(?:stage|stadium|stade|stadio|fase|etapa|estagio)(.+?)?(?:sleep)?"
)
_SCORED_BY = re.compile(r", ?(?:manual|auto\w*)$", re.IGNORECASE)
_SLEEP_WORD = re.compile(r"(?:sleep)?(.+?)(?:sleep)?")


def bare_label(label: str) -> str:
    """Without the channel that EDF+ adds after `@@`, or the `,Manual` that Nox adds."""
    return _SCORED_BY.sub("", label.partition("@@")[0].strip())


@lru_cache(maxsize=1024)
def named_stage(label: str) -> Stage | None:
    """The stage that a label names beyond doubt: `N2`, `Sleep stage 2`, `SLEEP-S2`, `Wake|0`."""
    label = bare_label(unicodedata.normalize("NFKC", label[:80]).partition("|")[0])
    name = fold(label)
    if worded := _STAGE_WORD.fullmatch(name):
        name = worded[1]
        if not name:
            return Stage.UNSCORED if label.endswith("?") else None
        # After the word "stage", a digit is Rechtschaffen and Kales's and not a program's code.
        return _STAGES.get(name) or _WEAK_STAGES.get(name) or _STAGES.get(f"s{name}")
    core = _SLEEP_WORD.fullmatch(name)
    return _STAGES.get(core[1]) if core else None


def column_stage(label: str) -> Stage | None:
    """Like `named_stage`, for a label that is known to be a stage: `?` and `A` are unscored."""
    if is_missing(label):
        return Stage.UNSCORED
    return named_stage(label) or _WEAK_STAGES.get(fold(label))


def stage_label(stage: Stage) -> str:
    """The name that readers see: Wake, REM, N2."""
    is_word = stage in (Stage.UNSCORED, Stage.WAKE, Stage.SLEEP, Stage.LIGHT)
    return stage.name.capitalize() if is_word else stage.name
