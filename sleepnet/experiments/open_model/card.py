"""A build's final model, with the credits inside its file and its card beside it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from sleepnet.cohort.datasets.terms import TERMS
from sleepnet.evaluation.results import load_results
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.experiments.runs.folder import RESULTS_FILE
from sleepnet.experiments.runs.training_facts import training_facts
from sleepnet.io.storage.atomic import scratch_folder, write_text
from sleepnet.io.storage.digests import sha256_of
from sleepnet.models.file import load_model, save_model
from sleepnet.report.run.comparison import Comparison
from sleepnet.report.validation.model_card import model_card

_WHOSE_FIGURES = (
    "This model has learned from every night, so none is left to test it on. The figures on this "
    "card are those of models that were trained in the same way, on the people whom each had not "
    "seen. Before training, each night was cut down to its breathing and oximetry channels."
)


def write_final_model(
    path: Path, trained: Path, report: Path, tables: Mapping[str, Comparison]
) -> None:
    """`report` is the validation report of the folds that stand for the `trained` model."""
    model, results = load_model(trained), load_results(report / RESULTS_FILE)
    credit = " ".join(str(TERMS[name]) for name in model.provenance["trained_on"].split(", "))
    save_model(path, replace(model, provenance={**model.provenance, "credit": credit}))
    card = model_card(model, results, metrics(results), None, {}, training_facts(trained))
    blocks = [
        card.replace("model.npz", path.name).rstrip(),
        "## This file",
        f"{_WHOSE_FIGURES} The SHA-256 of {path.name} is `{sha256_of(path)}`.",
    ]
    with scratch_folder(path.parent) as scratch:
        for split, comparison in tables.items():
            comparison.write(table := scratch / "table.md")
            blocks += [f"## Held out {split.replace('-', ' ')}", table.read_text("utf-8").rstrip()]
    write_text(path.with_suffix(".md"), "\n\n".join(blocks) + "\n")
