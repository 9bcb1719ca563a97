"""Train both networks on the open cohorts, set them beside the others, and keep the final ones."""

import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from sleepnet.cohort.download.catalogue import OPEN_COHORTS
from sleepnet.core.errors import InputError, import_extra
from sleepnet.core.night import Night
from sleepnet.core.parallel import map_in_parallel
from sleepnet.experiments import api
from sleepnet.experiments.config.schema import ALL_FOLDS, FINAL_MODEL
from sleepnet.experiments.launch import hydra_arguments
from sleepnet.experiments.open_model.card import write_final_model
from sleepnet.experiments.open_model.nights import audit, gather_nights
from sleepnet.experiments.open_model.sizes import Size
from sleepnet.experiments.runs.comparison import compare_runs
from sleepnet.experiments.runs.folder import METRICS_FILE, MODEL_FILE, is_finished
from sleepnet.io.storage.transfer import check_url
from sleepnet.models.pretrained import SHIPPED
from sleepnet.report.run.comparison import Comparison

BY_PERSON, BY_COHORT = "by-person", "by-cohort"
# Each network, and the name of its final model. Both are fixed, so no result chooses between them.
FINAL_FILES = {"waveform": "model.npz", "reference": "reference.npz"}
_NO_OTHER_ROWS = ("scorers.classical=false", "scorers.baselines=false")
_OWN_KEYS = ("data", "data.split_by", "model", "model.heads", "out", "fold", "folds", "overwrite")


@dataclass(frozen=True)
class _Run:
    folder: Path
    keys: tuple[str, ...]
    folds: tuple[int | str, ...]


def build_model(
    size: Size, *, data: Path, out: Path, url: str | None, workers: int, settings: Sequence[str]
) -> None:
    """Every step keeps what is finished, so the same call carries on after an interruption.

    `settings` are further keys of `sleepnet.train`, for every run.
    """
    _check(size, url, settings)
    print("\n1. Download", flush=True)
    keys = [*gather_nights(size.nights, data, out, url), f"trainer.max_epochs={size.passes}"]
    keys += settings
    print("\n2. Audit", flush=True)
    cohort = _audited_nights(keys, out, workers)
    runs = {
        (split, network): _run(split, network, keys, cohort, size, out)
        for network in FINAL_FILES
        for split in (BY_PERSON, BY_COHORT)[: len(size.nights)]
    }
    print(f"\n3. Train. Each fit writes what it does to {out / 'logs'}.", flush=True)
    _fit_all(list(runs.values()), out, workers)
    print("\n4. Validate", flush=True)
    tables = {
        split: _compare([runs[split, network] for network in FINAL_FILES], out / split, workers)
        for split in dict.fromkeys(split for split, _ in runs)
    }
    for network, file in FINAL_FILES.items():
        run, report = runs[BY_PERSON, network].folder, out / "reports" / network
        if not (report / METRICS_FILE).exists():
            with _logged(out / "logs" / f"report-{network}.txt"):
                api.evaluate(f"ckpt={run}", f"out={report}", f"workers={workers}", *_NO_OTHER_ROWS)
        write_final_model(out / file, run / FINAL_MODEL / MODEL_FILE, report, tables)
    _print_results(tables, out)


def _check(size: Size, url: str | None, settings: Sequence[str]) -> None:
    """All that can be known before hours of downloading."""
    if url is not None:
        check_url(url, "--url")
    for setting in settings:
        if (key := setting.partition("=")[0].lstrip("+~")) in _OWN_KEYS or key.startswith("-"):
            raise InputError(f"The build sets {key} itself. For a run of your own, use train.")
    hydra_arguments("train", list(settings))
    if any(OPEN_COHORTS[name].signals for name in size.nights):
        import_extra("wfdb", extra="wfdb", purpose="Reading cinc2018 and slpdb")


