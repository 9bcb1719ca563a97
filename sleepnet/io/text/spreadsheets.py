"""Excel workbooks, as the tab-separated lines that each sheet would be saved as."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from types import ModuleType
from typing import Any

from sleepnet.core.errors import InputError, import_extra

MAX_CELLS = 1_000_000
MAX_UNPACKED_BYTES = 100_000_000

_XLSX_MAGIC = b"PK\x03\x04"
_XLS_MAGIC = b"\xd0\xcf\x11\xe0"

_Sheet = Iterable[Sequence[Any]]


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
    cells = 0
    for sheet in sheets:
        found.append([])
        for row in sheet:
            cells += len(row) + 1
            if cells > MAX_CELLS:
                raise ValueError(f"it has more than the limit of {MAX_CELLS:,} cells")
            found[-1].append("\t".join(map(_cell_text, row)))
    return found


def _xlsx_sheets(openpyxl: ModuleType, content: bytes) -> Iterator[_Sheet]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES / 1e6:g} MB")
    workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # Some exporters state a wrong size, which would cut rows off.
        yield sheet.iter_rows(values_only=True)


def _xls_sheets(xlrd: ModuleType, content: bytes) -> Iterator[_Sheet]:
    workbook = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            stamp = xlrd.xldate_as_datetime(cell.value, workbook.datemode)
            return stamp.time() if cell.value < 1 else stamp
        return cell.value

    for sheet in workbook.sheets():
        yield ([value(cell) for cell in row] for row in sheet.get_rows())


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).replace('"', "'").split())
