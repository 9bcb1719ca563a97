"""A model card in Markdown. It is made to be shared, so it names no night and no person."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import sleepnet
from sleepnet.core.labels import counted, printable
from sleepnet.evaluation.results import Results
from sleepnet.evaluation.statistics.validation import Validation
from sleepnet.models.description import model_facts
from sleepnet.models.model import NetworkScorer
from sleepnet.report.run.table import Figures, evaluated_on, table_notes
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
# What would start markup, a table cell, an entity, a formula or an automatic link.
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$#@]|:(?=\S)|(?<=www)\.", re.IGNORECASE)
# The list in `evaluation.leakage.seen_warning`.
_PEOPLE_LISTED = re.compile(r"(?<=in training \().*: (?=the same )", re.DOTALL)


def model_card(
    model: NetworkScorer,
    results: Results,
    figures: Figures,
    validation: Validation,
    tables: Mapping[str, Table],
) -> str:
    flag = text.simulation_flag(figures, model)
    cohorts = ", ".join(filter(None, dict.fromkeys(night.cohort for night in results.nights)))
    shown = [f"scorers_{view.key}" for view in validation.views] + ["limits_of_agreement"]
    blocks = [
        f"# Model card: sleep staging without EEG{flag.tag}",
        f"> **{flag.sentence}**" if flag.sentence else "",
        "## The model",
        _bullets(f"{label}: {fact}" for label, fact in model_facts(model)),
        "## Intended use",
        _USE,
        "## Evaluation",
        _escaped(f"Evaluated on {evaluated_on(figures)}{cohorts and f' (cohort: {cohorts})'}."),
        _bullets(text.verdicts(figures, validation)),
        *(_table(tables[name], flag.tag) for name in shown if name in tables),
        *_large_groups(validation, tables, flag.tag),
        "## Notes",
        _bullets([*text.cautions(figures, model), *_anonymous_notes(figures)]),
        "## Limits",
        _bullets(_LIMITS),
        f"Written by sleepnet {sleepnet.__version__}, with the validation report.",
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _large_groups(validation: Validation, tables: Mapping[str, Table], tag: str) -> list[str]:
    if "groups" not in tables:
        return []
    sizes = [group.people for groups in validation.groups for group in groups]
    sized = zip(tables["groups"].rows, sizes, strict=True)
    rows = [row for row, people in sized if people >= LEAST_PEOPLE_IN_A_GROUP]
    left_out = f"Groups of fewer than {LEAST_PEOPLE_IN_A_GROUP} people are left out."
    return [
        _table(replace(tables["groups"], rows=rows), tag) if rows else "",
        left_out if len(rows) < len(sizes) else "",
    ]


def _anonymous_notes(figures: Figures) -> list[str]:
    notes = [_PEOPLE_LISTED.sub("", note) for note in figures["notes"]]
    if skipped := len(figures["skipped"]):
        notes.append(f"{counted(skipped, 'night')} could not be read.")
    return table_notes({**figures, "notes": notes, "skipped": {}})


def _table(table: Table, tag: str) -> str:
    width = len(table.header)
    rows = [
        [*map(_escaped, row), *[""] * (width - len(row))] for row in [table.header, *table.cells]
    ]
    rows.insert(1, ["---"] * width)
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"### {_escaped(table.caption)}{tag}\n\n{lines}"


def _bullets(sentences: Iterable[str]) -> str:
    # A sentence that starts with a scorer's name must not open a list of its own.
    starts_list = re.compile(r"^(\d*)([-+.)])")
    lines = (starts_list.sub(r"\1\\\2", _escaped(each).strip()) for each in sentences)
    return "\n".join(f"- {line}" for line in lines)


def _escaped(words: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(words))
