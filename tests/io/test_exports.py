import csv
import json
from dataclasses import replace
from datetime import datetime

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleepnet import Hypnogram, InputError, Recording, Stage, read_hypnogram
from sleepnet.core.stages import THREE_STAGES
from sleepnet.io.exports.writing import write_edf_annotations, write_epoch_csv, write_night_json

CAVEAT = "Trained on simulated nights; naïve, “quoted”."
START = datetime(2024, 3, 9, 23, 59, 30)
PROBABILITIES = np.array([[0.7, 0.1, 0.2], [0.1, 0.2, 0.7], [0, 0.1, 0.9], [np.nan] * 3, [0, 1, 0]])
NIGHT = Hypnogram.from_stages(
    [Stage.WAKE, Stage.NREM, Stage.NREM, Stage.UNSCORED, Stage.REM],
    start=START,
    probabilities=dict(zip(THREE_STAGES, PROBABILITIES.T, strict=True)),
    unscored_reasons={"no usable sensor": np.arange(5) == 3},
    scorer="network",
    provenance={"simulated": True},
    caveats=(CAVEAT,),
)
WRITERS = {
    ".csv": write_epoch_csv,
    ".edf": write_edf_annotations,
    ".json": lambda path, hypnogram: write_night_json(path, hypnogram, {}),
}


def exported(folder, suffix, hypnogram=NIGHT):
    path = folder / f"night.sleepnet{suffix}"
    WRITERS[suffix](path, hypnogram)
    return path


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_the_csv_has_one_row_an_epoch_across_midnight(tmp_path):
    header, *rows = rows_of(exported(tmp_path, ".csv"))
    assert ",".join(header) == "epoch,onset_s,clock,stage,p_wake,p_rem,p_nrem,reason,scorer,caveats"
    assert rows[1][:8] == ["1", "30", "2024-03-10 00:00:00", "NREM", "0.1", "0.2", "0.7", ""]
    assert rows[3][3:8] == ["UNSCORED", "", "", "", "no usable sensor"]
    assert [row[-1] for row in rows] == [CAVEAT] * 5


def test_a_withheld_date_is_not_passed_off_as_a_real_one(tmp_path):
    undated = replace(NIGHT, start=datetime(1985, 1, 1, 23, 59, 30))
    clocks = [row[2] for row in rows_of(exported(tmp_path, ".csv", undated))[1:3]]
    assert clocks == ["23:59:30", "00:00:00"]
    assert edfio.read_edf(exported(tmp_path, ".edf", undated)).local_recording_identification[
        :11
    ] == ("Startdate X")


def test_mne_and_edfio_read_the_annotations(tmp_path):
    path = exported(tmp_path, ".edf")
    by_mne = [(a["onset"], a["duration"], a["description"]) for a in mne.read_annotations(path)]
    edf = edfio.read_edf(path)
    by_edfio = [(a.onset, a.duration or 0, a.text) for a in edf.annotations]
    expected = {
        (0, 0, "Scorer: network"),
        (0, 0, f"Caveat: {CAVEAT}"),
        (0, 30, "Sleep stage W"),
        (30, 60, "Sleep stage NREM"),
        (90, 30, "Sleep stage ?"),
        (120, 30, "Sleep stage R"),
    }
    assert set(by_mne) == set(by_edfio) == expected
    assert datetime.combine(edf.startdate, edf.starttime) == START


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize(
    "start", [START, START.replace(microsecond=250_000), datetime(1985, 1, 1, 23, 59, 30), None]
)
def test_every_export_reads_back_with_its_caveats(tmp_path, suffix, start):
    path = exported(tmp_path, suffix, replace(NIGHT, start=start))
    for recording in (None, Recording({}, start, 150.0)):
        back = read_hypnogram(path, recording)
        assert list(back) == list(NIGHT)
        assert (back.start, back.scorer, back.caveats) == (start, "network", (CAVEAT,))
        if suffix != ".edf":
            assert tuple(back.probabilities) == THREE_STAGES
            np.testing.assert_allclose(np.transpose([*back.probabilities.values()]), PROBABILITIES)
            assert back.unscored_reasons["no usable sensor"].tolist() == [0, 0, 0, 1, 0]


@pytest.mark.parametrize("suffix", WRITERS)
@given(stages=st.lists(st.sampled_from(Stage), min_size=1, max_size=30))
def test_any_stages_read_back(tmp_path_factory, suffix, stages):
    path = exported(tmp_path_factory.mktemp("night"), suffix, Hypnogram.from_stages(stages))
    assert list(read_hypnogram(path)) == stages


def test_a_csv_sorted_and_saved_by_a_spreadsheet_keeps_its_places(tmp_path):
    header, *rows = rows_of(exported(tmp_path, ".csv"))
    path = tmp_path / "saved.csv"
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerow(header)
        for row in sorted(rows, key=lambda row: row[3]):
            clock = f"{datetime.fromisoformat(row[2]):%d.%m.%Y %H:%M}"  # the seconds are lost
            writer.writerow(
                [*row[:2], clock, *(cell.replace(".", ",") for cell in row[3:7]), *row[7:]]
            )
    back = read_hypnogram(path, Recording({}, START, 150.0))
    assert (list(back), back.caveats) == (list(NIGHT), (CAVEAT,))
    assert back.probabilities[Stage.WAKE][0] == 0.7


def test_a_csv_without_its_column_of_reasons_keeps_its_caveats(tmp_path):
    rows = [[*row[:7], *row[8:]] for row in rows_of(exported(tmp_path, ".csv"))]
    with (tmp_path / "cut.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    back = read_hypnogram(tmp_path / "cut.csv")
    assert (list(back), back.scorer, back.caveats) == (list(NIGHT), "network", (CAVEAT,))


def test_a_label_stays_text_in_a_spreadsheet_and_one_annotation_in_edf(tmp_path):
    hostile = replace(NIGHT, scorer="=1+1", caveats=("a\x14\x00+0\x1530\x14Sleep stage R",))
    assert rows_of(exported(tmp_path, ".csv", hostile))[1][-2] == "'=1+1"
    assert list(read_hypnogram(exported(tmp_path, ".edf", hostile))) == list(NIGHT)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3.*Update sleepnet"),
        ({"stages": ["NAP"]}, "damaged"),
        ({"epoch_s": 0}, "damaged"),
        ({"probabilities": {"WAKE": [1]}}, "damaged"),
    ],
)
def test_a_newer_or_damaged_json_is_refused(tmp_path, change, message):
    path = exported(tmp_path, ".json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change))
    with pytest.raises(InputError, match=message):
        read_hypnogram(path)


def test_annotations_land_on_a_raw_recording_whatever_its_time_zone():
    raw = mne.io.RawArray(np.zeros((1, 150)), mne.create_info(1, 1.0), verbose=False)
    raw.set_meas_date(1_700_000_000).set_annotations(NIGHT.to_annotations())
    onsets_s = dict(zip(raw.annotations.description, raw.annotations.onset, strict=True))
    assert (onsets_s["Sleep stage R"], onsets_s[f"Caveat: {CAVEAT}"]) == (120, 0)


def test_the_frame_has_the_columns_of_the_csv():
    pandas = pytest.importorskip("pandas")
    frame = NIGHT.to_frame()
    assert frame.loc[1].tolist() == [30, pandas.Timestamp("2024-03-10"), "NREM", 0.1, 0.2, 0.7, ""]
    assert frame.attrs["caveats"] == (CAVEAT,)
    assert replace(NIGHT, start=None).to_frame()["clock"].isna().all()
