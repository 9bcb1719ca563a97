import csv
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.night import Night
from sleepnet.core.stages import CLASSES_BY_COUNT, SLEEP_WAKE, THREE_STAGES, Stage
from sleepnet.evaluation.leakage import digests_of, seen_warning
from sleepnet.evaluation.statistics.importance import Fall, Importance
from sleepnet.evaluation.statistics.staging import metrics
from sleepnet.models.model import SIMULATED_CAVEAT
from sleepnet.report.run.plots import nights_from_worst
from sleepnet.report.validation.page import write_validation_report
from tests.evaluation.evaluated import evaluated_night, results_of
from tests.models.random_model import random_model
from tests.report.browser import printed_pages

IMPORTANCE = Importance(
    (Fall("rate", 17, 60, 0.25, [0.2, 0.3]), Fall("spo2", 4, 0, np.nan, None)), 0.7, 60, 60, 2000, 1
)
HOSTILE = '=<script>x</script>|[a](http://b) $\\frac$ *c* "&amp;\x1b\n\udcff\uffff 睡眠' + "w" * 200
NIGHTS = [evaluated_night(number) for number in range(20)]


def report(folder, results, importance=IMPORTANCE, **provenance):
    model = replace(random_model(**{"simulated": False, **provenance}), classes=results.classes)
    write_validation_report(folder, results, metrics(results), model=model, importance=importance)
    return folder


