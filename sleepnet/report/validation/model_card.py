"""A model card in Markdown. It is made to be shared, so it names no night and no person."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sleepnet
from sleepnet.cohort.datasets.terms import TERMS
from sleepnet.core.labels import counted
from sleepnet.evaluation.leakage import without_names
from sleepnet.evaluation.results import Results
from sleepnet.evaluation.statistics.validation import Validation
from sleepnet.models.description import model_facts
from sleepnet.models.model import NetworkScorer
from sleepnet.models.pretrained import pretrained_file
from sleepnet.report.markup import markdown_list, markdown_table, markdown_text
from sleepnet.report.run.table import Figures, evaluated_on, simulation_flag, table_notes
from sleepnet.report.tables import Table
from sleepnet.report.validation import text

# A smaller group, such as a rare diagnosis, could point to a person.
LEAST_PEOPLE_IN_A_GROUP = 5

_USE = (
    "For research on sleep in recordings without EEG, made with the sensors above in people like "
    "those it was trained and tested on. It is not a medical device, and not for diagnosis or "
    "treatment."
)
_LIMITS = (
    "The figures hold for these people, devices and scoring habits. Test the model on labelled "
    "nights of your own before you rely on it elsewhere.",
    "The reference is an expert's scoring, which has errors of its own.",
    "The stages are inferred from the body, not from the brain: lying still while awake can pass "
    "for sleep.",
)
_NO_RECORD = "The seed, the commit and the settings are in the run's folder, which was not at hand."
_CARD_TABLES = (
    *("scorers_stages", "scorers_sleep_wake", "by_stage_stages", "limits_of_agreement"),
    *("detectors", "detected_index"),
)


def model_card(
    model: NetworkScorer,
    results: Results,
    figures: Figures,
    validation: Validation | None,
    tables: Mapping[str, Table],
    training: Mapping[str, str],
) -> str:
    """`training` holds labelled facts from the run's record, such as its seed and settings."""
    flag = simulation_flag(figures["simulated"], model.provenance["simulated"])
    cohorts = list(filter(None, dict.fromkeys(night.cohort for night in results.nights)))
    named = f" (cohort: {', '.join(cohorts)})" if cohorts else ""
    job = "sleep staging" if model.classes else "finding apnoeas and hypopnoeas"
    blocks = [
        f"# Model card: {job} without EEG{flag.tag}",
        f"> **{flag.sentence}**" if flag.sentence else "",
        "## The model",
        markdown_list(f"{label}: {fact}" for label, fact in model_facts(model)),
        "## How to load it",
        *_loading(model),
        "## Training",
        markdown_list(f"{label}: {fact}" for label, fact in training.items()) or _NO_RECORD,
        "## The data's licences",
        markdown_list(_licences(model, cohorts, figures["simulated"])),
        "## Intended use",
        _USE,
        "## Evaluation",
        markdown_text(f"Evaluated on {evaluated_on(figures)}{named}."),
        markdown_list(text.verdicts(figures, validation)),
        *(markdown_table(tables[name], flag.tag) for name in _CARD_TABLES if name in tables),
        *(_large_groups(validation, tables, flag.tag) if validation else ()),
        "## Notes",
        markdown_list([*text.cautions(figures, model), *_anonymous_notes(figures)]),
        "## Limits",
        markdown_list(_LIMITS if model.classes else _LIMITS[:2]),
        f"Written by sleepnet {sleepnet.__version__}, with the validation report.",
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _loading(model: NetworkScorer) -> list[str]:
    file = "ensemble.npz" if len(model.networks) > 1 else "model.npz"
    if pretrained_file(name := model.provenance.get("name", "")):
        file = name
    flag, keyword = (" --allow-plugins", ", allow_plugins=True") if model.runs_plugins else ("", "")
    lines = ["import sleepnet", f'model = sleepnet.load_scorer("{file}"{keyword})']
    if "table" in model.sensors:
        lines.insert(1, "from sleepnet.io.epoch_tables import read_epoch_table")
        lines.append('epochs = model.extend_table(read_epoch_table("night.csv")[0])')
    else:
        lines.append('epochs = model.tabulate(sleepnet.read_recording("night.edf"))')
    answers = ["stages = model(epochs)"] * bool(model.classes)
    answers += ["events = model.predict(epochs).events"] * model.finds_events
    blocks = ["```python\n" + "\n".join([*lines, *answers]) + "\n```"]
    if model.classes and "table" not in model.sensors:
        blocks.append(f"```\nsleepnet score NIGHTS --scorer {file}{flag} --out results\n```")
    return blocks


def _licences(model: NetworkScorer, evaluated: Sequence[str], simulated: bool) -> list[str]:
    def terms(cohort: str, is_simulated: bool) -> str:
        if cohort in TERMS:
            return str(TERMS[cohort])
        if is_simulated:
            return f"{cohort}, which holds simulated nights."
        return f"{cohort}, whose licence sleepnet does not know. State it before you share this."

    origin = model.provenance
    cohorts = origin["trained_on"].split(", then fine-tuned on ")
    # A credit covers what a shipped model first learned from.
    cohorts = [name for each in cohorts[bool(origin.get("credit")) :] for name in each.split(", ")]
    return [
        *filter(None, [origin.get("credit")]),
        *(f"Trained on {terms(cohort, origin['simulated'])}" for cohort in cohorts),
        *(f"Evaluated on {terms(c, simulated)}" for c in evaluated if c not in cohorts),
    ]


def _large_groups(validation: Validation, tables: Mapping[str, Table], tag: str) -> list[str]:
    if "groups" not in tables:
        return []
    sizes = [group.people for groups in validation.groups for group in groups]
    sized = zip(tables["groups"].rows, sizes, strict=True)
    rows = [row for row, people in sized if people >= LEAST_PEOPLE_IN_A_GROUP]
    left_out = f"Groups of fewer than {LEAST_PEOPLE_IN_A_GROUP} people are left out."
    return [
        markdown_table(replace(tables["groups"], rows=rows), tag) if rows else "",
        left_out if len(rows) < len(sizes) else "",
    ]


def _anonymous_notes(figures: Figures) -> list[str]:
    notes = list(map(without_names, figures["notes"]))
    if skipped := len(figures["skipped"]):
        notes.append(f"{counted(skipped, 'night')} could not be read.")
    return table_notes({**figures, "notes": notes, "skipped": {}})
