"""Runs and other tools side by side, on the people whom they share (docs/methods/comparison.md)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from sleepnet.analysis.hypopnoea_rules import HYPOPNOEA_RULES
from sleepnet.cohort.listing.duplicates import made_unique
from sleepnet.core.errors import InputError, warn
from sleepnet.core.labels import counted, listed
from sleepnet.core.stages import CLASSES_BY_COUNT, SLEEP_WAKE, Classes, Stage
from sleepnet.evaluation.leakage import without_names
from sleepnet.evaluation.results import RULE, EvaluatedNight, Results, load_results
from sleepnet.evaluation.statistics.caveats import counted_caveats
from sleepnet.evaluation.statistics.comparison import (
    Rows,
    Standings,
    compare_detectors,
    compare_stagers,
    human_ceiling,
    human_ceiling_of_events,
    standings_record,
)
from sleepnet.evaluation.statistics.events import nights_with_events
from sleepnet.experiments.runs.folder import RESULTS_FILE
from sleepnet.experiments.runs.other_tools import read_tool
from sleepnet.experiments.runs.ranking import Run, by_settings, find_runs, names_of
from sleepnet.experiments.runs.records import RECORD_FILE
from sleepnet.io.scorings.stage_codes import Codes
from sleepnet.models.model import NETWORK
from sleepnet.report.run.comparison import Comparison
from sleepnet.report.run.table import few_people_note

Folder = str | PathLike[str]

_METHOD = (
    "Each figure is pooled over the epochs that every row of its table answered, and is the mean "
    "over a row's seeds. SD is their standard deviation, and coverage the share that a row "
    "answered by itself. Intervals draw both people and seeds, and a difference is paired by "
    "person. They are not widened for the number of comparisons."
)


@dataclass(frozen=True)
class _Row:
    """`scorer`'s answers in the results of each seed."""

    name: str
    scorer: str
    seeds: Sequence[Results]
    note: str = ""

    @property
    def members(self) -> list[str]:
        return [f"{self.name}, seed {number}" for number in range(len(self.seeds))]


def compare_runs(
    *folders: Folder,
    hypnograms: Mapping[str, Folder] | None = None,
    scorers: Sequence[str] = (),
    against: str | None = None,
    codes: Codes | None = None,
) -> Comparison:
    """Compare runs on the held-out people whom they share, with each run's seeds as one row.

    Parameters
    ----------
    folders
        Runs, folders above runs, or the output folders of `sleepnet.evaluate`.
    hypnograms
        For each other tool's name, the folder with its hypnograms, named like the recordings.
    scorers
        Further rows from within the runs, such as "gradient-boosting".
    against
        The row that differences are taken from. By default the best by validation.
    codes
        What the integers in those hypnograms mean, as in `read_hypnogram`.

    Returns
    -------
    Comparison
        Print it, or `write` it as CSV, Markdown or LaTeX.

    Raises
    ------
    InputError
        If a folder holds no results, or the rows share no night.
    """
    paths = [Path(folder).expanduser() for folder in folders]
    runs, problems = find_runs(*(path for path in paths if not is_evaluation(path)))
    for problem in problems:
        warn(problem)
    tools = {name: Path(folder).expanduser() for name, folder in (hypnograms or {}).items()}
    scorers = [scorers] if isinstance(scorers, str) else scorers
    return compare_found(runs, list(filter(is_evaluation, paths)), tools, scorers, against, codes)


def is_evaluation(folder: Path) -> bool:
    return (folder / RESULTS_FILE).is_file() and not (folder / RECORD_FILE).exists()


