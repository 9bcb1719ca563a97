"""Slips in a few rows, and digits that a spreadsheet hid, where the other rows show the truth."""

import numpy as np

from sleepnet.core.errors import InputError, warn
from sleepnet.core.recording import EPOCH_S
from sleepnet.core.times import DAY_S, HOUR_S
from sleepnet.io.text.dates import Where

_ROUNDING_S = 1.5
_FEWEST_REGULAR_ROWS = 6


def are_slips(odd: np.ndarray) -> bool:
    """Whether the marked rows are slips, and not a sign that the whole table is misread."""
    return not odd.all() and odd.sum() <= max(1, len(odd) / 10)


def without_negative_durations(durations_s: np.ndarray, where: Where) -> np.ndarray:
    """Such a row is kept, as one that gives no duration."""
    negative = durations_s < 0
    if not negative.any():
        return durations_s
    fault = f"{where(int(negative.argmax()))}: ends before it begins"
    if not are_slips(negative):
        raise InputError(f"{fault}. Correct it.")
    others = f", like {negative.sum() - 1} more" if negative.sum() > 1 else ""
    warn(f"{fault}{others}. Its start is used, and its duration is not.")
    return np.where(negative, 0.0, durations_s)


def across_clock_change(
    onsets_s: np.ndarray, durations_s: np.ndarray, changes_s: np.ndarray
) -> np.ndarray:
    """A duration that was taken from the wall clock is an hour off if it spans the change."""
    durations_s = durations_s.copy()
    for row in np.flatnonzero(np.diff(changes_s)).tolist():
        step_s, next_s = changes_s[row + 1] - changes_s[row], onsets_s[row + 1]
        overshoots_s = onsets_s + durations_s - next_s
        if step_s < 0:
            durations_s[(onsets_s < next_s) & (overshoots_s >= -step_s / 2)] += step_s
        else:
            is_short = (durations_s < 0) & (durations_s > -step_s)
            is_short[row] |= abs(overshoots_s[row] + step_s) <= _ROUNDING_S
            durations_s[is_short] += step_s
    return durations_s


def spread_over_minutes(onsets_s: np.ndarray, phase_s: float) -> np.ndarray:
    """Epochs whose stamps lost their seconds. They began `phase_s` after a whole epoch."""
    steps_s = np.diff(onsets_s)
    if len(steps_s) and np.sum(steps_s < 0) > np.sum(steps_s > 0):
        return spread_over_minutes(onsets_s[::-1], phase_s)[::-1]
    if not len(steps_s) or np.mean(steps_s == 0) < 0.3 or (steps_s % 60).any():
        return onsets_s
    firsts = np.append(0, np.flatnonzero(steps_s) + 1)
    sizes = np.diff(firsts, append=len(onsets_s))
    usual = int(np.quantile(sizes, 0.75, method="higher"))
    if len(firsts) < 2 or np.median(steps_s[steps_s != 0]) != 60:
        return onsets_s
    ranks = np.arange(len(onsets_s)) - np.repeat(firsts, sizes)
    ranks[: sizes[0]] += max(usual - sizes[0], 0)  # The night began within that minute.
    return onsets_s + 60 / usual * np.minimum(ranks, usual - 1) + phase_s % (60 / usual)


def without_stray_onsets(onsets_s: np.ndarray, where: Where) -> np.ndarray:
    """Among rows at regular steps, one with a wrong time belongs between its neighbours."""
    steps_s = np.diff(onsets_s)
    if len(onsets_s) < _FEWEST_REGULAR_ROWS or not 0 < abs(step_s := np.median(steps_s)) <= 60:
        return onsets_s
    is_even = np.abs(steps_s - step_s) <= _ROUNDING_S
    mended_s = onsets_s.copy()
    is_stray = np.abs(onsets_s[2:] - onsets_s[:-2] - 2 * step_s) <= _ROUNDING_S
    is_stray &= np.abs(steps_s[:-1] - step_s) > abs(step_s) / 2
    mended_s[1:-1][is_stray] = onsets_s[:-2][is_stray] + step_s
    # At either end, a shorter pause may be a true one.
    for end, neighbour, is_apart in ((0, 1, is_even[1]), (-1, -2, is_even[-2])):
        pause_s = (onsets_s[end] - onsets_s[neighbour]) * np.sign((end - neighbour) * step_s)
        if is_apart and not -HOUR_S / 4 < pause_s <= DAY_S / 4 + HOUR_S:
            mended_s[end] = onsets_s[neighbour] + (end - neighbour) * step_s
    strays = mended_s != onsets_s
    if not strays.any() or not are_slips(strays) or is_even.mean() < 0.6:
        return onsets_s
    others = f", like {strays.sum() - 1} more" if strays.sum() > 1 else ""
    warn(
        f"{where(int(strays.argmax()))}: its time does not fit the rows around it{others}. "
        "It is taken for the epoch at its place in the file."
    )
    return mended_s


def without_stray_durations(durations_s: np.ndarray, where: Where) -> np.ndarray:
    """Among epochs, one that lasts half a day has had a wrong date for its end."""
    usual_s = np.median(durations_s)
    strays = durations_s > DAY_S / 2
    if not strays.any() or not 0 < usual_s <= 60 or not are_slips(strays):
        return durations_s
    warn(f"{where(int(strays.argmax()))}: lasts over 12 h, and is taken for one epoch.")
    return np.where(strays, usual_s, durations_s)


def in_seconds(durations: np.ndarray, onsets_s: np.ndarray, source: str) -> np.ndarray:
    """Stages follow each other, so the steps between them show the unit of their durations."""
    order = np.argsort(onsets_s, kind="stable")
    steps_s, given = np.diff(onsets_s[order]), durations[order][:-1]
    for unit, unit_s in (
        ("epochs", EPOCH_S),
        ("minutes", 60.0),
        ("hours", HOUR_S),
        ("days", DAY_S),
    ):
        fits = (given > 0) & (np.abs(given * unit_s - steps_s) <= _ROUNDING_S + 0.01 * steps_s)
        if len(fits) and fits.mean() >= 0.8 and not (given == 1).all():
            warn(f"{source}: the durations are read as {unit}, which fill the night.")
            durations_s = durations * unit_s
            durations_s[order[:-1][fits]] = steps_s[fits]  # They may have been rounded.
            return durations_s
    return durations
