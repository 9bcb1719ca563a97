"""What the belts say: how much air moves, and whether there is an effort to breathe."""

from collections.abc import Sequence

import numpy as np

from sleepnet.dsp.rolling import median, rolling_median, rolling_quantile
from sleepnet.dsp.runs import runs_holding
from sleepnet.respiration.events.excursion import SECOND, Excursion, measured
from sleepnet.respiration.traces.grid import mean_products, rms

_BLOCK = 6 * SECOND
# No apnoea lasts 3 min. Belts that oppose each other for so long are moving air.
_LASTING_BLOCKS = 31
_LEAST_EFFORT = 0.15
_LEAST_CRESCENDO = 2.0


def belts_airflow(belts: Sequence[Excursion]) -> Excursion | None:
    """The sum of the belts, in which paradox cancels. One that is on alone stands for both."""
    if len(belts) < 2:
        return next(iter(belts), None)
    thorax, abdomen = belts
    wave = thorax.wave * np.repeat(_signs(thorax.wave, abdomen.wave), _BLOCK) + abdomen.wave
    wave[thorax.on & abdomen.on] /= 2
    return measured(wave, thorax.on | abdomen.on, abdomen.width)


def _signs(thorax: np.ndarray, abdomen: np.ndarray) -> np.ndarray:
    """For each block, the sign that puts the thorax in step with the abdomen in open breathing."""
    sizes = rms(thorax, _BLOCK) * rms(abdomen, _BLOCK)
    correlation = mean_products(thorax, abdomen, _BLOCK) / np.where(sizes > 0, sizes, np.nan)
    # Large breaths count for most, as the airway is open in them.
    weights = np.minimum(sizes, 4 * median(sizes[sizes > 0])) ** 2
    sign = np.float32(1 if np.nansum(weights * correlation) >= 0 else -1)
    at_best = rolling_quantile(sign * correlation, _LASTING_BLOCKS, 0.95)
    is_opposed = rolling_median(sign * correlation, 3) < 0
    return np.where(runs_holding(is_opposed, at_best < 0), -sign, sign)


def kind_of_apnoea(pause: slice, belts: Sequence[Excursion]) -> str:
    """Obstructive with effort throughout, central with none, and mixed if it starts late."""
    effort = np.mean([belt.ripple[pause] for belt in belts], axis=0)
    part = len(effort) * 2 // 5
    early, late = median(effort[:part]), median(effort[-part:])
    if max(early, late) < _LEAST_EFFORT:
        return "central apnoea"
    is_late = early < _LEAST_EFFORT and late > _LEAST_CRESCENDO * early
    return "mixed apnoea" if is_late else "obstructive apnoea"
