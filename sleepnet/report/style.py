"""One look for every picture: colours, names and figures that need no screen and no pyplot."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from sleepnet.core.stages import Stage
from sleepnet.io.storage.atomic import atomic_path

INK = "#1d2733"
MUTED = "#5d6b7a"
RULE = "#d5dbe2"
ACCENT = "#2563a8"
ALERT = "#b3401d"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d6b7a")

STAGE_COLOURS = {
    Stage.WAKE: "#f0b43c",
    Stage.REM: "#c8456c",
    Stage.N1: "#8cc4e6",
    Stage.N2: "#3f86c0",
    Stage.N3: "#1b3a6b",
    Stage.LIGHT: "#5ea3d3",
    Stage.NREM: "#2f6fad",
    Stage.SLEEP: "#2f6fad",
    Stage.UNSCORED: "#c9ced4",
}

PAGE_WIDTH_IN = 9.0

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "text.color": INK,
    # A label from a user's file, such as "$x$", stays text.
    "text.parse_math": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "xtick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.color": MUTED,
    "ytick.labelsize": 8,
    # Text stays searchable, and the same figure always gives the same file.
    "svg.fonttype": "none",
    "svg.hashsalt": "sleepnet",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw in sleepnet's style, leaving the user's own settings as they were.

    Matplotlib reads its settings as each part is made, so put `@house_style()` on every function
    that builds a figure.
    """
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        # The viewer's fonts draw SVG text, so a glyph that Matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield


@house_style()
def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width_in: float = PAGE_WIDTH_IN,
    height_in: float = 3.0,
    **grid: Any,
) -> tuple[Figure, Any]:
    """A figure and its axes, as from `pyplot.subplots`, whose keywords `grid` takes."""
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, **grid)


def flag_figure(figure: Figure, warning: str) -> None:
    """Head a picture with a warning, if there is one, so that the two never part."""
    if warning:
        figure.suptitle(warning, color=ALERT, fontsize=9)


@house_style()
def save_figure(figure: Figure, path: Path) -> None:
    """Write a whole picture or none, in the format of the path's suffix."""
    undated = {"metadata": {"Date": None}} if path.suffix.lower() == ".svg" else {}
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=150, **undated)  # type: ignore[arg-type]


@house_style()
def figure_svg(figure: Figure) -> str:
    """The figure as an `<svg>` element with its text escaped, for the templates' `figure` macro."""
    text = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", dpi=150, metadata=no_metadata)
    svg = text.getvalue()
    # Inside a page, Matplotlib's `*{...}` rule would apply to everything; base.html scopes it.
    return re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
