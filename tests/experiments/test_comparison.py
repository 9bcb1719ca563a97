"""`sleepnet runs` on several runs, seeds and other tools."""

import csv
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from sleepnet import Hypnogram, InputError, Stage
from sleepnet.cli import main
from sleepnet.core.errors import InputWarning
from sleepnet.core.stages import THREE_STAGES
from sleepnet.evaluation.results import load_results, save_results
from sleepnet.experiments.runs.comparison import compare_runs
from tests.evaluation.evaluated import draw_nothing, noisy_answer
from tests.experiments.runs import record_of

# For each seed, the share of epochs that are wrong and the validation kappa.
SEEDS = {"good": [(0.1, 0.5), (0.2, 0.9), (0.15, 0.7)], "poor": [(0.5, 0.95), (0.6, 0.2)]}


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    draw_nothing(monkeypatch)


@pytest.fixture(scope="module")
def study(finished_run, tmp_path_factory):
    """Copies of one run, as if trained with two settings and several seeds."""
    root = tmp_path_factory.mktemp("study")
    for units, (name, seeds) in enumerate(SEEDS.items()):
        for seed, (wrong, kappa) in enumerate(seeds):
            rng = np.random.default_rng([units, seed])
            for fold in shutil.copytree(finished_run, root / f"{name}-{seed}").glob("fold*"):
                record = record_of(fold) | {"validation_kappa": kappa}
                record["config"]["seed"], record["config"]["model"]["dense_units"] = seed, units
                (fold / "run.json").write_text(json.dumps(record))
                results = load_results(fold / "results.npz")
                for night in results.nights:
                    night.answers["network"] = noisy_answer(rng, night.expert, THREE_STAGES, wrong)
                save_results(fold / "results.npz", results)
    return root


def nights_of(run):
    return [n for file in sorted(run.glob("fold*/results.npz")) for n in load_results(file).nights]


def kappa_of(nights):
    sides = zip(*((night.expert, night.answers["network"]) for night in nights), strict=True)
    index = (np.concatenate([each.class_index(THREE_STAGES) for each in side]) for side in sides)
    return cohen_kappa_score(*index)


def rows_of(comparison, table=0):
    return {row["name"]: row for row in comparison.standings[table]["rows"]}


