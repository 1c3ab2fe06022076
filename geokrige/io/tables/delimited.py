"""Read CSV, TSV and XYZ text, whatever its encoding, delimiter and decimal mark."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import dropwhile, islice
from typing import Any

from ...errors import GeokrigeError, counted, listed, quoted
from ...options.reading import Reading
from ...runtime.text import decode
from ...tables.numbers import Notation, evident_mark, readings
from .aligned import cut_at_gutters, gslib_names, is_ruler
from .angles import read_angle
from .table import (
    HEADER_ROWS,
    WKT,
    Named,
    Table,
    data_rows,
    find_header,
    has_location,
    header_names,
    is_blank,
    is_number,
    named_header,
    table_from_rows,
)

SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
HEAD_BYTES = 2**18
_NOTATION_ROWS = 2000
_ALIKE = str.maketrans("23456789", "1" * 8)  # to a notation; so few entries need to be read


@dataclass(frozen=True)
class Layout:
    """How a text table is set out."""

    delimiter: str
    header: list[str]
    has_header: bool
    first_line: int  # of data


def split(lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    """Yield the entries of each row."""
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _lines(text: str) -> io.StringIO:
    return io.StringIO(text.rstrip("\x1a\0"), newline=None)


def find_layout(name: str, text: str, named: Named) -> Layout:
    """Choose the delimiter that finds a header, and under which most entries are numbers."""
    lines = _lines(text[:HEAD_BYTES]).readlines()
    if names := gslib_names(lines):
        commas = len(lines[len(names) + 2].split()) != len(names)
        return Layout("," if commas else SPACES, names, True, len(names) + 2)
    lines = lines[: 3 * HEADER_ROWS]
    unremarked = [line.lstrip().removeprefix("# ") for line in lines]  # a header may be a remark
    tried, starts = {}, {}
    for delimiter in _DELIMITERS:
        reader: Any = split(unremarked if delimiter == SPACES else lines, delimiter, False)
        ends = [(row, reader.line_num) for row in reader]
        tried[delimiter], starts[delimiter] = [row for row, _ in ends], [0, *(n for _, n in ends)]

    def merit(delimiter: str) -> tuple[bool, bool, bool, bool, float]:
        rows = tried[delimiter]
        header = named_header(rows, named)
        body = [row for row in rows[header or 0 :] if len(row) > 1]
        if header is None:  # a title says nothing about the delimiter
            body = list(dropwhile(lambda row: not has_location(row), body))
        cells = [cell for row in body for cell in row if not is_blank(cell)]
        numeric = sum(map(is_number, cells)) / max(len(cells), 1)
        regular = bool(body) and 2 * sum(len(row) == len(body[0]) for row in body) > len(body)
        usable = sum(map(has_location, body))
        if header is not None and 2 * usable < len(body):  # under a header, 64 28 30 is one angle
            usable = max(usable, sum(sum(map(bool, map(read_angle, r))) >= 2 for r in body))
        plausible = 2 * usable >= len(body) - 1 and bool(body)
        # Spaces would split at tabs too, and find more numbers in labels such as "plot 7".
        tabbed = delimiter == "\t" and header is not None and regular
        wkt = any(WKT.match(cell) and cell.rstrip().endswith(")") for cell in cells[:50])
        return plausible, header is not None, regular, tabbed or wkt, numeric

    delimiter = max(_DELIMITERS, key=merit)
    rows = tried[delimiter]
    header, first_row, has_header = find_header(rows, named, name)
    first_line = starts[delimiter][first_row]
    return Layout(delimiter, header, has_header, first_line)


def notation_of(layout: Layout, rows: Iterable[Iterable[str]]) -> Notation:
    """Return what the first rows show of the decimal mark."""
    shapes = {cell.translate(_ALIKE) for row in islice(rows, _NOTATION_ROWS) for cell in row}
    evident = evident_mark(map(readings, shapes))
    return Notation(None, evident, "," if layout.delimiter == ";" else ".")


def note_guesses(table: Table, layout: Layout, assumed_encoding: bool) -> None:
    """Say what had to be assumed about the text and the column names."""
    table.assumed_encoding = assumed_encoding
    if assumed_encoding and not all(name.isascii() for name in layout.header):
        table.notes.append(
            f"{quoted(table.name)} is not UTF-8; if names look wrong, set `encoding`."
        )
    if not layout.has_header:
        table.note_missing_header()


def _is_remark(row: list[str], layout: Layout) -> bool:
    if not (row and row[0].startswith("#")):
        return False
    return len(row) != len(layout.header) or (layout.delimiter == SPACES and row[0] == "#")


def _rows(text: str, layout: Layout, named: Named) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows, cutting at fixed positions where spaces leave doubt."""
    lines = _lines(text).readlines()
    header_line, body = lines[: layout.first_line][-1:], lines[layout.first_line :]
    ruler = body.pop(0) if body and is_ruler(body[0]) else None
    rows = [r for r in split(body, layout.delimiter, strict=True) if not _is_remark(r, layout)]
    ragged = not set(map(len, rows)) <= {0, len(layout.header)}
    if ragged and layout.delimiter == SPACES and layout.has_header:
        body = [line for line in body if not line.lstrip().startswith("#")]
        cut = cut_at_gutters([*header_line, *body], ruler)
        if cut and (cut[0] == layout.header or named_header(cut, named) == 0):
            return header_names(cut[0]), cut[1:]
    return layout.header, rows


def _read_all(content: bytes, name: str, reading: Reading) -> Table:
    text, assumed = decode(content, reading.encoding)
    if "\0" in text.rstrip("\0"):
        raise GeokrigeError(
            f"{quoted(name)} is not a text file, or is damaged. Save it again as CSV."
        )
    layout = find_layout(name, text, reading.named)
    header, rows = _rows(text, layout, reading.named)
    kept, short = data_rows(name, header, rows)
    table = table_from_rows(name, header, kept)
    table.notation = notation_of(layout, kept)
    if short:
        lead = (
            f"{quoted(name)} has {counted(len(short), 'row')} with fewer entries than the "
            f"header: row {listed(short)}."
        )
        if layout.delimiter == SPACES:
            raise GeokrigeError(f"{lead} With spaces between entries, write NA for a missing one.")
        table.warnings.append(
            f"{lead} The last columns count as empty there; the file may be truncated."
        )
    note_guesses(table, layout, assumed)
    return table


def read_delimited(content: bytes, name: str, reading: Reading) -> Table:
    """Read any text table, row by row."""
    try:
        return _read_all(content, name, reading)
    except csv.Error as error:
        raise GeokrigeError(
            f"{quoted(name)} is not a well-formed table ({error}). Look for a quotation mark that "
            "is not closed, or a truncated file."
        ) from error
