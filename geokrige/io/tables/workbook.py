"""Read Excel and OpenDocument workbooks, and write xlsx."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from ...errors import GeokrigeError, quoted
from ...spatial.fields import choices, find_name
from ...spatial.numbers import Notation, evident_mark, readings
from .table import Named, Table, data_rows, find_header, named_header, table_from_rows

MAX_ROWS = 1_048_575  # Excel's limit, less the header


def _xlsx_sheets(path: Path) -> dict[str, list[Any]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record too small a size
            return {sheet.title: list(sheet.values) for sheet in book.worksheets}


def _other_sheets(path: Path) -> dict[str, list[Any]]:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    # These formats store 7 as 7.0, and it should be written out again as 7.
    return {
        name: [
            [
                int(c) if isinstance(c, float) and c.is_integer() and abs(c) < 1e15 else c
                for c in row
            ]
            for row in rows
        ]
        for name, rows in sheets.items()
    }


def _sheets(path: Path, name: str) -> dict[str, list[Any]]:
    suffix = path.suffix.lower()
    try:
        return _other_sheets(path) if suffix in (".xls", ".ods") else _xlsx_sheets(path)
    except (PermissionError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    # openpyxl lets the errors of zipfile and XML parsers through, and Rust's panic is no Exception.
    except BaseException as error:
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
    header, first_row, has_header = find_header(rows, named, name)
    header += [""] * (max(map(len, rows)) - len(header))
    kept, _ = data_rows(name, header, rows[first_row:])
    table = table_from_rows(name, header, kept)
    texts = (cell for row in kept[:2000] for cell in row if isinstance(cell, str))
    table.notation = Notation(evident=evident_mark(map(readings, texts)))
    if len(sheets) > 1 and sheet is None:
        table.notes.append(f"The sheet {quoted(names[0])} of {quoted(name)} is used.")
    if not has_header:
        table.note_missing_header()
    return table


def write_workbook(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """Write rows, storing all text as text so that none becomes a formula."""
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("geokrige")

    def stored(value: Any) -> Any:
        if value is None or isinstance(value, (int, float)):
            return value if value is None or math.isfinite(value) else None
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        cell.data_type = "s"
        return cell

    for row in rows:
        sheet.append([stored(value) for value in row])
    book.save(path)
