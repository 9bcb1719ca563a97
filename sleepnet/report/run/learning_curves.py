"""A fold's learning curves, as a table and a picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.ticker import MaxNLocator

from sleepnet.io.storage.atomic import write_csv
from sleepnet.report.style import MUTED, house_style, new_figure, save_figure

_COLUMNS = ("pass", "training_loss", "validation_loss", "validation_kappa", "temperature")


@house_style()
def write_learning_curves(
    folder: Path, history: Sequence[Mapping[str, Any]], *, kept: int, simulated: bool
) -> None:
    write_csv(folder / "history.csv", _COLUMNS, ([row[c] for c in _COLUMNS] for row in history))
    curves = {column: [row[column] for row in history] for column in _COLUMNS}
    figure, (losses, kappas) = new_figure(1, 2, width_in=8, height_in=2.8)
    losses.plot(curves["pass"], curves["training_loss"], ".-", label="training, augmented")
    losses.plot(curves["pass"], curves["validation_loss"], ".-", label="validation, calibrated")
    kappas.plot(curves["pass"], curves["validation_kappa"], ".-", color="C1")
    for axes, title in ((losses, "Cross-entropy"), (kappas, "Validation kappa")):
        axes.axvline(kept, color=MUTED, linestyle=":", label="the pass that was kept")
        axes.set(title=title + (" (simulated nights)" if simulated else ""), xlabel="Pass")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    losses.legend()
    save_figure(figure, folder / "learning.png")
