"""How well a scorer's figure for each night agrees with the expert's.

The method is Bland and Altman's (1999), in the form that Menghini et al. (2021) ask of sleep
trackers. Every figure follows from sums of powers, so that 2,000 draws of people cost little.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sleepnet.evaluation.statistics.bootstrap import Interval, estimate, ratio, sum_by_person

# With fewer people, too many draws hold only one or two of them, and any slope seems real.
LEAST_PEOPLE_FOR_A_TREND = 5
# 95% of a normal distribution lies within so many standard deviations,
_DEVIATIONS = 1.96
# and within so many mean absolute deviations.
_ABSOLUTE_DEVIATIONS = 2.46
_MOST_FOR_SHAPIRO = 5000


@dataclass(frozen=True)
class Line:
    """`intercept + slope * the expert's figure`. A constant has a slope of 0 with no interval."""

    intercept: float
    intercept_interval: Interval
    slope: float = 0.0
    slope_interval: Interval = None

    def at(self, expert: np.ndarray) -> np.ndarray:
        return self.intercept + self.slope * expert

    @property
    def is_sloped(self) -> bool:
        """Whether the slope's interval leaves out zero."""
        low, high = self.slope_interval or (0, 0)
        return round(low, 9) > 0 or round(high, 9) < 0


@dataclass(frozen=True)
class Trend:
    """Limits of agreement that follow the expert's figure: `bias` plus and minus `reach`."""

    bias: Line
    reach: Line


@dataclass(frozen=True)
class Limits:
    """A summary of the differences, the scorer's figure minus the expert's.

    Attributes
    ----------
    limits, limit_intervals
        Where 95% of single nights' differences are expected, if they do not depend on the figure.
        None for a single night.
    icc
        Shrout and Fleiss's ICC(2,1), which unlike Pearson's `correlation` falls with a bias.
    normality_p
        Shapiro and Wilk's test of the differences. Below 0.05, the limits are only a rough guide.
    trend
        None unless the bias or the spread changes with the expert's figure.
    """

    nights: int
    expert_mean: float
    bias: float
    bias_interval: Interval
    limits: list[float] | None
    limit_intervals: list[Interval]
    mean_absolute_error: float
    icc: float
    icc_interval: Interval
    correlation: float
    normality_p: float
    trend: Trend | None


def limits_of_agreement(
    expert: np.ndarray, given: np.ndarray, people: Sequence[str]
) -> Limits | None:
    """Over the nights with both figures, which are not NaN; None if there is no such night."""
    known = np.isfinite(given - expert)
    if not known.any():
        return None
    expert, differences = expert[known], (given - expert)[known]
    people = [person for person, is_known in zip(people, known, strict=True) if is_known]
    sums = power_sums(expert, differences, people)
    bias, bias_interval = estimate(mean_difference, sums)
    lower, upper = estimate(_lower_limit, sums), estimate(_upper_limit, sums)
    icc, icc_interval = estimate(intraclass_correlation, sums)
    return Limits(
        nights=len(differences),
        expert_mean=float(expert.mean()),
        bias=bias,
        bias_interval=bias_interval,
        limits=[lower[0], upper[0]] if len(differences) > 1 else None,
        limit_intervals=[lower[1], upper[1]],
        mean_absolute_error=float(np.abs(differences).mean()),
        icc=icc,
        icc_interval=icc_interval,
        correlation=float(_correlation(sums.sum(axis=0))),
        normality_p=_normality_p(differences),
        trend=_trend(expert, differences, people),
    )


def power_sums(x: np.ndarray, y: np.ndarray, people: Sequence[str]) -> np.ndarray:
    """`[person, 6]`, of the nights in which both are known. Here `y` is a difference from `x`."""
    powers = np.column_stack([np.ones(len(x)), x, y, x * x, y * y, x * y])
    return sum_by_person(np.where(np.isfinite(x + y)[:, None], powers, 0), people)


def mean_difference(sums: np.ndarray) -> np.ndarray:
    return _moments(sums).mean_y


def intraclass_correlation(sums: np.ndarray) -> np.ndarray:
    m = _moments(sums)
    # The mean squares of a two-way analysis of variance, with two raters.
    nights, raters, error = 2 * (m.var_x + m.cov) + m.var_y / 2, m.n * m.mean_y**2 / 2, m.var_y / 2
    return ratio(nights - error, nights + error + ratio(2 * (raters - error), m.n))


class _Moments(NamedTuple):
    n: np.ndarray
    mean_x: np.ndarray
    mean_y: np.ndarray
    var_x: np.ndarray
    var_y: np.ndarray
    cov: np.ndarray


def _moments(sums: np.ndarray) -> _Moments:
    n, x, y, xx, yy, xy = np.moveaxis(sums, -1, 0)

    def covariance(products: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        centred = products - ratio(first * second, n)
        # Equal values must give exactly none, or a slope would divide by what rounding left.
        return ratio(np.where(np.abs(centred) <= 1e-12 * np.abs(products), 0, centred), n - 1)

    spreads = (covariance(xx, x, x), covariance(yy, y, y), covariance(xy, x, y))
    return _Moments(n, ratio(x, n), ratio(y, n), *spreads)


def _reach(sums: np.ndarray) -> np.ndarray:
    return _DEVIATIONS * np.sqrt(_moments(sums).var_y)


def _lower_limit(sums: np.ndarray) -> np.ndarray:
    return mean_difference(sums) - _reach(sums)


def _upper_limit(sums: np.ndarray) -> np.ndarray:
    return mean_difference(sums) + _reach(sums)


def _correlation(sums: np.ndarray) -> np.ndarray:
    m = _moments(sums)
    var_given = np.maximum(m.var_x + 2 * m.cov + m.var_y, 0)
    return ratio(m.var_x + m.cov, np.sqrt(m.var_x * var_given))


def _slope(sums: np.ndarray) -> np.ndarray:
    m = _moments(sums)
    return ratio(m.cov, m.var_x)


def _intercept(sums: np.ndarray) -> np.ndarray:
    m = _moments(sums)
    return m.mean_y - _slope(sums) * m.mean_x


def _reach_about_the_line(sums: np.ndarray) -> np.ndarray:
    m = _moments(sums)
    return _DEVIATIONS * np.sqrt(np.maximum(m.var_y - _slope(sums) * m.cov, 0))


def _normality_p(differences: np.ndarray) -> float:
    from scipy.stats import shapiro

    is_testable = 3 <= len(differences) <= _MOST_FOR_SHAPIRO and np.ptp(differences) > 1e-9
    return float(shapiro(differences).pvalue) if is_testable else np.nan


def _line(sums: np.ndarray) -> Line:
    return Line(*estimate(_intercept, sums), *estimate(_slope, sums))


def _trend(expert: np.ndarray, differences: np.ndarray, people: Sequence[str]) -> Trend | None:
    if len(set(people)) < LEAST_PEOPLE_FOR_A_TREND:
        return None
    sums = power_sums(expert, differences, people)
    bias = _line(sums)
    residuals = np.abs(differences - bias.at(expert))
    reach = _line(power_sums(expert, _ABSOLUTE_DEVIATIONS * residuals, people))
    if not (bias.is_sloped or reach.is_sloped):
        return None
    return Trend(
        bias if bias.is_sloped else Line(*estimate(mean_difference, sums)),
        reach if reach.is_sloped else Line(*estimate(_reach_about_the_line, sums)),
    )
