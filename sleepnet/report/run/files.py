"""What a run leaves behind: predictions, pictures, `metrics.json` and learning curves."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sleepnet.core.events import breathing_events
from sleepnet.core.hypnogram import EXPERT
from sleepnet.core.stages import Stage
from sleepnet.evaluation.results import EvaluatedNight, Results, with_stages
from sleepnet.io.storage.atomic import write_csv, write_json
from sleepnet.models.model import NETWORK
from sleepnet.report.run.plots import (
    apnoea_index_figure,
    confusion_figure,
    hypnograms_figure,
    nights_from_worst,
)
from sleepnet.report.run.table import Figures
from sleepnet.report.style import MUTED, house_style, new_figure, save_figure

_STAGE_NAMES = np.array([Stage(code).name for code in range(len(Stage))], dtype=object)
_EVENT_COLUMNS = ("found_by", "onset_s", "duration_s", "kind")
_HISTORY_COLUMNS = ("pass", "training_loss", "validation_loss", "validation_kappa", "temperature")


def write_results_files(folder: Path, results: Results, figures: Figures) -> None:
    staged = with_stages(results)
    ranked = nights_from_worst(staged)
    stages = ["expert", *staged.scorers, *(f"p_{stage.name}" for stage in staged.classes)]
    tables = {
        "predictions.csv": staged.classes
        and (["epoch", "onset_s", *stages], _prediction_rows(staged)),
        "events.csv": figures["events"] and (_EVENT_COLUMNS, _event_rows(results)),
    }
    pictures = {
        "confusion.png": confusion_figure(figures) if staged.classes else None,
        "hypnogram.png": hypnograms_figure(staged, _best_to_worst(ranked)) if ranked else None,
        "apnoea_index.png": apnoea_index_figure(results, figures),
    }
    for name, content in (tables | pictures).items():
        if not content:
            (folder / name).unlink(missing_ok=True)  # it would show an earlier run
        elif isinstance(content, Figure):
            save_figure(content, folder / name)
        else:
            write_csv(
                folder / name, ["night", "person", "fold", *content[0], "simulated"], content[1]
            )
    # Last, so that its presence vouches for the rest.
    write_json(folder / "metrics.json", figures)


def _best_to_worst(ranked: list[EvaluatedNight]) -> list[tuple[str, EvaluatedNight]]:
    if len(ranked) == 1:
        return [("Night", ranked[0])]
    median = [("Median night", ranked[len(ranked) // 2])] if len(ranked) > 2 else []
    return [("Best night", ranked[-1]), *median, ("Worst night", ranked[0])]


def _prediction_rows(results: Results) -> Iterator[tuple[Any, ...]]:
    simulated = results.simulated or results.simulated_model
    for night in results.nights:
        length = len(night.expert)
        # The expert's finer stages are folded, so that the columns compare as they stand.
        index = night.expert.class_index(results.classes)
        folded = np.array([stage.value for stage in results.classes])[index]
        codes = [np.where(index < 0, night.expert.codes, folded)]
        unanswered = np.full(length, Stage.UNSCORED.value)
        codes += [
            night.answers[s].codes if s in night.answers else unanswered for s in results.scorers
        ]
        known = night.answers[NETWORK].probabilities if NETWORK in night.answers else {}
        probabilities = [known.get(stage, np.full(length, np.nan)) for stage in results.classes]
        columns = [_STAGE_NAMES[each].tolist() for each in codes]
        columns += [each.astype(float).round(4).tolist() for each in probabilities]
        where = (night.name, night.person, night.fold)
        for epoch, cells in enumerate(zip(*columns, strict=True)):
            yield (*where, epoch, round(epoch * night.expert.epoch_s), *cells, simulated)


def _event_rows(results: Results) -> Iterator[tuple[Any, ...]]:
    simulated = results.simulated or results.simulated_model
    for night in results.nights:
        found = {name: each.events for name, each in night.detections.items()}
        for name, events in ({EXPERT: night.events} | found).items():
            for event in breathing_events(events or ()):
                what = (round(event.onset_s, 2), round(event.duration_s, 2), event.kind)
                yield (night.name, night.person, night.fold, name, *what, simulated)


@house_style()
def write_learning_curves(
    folder: Path, history: Sequence[Mapping[str, Any]], *, kept: int, simulated: bool
) -> None:
    write_csv(
        folder / "history.csv",
        _HISTORY_COLUMNS,
        ([row[c] for c in _HISTORY_COLUMNS] for row in history),
    )
    curves = {column: [row[column] for row in history] for column in _HISTORY_COLUMNS}
    figure, (losses, kappas) = new_figure(1, 2, width_in=8, height_in=2.8)
    losses.plot(curves["pass"], curves["training_loss"], ".-", label="training, augmented")
    validated = [row for row in history if row["validation_kappa"] is not None]
    passes, loss, kappa = (
        [row[key] for row in validated] for key in ("pass", "validation_loss", "validation_kappa")
    )
    losses.plot(passes, loss, ".-", label="validation, calibrated")
    kappas.plot(passes, kappa, ".-", color="C1")
    for axes, title in ((losses, "Cross-entropy"), (kappas, "Validation kappa")):
        axes.axvline(kept, color=MUTED, linestyle=":", label="the pass that was kept")
        axes.set(title=title + (" (simulated nights)" if simulated else ""), xlabel="Pass")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    losses.legend()
    save_figure(figure, folder / "learning.png")
