"""Each cohort from its server to nights that hold the counts of its own scorings."""

import hashlib
import warnings
from collections import Counter
from functools import cache

import pytest

import sleepnet
from sleepnet.cohort.download.catalogue import OPEN_COHORTS
from sleepnet.cohort.listing.nights import guess_layout
from sleepnet.core.events import BREATHING_EVENT_KINDS
from sleepnet.core.stages import THREE_STAGES, Stage
from sleepnet.features.extract import FeatureSettings
from tests.cohort.builders import load
from tests.cohort.download import releases
from tests.cohort.download.releases import download, drawn_night
from tests.mirror import serving

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # wfdb's use of pandas

ORDER = (Stage.WAKE, Stage.N1, Stage.N2, Stage.N3, Stage.REM)


OPTIONS = {"slpdb": ("--nights", "2"), "boas": ("--nights", "1")}


def publish(name, mirror, request, scratch):
    if name in ("cap", "psg-ipa"):
        mirror.publish(releases.cap() if name == "cap" else releases.psg_ipa())
        return
    real = request.getfixturevalue("real_data")
    if name == "cinc2018":
        mirror.publish(releases.cinc2018(real, scratch))
    else:
        mirror.files = getattr(releases, name)(real)
    if name == "boas":
        mirror.etags = {n: f'"{hashlib.md5(f).hexdigest()}"' for n, f in mirror.files.items()}


@pytest.fixture(scope="module")
def downloaded(request, tmp_path_factory):
    """Gives a cohort's folder, its nights, and the names that the server was asked for."""

    @cache
    def downloaded(name):
        if OPEN_COHORTS[name].signals:
            pytest.importorskip("wfdb")
        folder = tmp_path_factory.mktemp(name)
        with serving() as mirror:
            publish(name, mirror, request, tmp_path_factory.mktemp("scratch"))
            assert download(mirror, name, folder, *OPTIONS.get(name, ())) == 0
        assert not any(p.suffix in (".rec", ".hea", ".dat", ".mat") for p in folder.rglob("*"))
        assert guess_layout(folder, folder / "cache") == name or name == "cap"
        with warnings.catch_warnings(action="error"):
            cohort = load(folder, name, settings=FeatureSettings(oximetry=True))
        assert not cohort.skipped
        return folder, cohort.nights, mirror.names()

    return downloaded


def epochs(night):
    return [int(night.expert.mask(stage).sum()) for stage in ORDER]


def breathing_events(events):
    return Counter(event.kind for event in events if event.kind in BREATHING_EVENT_KINDS)


def test_ucddb(downloaded):
    _, nights, asked = downloaded("ucddb")
    assert len(set(asked) - {"SHA256SUMS.txt"}) == 76
    assert len({night.person for night in nights}) == 25
    assert list(nights[0].channels.values()) == ["ribcage", "abdo", "Flow", "SpO2", "Pulse"]
    totals = [sum(n.expert.mask(stage).sum() for n in nights) for stage in THREE_STAGES]
    assert totals == [4707, 3016, 13_051]
    assert sum(breathing_events(night.events).total() for night in nights) == 3318


def test_slpdb(downloaded):
    _, nights, asked = downloaded("slpdb")
    assert [epochs(night) for night in nights] == [[7, 1, 105, 113, 13], [72, 41, 40, 1, 0]]
    assert [night.channels["thorax"] for night in nights] == ["Resp (sum)", "Resp (chest)"]
    assert sum(name.endswith(".dat") for name in asked) == 12  # those with a belt


def test_cinc2018(downloaded):
    folder, (night,), asked = downloaded("cinc2018")
    assert (len(night.expert), epochs(night)) == (857, [367, 58, 267, 72, 81])
    expected = {"central apnoea": 20, "obstructive apnoea": 9, "hypopnoea": 14}
    assert breathing_events(night.events) == expected
    assert list(night.channels.values()) == ["CHEST", "ABD", "AIRFLOW", "SaO2"]
    assert sum(path.stat().st_size for path in folder.rglob("*.*")) < 2e6
    assert len(asked) == 4


def test_boas(downloaded):
    _, (night,), asked = downloaded("boas")
    assert (epochs(night), night.events) == ([71, 14, 527, 105, 141], None)
    assert list(night.channels.values())[2:] == ["PSG_CAN", "PSG_SPO2", "PSG_BEAT"]
    assert night.person == "pid-71"
    assert not any(name.startswith(("sub-3/", "sub-55/")) for name in asked)


def test_cap(downloaded):
    folder, nights, _ = downloaded("cap")
    assert {path.name for path in folder.iterdir()} == {"n1.edf", "n1.txt", "sdb1.edf", "sdb1.txt"}
    for night, seed in zip(nights, (401, 403), strict=True):
        assert (list(night.expert), night.events) == (list(drawn_night(seed).hypnogram), None)


def test_psg_ipa(downloaded):
    _, (with_events, with_stages), asked = downloaded("psg-ipa")
    assert len(asked) == 1 + 2 * 13
    assert list(with_stages.expert) == list(drawn_night(500).hypnogram)
    assert (len(with_stages.other_experts), with_stages.events) == (11, None)
    assert breathing_events(with_events.events) == breathing_events(drawn_night(501).events) != {}
    assert with_events.other_experts == ()
    assert [len(events) for events in with_events.other_events] == [
        len(with_events.events) - 2
    ] * 11


def test_all_six_train_one_model(downloaded, tmp_path):
    pytest.importorskip("lightning")
    paths = [f"data.cohorts.{name}.path={downloaded(name)[0]}" for name in OPEN_COHORTS]
    brief = ["trainer.max_epochs=1", "model.min_steps=2", "scorers.classical=false", "workers=1"]
    run = sleepnet.train(
        "data=combined", *paths, *brief, "features.oximetry=true", "fold=final", f"out={tmp_path}"
    )
    origin = sleepnet.load_scorer(run.model).provenance
    assert set(origin["trained_on"].split(", ")) == set(OPEN_COHORTS)
    assert origin["nights"] == 33
