"""The classical scorers by name, as published."""

from dataclasses import replace

from sleepnet.actigraphy.scorers import rules
from sleepnet.actigraphy.scorers.by_angle import AngleScorer
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.core.errors import InputError

ClassicalScorer = CountScorer | AngleScorer

COUNT_SCORERS = {
    scorer.name: scorer
    for scorer in (
        CountScorer("cole-kripke", "actigraph", {60: rules.COLE_KRIPKE}),
        CountScorer("cole-kripke-ami", "zcm", {60: rules.COLE_KRIPKE_AMI}),
        CountScorer("sadeh", "actigraph", {60: rules.Sadeh()}),
        CountScorer("oakley", "actiwatch", rules.oakley()),
        CountScorer("fs750", "intensity", {120: rules.FS750}, on_wrist=False),
        CountScorer("wen", "threshold", {60: rules.WEN}),
    )
}
CLASSICAL: dict[str, ClassicalScorer] = {
    **COUNT_SCORERS,
    "van-hees": AngleScorer("van-hees"),
    "hdcza": AngleScorer("hdcza", within_sleep_period=True),
}


def classical_scorer(name: str, *, webster: bool = False) -> ClassicalScorer:
    if name not in CLASSICAL:
        raise InputError(f"There is no scorer named {name!r}. Choose from {', '.join(CLASSICAL)}.")
    return replace(CLASSICAL[name], webster=webster)
