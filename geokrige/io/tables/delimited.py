"""Read CSV, TSV and XYZ text, whatever its encoding, delimiter and decimal mark."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import GeokrigeError, counted, listed, quoted
from ...options.reading import Reading
from ...runtime.text import decode
from .aligned import aligned_rows, gslib_names
from .angles import read_angle
from .table import (
    HEADER_ROWS,
    MAX_COLUMNS,
    WKT,
    Named,
    Table,
    data_rows,
    find_header,
    has_location,
    is_blank,
    is_number,
    named_header,
    require_few_columns,
    table_from_rows,
)

SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
HEAD_BYTES = 2**18
MAX_LINE = 1_000_000  # bytes
MAX_EMPTY_ROWS = 1_100_000  # above the rows of a spreadsheet, which may export them all
_NO_DIGIT = bytes(set(range(256)) - set(b"0123456789\n"))
_LETTER = re.compile(r"[^-+.,\deE\s]")  # or anything else that no number has


@dataclass(frozen=True)
class Layout:
    """How a text table is set out."""

    delimiter: str
    header: list[str]
    has_header: bool
    first_line: int  # of data
    heading: Sequence[str] = ()  # the line of names, and those between it and the data


def read_within_limits(path: Path, name: str) -> bytes:
    """Return a text file's content, after a look for endless lines and rows without a number."""
    empty = 0
    with path.open("rb") as file:
        while chunk := file.read(MAX_LINE):
            if b"\r" in chunk:
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            elif len(chunk) == MAX_LINE and b"\n" not in chunk:
                raise GeokrigeError(
                    f"{quoted(name)} has a line of over {MAX_LINE:,} bytes, which is the limit. "
                    "Expected a table with a row on each line: save it again as CSV."
                )
            ends = np.frombuffer(chunk.translate(None, _NO_DIGIT), np.uint8) == ord("\n")
            empty += int(np.count_nonzero(ends[1:] & ends[:-1]))
            if empty > MAX_EMPTY_ROWS:
                raise GeokrigeError(
                    f"{quoted(name)} has over {MAX_EMPTY_ROWS:,} rows that are empty or hold no "
                    "number, which is the limit. Remove them."
                )
    return path.read_bytes()


def split(lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    """Yield the entries of each row."""
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _lines(text: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(text.rstrip("\x1a\0").encode(errors="replace")), "utf-8")


def find_layout(name: str, text: str, named: Named) -> Layout:
    """Choose the delimiter that finds a header, and under which most entries are numbers."""
    lines = _lines(text[:HEAD_BYTES]).readlines()
    if len(lines) < 10:  # a wide table
        lines = list(islice(_lines(text[: 4 * MAX_LINE]), 10))
    if names := gslib_names(lines):
        commas = len(lines[len(names) + 2].split()) != len(names)
        return Layout("," if commas else SPACES, names, True, len(names) + 2)
    lines = lines[: 3 * HEADER_ROWS]
    unremarked = [line.lstrip().removeprefix("# ") for line in lines]  # a header may be a remark
    tried, starts = {}, {}
    for delimiter in _DELIMITERS:
        reader: Any = split(unremarked if delimiter == SPACES else lines, delimiter, False)
        try:
            ends = [(row[: MAX_COLUMNS + 1], reader.line_num) for row in reader]
        except csv.Error:  # under the wrong delimiter, a wide row is one entry that is too long
            if any('"' in line for line in lines) and delimiter in lines[-1]:
                raise
            ends = []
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

    delimiter = max(filter(tried.get, _DELIMITERS), key=merit, default=",")
    header, header_row, first_row = find_header(tried[delimiter], named, name)
    require_few_columns(name, len(header))
    first_line = starts[delimiter][first_row]
    heading = () if header_row is None else lines[starts[delimiter][header_row] : first_line]
    return Layout(delimiter, header, bool(heading), first_line, heading)


def note_guesses(table: Table, layout: Layout, assumed_encoding: bool) -> None:
    """Add notes on an encoding or on column names that had to be assumed."""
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


def _rows(name: str, text: str, layout: Layout, named: Named) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows, cutting at fixed positions where spaces leave doubt."""
    body = list(islice(_lines(text), layout.first_line, None))
    rows = split(body, layout.delimiter, strict=True)
    filled = [row for row in rows if any(row) and not _is_remark(row, layout)]
    if layout.delimiter != SPACES or not layout.heading:
        return layout.header, filled
    body = [line for line in body if line.strip() and not line.lstrip().startswith("#")]
    regular = {*map(len, filled)} <= {len(layout.header)}
    if regular and not any(map(_LETTER.search, body)):
        return layout.header, filled
    by_words = [layout.header, *filled] if regular else None
    cut = aligned_rows(name, layout.heading, layout.header, body, by_words, named)
    return (cut[0], cut[1:]) if cut else (layout.header, filled)


def read_delimited(content: bytes, name: str, reading: Reading) -> Table:
    """Read any text table, row by row."""
    text, assumed = decode(content, reading.encoding)
    if "\0" in text.rstrip("\0"):
        raise GeokrigeError(
            f"{quoted(name)} is not a text file, or is damaged. Save it again as CSV."
        )
    try:
        layout = find_layout(name, text, reading.named)
        header, rows = _rows(name, text, layout, reading.named)
    except csv.Error as error:
        raise GeokrigeError(
            f"{quoted(name)} is not a well-formed table ({error}). Look for a quotation mark that "
            "is not closed, or a truncated file."
        ) from error
    kept, short = data_rows(name, header, rows)
    table = table_from_rows(name, header, kept, layout.delimiter)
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
    marked = [number for number, row in enumerate(kept, 1) if row[0].startswith("#")]
    if 0 < 2 * len(marked) < len(kept):  # if most do, it is part of their names
        table.warnings.append(
            f"In {quoted(name)}, row {listed(marked)} starts with # but fills every column, so it "
            "is used. Delete any row that is meant as a remark."
        )
    note_guesses(table, layout, assumed)
    return table
