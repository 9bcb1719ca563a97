"""Plots with one dot a night."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sleepnet.core.labels import printable
from sleepnet.evaluation.statistics.bland_altman import Line, limits_of_agreement
from sleepnet.report.style import INK, MUTED, RULE

_LONGEST_LABEL = 32
# Beyond this, the dots become one bitmap, so that the page stops growing.
_MOST_VECTOR_DOTS = 2500
_DASHED = (0, (4, 3))


def draw_bland_altman(
    axes: Axes, expert: np.ndarray, given: np.ndarray, people: Sequence[str], unit: str, colour: str
) -> None:
    """The differences over the expert's figure, with the bias and the limits of agreement."""
    if (found := limits_of_agreement(expert, given, people)) is None:
        return
    draw_dots(axes, expert, given - expert, colour)
    axes.axhline(0, color=RULE, linewidth=0.8, zorder=0)
    if trend := found.trend:
        x = np.linspace(np.nanmin(expert), np.nanmax(expert), 50)
        bias, reach = trend.bias.at(x), np.maximum(trend.reach.at(x), 0)
        for values, style in ((bias, "-"), (bias - reach, _DASHED), (bias + reach, _DASHED)):
            axes.plot(x, values, color=INK, linewidth=0.8, linestyle=style)
        width = f"({formula(trend.reach)})" if trend.reach.slope else formula(trend.reach)
        summary = f"Bias {formula(trend.bias)}, limits \N{PLUS-MINUS SIGN} {width}"
    else:
        axes.axhline(found.bias, color=INK, linewidth=0.8)
        for limit in found.limits or ():
            axes.axhline(limit, color=INK, linewidth=0.8, linestyle=_DASHED)
        if found.bias_interval:
            axes.axhspan(*found.bias_interval, color=colour, alpha=0.12, linewidth=0)
        for bounds in filter(None, found.limit_intervals):
            edge = axes.get_yaxis_transform()
            axes.plot([0.99, 0.99], bounds, "_-", color=MUTED, linewidth=0.8, transform=edge)
        ends = " to ".join(f"{limit:+z.1f}" for limit in found.limits or ())
        summary = f"Bias {found.bias:+z.1f} {unit}" + (ends and f", limits {ends}")
    axes.text(0, 1.025, summary, transform=axes.transAxes, size=8)
    axes.set_xlabel(f"Expert's figure{', x' if trend else ''} ({unit})")


def formula(line: Line) -> str:
    """Such as `12.0 - 0.25 x`, where x is the expert's figure."""
    slope = f" {'+' if line.slope > 0 else '-'} {abs(line.slope):.2f} x" if line.slope else ""
    return f"{line.intercept:z.1f}{slope}"


def draw_dots(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, label: str = "") -> None:
    size, alpha = (4.5, 0.8) if len(x) <= 200 else (2.5, 0.4)
    axes.plot(
        *(x, y, "o"),
        color=colour,
        alpha=alpha,
        markersize=size,
        markeredgewidth=0,
        label=label,
        rasterized=len(x) > _MOST_VECTOR_DOTS,
    )


def short_label(label: str, longest: int = _LONGEST_LABEL) -> str:
    """Fit for an axis and for XML. Long names differ at their ends, so the middle goes."""
    text = printable(label)
    half = (longest - 1) // 2
    return text if len(text) <= longest else f"{text[:half]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"
