"""Read a large, regular text table column by column, with NumPy's parser.

Row by row it would take several times as long, and keep every entry as an object.
Anything unusual is still read that way.
"""

from __future__ import annotations

import csv
import io
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Cells
from ..runtime.text import decode
from .delimited import (
    HEAD_BYTES,
    SPACES,
    Layout,
    find_layout,
    malformed,
    notation_in,
    notation_of,
    note_guesses,
    read_delimited,
)
from .table import SUMMARY_WORD, Named, Table, is_number


def _load(
    path: Path, layout: Layout, dtype: Any, column: int | None = None, encoding: str = "latin-1"
) -> Cells | None:
    """Parse every row, or one column as text, in C; None if the file is not that regular."""
    try:
        return np.loadtxt(
            path,
            dtype=dtype,
            delimiter=None if layout.delimiter == SPACES else layout.delimiter,
            skiprows=layout.first_row,
            usecols=column,
            comments=None,
            quotechar='"',
            encoding=encoding,
            ndmin=1,
        )
    except (OSError, ValueError):
        return None


def _count_full_rows(path: Path, layout: Layout) -> int | None:
    """Count the rows, if each is as wide as the header and is neither empty nor a remark."""
    width = len(layout.header)
    starts = _load(path, layout, [("starts", "S4", (width,))])
    if starts is None:
        return None
    codes = starts.view(np.uint8).reshape(len(starts), width, 4)
    filled = ((codes > ord(" ")) & (codes < 127)).view(np.uint32)[..., 0] != 0
    return len(starts) if (filled.sum(axis=1) >= 2).all() else None


def _quotes_hide_lines(path: Path, rows: int, tail: str) -> bool:
    """Notice a quotation mark that is never closed: NumPy takes all that follows for one entry."""
    breaks, quotes = 0, False
    with path.open("rb") as file:
        while chunk := file.read(2**22):
            breaks += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            quotes |= b'"' in chunk
    return quotes and breaks - tail[len(tail.rstrip()) :].count("\n") != rows - 1


def _read(path: Path, named: Named, decimal: str | None) -> Table | None:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES).rpartition(b"\n")[0]
        file.seek(-1000, io.SEEK_END)
        tail = file.read().decode("latin-1")
    if not head or b"\0" in head or tail.endswith(("\x1a", "\0")) or SUMMARY_WORD.search(tail):
        return None
    text, assumed = decode(head)
    layout = find_layout(path.name, text, named)
    notation, width = notation_of(layout, layout.head), len(layout.header)
    rows = [row for row in layout.head if row]
    if any(len(row) != width for row in rows):
        return None
    if re.search(rb'"[^"\n]*\n', re.sub(rb'"[^"\n]*"', b"", head)):  # rows would not be lines
        return None
    numeric = [all(is_number(row[index]) for row in rows) for index in range(width)]
    records = None
    if decimal != "," and notation.likely == "." and sum(numeric) >= 2:
        kinds = [(f"c{index}", float if plain else "S1") for index, plain in enumerate(numeric)]
        records = _load(path, layout, kinds)
    count = _count_full_rows(path, layout) if records is None else len(records)
    if count is None or _quotes_hide_lines(path, layout.first_row + count, tail):
        return None
    if records is None:
        notation = notation_in(layout, text)

    @cache
    def slowly() -> Table:
        table = read_delimited(path, None, named)
        if table.count != count:
            raise malformed(path.name, "it is unclear where its rows end")
        return table

    def column(index: int) -> Cells:
        if records is not None and numeric[index]:
            return records[f"c{index}"]
        cells = _load(path, layout, object, index, "cp1252" if assumed else "utf-8-sig")
        # Quotation marks that follow a space are not taken off.
        return slowly().column(index) if cells is None or '"' in "".join(cells) else cells

    table = Table(path.name, layout.header, count, column, lambda i: slowly().cells(i), notation)
    note_guesses(table, layout, assumed)
    return table


def read_quickly(path: Path, named: Named, decimal: str | None) -> Table | None:
    """Return the table, or None if it is small or not regular."""
    try:
        return _read(path, named, decimal) if path.stat().st_size > HEAD_BYTES else None
    except csv.Error:
        return None
