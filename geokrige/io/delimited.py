"""Read CSV, TSV and XYZ text, whatever its encoding, delimiter and decimal mark."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ..errors import GeokrigeError, counted, listed, quoted
from ..runtime.text import decode
from ..spatial.numbers import Notation, evident_mark, readings
from .table import (
    HEADER_ROWS,
    Named,
    Table,
    data_rows,
    find_header,
    is_blank,
    is_number,
    named_header,
    table_from_rows,
)

SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
HEAD_BYTES = 2**18
_NOTATION_ROWS = 2000


@dataclass(frozen=True)
class Layout:
    """How a text table is set out."""

    delimiter: str
    header: list[str]
    has_header: bool
    first_row: int
    head: list[list[str]]  # the first rows of data


def _split(lines: Iterable[str], delimiter: str, strict: bool) -> list[list[str]]:
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip().removeprefix("# ") for line in lines)
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict))


def _lines(text: str) -> io.StringIO:
    return io.StringIO(text.rstrip("\x1a\0"), newline=None)


def find_layout(name: str, text: str, named: Named) -> Layout:
    """Choose the delimiter that finds a header, and under which most entries are numbers."""
    lines = _lines(text[:HEAD_BYTES]).readlines()[: 3 * HEADER_ROWS]
    tried = {delimiter: _split(lines, delimiter, False) for delimiter in _DELIMITERS}

    def merit(delimiter: str) -> tuple[bool, bool, bool, bool, float]:
        rows = tried[delimiter]
        header = named_header(rows, named)
        body = [row for row in rows[header or 0 :] if len(row) > 1]
        cells = [cell for row in body for cell in row if not is_blank(cell)]
        numeric = sum(map(is_number, cells)) / max(len(cells), 1)
        regular = bool(body) and 2 * sum(len(row) == len(body[0]) for row in body) > len(body)
        usable = sum(sum(map(is_number, row)) >= 2 for row in body)
        plausible = 2 * usable >= len(body) - 1 and bool(body)
        # Spaces would split at tabs too, and find more numbers in labels such as "plot 7".
        tabbed = delimiter == "\t" and header is not None and regular
        return plausible, header is not None, regular, tabbed, numeric

    delimiter = max(_DELIMITERS, key=merit)
    header, first_row, has_header = find_header(tried[delimiter], named, name)
    return Layout(delimiter, header, has_header, first_row, tried[delimiter][first_row:-1])


def notation_of(layout: Layout, rows: Iterable[Iterable[str]]) -> Notation:
    """Return what some rows show of the decimal mark."""
    evident = evident_mark(readings(cell) for row in rows for cell in row)
    return Notation(None, evident, "," if layout.delimiter == ";" else ".")


def notation_in(layout: Layout, text: str) -> Notation:
    """Return what the start of a file shows of the decimal mark."""
    lines = islice(_lines(text), layout.first_row, layout.first_row + _NOTATION_ROWS)
    return notation_of(layout, _split(lines, layout.delimiter, strict=False))


def note_guesses(table: Table, layout: Layout, assumed_encoding: bool) -> None:
    """Say what had to be assumed about the column names."""
    if assumed_encoding and not all(name.isascii() for name in layout.header):
        table.notes.append(
            f"{quoted(table.name)} is not UTF-8; if names look wrong, set `encoding`."
        )
    if not layout.has_header:
        table.note_missing_header()


def malformed(name: str, evidence: object) -> GeokrigeError:
    """Describe a table whose rows cannot be told apart."""
    return GeokrigeError(
        f"{quoted(name)} is not a well-formed table ({evidence}). Look for a quotation mark that "
        "is not closed, or a truncated file."
    )


def _read_all(path: Path, encoding: str | None, named: Named) -> Table:
    text, assumed = decode(path.read_bytes(), encoding)
    if "\0" in text.rstrip("\0"):
        raise GeokrigeError(
            f"{quoted(path.name)} is not a text file, or is damaged. Save it again as CSV."
        )
    layout = find_layout(path.name, text, named)
    rows = _split(_lines(text), layout.delimiter, strict=True)[layout.first_row :]
    rows = [
        row
        for row in rows
        if not (row and row[0].startswith("#") and len(row) != len(layout.header))
    ]
    kept, short = data_rows(path.name, layout.header, rows)
    table = table_from_rows(path.name, layout.header, kept)
    table.notation = notation_of(layout, kept[:_NOTATION_ROWS])
    if short:
        lead = (
            f"{quoted(path.name)} has {counted(len(short), 'row')} with fewer entries than the "
            f"header: row {listed(short)}."
        )
        if layout.delimiter == SPACES:
            raise GeokrigeError(f"{lead} With spaces between entries, write NA for a missing one.")
        table.warnings.append(
            f"{lead} The last columns count as empty there; the file may be truncated."
        )
    note_guesses(table, layout, assumed)
    return table


def read_delimited(path: Path, encoding: str | None, named: Named) -> Table:
    """Read any text table, row by row."""
    try:
        return _read_all(path, encoding, named)
    except csv.Error as error:
        raise malformed(path.name, error) from error
