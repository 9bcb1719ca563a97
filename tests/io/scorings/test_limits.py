import gzip
import tracemalloc
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sleepnet.core.errors import InputError
from sleepnet.io.epoch_tables import read_epoch_table
from sleepnet.io.events import read_events
from sleepnet.io.hypnograms import read_hypnogram
from sleepnet.io.scorings.formats import detection as formats
from sleepnet.io.text import spreadsheets
from tests.io.scorings import scored_night as night
from tests.io.scorings.scored_night import RECORDING

pytestmark = pytest.mark.filterwarnings("error", "ignore::sleepnet.errors.InputWarning")

SAMPLES = [
    *(text.encode() for text in {**night.WITH_STAGES, **night.WITH_EVENTS}.values()),
    b"epoch,time,stage,counts\n0,23:59:30,0,1.5\n1,00:00:00,4,\n3,00:01:00,-1,7\n",
    b"\x01\x58\x01\xfcW\x00\x00\xec\x00\x00\x4b\x1d\x00\x58\x04\xfc2 OA\x00\x00",  # WFDB
]
SPLINTERS = [
    *(bytes([byte]) for byte in b'\x00\xff\n\t",;:.-|<>09 '),
    *(b"", b"nan", b"inf", b"1e308", b"-1e308", b"9" * 30, b"31/12/9999", b"24:00", b"stage"),
]


def damaged(sample, edits):
    for place, length, splinter in edits:
        place %= len(sample) + 1
        sample = sample[:place] + splinter + sample[place + length :]
    return sample


def read_in_every_way(path):
    for recording in (None, RECORDING):
        with suppress(InputError):
            hypnogram = read_hypnogram(path, recording, codes="yasa")
            assert recording is None or len(hypnogram) == recording.epoch_count()
        with suppress(InputError):
            assert all(event.duration_s >= 0 for event in read_events(path, recording))
    with suppress(InputError):
        read_epoch_table(path, codes="yasa")


@settings(max_examples=300)
@given(
    sample=st.sampled_from(SAMPLES),
    edits=st.lists(
        st.tuples(st.integers(0, 3000), st.integers(0, 12), st.sampled_from(SPLINTERS)), max_size=4
    ),
)
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path_factory, sample, edits):
    path = tmp_path_factory.getbasetemp() / "damaged.st"
    path.with_suffix(".hea").write_text("damaged 1 250")
    path.write_bytes(damaged(sample, edits))
    read_in_every_way(path)


def entity_bomb():
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    return f'<!DOCTYPE a [<!ENTITY e0 "ha">{levels}]><a><ScoredEvents>&e9;</ScoredEvents></a>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (entity_bomb(), "defines entities"),
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><a>&e;</a>', "defines entities"),
        ("<a>" * 100_000, "limit of 32 levels"),
        ("<a>" + "<b/>" * 500_000, "limit of 500,000 elements"),
        ("W\n" * 200_001, "limit of 200,000 lines"),
        ("W," * 60_000, "line longer than the limit"),
        ("onset,duration,stage\n0,1e15,W\n", "outside the limits"),
        ("onset,duration,stage\n1e14,30,W\n", "outside the limits"),
        ("epoch,stage\n0,W\n8000000,W\n", "limit of 100 days"),
        (night.profusion().replace(">30<", ">1e12<"), "outside the limits"),
    ],
    ids=lambda value: value[:24],
)
def test_an_absurd_claim_is_refused_in_little_memory(tmp_path, text, message):
    path = tmp_path / "n.txt"
    path.write_text(text)
    with suppress(InputError):
        read_hypnogram(path)  # so that imports are not counted
    tracemalloc.start()
    with pytest.raises(InputError, match=message):
        read_hypnogram(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10_000_000


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_for_the_unpacked_file(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 1000)
    (tmp_path / "n.txt").write_bytes(pack(b"W\n" * 501))
    with pytest.raises(InputError, match="larger than the limit"):
        read_hypnogram(tmp_path / "n.txt")


def test_a_workbook_that_unpacks_past_the_limit_is_not_opened(tmp_path, monkeypatch):
    pytest.importorskip("openpyxl")
    monkeypatch.setattr(spreadsheets, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "n.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 1_000_001)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read_hypnogram(tmp_path / "n.xlsx")


@pytest.mark.parametrize("name", ["absent.txt", "."])
def test_what_is_not_a_file_is_an_input_error(tmp_path, name):
    with pytest.raises(InputError, match=r"cannot be read|is not a file"):
        read_hypnogram(tmp_path / name)
