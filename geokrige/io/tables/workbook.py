"""Read Excel and OpenDocument workbooks, and write xlsx."""

from __future__ import annotations

import datetime as dt
import math
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from ...errors import GeokrigeError, quoted
from ...spatial.fields import choices, find_name
from .table import (
    Named,
    Table,
    data_rows,
    find_header,
    named_header,
    require_few_columns,
    table_from_rows,
)

MAX_CELLS = 20_000_000  # that cost no room in the file
# Excel's limits.
_SHEET_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 2**20, 16_384, 32_767
_MOST_DIGITS, _FIRST_YEAR = 15, 1900


def _filled(rows: Iterable[Any], name: str) -> Iterator[Any]:
    """Yield the rows that have entries. A few bytes can place a cell after any number of gaps."""
    empty = 0
    for number, row in enumerate(rows):
        gaps = row.count(None)
        empty += gaps
        if empty > MAX_CELLS or number > _SHEET_ROWS:
            raise GeokrigeError(
                f"{quoted(name)} has a sheet with over {MAX_CELLS:,} empty cells or "
                f"{_SHEET_ROWS:,} rows, which is the limit. Copy the table to a new workbook."
            )
        if gaps < len(row):
            yield row


def _xlsx_sheets(path: Path, name: str) -> dict[str, list[Any]]:
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record too small a size
            return {sheet.title: list(_filled(sheet.values, name)) for sheet in book.worksheets}


class _OdsExtent:
    """Measures the filled part of each sheet. In ods, a few bytes can repeat a cell endlessly."""

    def __init__(self) -> None:
        self.cells = self._row = self._column = self._height = self._width = 0

    def __call__(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._row = self._height = self._width = 0
        elif tag == "table:table-row":
            self._row += max(int(attributes.get("table:number-rows-repeated", 1)), 0)
            self._column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._column += max(int(attributes.get("table:number-columns-repeated", 1)), 0)
            if any(name.startswith(("office:", "table:formula")) for name in attributes):
                before = self._height * self._width
                self._height, self._width = self._row, max(self._width, self._column)
                self.cells += self._height * self._width - before


def _require_few_cells(path: Path, name: str) -> None:
    parser = expat.ParserCreate()
    parser.StartElementHandler = extent = _OdsExtent()
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        parser.ParseFile(content)
    if extent.cells > MAX_CELLS:
        raise GeokrigeError(
            f"{quoted(name)} spans {extent.cells:,} cells, above the limit of {MAX_CELLS:,}. "
            "Save the sheet as CSV."
        )


def _as_typed(cell: Any) -> Any:
    """Return 7 for the 7.0 that xls and ods store, so that it is written out again as 7."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def _other_sheets(path: Path) -> dict[str, list[Any]]:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    return {name: [[*map(_as_typed, row)] for row in rows] for name, rows in sheets.items()}


def _sheets(path: Path, name: str) -> dict[str, list[Any]]:
    suffix = path.suffix.lower()
    try:
        if suffix == ".ods":
            _require_few_cells(path, name)
        elif zipfile.is_zipfile(path):  # xls and xlsx files are often given each other's suffix
            return _xlsx_sheets(path, name)
        return _other_sheets(path)
    except (GeokrigeError, PermissionError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    # openpyxl lets the errors of zipfile and XML parsers through, and Rust's panic is no Exception.
    except BaseException as error:
        # Its XML was sound, but older python-calamine trips over line breaks between cells.
        if suffix == ".ods" and "Cannot detect" in str(error) and sys.version_info < (3, 11):
            raise GeokrigeError(
                f"{quoted(name)} is probably an ods file from GDAL or QGIS, which is read only "
                "with Python 3.11 or newer and python-calamine 0.11. Upgrade, or save it as CSV."
            ) from error
        raise GeokrigeError(
            f"{quoted(name)} is truncated, damaged or not an {suffix[1:]} workbook "
            f"({quoted(error)}). Save it again."
        ) from error


def read_workbook(path: Path, name: str, sheet: str | None, named: Named, option: str) -> Table:
    """Read the sheet that is named, or the only one with coordinates. `name` is for messages."""
    sheets = _sheets(path, name)
    if sheet is not None:
        names = [find_name(sheet, list(sheets), name, "sheet", option)]
    else:
        names = [title for title, rows in sheets.items() if named_header(rows, named) is not None]
        names = names or [title for title, rows in sheets.items() if rows]
    if len(names) > 1:
        raise GeokrigeError(
            f"{quoted(name)} has several sheets. Set `{option}` to one of: {choices(names)}."
        )
    rows = sheets[names[0]] if names else []
    require_few_columns(name, max(map(len, rows), default=0))
    header, header_row, first_row = find_header(rows, named, name)
    header += [""] * (max(map(len, rows)) - len(header))
    kept, _ = data_rows(name, header, rows[first_row:])
    table = table_from_rows(name, header, kept)
    if len(sheets) > 1 and sheet is None:
        table.notes.append(f"The sheet {quoted(names[0])} of {quoted(name)} is used.")
    if header_row is None:
        table.note_missing_header()
    return table


def _require_within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise GeokrigeError(
            f"A workbook holds at most {limit:,} {what}, and this one needs {count:,}. Write CSV "
            "or GeoPackage."
        )


def _has_own_type(value: Any) -> bool:
    """Say whether Excel can hold a value unchanged as a number, a date or a time."""
    if isinstance(value, (int, Decimal)):
        return sum(map(str.isdigit, str(value))) <= _MOST_DIGITS
    if isinstance(value, (dt.date, dt.time, dt.timedelta)):
        zoned = getattr(value, "tzinfo", None) is not None
        return not zoned and getattr(value, "year", _FIRST_YEAR) >= _FIRST_YEAR
    return False


def write_workbook(path: Path, rows: Iterable[Iterable[Any]], count: int, width: int) -> None:
    """Write a header and `count` rows. What has no type in Excel is text, and never a formula."""
    _require_within(count, _SHEET_ROWS - 1, "rows")
    _require_within(width, _MOST_COLUMNS, "columns")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("geokrige")
    for column in range(1, width + 1):  # in a narrower one, Excel shows a date as ####
        sheet.column_dimensions[get_column_letter(column)].width = 19

    def stored(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float):
            return value if math.isfinite(value) else None
        if value is None or _has_own_type(value):
            return value
        text = value.isoformat() if isinstance(value, (dt.date, dt.time)) else str(value)
        _require_within(len(text), _LONGEST_TEXT, "characters in a cell")
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
        cell.data_type = "s"
        return cell

    try:
        for row in rows:
            sheet.append([stored(value) for value in row])
    except GeokrigeError:
        sheet.close()
        raise
    book.save(path)