def compare_found(
    runs: Sequence[Run],
    evaluations: Sequence[Path],
    tools: Mapping[str, Path],
    scorers: Sequence[str],
    against: str | None,
    codes: Codes | None,
) -> Comparison:
    """`compare_runs`, for runs that have been found."""
    rows = _network_rows(runs, evaluations, scorers)
    everything = [results for row in rows for results in row.seeds]
    has_rule = any(RULE in each.detectors for each in everything) and all(
        r.scorer != RULE for r in rows
    )
    rows += [_row_within(rows, s) for s in dict.fromkeys([*scorers, *[RULE] * has_rule])]
    rows += [_tool_row(name, folder, everything[0], codes) for name, folder in tools.items()]
    rows = [
        replace(row, name=name + "*" * bool(_leakage_of(row)))
        for row, name in zip(rows, made_unique(row.name for row in rows), strict=True)
    ]
    names = {row.name.removesuffix("*"): row.name for row in rows}
    if against is not None and against not in names:
        raise InputError(f"there is no row {against!r}. Choose one of: {listed(list(names), 30)}.")
    shared, notes = _on_shared_nights(rows)
    members = {row.name: row.members for row in rows}
    standings = _all_standings(shared, members, names.get(against or "", rows[0].name))
    if not standings:
        raise InputError("the rows share no epoch that all of them answered. Compare fewer rows.")
    shown = {row.name for each in standings for row in each.rows}
    notes += [
        f"{row.name} answered none of these nights."
        for row in rows
        if row.name not in shown and row.scorer != RULE
    ]
    if any(not each.classes for each in standings):
        notes.append(
            f"The events are apnoeas, and {HYPOPNOEA_RULES[shared.hypopnoeas].wording}. An index "
            "is in events an hour, over the row's own sleep or else the first network's."
        )
    return Comparison(
        [standings_record(each) for each in standings],
        [
            _METHOD,
            *few_people_note(min(each.people for each in standings)),
            *notes,
            *filter(None, (row.note for row in rows)),
            *(note for row in rows for note in (*_leakage_of(row), *_caveats(row))),
        ],
        any(results.simulated for results in everything),
        any(results.simulated_model for results in everything),
    )


def _network_rows(
    runs: Sequence[Run], evaluations: Sequence[Path], scorers: Sequence[str]
) -> list[_Row]:
    kept = (NETWORK, RULE, *scorers)
    groups = by_settings([run for run in runs if run.has_results])
    rows = [
        _Row(name, NETWORK, [_slimmed(r, kept, run) for run in seeds if (r := run.results())])
        for name, seeds in zip(names_of(groups), groups, strict=True)
    ]
    for folder in evaluations:
        results = _slimmed(load_results(folder / RESULTS_FILE), kept)
        has_network = NETWORK in (*results.scorers, *results.detectors)
        rows.append(_Row(folder.resolve().name, NETWORK if has_network else RULE, [results]))
    if not rows:
        raise InputError("no run here has held-out results to compare. Wait for a fold to finish.")
    return rows


def _slimmed(results: Results, kept: Sequence[str], run: Run | None = None) -> Results:
    """With only the stages that are compared, so that many runs fit in memory."""
    # Results of format 1 lack the hashes of their recordings, but their records have them.
    hashes = next(iter(run.folds.values()))["data"] if run else {}
    nights = (
        replace(
            night,
            answers={
                s: replace(a, probabilities={}) for s, a in night.answers.items() if s in kept
            },
            recording=night.recording or hashes[night.name]["recording"],
        )
        for night in results.nights
    )
    return replace(results, nights=tuple(nights))


def _row_within(rows: Sequence[_Row], scorer: str) -> _Row:
    """From the first run that has it."""
    everything = [results for row in rows for results in row.seeds]
    for row in rows:
        if scorer in (*row.seeds[0].scorers, *row.seeds[0].detectors):
            note = f"{scorer} is taken from {row.name}." if len(rows) > 1 and scorer != RULE else ""
            return _Row(scorer, scorer, row.seeds[:1], note)
    known = dict.fromkeys(s for each in everything for s in (*each.scorers, *each.detectors))
    raise InputError(f"no run has a row {scorer!r}. Choose among: {listed(list(known), 30)}.")


def _tool_row(name: str, folder: Path, like: Results, codes: Codes | None) -> _Row:
    nights = (
        replace(night, answers={name: stages}, detections={})
        for night, stages in read_tool(folder, like.nights, codes).items()
    )
    return _Row(name, name, [replace(like, nights=tuple(nights), notes=())])


