"""The job of `sleepnet review`: take over saved corrections, and rebuild their nights' results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from sleepnet.core.errors import InputError, warn
from sleepnet.core.interfaces import RecordingScorer
from sleepnet.core.labels import listed, printable
from sleepnet.io.exports.corrections import read_corrections
from sleepnet.scoring.batch import Outcome
from sleepnet.scoring.corrections import CorrectionFiles, keep_copy, night_id_of
from sleepnet.scoring.nights import Job, NightResult, run_jobs
from sleepnet.scoring.recipe import Recipe, ScorerChoice, read_recipes, scorer_id_of


def review_nights(
    saved: Sequence[Path], out: Path, *, allow_plugins: bool = False, workers: int | None = None
) -> list[Outcome[NightResult]]:
    """Copy the `saved` corrections into `out`, and score their nights again as they were before.

    A file or a night that cannot be used has an outcome with an error, and the others go on.
    """
    if not (recipes := read_recipes(out)):
        raise InputError(
            f"{out}: holds no night that can be reviewed. Give --out the folder that "
            "'sleepnet score' wrote, in which the review page lies."
        )
    reviewed: set[str] = set()
    failures: list[Outcome[NightResult]] = []
    for path in dict.fromkeys(_files_among(saved, recipes)):
        try:
            reviewed.add(_take_over(path, out, recipes))
        except InputError as error:
            failures.append(Outcome(path, error=printable(str(error))))
    jobs, load = [], cache(partial(ScorerChoice.load, allow_plugins=allow_plugins))
    for name, recipe in recipes.items():
        if recipe.night_id in reviewed:
            try:
                jobs.append(Job(name, recipe, _same_scorer(recipe, load), page=True))
            except InputError as error:
                way_out = f"The corrections are kept in {out}, and 'sleepnet score' will use them."
                message = printable(f"{name}: {error} {way_out}")
                failures.append(Outcome(recipe.files.recording, error=message))
    return [*(run_jobs(jobs, out, workers) if jobs else ()), *failures]


def _files_among(paths: Sequence[Path], recipes: Mapping[str, Recipe]) -> Iterator[Path]:
    """A folder, such as the browser's downloads, may also hold the corrections of other studies."""
    ours = {recipe.night_id for recipe in recipes.values()}
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        files = CorrectionFiles.in_folder(path)
        others = [file.name for file, night_id in files.ids.items() if night_id not in ours]
        if len(others) == len(files.ids) and not files.faults:
            raise InputError(
                f"{path}: holds no corrections for these nights. Save them on the review page."
            )
        if others:
            warn(printable(f"These correct other nights, and are not used: {listed(others)}."))
        yield from (file for file in (*files.ids, *files.faults) if file.name not in others)


def _take_over(path: Path, out: Path, recipes: Mapping[str, Recipe]) -> str:
    """Gives the `night_id`."""
    corrections = read_corrections(path)
    night_id = corrections.night_id
    name = next((name for name, recipe in recipes.items() if recipe.night_id == night_id), None)
    if name is None:
        raise InputError(
            f"{path}: corrects a recording named {corrections.night!r} that is not among those "
            f"in {out}, even if one there has that name. Give --out the folder of its review page."
        )
    known = CorrectionFiles.in_folder(out).of_night(name, night_id)
    if known.joined(corrections) != known:
        keep_copy(path, corrections, out, name)
    return night_id


def _same_scorer(
    recipe: Recipe, load: Callable[[ScorerChoice], RecordingScorer]
) -> RecordingScorer:
    """Results of another scorer or recording would not be those that the reviewer saw."""
    if night_id_of(recipe.files.recording) != recipe.night_id:
        raise InputError(f"its recording {recipe.files.recording} has moved or changed.")
    if recipe.scorer is None:
        raise InputError("it was scored by a program, with a scorer of its own.")
    scorer, file = load(recipe.scorer), recipe.scorer.file_facts()
    if (scorer_id_of(scorer), file) != (recipe.scorer_id, recipe.options.scorer_file):
        raise InputError(f"its scorer, {recipe.scorer.source}, has changed.")
    return scorer
