"""Read CSV, TSV and XYZ text, whatever its encoding, delimiter and decimal mark."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..arrays import Cells
from ..errors import GeokrigeError, counted, listed, quoted
from ..spatial.numbers import Notation, evident_mark, readings
from ..text import decode
from .table import (
    HEADER_ROWS,
    SUMMARY_WORD,
    Named,
    Table,
    data_rows,
    find_header,
    is_blank,
    is_number,
    named_header,
    table_from_rows,
)

_SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", _SPACES)
_HEAD_BYTES = 2**18


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    header: list[str]
    has_header: bool
    first_row: int
    head: list[list[str]]  # the first rows of data


def _split(lines: Iterable[str], delimiter: str, strict: bool) -> list[list[str]]:
    if delimiter == _SPACES:
        lines = (line.replace("\t", " ").strip().removeprefix("# ") for line in lines)
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict))


def _lines(text: str) -> io.StringIO:
    return io.StringIO(text.rstrip("\x1a\0"), newline=None)


def _layout(name: str, text: str, named: Named) -> _Layout:
    """Choose the delimiter that finds a header, and under which most entries are numbers."""
    lines = _lines(text[:_HEAD_BYTES]).readlines()[: 3 * HEADER_ROWS]
    tried = {delimiter: _split(lines, delimiter, False) for delimiter in _DELIMITERS}

    def merit(delimiter: str) -> tuple[bool, bool, bool, float]:
        rows = tried[delimiter]
        header = named_header(rows, named)
        body = [row for row in rows[header or 0 :] if len(row) > 1]
        cells = [cell for row in body for cell in row if not is_blank(cell)]
        numeric = sum(map(is_number, cells)) / max(len(cells), 1)
        regular = bool(body) and 2 * sum(len(row) == len(body[0]) for row in body) > len(body)
        usable = sum(sum(map(is_number, row)) >= 2 for row in body)
        return 2 * usable >= len(body) - 1 and bool(body), header is not None, regular, numeric

    delimiter = max(_DELIMITERS, key=merit)
    header, first_row, has_header = find_header(tried[delimiter], named, name)
    return _Layout(delimiter, header, has_header, first_row, tried[delimiter][first_row:-1])


def _notation(layout: _Layout, rows: Iterable[Iterable[str]]) -> Notation:
    evident = evident_mark(readings(cell) for row in rows for cell in row)
    return Notation(None, evident, "," if layout.delimiter == ";" else ".")


def _read_all(path: Path, encoding: str | None, named: Named) -> Table:
    text, assumed = decode(path.read_bytes(), encoding)
    if "\0" in text.rstrip("\0"):
        raise GeokrigeError(
            f"{quoted(path.name)} is not a text file, or is damaged. Save it again as CSV."
        )
    layout = _layout(path.name, text, named)
    rows = _split(_lines(text), layout.delimiter, strict=True)[layout.first_row :]
    rows = [
        row
        for row in rows
        if not (row and row[0].startswith("#") and len(row) != len(layout.header))
    ]
    kept, short = data_rows(path.name, layout.header, rows)
    table = table_from_rows(path.name, layout.header, kept)
    table.notation = _notation(layout, kept[:2000])
    if short:
        lead = (
            f"{quoted(path.name)} has {counted(len(short), 'row')} with fewer entries than the "
            f"header: row {listed(short)}."
        )
        if layout.delimiter == _SPACES:
            raise GeokrigeError(f"{lead} With spaces between entries, write NA for a missing one.")
        table.warnings.append(
            f"{lead} The last columns count as empty there; the file may be truncated."
        )
    if assumed and not all(name.isascii() for name in layout.header):
        table.notes.append(
            f"{quoted(path.name)} is not UTF-8; if names look wrong, set `encoding`."
        )
    if not layout.has_header:
        table.note_missing_header()
    return table


def _read_quickly(path: Path, named: Named) -> Table | None:
    """Parse a large, tidy file in C. Anything unusual returns None, and is left to _read_all."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).rpartition(b"\n")[0]
        file.seek(-1000, io.SEEK_END)
        tail = file.read().decode("latin-1")
    if b"\0" in head or SUMMARY_WORD.search(tail):
        return None
    layout = _layout(path.name, decode(head)[0], named)
    notation, width = _notation(layout, layout.head), len(layout.header)
    rows = [row for row in layout.head if row]
    if (notation.evident or notation.customary) != "." or any(len(row) != width for row in rows):
        return None
    if re.search(rb'"[^"\n]*\n', re.sub(rb'"[^"\n]*"', b"", head)):  # rows would not be lines
        return None
    numeric = [all(is_number(row[index]) for row in rows) for index in range(width)]
    try:
        records = np.loadtxt(
            path,
            dtype=[(f"c{index}", float if plain else "S1") for index, plain in enumerate(numeric)],
            delimiter=None if layout.delimiter == _SPACES else layout.delimiter,
            skiprows=layout.first_row,
            comments=None,
            quotechar='"',
            encoding="latin-1",
            ndmin=1,
        )
    except ValueError:
        return None
    slowly = cache(lambda: _read_all(path, None, named))

    def column(index: int) -> Cells:
        return records[f"c{index}"] if numeric[index] else slowly().column(index)

    table = Table(
        path.name, layout.header, len(records), column, lambda i: slowly().cells(i), notation
    )
    if not layout.has_header:
        table.note_missing_header()
    return table


def read_delimited(path: Path, encoding: str | None, decimal: str | None, named: Named) -> Table:
    """Read a text table."""
    try:
        quick = encoding is None and decimal != "," and path.stat().st_size > _HEAD_BYTES
        return (_read_quickly(path, named) if quick else None) or _read_all(path, encoding, named)
    except csv.Error as error:
        raise GeokrigeError(
            f"{quoted(path.name)} is not a well-formed table ({error}). Look for a quotation mark "
            "that is not closed, or a truncated file."
        ) from error