def _on_shared_nights(rows: Sequence[_Row]) -> tuple[Results, list[str]]:
    """Every seed's answers on the recordings that all have, and sentences on what is left out."""
    everything = [results for row in rows for results in row.seeds]
    by_recording = [{night.recording: night for night in each.nights} for each in everything]
    shared = [key for key in by_recording[0] if all(key in each for each in by_recording)]
    sizes = {row.name: min(len(each.nights) for each in row.seeds) for row in rows}
    having = ", ".join(f"{name} {size}" for name, size in sizes.items())
    if not shared:
        raise InputError(
            f"the rows share no held-out night (they have: {having}). Compare runs on the same "
            "cohort, with fold=all or with the same fold and split."
        )
    notes = []
    if lacking := len(set().union(*by_recording)) - len(shared):
        notes.append(
            f"Left out, as not every row has them: {counted(lacking, 'night')} ({having})."
        )
    sources = [(member, row.scorer) for row in rows for member in row.members]
    nights = [_joined([each[key] for each in by_recording], sources) for key in shared]
    scored = [sum(int(each[key].expert.scored.sum()) for key in shared) for each in by_recording]
    if lost := max(scored) - sum(int(night.expert.scored.sum()) for night in nights):
        notes.append(f"The runs trim or label {counted(lost, 'epoch')} differently: left out.")
    fewest = min((len(each.classes) for each in everything if each.classes), default=0)
    joined = replace(
        everything[0],
        classes=CLASSES_BY_COUNT.get(fewest, ()),
        detectors=tuple(m for m, _ in sources),
    )
    return replace(joined, nights=tuple(nights)), notes


def _joined(copies: Sequence[EvaluatedNight], sources: Sequence[tuple[str, str]]) -> EvaluatedNight:
    """One night as each seed has it. `sources` holds each one's new name and its scorer."""
    first = copies[0]
    agreed = np.all([each.expert.codes == first.expert.codes for each in copies], axis=0)
    expert = replace(first.expert, codes=np.where(agreed, first.expert.codes, Stage.UNSCORED.value))
    pairs = list(zip(sources, copies, strict=True))
    answers = {name: night.answers[s] for (name, s), night in pairs if s in night.answers}
    # As in a run, a detector without stages is counted over the first network's sleep.
    staged = [night.answers[NETWORK] for night in copies if NETWORK in night.answers]
    return replace(
        first,
        expert=expert,
        answers=answers | dict.fromkeys([NETWORK] if staged else [], next(iter(staged), expert)),
        detections={name: n.detections[s] for (name, s), n in pairs if s in n.detections},
    )


def _all_standings(shared: Results, rows: Rows, against: str) -> list[Standings]:
    views: list[Classes] = (
        list(dict.fromkeys([shared.classes, SLEEP_WAKE])) if shared.classes else []
    )
    with_events = nights_with_events(shared)
    found = [
        *(compare_stagers(shared.nights, rows, classes, against) for classes in views),
        compare_detectors(shared, with_events, rows, against),
        human_ceiling(shared.nights, rows, shared.classes),
        human_ceiling_of_events(shared, with_events, rows),
    ]
    return list(filter(None, found))


def _leakage_of(row: _Row) -> list[str]:
    """The runs' notes on what this row's scorer had met in training."""
    starts = ("The model",) if row.scorer == NETWORK else (f"{row.scorer} ", f"{row.scorer}.")
    notes = (note for results in row.seeds for note in results.notes if " has seen " in note)
    lead = f"{row.name}: " if row.scorer == NETWORK else "* "
    return list(dict.fromkeys(lead + without_names(n) for n in notes if n.startswith(starts)))


def _caveats(row: _Row) -> list[str]:
    nights = row.seeds[0].nights
    answers = (
        night.answers.get(row.scorer) or night.detections.get(row.scorer) for night in nights
    )
    return [
        row.name + f" (in {count} of {len(nights)} nights)" * (count < len(nights)) + f": {caveat}"
        for caveat, count in counted_caveats(each.caveats for each in answers if each).items()
    ]
