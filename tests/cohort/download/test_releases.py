"""Each cohort from its server to nights that hold the counts of its own scorings."""

import hashlib
import warnings
from collections import Counter

import pytest

from sleepnet.cohort.listing.nights import guess_layout
from sleepnet.core.events import BREATHING_EVENT_KINDS
from sleepnet.core.stages import THREE_STAGES, Stage
from sleepnet.features.extract import FeatureSettings
from tests.cohort.builders import load, people
from tests.cohort.download import releases
from tests.cohort.download.releases import download, drawn_night

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # wfdb's use of pandas

ORDER = (Stage.WAKE, Stage.N1, Stage.N2, Stage.N3, Stage.REM)


def downloaded(mirror, name, folder, *options):
    assert download(mirror, name, folder, *options) == 0
    assert not any(path.suffix in (".rec", ".hea", ".dat", ".mat") for path in folder.rglob("*"))
    assert guess_layout(folder, folder / "cache") == name or name == "cap"
    with warnings.catch_warnings(action="error"):
        cohort = load(folder, name, settings=FeatureSettings(oximetry=True))
    assert not cohort.skipped
    return cohort


def epochs(night):
    return [int(night.expert.mask(stage).sum()) for stage in ORDER]


def breathing_events(events):
    return Counter(event.kind for event in events if event.kind in BREATHING_EVENT_KINDS)


def test_ucddb(mirror, real_data, tmp_path):
    mirror.files = releases.ucddb(real_data)
    cohort = downloaded(mirror, "ucddb", tmp_path)
    assert len(set(mirror.names()) - {"SHA256SUMS.txt"}) == 76
    assert len(set(people(cohort).values())) == 25
    assert list(cohort.nights[0].channels.values()) == ["ribcage", "abdo", "Flow", "SpO2", "Pulse"]
    totals = [sum(n.expert.mask(stage).sum() for n in cohort.nights) for stage in THREE_STAGES]
    assert totals == [4707, 3016, 13_051]
    assert sum(breathing_events(night.events).total() for night in cohort.nights) == 3318


def test_slpdb(mirror, real_data, tmp_path):
    pytest.importorskip("wfdb")
    mirror.files = releases.slpdb(real_data, ("slp01a", "slp67x"))
    nights = downloaded(mirror, "slpdb", tmp_path, "--nights", "2").nights
    assert [epochs(night) for night in nights] == [[7, 1, 105, 113, 13], [72, 41, 40, 1, 0]]
    assert [night.channels["thorax"] for night in nights] == ["Resp (sum)", "Resp (chest)"]
    assert sum(name.endswith(".dat") for name in mirror.names()) == 12  # those with a belt


def test_cinc2018(mirror, real_data, tmp_path):
    pytest.importorskip("wfdb")
    mirror.publish(releases.cinc2018(real_data, tmp_path))
    (night,) = downloaded(mirror, "cinc2018", tmp_path / "cinc").nights
    assert (len(night.expert), epochs(night)) == (857, [367, 58, 267, 72, 81])
    expected = {"central apnoea": 20, "obstructive apnoea": 9, "hypopnoea": 14}
    assert breathing_events(night.events) == expected
    assert list(night.channels.values()) == ["CHEST", "ABD", "AIRFLOW", "SaO2"]
    assert sum(path.stat().st_size for path in (tmp_path / "cinc").rglob("*.*")) < 2e6
    assert len(mirror.requests) == 4


def test_boas(mirror, real_data, tmp_path):
    mirror.files = releases.boas(real_data, (103,))
    edf = "sub-103/eeg/sub-103_task-Sleep_acq-psg_eeg.edf"
    mirror.etags[edf] = f'"{hashlib.md5(mirror.files[edf]).hexdigest()}"'
    (night,) = downloaded(mirror, "boas", tmp_path, "--nights", "1").nights
    assert (epochs(night), night.events) == ([71, 14, 527, 105, 141], None)
    assert list(night.channels.values())[2:] == ["PSG_CAN", "PSG_SPO2", "PSG_BEAT"]
    assert night.person.startswith("pid-")
    assert not any(name.startswith(("sub-3/", "sub-55/")) for name in mirror.names())


def test_cap(mirror, tmp_path, capsys):
    mirror.publish(releases.cap())
    nights = downloaded(mirror, "cap", tmp_path).nights
    assert "no belt: 2 nights" in capsys.readouterr().out
    assert sorted(p.name for p in tmp_path.iterdir()) == [
        "n1.edf",
        "n1.txt",
        "sdb1.edf",
        "sdb1.txt",
    ]
    for night, seed in zip(nights, (401, 403), strict=True):
        assert (list(night.expert), night.events) == (list(drawn_night(seed).hypnogram), None)


def test_psg_ipa(mirror, tmp_path):
    mirror.publish(releases.psg_ipa())
    with_events, with_stages = downloaded(mirror, "psg-ipa", tmp_path).nights
    assert len(mirror.requests) == 1 + 2 * 13
    assert list(with_stages.expert) == list(drawn_night(500).hypnogram)
    assert (len(with_stages.other_experts), with_stages.events) == (11, None)
    assert breathing_events(with_events.events) == breathing_events(drawn_night(501).events) != {}
    assert with_events.other_experts == ()
