"""The validation report: one page, its tables as CSV, its figures as SVG, and a model card."""

import re
from collections.abc import Collection, Mapping
from itertools import chain
from pathlib import Path

from sleepnet.core.labels import printable
from sleepnet.evaluation.results import Results, with_stages
from sleepnet.evaluation.statistics.bootstrap import RESAMPLES
from sleepnet.evaluation.statistics.importance import Importance
from sleepnet.evaluation.statistics.validation import validate
from sleepnet.io.storage.atomic import write_text
from sleepnet.models.description import model_facts
from sleepnet.models.model import NETWORK, NetworkScorer
from sleepnet.report.page import render_page
from sleepnet.report.run.plots import apnoea_index_figure
from sleepnet.report.run.table import (
    Figures,
    evaluated_on,
    further_tables,
    simulation_flag,
    table_notes,
)
from sleepnet.report.style import figure_svg, flag_figure, house_style
from sleepnet.report.validation import text
from sleepnet.report.validation.detectors import detector_tables
from sleepnet.report.validation.model_card import model_card
from sleepnet.report.validation.plots import validation_figures
from sleepnet.report.validation.tables import validation_tables

PAGE_FILE, CARD_FILE = "report.html", "model_card.md"
# Every name that a report can give to a table or a figure.
_OWN_FILE = re.compile(
    r"((scorers|differences|confusion|by_stage|other_experts)(_stages|_sleep_wake|_events)?|nights"
    r"|limits_of_agreement|agreement_intervals|proportional_limits|calibration|groups(_\d+)?"
    r"|importance|kappa_per_night|worst_nights|bland_altman_\w+_(min|pct|per_h)"
    r"|detectors(_by_cohort|_by_group)?|detected_(index|nights)|severity)\.(csv|svg)"
)


def write_validation_report(
    folder: Path,
    results: Results,
    figures: Figures,
    *,
    model: NetworkScorer | None,
    importance: Importance | None,
    training: Mapping[str, str] | None = None,
) -> Path:
    """Write the report, and return the page's path. `figures` is `metrics(results)`.

    Without a `model`, only the rule is evaluated. `importance` is None where no stages are.
    `training` holds labelled facts for the model card.
    """
    flag = simulation_flag(figures["simulated"], bool(model and model.provenance["simulated"]))
    staged, validation, tables, drawn, on_stages = with_stages(results), None, {}, [], {}
    if importance:
        validation = validate(staged, figures)
        tables = validation_tables(staged, figures, validation, importance)
        calibration = tables.get("calibration")
        drawn = [validation_figures(staged, figures, validation, importance, calibration)]
        on_stages = {
            "network": figures["scorers"][NETWORK],
            "night_summary": text.night_summary(validation),
            "measure_notes": text.measure_notes(validation),
            "columns_left_out": text.columns_left_out(validation),
            "importance_method": text.importance_method(importance),
        }
    tables |= further_tables(figures) | detector_tables(results)
    pictures = {}
    with house_style():
        for name, figure in chain(
            *drawn, [("detected_index", apnoea_index_figure(results, figures))]
        ):
            if figure:
                flag_figure(figure, flag.sentence)
                pictures[name] = figure_svg(figure)
    page = render_page(
        "validation.html",
        title=f"Validation report{flag.tag}",
        flag=flag,
        tables=tables,
        pictures=pictures,
        validation=validation,
        resamples=RESAMPLES,
        evaluated_on=evaluated_on(figures),
        verdicts=text.verdicts(figures, validation),
        notes=[*text.cautions(figures, model), *map(printable, table_notes(figures))],
        model_facts=model_facts(model) if model else [],
        **on_stages,
    )

    for name, table in tables.items():
        table.write(folder / "tables" / f"{name}.csv", simulated=flag.cell)
    for name, svg in pictures.items():
        write_text(folder / "figures" / f"{name}.svg", svg)
    _remove_earlier(folder / "tables", ".csv", tables)
    _remove_earlier(folder / "figures", ".svg", pictures)
    if model:
        card = model_card(model, results, figures, validation, tables, training or {})
        write_text(folder / CARD_FILE, card)
    else:
        (folder / CARD_FILE).unlink(missing_ok=True)
    write_text(folder / PAGE_FILE, page)
    return folder / PAGE_FILE


def _remove_earlier(folder: Path, suffix: str, current: Collection[str]) -> None:
    """An overwritten report's apnoea plot must not pass for this one's."""
    for path in folder.glob(f"*{suffix}"):
        if path.stem not in current and _OWN_FILE.fullmatch(path.name):
            path.unlink(missing_ok=True)
