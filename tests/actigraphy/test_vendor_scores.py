"""The vendors' own scores, and figures that were measured against PSG independently."""

import csv
import gzip
from dataclasses import replace

import numpy as np
import pytest

import sleepnet
from sleepnet.actigraphy.counts.epochs import count_epochs
from sleepnet.actigraphy.scorers import rules
from sleepnet.actigraphy.scorers.published import CLASSICAL, classical_scorer
from sleepnet.analysis.agreement import cohen_kappa, compare
from sleepnet.core.recording import Signal
from sleepnet.core.stages import SLEEP_WAKE, Stage
from sleepnet.io.epoch_tables import read_epoch_table

PAPER_SADEH = replace(CLASSICAL["sadeh"], rules={60: rules.Sadeh(limit=0)})


def actilife_wake(real_data, column):
    with (real_data / "actilife" / "day01_scores_60s.csv").open() as file:
        return np.array([row[column] == "W" for row in csv.DictReader(file)])


@pytest.mark.parametrize(
    ("scorer", "column", "agreeing"),
    [
        (CLASSICAL["cole-kripke"], "cole-kripke", 1500),
        (CLASSICAL["sadeh"], "sadeh", 1500),
        (classical_scorer("cole-kripke", webster=True), "cole-kripke", 1402),
        (PAPER_SADEH, "sadeh", 1354),
    ],
)
def test_actilifes_1500_minutes(real_data, scorer, column, agreeing):
    recording = sleepnet.read_recording(real_data / "actilife" / "day01_10s.agd")
    ours = scorer.score_counts(recording.signals["counts"])
    assert (ours.mask(Stage.WAKE) == actilife_wake(real_data, column)).sum() == agreeing


@pytest.mark.parametrize("name", ["cole-kripke", "sadeh"])
def test_score_gives_actilifes_minutes_as_30_s_epochs(real_data, name):
    ours = sleepnet.score(real_data / "actilife" / "day01_10s.agd", name)
    assert ours.scored.all()
    assert not ours.caveats
    expected = np.repeat(actilife_wake(real_data, name), 2)[:2999]
    np.testing.assert_array_equal(ours.mask(Stage.WAKE), expected)


def actiware_columns(path):
    """The counts and the vendor's score, read without sleepnet."""
    with gzip.open(path, "rt", encoding="utf-8-sig") as file:
        rows = list(csv.reader(file))
    counts = {"Activity", "Activité", "Aktivität", "Actiwatch activity counts"}
    scores = {"Sleep/Wake", "Sommeil/Éveil", "Schlaf/Wach", "Actiware classification"}
    top = max(index for index, row in enumerate(rows) if counts & {*row} and scores & {*row})
    places = [rows[top].index(*(names & {*rows[top]})) for names in (counts, scores)]
    cells = [[row[place] for place in places] for row in rows[top + 1 :] if row]
    return np.array([[float(c) if c.isdigit() else np.nan for c in row] for row in cells]).T


def test_81445_of_actiwares_81446_epochs(real_data):
    agreeing = scored = 0
    for path in (real_data / "actiware").glob("*.csv.gz"):
        epoch_s = 15 if "qut" in path.name else 60 if "60s" in path.name else 30
        counts, vendor = actiware_columns(path)
        ours = CLASSICAL["oakley"].score_counts(Signal(counts, 1 / epoch_s, unit="actiwatch"))
        agreeing += (ours.mask(Stage.WAKE) == vendor).sum()
        scored += np.isfinite(vendor).sum()
    assert (agreeing, scored) == (81_445, 81_446)


def test_score_keeps_actiwares_scores_and_warns_of_non_wear(real_data):
    path = real_data / "actiware" / "export_fr_60s.csv.gz"
    vendor = np.repeat(actiware_columns(path)[1], 2)
    ours = sleepnet.score(path, "oakley")
    assert ours.scored[np.isfinite(vendor)].all()
    assert (ours.mask(Stage.WAKE) != vendor)[np.isfinite(vendor)].sum() <= 2
    assert "non-wear" in ours.caveats[0]


def pooled_kappa(scorer, nights):
    return cohen_kappa(sum(compare(h, scorer(e), SLEEP_WAKE).confusion for e, h in nights))


@pytest.fixture(scope="module")
def ichi14(ichi14_folder):
    recordings = {path: sleepnet.read_recording(path) for path in ichi14_folder.glob("*.edf")}
    return [
        (count_epochs(recording), sleepnet.read_hypnogram(path.with_suffix(".tsv"), recording))
        for path, recording in recordings.items()
    ]


@pytest.mark.parametrize(
    ("name", "webster", "kappa"),
    [
        ("cole-kripke", False, 0.36),
        ("cole-kripke", True, 0.40),
        ("sadeh", False, 0.41),
        ("sadeh", True, 0.44),
        ("van-hees", False, 0.39),
    ],
)
def test_kappa_on_ichi14(ichi14, name, webster, kappa):
    scorer = classical_scorer(name, webster=webster)
    assert pooled_kappa(scorer, ichi14) == pytest.approx(kappa, abs=0.01)


@pytest.mark.parametrize("name", CLASSICAL)
def test_still_sleep_in_ichi14_stays_scored(ichi14, name):
    for epochs, _ in ichi14:
        hypnogram = CLASSICAL[name](epochs)
        assert hypnogram.scored.all()
        assert not any("wear" in caveat for caveat in hypnogram.caveats)


def test_kappa_on_the_reconstructed_counts_of_walch2019(real_data):
    paths = (real_data / "walch2019").glob("s*.csv")
    nights = [read_epoch_table(path, columns=["counts"], codes="yasa") for path in paths]
    oakley = [replace(CLASSICAL["oakley"], rules=rules.oakley(limit)) for limit in (20, 40, 80)]
    scorers = [CLASSICAL["cole-kripke"], CLASSICAL["sadeh"], PAPER_SADEH, *oakley]
    kappas = [pooled_kappa(scorer, nights) for scorer in scorers]
    assert kappas == pytest.approx([0.10, 0.27, 0.38, 0.39, 0.38, 0.33], abs=0.01)