def test_seeds_are_one_row_with_their_mean_and_spread_and_are_not_ranked(study, tmp_path, capsys):
    assert main(["runs", str(study), "--scorers", "majority", "--table", "t.csv"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"good +0,1,2 +0,1,2 +0\.700.*\npoor +0,1 +0,1,2 +0\.575", out)
    assert "With only 7 people, the intervals are probably too narrow" in out

    with (tmp_path / "t.csv").open(newline="") as file:
        good, poor, majority = list(csv.DictReader(file))[:3]
    kappas = [kappa_of(nights_of(study / f"good-{seed}")) for seed in range(3)]
    expected = np.mean(kappas), np.std(kappas, ddof=1)
    assert (float(good["kappa"]), float(good["kappa_sd"])) == pytest.approx(expected, abs=1e-6)
    difference = float(poor["kappa"]) - float(good["kappa"])
    assert float(poor["difference"]) == pytest.approx(difference, abs=2e-6)
    assert float(poor["difference_low"]) < difference < float(poor["difference_high"]) < 0
    assert (majority["row"], majority["seeds"], majority["kappa_sd"]) == ("majority", "1", "")


def test_seeds_that_disagree_widen_the_interval(study):
    one, two = (compare_runs(*(study / f"good-{s}" for s in seeds)) for seeds in ("0", "01"))
    (low, high), (lower, higher) = (
        rows_of(one)["good-0"]["interval"],
        rows_of(two)["good"]["interval"],
    )
    assert higher - lower > 1.5 * (high - low)


def test_runs_are_compared_on_the_people_whom_they_share(study):
    comparison = compare_runs(study / "good-0", study / "poor-0" / "fold1", against="good-0")
    shared = load_results(study / "good-0" / "fold1" / "results.npz").nights
    assert rows_of(comparison)["good-0"]["mean"] == pytest.approx(kappa_of(shared))
    assert f"not every row has them: {7 - len(shared)} nights" in " ".join(comparison.notes)
    with pytest.raises(InputError, match="share no held-out night"):
        compare_runs(study / "good-0" / "fold0", study / "poor-0" / "fold1")
    with pytest.raises(InputError, match=r"no row 'best'\. Choose one of: good, poor"):
        compare_runs(study, against="best")


def test_the_files_of_wav2sleep_and_yasa_are_rows_and_line_up_with_the_epochs(study, tmp_path):
    for folder in ("w/data", "y"):
        (tmp_path / folder).mkdir(parents=True)
    for night in nights_of(study / "good-0"):
        classes = [{Stage.WAKE: 0, Stage.N2: 1, Stage.REM: 3}[stage] for stage in night.expert]
        # wav2sleep stamps each epoch with its end, and pads the night to ten hours.
        rows = (f"{30.0 * (n + 1)},{each}\n" for n, each in enumerate([*classes, *[0] * 1080]))
        (tmp_path / f"w/data/{night.name}.preds.csv").write_text("Timestamp,Pred\n" + "".join(rows))
        rows = (f"{n},{stage.name}\n" for n, stage in enumerate(night.expert))
        (tmp_path / f"y/{night.name}_yasa.csv").write_text("Epoch,Stage\n" + "".join(rows))
    (tmp_path / f"y/{night.name}_yasa.csv").write_text("Epoch,Stage\n")
    with pytest.warns(InputWarning, match="1 night in y cannot be read"):
        comparison = compare_runs(study / "good-0", hypnograms={"wav2sleep": "w", "YASA": "y"})
    rows = rows_of(comparison)
    assert (rows["wav2sleep"]["mean"], rows["YASA"]["mean"]) == (1, 1)
    assert comparison.standings[0]["nights"] == 6


def test_a_tool_that_tells_only_sleep_is_in_that_table_and_its_codes_are_asked_for(study, tmp_path):
    (tmp_path / "watch").mkdir()
    for night in nights_of(study / "good-0"):
        codes = np.where(np.arange(120) < 60, night.expert.mask("sleep"), 9)
        np.savetxt(tmp_path / "watch" / f"{night.name}.txt", codes, "%d")
    with pytest.raises(InputError, match="codes"):
        compare_runs(study, hypnograms={"watch": "watch"})
    comparison = compare_runs(study, hypnograms={"watch": "watch"}, codes="0=W,1=sleep,9=?")
    assert "watch" not in rows_of(comparison)
    watch = rows_of(comparison, 1)["watch"]
    assert (watch["mean"], watch["details"]["coverage"]) == (1, 0.5)


def test_a_row_that_has_seen_its_people_is_marked_and_names_nobody(study, tmp_path):
    file = shutil.copytree(study / "good-0", tmp_path / "tuned") / "fold0" / "results.npz"
    note = "The model in init has seen 1 of these people in training (ann: the same recordings)."
    save_results(file, replace(load_results(file), notes=(note,)))
    text = repr(compare_runs("tuned", study / "poor-0"))
    assert "tuned*" in text and "has seen 1" in text and "ann" not in text


def test_a_name_stays_text_in_every_format(study, tmp_path):
    name = r"=a_b & 5% | $x$ \input{y} <b>"
    shutil.copytree(study / "poor-0", tmp_path / name)
    shutil.copytree(study / "good-0", tmp_path / "plain")
    assert main(["runs", name, "plain", "--out", "paper"]) == 0
    text = {path.suffix: path.read_text() for path in (tmp_path / "paper").glob("comparison.*")}
    assert f",'{name}," in text[".csv"]
    assert r"| =a\_b \& 5% \| \$x\$ \\input{y} \<b\> |" in text[".md"]
    latex = r"=a\_b \& 5\% \textbar{} \$x\$ \textbackslash{}input\{y\} \textless{}b\textgreater{} &"
    assert latex in text[".tex"] and text[".tex"].isascii()
    assert "<b>" not in text[".html"]


def test_epochs_that_only_some_runs_trimmed_are_left_out_of_all(study, tmp_path):
    for file in shutil.copytree(study / "poor-0", tmp_path / "trimmed").glob("fold*/results.npz"):
        results = load_results(file)
        nights = (
            replace(night, expert=Hypnogram(np.where(np.arange(120) < 20, 0, night.expert.codes)))
            for night in results.nights
        )
        save_results(file, replace(results, nights=tuple(nights)))
    comparison = compare_runs(study / "good-0", "trimmed")
    assert "The runs trim or label 140 epochs differently: left out." in comparison.notes
