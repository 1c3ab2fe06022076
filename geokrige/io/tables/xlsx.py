"""Write an xlsx workbook."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from ...errors import GeokrigeError

# Excel's limits.
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767
_MOST_DIGITS, _FIRST_YEAR = 15, 1900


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
    _require_within(count, _MOST_ROWS, "rows")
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