def _audited_nights(keys: Sequence[str], out: Path, workers: int) -> Sequence[Night]:
    """This also fills the cache, which the fits would otherwise each do for themselves."""
    with _logged(out / "logs" / "reading.txt"):
        cohorts = [
            api.load_cohort(*keys, *_network_keys(n), f"workers={workers}") for n in FINAL_FILES
        ]
    audit(cohorts[-1], out)
    return cohorts[-1].nights


def _network_keys(network: str) -> tuple[str, ...]:
    if network == "reference":
        return ("model=reference", "scorers.classical=false", f"scorers.extra=[{SHIPPED}]")
    return ("model=waveform", *_NO_OTHER_ROWS)


def _run(
    split: str, network: str, keys: Sequence[str], nights: Sequence[Night], size: Size, out: Path
) -> _Run:
    folder = out / "runs" / split / network
    own = [*_network_keys(network), f"out={folder}"]
    # With a cohort left out, another must remain to learn events from.
    with_events = {night.cohort for night in nights if night.events}
    if network == "waveform" and len(with_events) > (split == BY_COHORT):
        own.append("model.heads=[stages,events]")
    if split == BY_COHORT:
        folds = tuple(range(len({night.cohort for night in nights})))
        return _Run(folder, (*own, "data.split_by=cohort", *keys), folds)
    return _Run(folder, (*own, f"folds={size.folds}", *keys), (FINAL_MODEL, *range(size.folds)))


def _fit_all(runs: Sequence[_Run], out: Path, workers: int) -> None:
    jobs = []
    for run in runs:
        for fold in run.folds:
            folder = run.folder / (FINAL_MODEL if fold == FINAL_MODEL else f"fold{fold}")
            log = out / "logs" / f"{'-'.join(folder.parts[-3:])}.txt"
            if not is_finished(folder):
                jobs.append(((*run.keys, f"fold={fold}", "workers=1"), log))
    total = sum(len(run.folds) for run in runs)
    try:
        done = map_in_parallel(_fit, jobs, workers=workers, title="training")
        for number, name in enumerate(done, total - len(jobs) + 1):
            print(f"\r  {number} of {total} fits done: {name}", flush=True)
    except BrokenExecutor as error:
        raise InputError(
            "A fit died, most likely for lack of memory. Run again with fewer --workers: what has "
            "finished is kept."
        ) from error


def _fit(job: tuple[Sequence[str], Path]) -> str:
    keys, log = job
    with _logged(log):
        api.train(*keys)
    return log.stem


def _compare(runs: Sequence[_Run], stem: Path, workers: int) -> Comparison:
    with _logged(stem.parent / "logs" / f"{stem.name}.txt"):
        for run in runs:  # pools the folds, and refuses any that other settings made
            api.train(*run.keys, f"fold={ALL_FOLDS}", f"workers={workers}")
    comparison = compare_runs(*(run.folder for run in runs), scorers=[SHIPPED], against=SHIPPED)
    for suffix in (".html", ".csv"):
        comparison.write(stem.with_suffix(suffix))
    return comparison


@contextmanager
def _logged(path: Path) -> Iterator[None]:
    """Every run repeats the same channels, warnings and tables, and several run at once."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        log = path.open("a", buffering=1, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Make room.") from error
    with log, redirect_stdout(log), redirect_stderr(log), warnings.catch_warnings():
        yield


def _print_results(tables: dict[str, Comparison], out: Path) -> None:
    for split, comparison in tables.items():
        print(f"\n== Held out {split.replace('-', ' ')} ({out / split}.html)\n\n{comparison}")
    model = out / FINAL_FILES["waveform"]
    print(
        f"\nThe validation report is {out / 'reports' / 'waveform' / 'report.html'}.\n"
        f"The waveform model is {model}, and the reference network is "
        f"{out / FINAL_FILES['reference']}. Each has its card beside it.\n"
        f"To score with one from now on: sleepnet models add open {model} --default"
    )
