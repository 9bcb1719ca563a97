import csv
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from sleepnet.io.storage.atomic import clear_scratch, csv_cell, csv_text, write_csv

TEXTS = st.text(st.sampled_from('A3 ,;"\t\r\n=+-@\uff1d'), max_size=12)


@given(text=TEXTS)
@example(text="A;=3+3")
@example(text='A; "=3+3"')
@example(text="A\n@SUM(1)")
@example(text="A\t+3")
def test_no_spreadsheet_finds_a_formula_whatever_it_splits_at(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    write_csv(path, ["night", text], [[text, text], [1.5, [text]], ["n", Path(text + "x")]])
    for separator in ",;\t":
        with path.open(encoding="utf-8", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
        assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@\uff1d"))] == []
    assert csv_text(csv_cell(text)) == text


@pytest.mark.parametrize("value", [-3, -0.5, "a; b", "1 - 2", "'tis", None])
def test_numbers_and_harmless_text_are_left_alone(value):
    assert csv_cell(value) == value


def test_scratch_files_and_folders_are_cleared_at_any_depth(tmp_path):
    for name in (".partial-1.ckpt", "report/.partial-2/page.html", "report/page.html"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    clear_scratch(tmp_path)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["page.html", "report"]
