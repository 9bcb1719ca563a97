"""Excel workbooks, as the tab-separated lines that each sheet would be saved as.

openpyxl and xlrd tell a cell's format, without which a cell that shows 4% would be read as 0.04.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import starmap
from types import ModuleType
from typing import Any

from sleepnet.core.errors import InputError, import_extra

MAX_WORKBOOK_CELLS = 1_000_000
MAX_UNPACKED_BYTES = 100_000_000

_XLSX_MAGIC = b"PK\x03\x04"
_XLS_MAGIC = b"\xd0\xcf\x11\xe0"

_ELEMENTS_A_CELL = 5
_STYLE_WEIGHT = 10
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')  # in a number format

# Rows of cells, each a value and its number format.
_Sheet = Iterable[Sequence[tuple[Any, str]]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_XLSX_MAGIC, _XLS_MAGIC))


def sheet_lines(content: bytes, source: object) -> list[list[str]]:
    """The lines of each sheet of an XLSX or XLS file. A formula gives its saved value."""
    is_xlsx = content.startswith(_XLSX_MAGIC)
    library = import_extra(
        "openpyxl" if is_xlsx else "xlrd", extra="excel", purpose=f"{source}: an Excel file"
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            return _as_lines((_xlsx_sheets if is_xlsx else _xls_sheets)(library, content))
    except Exception as error:  # Both libraries raise errors of any type on a damaged file.
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(
            f"{source}: cannot be read as an Excel workbook ({cause}). Save the table as CSV."
        ) from error


def _as_lines(sheets: Iterable[_Sheet]) -> list[list[str]]:
    found: list[list[str]] = []
    cells = characters = 0
    for sheet in sheets:
        found.append([])
        for row in sheet:
            cells += len(row) + 1
            # A text is stored once, however many cells show it.
            characters += sum(len(value) for value, _ in row if isinstance(value, str))
            _check_size(cells, characters)
            found[-1].append("\t".join(starmap(_cell_text, row)))
    return found


def _check_size(cells: float, unpacked_bytes: int) -> None:
    if cells > MAX_WORKBOOK_CELLS:
        raise ValueError(f"it has more than the limit of {MAX_WORKBOOK_CELLS:,} cells")
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES / 1e6:g} MB")


def _check_archive(content: bytes) -> None:
    """The library spends seconds and gigabytes on a part before it gives the first cell."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(0, sum(member.file_size for member in archive.infolist()))
        cells = elements = 0
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is packed in a way that Excel does not use")
            with archive.open(member) as part:
                xml = part.read(member.file_size + 1)
            cells += xml.count(b"<c ") + xml.count(b"<c/") + xml.count(b"<c>")
            weight = _STYLE_WEIGHT if member.filename.endswith("styles.xml") else 1
            elements += (xml.count(b"<") - xml.count(b"</")) * weight
            _check_size(max(cells, elements / _ELEMENTS_A_CELL), 0)


def _xlsx_sheets(openpyxl: ModuleType, content: bytes) -> Iterator[_Sheet]:
    _check_archive(content)
    workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # Some exporters state a wrong size, which would cut rows off.
        yield ([(cell.value, _format_of(cell)) for cell in row] for row in sheet.iter_rows())


def _format_of(cell: Any) -> str:
    with suppress(IndexError):  # Some exporters name a style that they never wrote.
        return cell.number_format or ""
    return ""


def _xls_sheets(xlrd: ModuleType, content: bytes) -> Iterator[_Sheet]:
    options = {"ragged_rows": True, "on_demand": True, "formatting_info": True}
    workbook = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), **options)
    formats = {xf.xf_index: workbook.format_map.get(xf.format_key) for xf in workbook.xf_list}

    def cells(sheet: Any, row: int) -> Iterator[tuple[Any, str]]:
        blank = bytes([xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK])
        for cell in sheet.row_slice(row, 0, len(bytes(sheet.row_types(row)).rstrip(blank))):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                cell.value = xlrd.error_text_from_code[cell.value]
            elif cell.ctype == xlrd.XL_CELL_DATE:
                stamp = xlrd.xldate_as_datetime(cell.value, workbook.datemode)
                cell.value = stamp.time() if cell.value < 1 else stamp
            yield cell.value, getattr(formats.get(cell.xf_index), "format_str", None) or ""

    for index in range(workbook.nsheets):
        sheet = workbook.sheet_by_index(index)
        yield (list(cells(sheet, row)) for row in range(sheet.nrows))
        workbook.unload_sheet(index)


def _cell_text(value: Any, number_format: str) -> str:
    """What a cell shows, with all its digits."""
    if value is None:
        return ""
    codes = _LITERAL.sub("", number_format).lower()
    if type(value) in (int, float) and "%" in codes:
        return f"{value * 100:.12g}%"
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, datetime) and value.year <= 1904 and not {*codes} & {*"dy"}:
        value = value.time()  # A column of times that was filled on past midnight.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).replace('"', "'").split())
