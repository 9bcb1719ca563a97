"""The validation report: one page, its tables as CSV, its figures as SVG, and a model card."""

import re
from collections.abc import Collection
from pathlib import Path

from sleepnet.analysis.apnoea_indices import DEFAULT_COUNT
from sleepnet.core.labels import printable
from sleepnet.evaluation.results import Results
from sleepnet.evaluation.statistics.importance import Importance
from sleepnet.evaluation.statistics.staging import RESAMPLES
from sleepnet.evaluation.statistics.validation import validate
from sleepnet.io.storage.atomic import write_text
from sleepnet.models.description import model_facts
from sleepnet.models.model import NETWORK, NetworkScorer
from sleepnet.report.page import render_page
from sleepnet.report.run.table import Figures, evaluated_on, table_notes
from sleepnet.report.style import figure_svg, flag_figure, house_style
from sleepnet.report.validation import text
from sleepnet.report.validation.model_card import model_card
from sleepnet.report.validation.plots import validation_figures
from sleepnet.report.validation.tables import validation_tables

PAGE_FILE, CARD_FILE = "report.html", "model_card.md"
# Every name that a report can give to a table or a figure.
_OWN_FILE = re.compile(
    r"((scorers|differences|confusion)(_stages|_sleep_wake)?|nights|limits_of_agreement|calibration"
    r"|groups(_\d+)?|importance|kappa_per_night|worst_nights"
    r"|bland_altman_(sleep_min|rem_min|apnoea_index_per_h))\.(csv|svg)"
)


def write_validation_report(
    folder: Path,
    results: Results,
    figures: Figures,
    *,
    model: NetworkScorer,
    importance: Importance,
    count: str = DEFAULT_COUNT,
    hypopnoeas: str = "scored",
) -> Path:
    """Write the report, and return the page's path. `figures` is `metrics(results)`.

    `count` and `hypopnoeas` are the rules of `apnoea_indices`.
    """
    validation = validate(results, figures, count, hypopnoeas)
    flag = text.simulation_flag(figures, model)
    tables = validation_tables(results, figures, validation, importance)
    pictures = {}
    with house_style():
        drawn = validation_figures(
            results, figures, validation, importance, tables.get("calibration")
        )
        for name, figure in drawn:
            if flag.sentence:
                flag_figure(figure, flag.sentence)
            pictures[name] = figure_svg(figure)
    page = render_page(
        "validation.html",
        title=f"Validation report{flag.tag}",
        flag=flag,
        tables=tables,
        pictures=pictures,
        validation=validation,
        network=figures["scorers"][NETWORK],
        resamples=RESAMPLES,
        evaluated_on=evaluated_on(figures),
        verdicts=text.verdicts(figures, validation),
        notes=[*text.cautions(figures, model), *map(printable, table_notes(figures))],
        night_summary=text.night_summary(validation),
        measure_notes=text.measure_notes(validation),
        columns_left_out=text.columns_left_out(validation),
        importance_method=text.importance_method(importance),
        model_facts=model_facts(model),
    )

    for name, table in tables.items():
        table.write(folder / "tables" / f"{name}.csv", simulated=flag.cell)
    for name, svg in pictures.items():
        write_text(folder / "figures" / f"{name}.svg", svg)
    _remove_earlier(folder / "tables", ".csv", tables)
    _remove_earlier(folder / "figures", ".svg", pictures)
    write_text(folder / CARD_FILE, model_card(model, results, figures, validation, tables))
    write_text(folder / PAGE_FILE, page)
    return folder / PAGE_FILE


def _remove_earlier(folder: Path, suffix: str, current: Collection[str]) -> None:
    """An overwritten report's apnoea plot must not pass for this one's."""
    for path in folder.glob(f"*{suffix}"):
        if path.stem not in current and _OWN_FILE.fullmatch(path.name):
            path.unlink(missing_ok=True)
