"""The classical scorers by name, as published and as methods for the harness."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sleepnet.actigraphy.calibration.refit import refit_scale
from sleepnet.actigraphy.scorers import rules
from sleepnet.actigraphy.scorers.by_angle import AngleScorer
from sleepnet.actigraphy.scorers.by_counts import CountScorer
from sleepnet.core.errors import InputError
from sleepnet.core.interfaces import Method, Scorer, fixed
from sleepnet.core.night import Night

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


def classical_methods(*, webster: bool) -> dict[str, Method]:
    """Each published rule, and each rule over counts again with its scale refitted."""
    methods: dict[str, Method] = {}
    for name in CLASSICAL:
        scorer = classical_scorer(name, webster=webster)
        methods[name] = fixed(scorer)
        if isinstance(scorer, CountScorer):
            methods[f"{name}-refit"] = partial(_refitted, scorer)
    return methods


def _refitted(scorer: CountScorer, train: Sequence[Night], validation: Sequence[Night]) -> Scorer:
    # The network learns from both sides too: its validation people choose when it stops.
    return refit_scale(scorer, [*train, *validation])
