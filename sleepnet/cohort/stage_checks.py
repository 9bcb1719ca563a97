"""Signs, in hypnograms alone, of a wrong table of codes or of an unusual night."""

from collections.abc import Iterator, Sequence

import numpy as np

from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import THREE_STAGES, Stage

_FEWEST_NIGHTS = 3
_FEWEST_CHANGES = 12
_CHECK_CODES = "If the stages are integers, check their table of codes."


def stage_shares(hypnograms: Sequence[Hypnogram]) -> dict[str, float]:
    """Wake, REM and NREM as shares of the scored epochs, and SLEEP where no more is said."""
    scored = max(sum(int(hypnogram.scored.sum()) for hypnogram in hypnograms), 1)
    shares = {
        stage.name: sum(int(hypnogram.mask(stage).sum()) for hypnogram in hypnograms) / scored
        for stage in THREE_STAGES
    }
    bare = sum(int((hypnogram.codes == Stage.SLEEP.value).sum()) for hypnogram in hypnograms)
    return {**shares, Stage.SLEEP.name: bare / scored} if bare else shares


def sleep_pattern(hypnogram: Hypnogram) -> bytes:
    """The stages from first to last sleep; empty if too plain to tell one night from another."""
    asleep = np.flatnonzero(hypnogram.mask(Stage.SLEEP))
    codes = hypnogram.codes[asleep[0] : asleep[-1] + 1] if len(asleep) else hypnogram.codes[:0]
    return codes.tobytes() if np.count_nonzero(np.diff(codes)) >= _FEWEST_CHANGES else b""


def doubts_about_night(hypnogram: Hypnogram) -> Iterator[str]:
    shares = stage_shares([hypnogram])
    asleep, scored_h = 1 - shares["WAKE"], hypnogram.scored.sum() * hypnogram.epoch_s / 3600
    if hypnogram.scored.mean() < 0.5:
        yield f"only {hypnogram.scored.mean():.0%} of it is scored, which is {scored_h:.1f} h."
    if not asleep:
        yield "has no sleep."
    elif asleep < 0.5:
        yield f"is {1 - asleep:.0%} wake. Long wake margins inflate kappa; data.trim cuts them."
    elif shares["REM"] > 0.45 * asleep:
        yield f"{shares['REM'] / asleep:.0%} of its sleep is REM."


def doubts_about_codes(hypnograms: Sequence[Hypnogram]) -> Iterator[str]:
    """Sleep seldom begins with REM, and REM gathers late in the night. Wrong codes break that."""
    if not any(hypnogram.scored.any() for hypnogram in hypnograms):
        return
    shares = stage_shares(hypnograms)
    expected = ("WAKE",) if Stage.SLEEP.name in shares else ("WAKE", "REM", "NREM")
    if absent := [name for name in expected if not shares[name]]:
        yield f"No night has any {' or '.join(absent)}. {_CHECK_CODES}"
    in_rem = [h.mask(Stage.REM)[h.mask(Stage.SLEEP)] for h in hypnograms if h.mask(Stage.REM).any()]
    if len(in_rem) < _FEWEST_NIGHTS:
        return
    if np.mean([rem[0] for rem in in_rem]) > 0.5:
        yield f"In most nights sleep begins with REM. {_CHECK_CODES}"
    elif np.median([np.flatnonzero(rem).mean() / len(rem) for rem in in_rem]) < 0.4:
        yield f"In most nights REM comes early, as deep sleep does. {_CHECK_CODES}"
    elif shares["REM"] > shares["NREM"]:
        yield f"There is more REM than NREM. {_CHECK_CODES}"
