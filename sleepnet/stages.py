"""Sleep stages, and how the fine ones fold into the coarse ones."""

from enum import Enum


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
