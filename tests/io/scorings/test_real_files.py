import csv
from collections import Counter
from datetime import datetime

import numpy as np
import pytest

from sleepnet.core.errors import InputWarning
from sleepnet.core.events import EVENT_KINDS
from sleepnet.core.recording import Recording
from sleepnet.core.stages import Stage
from sleepnet.io.epoch_tables import read_epoch_table
from sleepnet.io.events import read_events
from sleepnet.io.finding.pairing import find_events, find_hypnogram
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.recordings import read_recording
from tests.io.scorings.scored_night import names

pytestmark = pytest.mark.filterwarnings("error")


def totals(hypnogram):
    counts = Counter(names(hypnogram))
    return [counts[name] for name in ("WAKE", "N1", "N2", "N3", "REM", "UNSCORED")]


@pytest.mark.parametrize(
    ("name", "expected", "first_sleep", "first_rem"),
    [
        ("SC4001EC-Hypnogram.edf", [1997, 58, 250, 220, 125, 230], 1021, 1199),
        ("ucddb002_stage.txt", [121, 213, 172, 87, 155, 0], 18, 117),
        ("ucddb008_stage.txt", [263, 76, 302, 83, 33, 11], 50, 184),
        ("ucddb014_stage.txt", [165, 260, 267, 0, 82, 0], 21, 423),
    ],
)
def test_published_hypnograms(real_data, name, expected, first_sleep, first_rem):
    hypnogram = read_hypnogram(real_data / "formats" / name, codes="ucddb")
    assert totals(hypnogram) == expected
    assert hypnogram.mask(Stage.SLEEP).argmax() == first_sleep
    assert hypnogram.mask(Stage.REM).argmax() == first_rem


def test_sleep_edf_gives_the_same_stages_from_annotations_and_from_a_table(real_data):
    path = real_data / "sleep-edf" / "SC4001.edf"
    recording = read_recording(path, roles=())
    original = read_hypnogram(real_data / "formats" / "SC4001EC-Hypnogram.edf", recording)
    assert len(original) == 2650
    assert list(read_hypnogram(find_hypnogram(path), recording)) == list(original)


def test_a_whole_day_of_stages_fits_a_five_minute_excerpt(real_data):
    recording = read_recording(real_data / "formats" / "short_psg.edf", roles=())
    hypnogram = read_hypnogram(real_data / "formats" / "SC4001EC-Hypnogram.edf", recording)
    assert list(hypnogram) == [Stage.WAKE] * 10


def test_slpdb_gives_the_same_night_from_rdann_and_from_a_table(real_data):
    path = real_data / "slpdb" / "slp60.edf"
    recording = read_recording(path, roles=())
    table, printed = path.with_name("slp60_stages.csv"), path.with_name("slp60_annotations.txt")
    assert find_hypnogram(path) == find_events(path) == printed
    assert totals(read_hypnogram(table, recording)) == [285, 221, 32, 0, 28, 0]
    assert list(read_hypnogram(printed, recording)) == list(read_hypnogram(table, recording))
    assert read_events(printed)[: len(read_events(table))] == read_events(table)


def test_all_of_ucddb(real_data):
    folder = real_data / "ucddb-annotations"
    stages, kinds = Counter(), Counter()
    for row in csv.DictReader((folder / "subjects.csv").read_text().splitlines()):
        start = datetime.fromisoformat(f"2002-03-04 {row['start_time']:0>8}")
        recording = Recording({}, start, float(row["duration_s"]))
        path = folder / f"{row['record']}.rec"
        stages.update(names(read_hypnogram(find_hypnogram(path), recording, codes="ucddb")))
        kinds.update(event.kind for event in read_events(find_events(path), recording))
    assert (stages["WAKE"], stages["REM"]) == (4707, 3016)
    assert stages["N1"] + stages["N2"] + stages["N3"] == 13051
    assert kinds.total() == 3428
    assert sum(kinds[kind] for kind in EVENT_KINDS) == 3318


def test_all_of_walch2019(real_data):
    paths = sorted((real_data / "walch2019").glob("s*.csv"))
    tables, hypnograms = zip(*(read_epoch_table(p, codes="yasa") for p in paths), strict=True)
    assert sum(map(len, tables)) == 25872
    assert sum(hypnogram.scored.sum() for hypnogram in hypnograms) == 25481
    for table, hypnogram in zip(tables, hypnograms, strict=True):
        assert list(table.columns) == ["counts", "counts_smooth", "hr_feature"]
        assert np.array_equal(table.usable["table"], hypnogram.scored)


def test_the_last_stage_of_a_cinc_record_lasts_as_long_as_its_header_says(real_data):
    folder = real_data / "cohort-files" / "cinc2018"
    assert totals(read_hypnogram(folder / "tr03-0005.arousal")) == [367, 58, 267, 72, 81, 12]
    with pytest.warns(InputWarning, match="how long its last stage lasts"):
        read_hypnogram(folder / "tr03-0029.arousal")


def test_a_french_noxturnal_export(real_data):
    path = real_data / "cohort-files" / "noxturnal" / "noxturnal_events_example_unicode_3.csv"
    assert totals(read_hypnogram(path))[:5] == [310, 31, 446, 246, 195]
    kinds = Counter(event.kind for event in read_events(path))
    assert [kinds[kind] for kind in EVENT_KINDS] == [64, 24, 3, 0, 38, 27, 107, 0, 0]


def test_codes_at_the_top_of_a_bids_data_set(real_data):
    (path,) = (real_data / "cohort-files" / "bids-inherited").rglob("*_events.tsv")
    assert totals(read_hypnogram(path)) == [595, 251, 382, 168, 71, 1]
