import gzip
import json
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.core.hypnogram import Hypnogram
from sleepnet.core.stages import THREE_STAGES, Stage
from sleepnet.io.events import read_events
from sleepnet.io.exports import writing as exports
from sleepnet.io.hypnograms import read_hypnogram
from tests.io.scorings import scored_night as night
from tests.io.scorings.scored_night import EVENTS, NAMES, RECORDING, START, lines, names

pytestmark = pytest.mark.filterwarnings("error::sleepnet.errors.InputWarning", "ignore:The inplace")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="night.dat"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def timed(events):
    return [(event.onset_s, event.duration_s, event.kind) for event in events]


@pytest.mark.parametrize("form", night.WITH_STAGES)
def test_every_format_gives_the_same_stages_whatever_the_file_is_called(saved, form):
    hypnogram = read_hypnogram(saved(night.WITH_STAGES[form]), RECORDING)
    assert (names(hypnogram), hypnogram.start) == (NAMES, START)


@pytest.mark.parametrize("form", night.WITH_EVENTS)
def test_every_format_gives_the_same_events(saved, form):
    assert timed(read_events(saved(night.WITH_EVENTS[form]), RECORDING)) == EVENTS


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        lambda text: ("\n" + text + "\n\n").replace("\n", "\r").encode(),
        lambda text: gzip.compress(text.encode()),
    ],
    ids=["bom", "utf-16", "utf-16 without bom", "dos", "old mac", "gzip"],
)
def test_encoding_and_line_ends_change_nothing(saved, encode):
    for text in night.WITH_STAGES.values():
        assert names(read_hypnogram(saved(encode(text)), RECORDING)) == NAMES


def test_edf_annotations_hold_stages_and_events(tmp_path):
    words = [f"Sleep stage {stage}" for stage in "W124R"]
    rows = night.rows(words, ["Obstructive apnea", "Hypopnea@@Flow"])
    path = night.write_edf(tmp_path / "n.edf", rows)
    assert names(read_hypnogram(path, RECORDING)) == NAMES
    assert timed(read_events(path, RECORDING)) == EVENTS


def test_a_numbered_trigger_beside_named_stages_is_no_stage(tmp_path):
    rows = [*night.rows(["W", "N1", "N2", "N3", "R"]), (215, 1, "2")]
    assert names(read_hypnogram(night.write_edf(tmp_path / "n.edf", rows), RECORDING)) == NAMES


def test_a_technicians_remark_is_no_stage(tmp_path):
    rows = [*night.rows(["W", "N1", "N2", "N3", "R"]), (10, None, "asleep"), (155, None, "REM")]
    assert names(read_hypnogram(night.write_edf(tmp_path / "n.edf", rows), RECORDING)) == NAMES


def test_noxturnal_xlsx_is_found_on_any_sheet(tmp_path):
    workbook = pytest.importorskip("openpyxl").Workbook()
    workbook.active.append(["Exported for review"])
    sheet = workbook.create_sheet()
    sheet.append(["Event", "Start Time", "End Time"])
    for onset, duration, label in night.rows(
        ["Wake", "N1", "N2", "N3", "REM"], ["A. Obstructive", "Hypopnea"]
    ):
        sheet.append([label, *(START + timedelta(seconds=s) for s in (onset, onset + duration))])
    workbook.save(tmp_path / "n.xlsx")
    assert names(read_hypnogram(tmp_path / "n.xlsx", RECORDING)) == NAMES
    assert timed(read_events(tmp_path / "n.xlsx", RECORDING)) == EVENTS


def test_noxturnal_xls_has_dates_in_its_cells():
    pytest.importorskip("xlrd")
    path = Path(__file__).with_name("scored_night.xls")
    assert names(read_hypnogram(path, RECORDING)) == NAMES
    assert timed(read_events(path, RECORDING)) == EVENTS


def write_wfdb(folder, extension, notes, rate_hz=None):
    samples, texts = zip(*sorted(notes), strict=True)
    pytest.importorskip("wfdb").wrann(
        "n", extension, np.array(samples), ['"'] * len(texts), aux_note=list(texts), fs=rate_hz,
        write_dir=str(folder),
    )  # fmt: skip
    return folder / f"n.{extension}"


def test_slpdb_places_epochs_by_sample_and_takes_its_rate_from_the_header(tmp_path):
    notes = [(o * 250, "2 X L" if o == 150 else word) for o, _, word in night.rows("W124R")]
    path = write_wfdb(tmp_path, "st", [(1, "MT"), *notes])
    with pytest.raises(InputError, match=r"sampling rate in n\.hea"):
        read_hypnogram(path, RECORDING)
    path.with_suffix(".hea").write_text("n 7 250/0.0333(35) 105000\n")
    assert names(read_hypnogram(path, RECORDING)) == NAMES
    apnoea = read_events(path)[0]
    assert (apnoea.onset_s, apnoea.kind, apnoea.arousal) == (150, "obstructive apnoea", True)


