from datetime import datetime

import numpy as np
import pytest

from sleepnet.core.errors import InputError
from sleepnet.io.text.dates import parse_datetimes, parse_time_of_day
from sleepnet.io.text.tables import find_column, read_table


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_bytes(text.encode())
        return read_table(
            tmp_path / "t.csv",
            is_header=lambda cells: find_column(cells, "count") is not None,
            **options,
        )

    return read


@pytest.mark.parametrize(
    "text",
    [
        "name,count\na,1.5\nb,1200\n",
        "Name;COUNT\r\na;1,5\r\nb;1.200,0",
        "name\tcount\t\na\t1,5\t\nb\t1 200\t\n",
        "name   count\n  a    1.5\n  b   1200\n",
        '"name", "count"\n"a", "1.5"\n"b", "1,200"\n',
        "sep=|\nA count of things\n\nname|count\n|\na|1.5\n# checked\nb|1.2e3\nTotal|1201.5\n",
        "# name,count\na,１.５\nname,count\nb,1200\n",
        "name,Count (g)\n,[g]\na,1.5\nb,1200,,\n",
        'name,count,note\na,1.5,"two\nlines"\nb,1200,5" tall\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, text):
    table = read(text)
    assert table.texts(table.require("name")) == ["a", "b"]
    assert table.numbers(table.require("count")).tolist() == [1.5, 1200]


def test_a_table_knows_its_preamble_lines_and_units(read):
    table = read("Rate:,30\n\nname,count [mg]\n\na,\nb,n/a\n#N/A,−2\n")
    assert (table.preamble, table.line_numbers) == ([["Rate:", "30"]], [5, 6, 7])
    assert table.units == ["", "mg"]
    np.testing.assert_array_equal(table.numbers(1), [np.nan, np.nan, -2])


def test_a_stray_quote_swallows_no_rows(read):
    assert read('count,note\n1,"oops\n2,\n3,"again\n4,\n').numbers(0).tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("cells", "values"),
    [("990 1.020", [990, 1020]), ("0.004 1.031", [0.004, 1.031]), ("1,234 2,5", [1.234, 2.5])],
)
def test_other_cells_settle_a_mark_that_may_group_thousands(read, cells, values):
    table = read("count;name\n" + "".join(f"{cell};a\n" for cell in cells.split()))
    assert table.numbers(0).tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("count;name\n7;a\n1,234;b\n", "line 3, column 'count': '1,234' may have a decimal mark"),
        ("count,name\n1,5,a\n", "line 2: has more cells"),
        ("count\ninf\n", "line 2, column 'count': 'inf' is not a number"),
        ("count\n1.5\n2,5\n", "line 3.*'2,5' is not a number"),
        ("name\na\n", "no line holds"),
        ("\x01\x02\x03count", "not a text file"),
    ],
)
def test_a_fault_in_a_table_is_named(read, text, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read(text).numbers(0)


@pytest.mark.parametrize(
    "text", ["23:59:30", "23.59.30", "11:59:30 PM", "11:59:30p.m.", "23:59:30,000", "23:59:30Z"]
)
def test_spellings_of_a_time(text):
    assert parse_time_of_day(text) == 86370


def test_twelve_at_night_is_midnight():
    assert [parse_time_of_day(t) for t in ("12:00 AM", "12 pm", "13:00 PM", "23:60", "30")] == [
        *(0, 43200, None, None, None)
    ]


def dates(*texts, **options):
    return parse_datetimes(texts, lambda row: f"line {row + 1}", **options)


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-09T23:00:00+01:00", "2024/3/9 23:00", "09.03.24 23.00.00", "9-Mar-2024 23:00"),
        *("Sat, March 9th, 2024 11 PM", "9. März 2024 23:00 Uhr", "9 mars 2024 23h00"),
    ],
)
def test_spellings_of_a_date(text):
    assert dates(text) == [datetime(2024, 3, 9, 23)]


def test_day_and_month_are_never_guessed():
    with pytest.raises(InputError, match="line 2: the date may be 03 September 2024 or 09 March"):
        dates("3/3/2024", "3/9/2024")
    march = datetime(2024, 3, 9)
    assert dates("3/9/2024", date_order="mdy")[0] == march
    assert dates("3/9/2024", "3/13/2024")[0] == march
    assert dates("3/9/2024", near=datetime(2024, 3, 8))[0] == march
    assert dates("3/9/2024", "3/10/2024", continuous=True)[0] == march


def test_dates_in_both_orders_are_an_error():
    with pytest.raises(InputError, match="line 2: the order of day and month does not fit"):
        dates("13/3/2024", "3/14/2024")


def test_a_series_keeps_its_pace_when_the_clocks_change():
    first, second = dates("2024-03-31T01:59+01:00", "2024-03-31T03:00+02:00", continuous=True)
    assert (second - first).total_seconds() == 60
