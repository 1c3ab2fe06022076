"""Find the header and the rows of a table, whichever file it came from."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from ...arrays import Cells
from ...errors import GeokrigeError, quoted
from ...spatial.fields import matching_names
from ...tables.axes import coordinate_pairs
from ...tables.numbers import Notation, evident_mark, readings
from .angles import is_angle

Row = Sequence[Any]
Named = tuple[str, str] | None  # the user's names for the x and y columns
HEADER_ROWS = 100  # the header is looked for among this many
MAX_COLUMNS = 20_000  # above Excel's 16,384
_MOST_PADDING = 50_000_000  # cells, so that a small file cannot fill the memory
_NOTATION_ROWS = 2000
_ALIKE = str.maketrans("23456789", "1" * 8)  # the digits say nothing about the decimal mark
SUMMARY_WORD = re.compile(
    r"(?i)\b((grand |sub)?totals?|sum|mean|average|median|m(in|ax)(imum)?)\b:?"
)
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|[kcm]?m|met(er|re)s?|ft|feet|(°|deg|grad).*|dd|min|sec|pp[mbt]|%|"
    r"[mµμunk]?g/\w+"
)
_WEST_OR_SOUTH = re.compile(r"(?i)(°|deg[a-z]*?)[\W_]*(w|west|s|south)\W*$")
WKT = re.compile(
    r"\s*(?:SRID=(\d{1,9});\s*)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON))[ ZM]{0,4}(?:\(|EMPTY)",
    re.IGNORECASE,
)


@dataclass
class Table:
    """A table's columns, by position. `cells` gives one as written, `column` may give numbers."""

    name: str
    header: list[str]
    count: int
    column: Callable[[int], Cells]
    cells: Callable[[int], Cells]
    notation: Notation = field(default_factory=Notation)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumed_encoding: bool = False
    body: Callable[[], bytes] | None = None  # a large, regular text table's rows, in UTF-8
    delimiter: str | None = None
    head: Sequence[Row] = ()  # the first rows, where a whole column of text is slow to get

    def top(self, index: int) -> Sequence[Any]:
        """Return a column's first entries."""
        return [row[index] for row in self.head] or list(self.column(index)[:HEADER_ROWS])

    def note_missing_header(self) -> None:
        """Say that the columns were named by their order."""
        self.notes.append(f"{quoted(self.name)} has no header; its columns are taken as x, y, z.")