def test_cinc_stages_last_until_the_next_and_events_are_bracketed(tmp_path):
    notes = [(0, "W"), (12000, "N2"), (60000, "R"), (1, "## unknown note")]
    notes += [(34200, "(resp_obstructiveapnea"), (37000, "resp_obstructiveapnea)")]
    notes += [(61000, "(resp_hypopnea"), (65200, "resp_hypopnea)")]
    path = write_wfdb(tmp_path, "arousal", notes, rate_hz=200)
    assert names(read_hypnogram(path, RECORDING)) == ["WAKE"] * 2 + ["N2"] * 8 + ["REM"] * 4
    assert timed(read_events(path, RECORDING)) == EVENTS


@pytest.mark.parametrize("width", [5, 4], ids=["with durations", "without"])
def test_the_stage_beside_an_event_is_not_an_epoch(saved, width):
    rows = [row for row in night.remlogic().splitlines() if "\tSLEEP-" not in row]
    rows = ["\t".join(row.split("\t")[:width]) for row in rows]
    with pytest.raises(InputError, match="holds no sleep stages, only 'APNEA-OBSTRUCTIVE'"):
        read_hypnogram(saved(lines(*rows)), RECORDING)


def test_bids_may_keep_stages_and_events_in_columns_of_their_own(saved):
    rows = ["0\t30\tstage\tN2", "12\t14\thypopnea\tn/a", "30\t30\tstage\tR"]
    path = saved(lines("onset\tduration\ttrial_type\tstage", *rows))
    assert names(read_hypnogram(path)) == ["N2", "REM"]
    assert (12, 14, "hypopnoea") in timed(read_events(path))


def test_the_human_column_of_a_bids_table_wins_and_its_sidecar_gives_the_codes(saved):
    path = saved("onset\tduration\tstage_ai\tstage_hum\n0\t30\t0\t4\n", "sub-1_events.tsv")
    assert names(read_hypnogram(path, codes="boas")) == ["REM"]
    assert names(read_hypnogram(path, codes="boas", column="stage_ai")) == ["WAKE"]
    saved(json.dumps({"stage_hum": {"Levels": {"0": "Wake", "4": "N3"}}}), "sub-1_events.json")
    assert names(read_hypnogram(path)) == ["N3"]


def test_two_columns_of_stages_are_not_chosen_between(saved):
    with pytest.raises(InputError, match="'stage_a', 'stage_b' all hold stages"):
        read_hypnogram(saved("onset,stage_a,stage_b\n0,W,N1\n"))


@pytest.mark.parametrize(
    "depth",
    [
        "<SpO2Nadir>90.2</SpO2Nadir><SpO2Baseline>94.2</SpO2Baseline>",
        "<LowestSpO2>90</LowestSpO2><Desaturation>4</Desaturation>",
    ],
)
def test_xml_gives_the_depth_of_a_desaturation(saved, depth):
    event = f"<Name>SpO2 desaturation</Name><Start>5</Start><Duration>9</Duration>{depth}"
    path = saved(f"<a><ScoredEvents><ScoredEvent>{event}</ScoredEvent></ScoredEvents></a>")
    assert [(e.kind, e.desaturation_pct) for e in read_events(path)] == [("desaturation", 4)]


def test_unsure_counts_as_a_hypopnoea_and_says_so(saved):
    path = saved(night.nsrr().replace("Hypopnea|Hypopnea", "Unsure|Unsure"))
    with pytest.warns(InputWarning, match="labelled Unsure"):
        assert timed(read_events(path, RECORDING)) == EVENTS


def test_ucddb_events_keep_their_desaturation_and_arousal(saved):
    events = read_events(saved(night.ucddb_events()), RECORDING)
    assert [(e.desaturation_pct, e.arousal) for e in events] == [(6, False), (None, True)]


@pytest.mark.parametrize(
    "write",
    [
        exports.write_epoch_csv,
        exports.write_edf_annotations,
        lambda path, hypnogram: exports.write_night_json(path, hypnogram, {}),
    ],
    ids=["csv", "edf", "json"],
)
@pytest.mark.parametrize("recording", [None, RECORDING])
def test_own_exports_keep_their_scorer_and_caveats(tmp_path, write, recording):
    stages = [list(Stage)[epoch % len(Stage)] for epoch in range(len(NAMES))]
    ours = Hypnogram.from_stages(stages, start=START, scorer="network", caveats=("Simulated.",))
    write(tmp_path / "n.out", ours)
    back = read_hypnogram(tmp_path / "n.out", recording)
    assert (list(back), back.start) == (stages, START)
    assert (back.scorer, back.caveats) == ("network", ("Simulated.",))


def test_own_csv_keeps_its_probabilities(tmp_path):
    shares = dict(zip(THREE_STAGES, np.array([[0.7, 0.1], [0.2, 0.1], [0.1, 0.8]]), strict=True))
    ours = Hypnogram.from_stages([Stage.WAKE, Stage.NREM], probabilities=shares)
    exports.write_epoch_csv(tmp_path / "n.csv", ours)
    assert read_hypnogram(tmp_path / "n.csv").probabilities[Stage.NREM].tolist() == [0.1, 0.8]
