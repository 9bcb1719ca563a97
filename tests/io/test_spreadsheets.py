"""What a workbook's cells show, and files that unpack past a limit."""

import gzip
import zipfile
from datetime import datetime, time

import pytest

from sleepnet import InputError, read_recording
from sleepnet.io.devices.sample_table import rows as sample_rows
from sleepnet.io.text import decoding, spreadsheets
from sleepnet.io.text.tables import read_table

openpyxl = pytest.importorskip("openpyxl")


def workbook(path, header, rows, formats=()):
    book = openpyxl.Workbook()
    for row in [header, *rows]:
        book.active.append(row)
    for row in book.active.iter_rows(min_row=2):
        for cell, number_format in zip(row, formats, strict=False):
            cell.number_format = number_format
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("value", "number_format", "number"),
    [
        (0.04, "0%", 4),
        (0.035, "0.0 %;[Red]-0.0 %", 3.5),
        (1, "0%", 100),
        (4, '0"%"', 4),
        (4, r"0\%", 4),
        ("4 %", "@", 4),
    ],
)
def test_a_cell_gives_the_number_that_it_shows(tmp_path, value, number_format, number):
    path = workbook(tmp_path / "t.xlsx", ["drop"], [[value]], [number_format])
    assert read_table(path, is_header=bool).numbers(0).tolist() == [number]


def test_times_filled_on_past_midnight_stay_times_of_day(tmp_path):
    rows = [[1 + (n - 2) / 1440, n] for n in range(5)]
    night = read_recording(workbook(tmp_path / "t.xlsx", ["time", "counts"], rows, ["h:mm"]))
    assert (night.start.time(), night.duration_s) == (time(23, 58), 300)


def test_a_date_cell_and_a_time_cell_make_one_stamp(tmp_path):
    rows = [[datetime(2024, 3, 19), time(23, n), n] for n in range(5)]
    night = read_recording(workbook(tmp_path / "t.xlsx", ["date", "time", "counts"], rows))
    assert (night.start, night.duration_s) == (datetime(2024, 3, 19, 23), 300)


def test_one_long_text_in_many_cells_counts_each_time(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "_check_archive", lambda content: None)
    monkeypatch.setattr(spreadsheets, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read_recording(workbook(tmp_path / "t.xlsx", ["counts"], [["x" * 30_000]] * 40))


@pytest.mark.parametrize(
    ("name", "xml", "packing", "message"),
    [
        ("xl/worksheets/sheet1.xml", "<c/>" * 1_000_001, zipfile.ZIP_DEFLATED, "1,000,000 cells"),
        ("xl/styles.xml", "<xf/>" * 500_001, zipfile.ZIP_DEFLATED, "1,000,000 cells"),
        ("xl/workbook.xml", "<a/>", zipfile.ZIP_BZIP2, "packed in a way"),
    ],
    ids=["cells", "styles", "bzip2"],
)
def test_a_workbook_is_measured_before_it_is_parsed(tmp_path, name, xml, packing, message):
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", packing) as archive:
        archive.writestr(name, xml)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("header", "row", "limit", "message"),
    [
        ("x,y,z", "0,0,1", "_ALWAYS_UNPACKED_BYTES", "100 times its size"),
        ("x,y,z", "0,0,1", "MAX_TABLE_BYTES", "limit of 1 MB"),
        ("counts", "00000", "MAX_TEXT_BYTES", "limit of 1 MB"),
    ],
)
def test_a_gzipped_table_past_a_limit_is_not_parsed(
    tmp_path, monkeypatch, header, row, limit, message
):
    monkeypatch.setattr(decoding if "UNPACKED" in limit else sample_rows, limit, 10**6)
    monkeypatch.delattr(sample_rows, "_blocks")
    (tmp_path / "t.gz").write_bytes(gzip.compress((header + f"\n{row}" * 200_000).encode()))
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "t.gz", rate_hz=1)