def is_blank(cell: object) -> bool:
    """Say whether a cell is empty."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_number(cell: object) -> bool:
    """Say whether a cell can be read as a number or an angle."""
    if isinstance(cell, str):
        return bool(readings(cell)) or is_angle(cell)
    return isinstance(cell, (int, float))


def has_location(row: Row) -> bool:
    """Say whether a row has what a point needs: two numbers, or a geometry."""
    return sum(map(is_number, row)) >= 2 or any(isinstance(c, str) and WKT.match(c) for c in row)


def header_names(row: Row) -> list[str]:
    """Return a row as column names."""
    names = ["" if cell is None else str(cell).strip() for cell in row]
    return [names[0].lstrip("#/ "), *names[1:]] if names else []


def listed_names(given: str, header: Sequence[str]) -> list[str]:
    """Return the columns that `x` or `y` names: one, or several with commas between them."""
    names = [name.strip() for name in given.split(",") if name.strip()]
    return [given] if not names or matching_names(given, header) else names


def _holds_units(row: Row) -> bool:
    """Say whether a row gives the units of the columns, as in m, m, ppm."""
    units = (isinstance(cell, str) and bool(_UNIT.fullmatch(cell.strip())) for cell in row)
    return sum(units) >= 2 and not has_location(row)


def is_ruler(line: str) -> bool:
    """Say whether a line only underlines a header, or gives the formats of a USGS RDB file."""
    is_line = re.fullmatch(r"[-=_+|:\s]*", line) and re.search(r"[-=_]{2}", line)
    return bool(is_line or re.fullmatch(r"(\d{1,3}[snd]\s+){3,}", f"{line} "))


def require_few_columns(name: str, count: int) -> None:
    """Refuse a table that is wider than the limit."""
    if count > MAX_COLUMNS:
        raise GeokrigeError(
            f"{quoted(name)} has more than the limit of {MAX_COLUMNS:,} columns. Save only "
            "those that are needed."
        )


def named_header(rows: Sequence[Row], named: Named) -> int | None:
    """Return the last row before the numbers that names both coordinates."""
    found = None
    for index, row in enumerate(rows[:HEADER_ROWS]):
        names = header_names(row)
        data = found is not None and has_location(row)
        if found is not None and data and len(row) == len(rows[found]):
            break
        if data:  # whose hemispheres or aspects would pass for names
            names = [name for name in names if name.casefold() not in ("e", "n", "east", "north")]
        if found is not None and _holds_units(row):  # degrees_east would pass for a name
            continue
        given = [name for text in named or () for name in listed_names(text, names)]
        if (given and all(matching_names(n, names) for n in given)) or coordinate_pairs(names):
            found = index
        elif data:
            break
    return found


def find_header(rows: Sequence[Row], named: Named, name: str) -> tuple[list[str], int | None, int]:
    """Return the column names, their row if the file has one, and the first row of data."""
    index = named_header(rows, named)
    if index is None:
        first = next((i for i, row in enumerate(rows) if has_location(row)), None)
        if first is None:
            empty = all(is_blank(cell) for row in rows for cell in row)
            what = "is empty" if empty else "has no rows with coordinates"
            raise GeokrigeError(f"{quoted(name)} {what}. Expected a table with x, y and a value.")
        entries = [sum(not is_blank(cell) for cell in row) for row in rows[: first + 1]]
        full = [i for i in range(first) if entries[i] >= min(entries[first], 3)]
        # Words that end in a comma are a title's.
        full = [i for i in full if not any(str(cell).endswith(",") for cell in rows[i])]
        full = [
            i for i in full if not (_holds_units(rows[i]) or is_ruler(" ".join(map(str, rows[i]))))
        ] or full
        if not full or (len(rows[full[-1]]) != len(rows[first]) and not named):
            extra = [f"column{number}" for number in range(4, len(rows[first]) + 1)]
            return [*"xyz", *extra][: len(rows[first])], None, first
        index = full[-1]
    header, first = header_names(rows[index]), index + 1
    for row in rows[first : first + 3]:
        if _holds_units(row):
            for column, unit in enumerate(map(str, row[: len(header)])):
                header[column] += f" ({unit})" if _WEST_OR_SOUTH.search(unit) else ""
        elif not is_ruler(" ".join(map(str, row))):
            break
        first += 1
    return header, index, first


def notation_of(rows: Iterable[Row], delimiter: str) -> Notation:
    """Return the decimal mark that the first rows and the delimiter suggest."""
    texts = (cell for row in islice(rows, _NOTATION_ROWS) for cell in row if isinstance(cell, str))
    evident = evident_mark(map(readings, {text.translate(_ALIKE) for text in texts}))
    return Notation(None, evident, "," if delimiter == ";" else ".")


def table_from_rows(name: str, header: list[str], rows: list[Row], delimiter: str = "") -> Table:
    """Build a table from rows that are as wide as the header."""
    grid = np.empty((len(rows), len(header)), dtype=object)
    if rows:
        grid[:] = rows
    table = Table(name, header, len(rows), lambda i: grid[:, i], lambda i: grid[:, i])
    table.notation = notation_of(rows, delimiter)
    # Totals under a table would otherwise be read as one more sample.
    for index in range(len(rows) - 1, -1, -1):
        label = str(next((cell for cell in rows[index] if not is_blank(cell)), "")).strip()
        if label and not SUMMARY_WORD.fullmatch(label):
            break
        if label and index:
            grid[index] = ""
            table.warnings.append(
                f"Row {index + 1} of {quoted(name)}, {quoted(label)}, is taken for a summary and "
                "not a point."
            )
    return table


def _is_remark(text: Any, row: Row, first_row: Row) -> bool:
    """Say whether a row's only entry is a remark: text in a column that otherwise has numbers."""
    if is_number(text) or has_location([text]):
        return False
    above = first_row[list(row).index(text)] if len(row) == len(first_row) else 0
    return is_blank(above) or is_number(above) or has_location([above])


def data_rows(name: str, header: list[str], rows: Sequence[Row]) -> tuple[list[Row], list[int]]:
    """Drop empty rows and pad short ones; also return the numbers of the short ones."""
    if len(header) * len(rows) > _MOST_PADDING + 20 * sum(map(len, rows)):
        raise GeokrigeError(
            f"{quoted(name)} has {len(header):,} columns, which few of its rows fill. Remove what "
            "stands beside the table."
        )
    kept: list[Row] = []
    short, width = [], len(header)
    for row in rows:
        if len(row) == width and row[0] and row[-1] and not is_blank(row[0]):
            kept.append(row)
            continue
        filled = [cell for cell in row if not is_blank(cell)]
        if not filled:
            continue
        if len(filled) == 1 and _is_remark(filled[0], row, kept[0] if kept else ()):
            row = [""] * width
        elif not all(map(is_blank, row[width:])):
            raise GeokrigeError(
                f"In {quoted(name)}, row {len(kept) + 1} has {len(row)} entries and the header "
                f"{width}: {quoted(' | '.join(map(str, row)))}. Name every column, and put quotes "
                "around entries that hold the delimiter, such as decimal commas."
            )
        elif len(row) < width:
            short.append(len(kept) + 1)
        kept.append([*row[:width], *[""] * (width - len(row))])
    return kept, short