def table(folder, name):
    with (folder / "tables" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read(folder, name="report.html"):
    return (folder / name).read_text(encoding="utf-8")


def shown_text(folder):
    parser, words = HTMLParser(), []
    parser.handle_data = words.append
    parser.feed(re.sub(r"<style.*?</style>", "", read(folder), flags=re.DOTALL))
    return " ".join(" ".join(words).split())


def labels(nights, scorer, fold=lambda stage: stage):
    """Both sides' stages in the evaluated epochs, without the package's own statistics."""
    names = {"N1": "NREM", "N2": "NREM", "N3": "NREM"}
    pairs = [
        [fold(names.get(stage.name, stage.name)) for stage in pair]
        for night in nights
        for pair in zip(night.expert, night.answers[scorer], strict=True)
        if Stage.UNSCORED not in pair
    ]
    return np.array(pairs).T


@pytest.fixture(scope="module")
def sklearn():
    return pytest.importorskip("sklearn.metrics")


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    seen = [Night(night.name, night.person, night.expert, None) for night in NIGHTS[:2]]
    results = results_of(
        NIGHTS,
        scorers=("network", "trees", "wrist", "mute"),
        absent={"mute": "no accelerometer"},
        skipped={"night99": "is cut short"},
        notes=(seen_warning(digests_of(seen), seen, "The model"),),
    )
    return report(tmp_path_factory.mktemp("usual"), results)


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    nights = [
        replace(
            night,
            name=f"{HOSTILE}{number}",
            cohort=f"{HOSTILE}{number % 2}",
            answers={"network": night.answers["network"], HOSTILE: night.answers["trees"]},
            attributes={HOSTILE: f"{number % 2}{HOSTILE}"},
        )
        for number, night in enumerate(NIGHTS[:10])
    ]
    results = results_of(nights, notes=(HOSTILE,), simulated=True)
    importance = replace(IMPORTANCE, falls=(Fall(HOSTILE, 1, 1, 0.1, None),))
    return report(tmp_path_factory.mktemp("hostile"), results, importance, trained_on=HOSTILE)


def test_every_table_and_figure_of_the_page_is_also_a_file(usual):
    page = read(usual)
    files = {path.relative_to(usual).as_posix() for path in usual.glob("*/*")}
    assert set(re.findall(r"(?:tables|figures)/\w+\.\w+", page)) == files
    assert (page.count("<table"), page.count("<svg")) == (15, 14)
    assert len(files) == 29


def test_kappas_agree_with_scikit_learn(usual, sklearn):
    def kappa(nights, scorer="network"):
        return pytest.approx(sklearn.cohen_kappa_score(*labels(nights, scorer)), abs=1e-6)

    ours, theirs = (float(row["kappa"]) for row in table(usual, "scorers_stages"))
    assert (ours, theirs) == (kappa(NIGHTS), kappa(NIGHTS, "trees"))
    (best,) = table(usual, "differences_stages")
    assert float(best["kappa_difference"]) == pytest.approx(ours - theirs, abs=2e-6)

    by_night = {row["night"]: float(row["kappa_stages"]) for row in table(usual, "nights")}
    assert by_night == {night.name: kappa([night]) for night in NIGHTS}
    assert f"Worst: {min(by_night, key=by_night.get)}," in read(usual, "figures/worst_nights.svg")

    groups = {row["group"]: row for row in table(usual, "groups")}
    women = [night for night in NIGHTS if night.attributes["sex"] == "f"]
    assert float(groups["f"]["kappa"]) == kappa(women)
    assert float(groups["f"]["best_baseline_kappa"]) == kappa(women, "trees")
    assert float(groups["45 to 57"]["kappa"]) == kappa(NIGHTS[10:])
    assert (groups["f"]["nights"], groups["f"]["people"]) == ("10", "5")


def test_rates_and_confusion_agree_with_scikit_learn(usual, sklearn):
    asleep = labels(NIGHTS, "wrist", lambda name: name != "WAKE")
    wrist = table(usual, "scorers_sleep_wake")[2]
    recalls = sklearn.recall_score(*asleep, average=None)
    assert [float(wrist[k]) for k in ("specificity", "sensitivity")] == pytest.approx(recalls, 1e-5)

    rem, stages = table(usual, "confusion_stages")[1], labels(NIGHTS, "network")
    assert int(rem["network_wake"]) == ((stages[0] == "REM") & (stages[1] == "WAKE")).sum()
    precision = sklearn.precision_score(*(stages == "REM"))
    assert float(rem["precision"]) == pytest.approx(precision, abs=1e-6)


def test_each_stages_rates_and_auroc_agree_with_scikit_learn(usual, sklearn):
    expert, network = labels(NIGHTS, "network") == "REM"
    chances = [n.answers["network"].probabilities[Stage.REM][n.expert.scored] for n in NIGHTS]
    expected = {
        "sensitivity": sklearn.recall_score(expert, network),
        "specificity": sklearn.recall_score(~expert, ~network),
        "f1": sklearn.f1_score(expert, network),
        "auroc": sklearn.roc_auc_score(expert, np.concatenate(chances)),
    }
    row = table(usual, "by_stage_stages")[1]
    for key, value in expected.items():
        assert float(row[key]) == pytest.approx(value, abs=1e-6)
        assert value - 0.1 < float(row[f"{key}_low"]) < value < float(row[f"{key}_high"])

    women = next(row for row in table(usual, "groups") if row["group"] == "f")
    rem = labels([night for night in NIGHTS if night.attributes["sex"] == "f"], "network") == "REM"
    assert float(women["f1_rem"]) == pytest.approx(sklearn.f1_score(*rem), abs=1e-6)


def test_calibration_agrees_with_scikit_learn(usual):
    calibration = pytest.importorskip("sklearn.calibration")
    confidence = [
        np.max([*night.answers["network"].probabilities.values()], axis=0)[night.expert.scored]
        for night in NIGHTS
    ]
    expert, network = labels(NIGHTS, "network")
    curve = calibration.calibration_curve(expert == network, np.concatenate(confidence), n_bins=10)
    rows = table(usual, "calibration")
    ours = [[float(row[key]) for row in rows] for key in ("share_right", "mean_probability")]
    np.testing.assert_allclose(ours, curve, atol=1e-6)


def test_the_limits_of_rem_time_follow_from_the_hypnograms(usual):
    errors_min = [
        np.diff((labels([night], "network") == "REM").sum(axis=1)) / 2 for night in NIGHTS
    ]
    row = next(r for r in table(usual, "limits_of_agreement") if r["measure"] == "REM time (min)")
    reach = 1.96 * np.std(errors_min, ddof=1)
    found = [float(row[key]) for key in ("limit_low", "bias", "limit_high")]
    assert found == pytest.approx(np.mean(errors_min) + np.array([-reach, 0, reach]), abs=1e-6)


def test_a_silent_scorer_and_a_sampled_importance_are_explained(usual):
    assert "mute no accelerometer" in shown_text(usual)
    assert table(usual, "scorers_sleep_wake")[-1]["remark"] == "no accelerometer"
    assert "a sample of 60 nights out of 2,000" in shown_text(usual)


def test_the_card_names_nobody_but_keeps_the_warning(usual):
    card = read(usual, "model_card.md")
    assert "has seen 1 of these people in training (the same recordings)" in card
    assert "1 night could not be read" in card
    assert not re.search(r"(night|person)\d", card)
    assert all(name in shown_text(usual) for name in ("person0", "night99"))
    for row in table(usual, "groups"):
        assert (f"| {row['group']} |" in card) == (int(row["people"]) >= 5)


def assert_flagged_everywhere(folder, cell, sentence):
    for path in (folder / "report.html", folder / "model_card.md", *folder.glob("figures/*")):
        assert sentence in read(folder, path), path
    for path in folder.glob("tables/*"):
        assert {row["simulated"] for row in table(folder, path.stem)} == {cell}
    captions = re.findall("<caption>.*", read(folder))
    captions += re.findall("^### .*", read(folder, "model_card.md"), re.MULTILINE)
    assert captions
    assert all("simulated" in caption for caption in captions)


def test_simulated_nights_are_flagged_everywhere_and_real_ones_nowhere(hostile, usual):
    assert_flagged_everywhere(hostile, "nights", "SIMULATED nights")
    assert "simulated" not in (read(usual) + read(usual, "model_card.md")).lower()


def test_users_text_stays_text(hostile):
    assert "<script" not in read(hostile)
    assert "=<script>x</script>|[a](http://b) $\\frac$" in shown_text(hostile)
    for path in hostile.glob("figures/*"):
        assert not ElementTree.parse(path).findall(".//{*}script")
    cells = [
        c for p in hostile.glob("tables/*") for r in table(hostile, p.stem) for c in r.values()
    ]
    assert any(cell.startswith("'=") for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)


def test_users_text_is_no_markup_in_the_card(hostile):
    card = read(hostile, "model_card.md")
    assert r"| =\<script\>x\</script\>\|\[a\](http\://b) \$\\frac\$ \*c\* " in card
    assert not re.search(r"(?<!\\)[<\[$&]", card)


def test_five_stages_of_one_night_by_a_simulated_model(tmp_path):
    five = CLASSES_BY_COUNT[5]
    report(tmp_path, results_of([evaluated_night(0, five)], five), simulated=True)
    assert_flagged_everywhere(tmp_path, "model", SIMULATED_CAVEAT)
    assert "1 night of 1 person" in shown_text(tmp_path)
    assert len(table(tmp_path, "confusion_stages")) == 5
    assert table(tmp_path, "scorers_stages")[0]["kappa_low"] == ""
    assert {row["limit_low"] for row in table(tmp_path, "limits_of_agreement")} == {""}


def test_a_smaller_report_says_what_it_lacks_and_leaves_no_earlier_figure(tmp_path):
    (tmp_path / "figures").mkdir()
    earlier, own = (tmp_path / "figures" / n for n in ("bland_altman_rem_min.svg", "mine.svg"))
    earlier.touch(), own.touch()
    nights = [
        evaluated_night(number, SLEEP_WAKE, events=None, attributes={}) for number in range(2)
    ]
    nights = [replace(night, answers={"network": night.answers["network"]}) for night in nights]
    text = shown_text(report(tmp_path, results_of(nights, SLEEP_WAKE)))
    for lack in ("no REM time", "no apnoea index", "nothing to compare", "no groups"):
        assert lack in text
    assert (earlier.exists(), own.exists()) == (False, True)


def test_nights_without_a_kappa_are_counted_and_not_taken_for_the_worst(tmp_path):
    awake, blank = (Hypnogram.from_stages([stage] * 120) for stage in (Stage.WAKE, Stage.UNSCORED))
    nights = [
        evaluated_night(0, expert=awake, answers={"network": awake}),
        evaluated_night(2, answers={}, attributes={"sex": "unanswered"}),
        evaluated_night(4, answers={"network": blank}),
        evaluated_night(6, expert=blank, events=None),
        evaluated_night(8),
    ]
    text = shown_text(report(tmp_path, results_of(nights, absent={"network": "no belt"})))
    assert "Kappa is undefined in 1 night" in text
    assert "In 3 nights, the network answered no evaluated epoch" in text
    assert re.findall(r"night\d", read(tmp_path, "figures/worst_nights.svg")) == ["night8"]
    assert [night.name for night in nights_from_worst(results_of(nights))] == ["night8"]
    assert len(table(tmp_path, "nights")) == 5
    assert not re.search(r"\b(nan|None|inf)\b", text + read(tmp_path, "model_card.md"))


def test_an_expert_who_told_only_sleep_from_wake_is_a_caution(tmp_path):
    night = evaluated_night(0)
    expert = Hypnogram.from_class_index(night.expert.class_index(SLEEP_WAKE), SLEEP_WAKE)
    text = shown_text(report(tmp_path, results_of([replace(night, expert=expert)])))
    assert "In 1 of the nights, the expert's stages are coarser than the model's" in text
    assert "no REM time: the expert told only sleep from wake" in text


@pytest.mark.parametrize("stage", [Stage.WAKE, Stage.UNSCORED])
def test_a_cohort_without_any_kappa_still_gets_its_page(tmp_path, stage):
    expert, answer = (Hypnogram.from_stages([each] * 9) for each in (Stage.WAKE, stage))
    nights = [evaluated_night(n, expert=expert, answers={"network": answer}) for n in (0, 2)]
    nothing = Importance((), np.nan, 0, 0, 2, 4)
    text = shown_text(report(tmp_path, results_of(nights, THREE_STAGES), nothing))
    assert "the network's kappa is undefined" in text
    assert not re.search(r"\b(nan|None|inf)\b", text)


def test_the_page_prints_whole_on_a_few_sheets(usual, tmp_path):
    page = tmp_path / "report.html"
    page.write_bytes((usual / page.name).read_bytes())
    sheets = printed_pages(page)
    assert len(sheets) <= 13
    assert "Coverage" in sheets[0]
    assert all(caption in " ".join(sheets) for caption in ("Table 15.", "Figure 14."))
