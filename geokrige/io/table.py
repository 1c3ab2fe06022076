"""Find the header and the coordinates in a table, whichever file it came from."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Cells
from ..errors import GeokrigeError, quoted
from ..spatial.cleaning import located
from ..spatial.crs import lonlat
from ..spatial.fields import choices, find_name, matching_names
from ..spatial.layer import Layer, row_numbers
from ..spatial.locations import could_be_degrees
from ..spatial.numbers import Notation, parse_numbers, readings

Row = Sequence[Any]
Named = tuple[str, str] | None  # the user's names for the x and y columns
HEADER_ROWS = 100  # the header is looked for among this many
SUMMARY_WORD = re.compile(
    r"(?i)\b((grand |sub)?totals?|sum|mean|average|median|m(in|ax)(imum)?)\b:?"
)
_UNIT = re.compile(r"[(\[].*?[)\]]")
_DEGREE_NAMES = tuple(
    re.compile(rf"(gps|decimal)?({name})(dd|deg|degrees|wgs84)?")
    for name in ("lon|long|lng|longitude", "lat|latitude")
)
_PLANE_NAMES = (
    tuple(
        re.compile(rf"(utm|point|coord|pos)?({name})(coord|coordinate|utm|loc|m|ft)?")
        for name in ("x|easting|eastings|east", "y|northing|northings|north")
    ),
    (re.compile("utme"), re.compile("utmn")),
    (re.compile("e"), re.compile("n")),
)


@dataclass
class Table:
    """Named columns. `column` may be quicker than `cells`, which is the content as written."""

    name: str
    header: list[str]
    count: int
    column: Callable[[int], Cells]
    cells: Callable[[int], Cells]
    notation: Notation = field(default_factory=Notation)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note_missing_header(self) -> None:
        """Say that the columns were named by their order."""
        self.notes.append(f"{quoted(self.name)} has no header; its columns are taken as x, y, z.")


def is_blank(cell: object) -> bool:
    """Say whether a cell is empty."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_number(cell: object) -> bool:
    """Say whether a cell can be read as a number."""
    return isinstance(cell, (int, float)) or (isinstance(cell, str) and bool(readings(cell)))


def _named_like(
    header: Sequence[str], patterns: Sequence[re.Pattern[str]]
) -> list[list[str]] | None:
    plain = [re.sub(r"[\W_]", "", _UNIT.sub("", name).casefold()) for name in header]
    found = [
        [n for n, p in zip(header, plain, strict=True) if form.fullmatch(p)] for form in patterns
    ]
    return found if all(found) else None


def _coordinate_candidates(header: Sequence[str], degrees_first: bool) -> list[list[str]] | None:
    kinds = [_DEGREE_NAMES, *_PLANE_NAMES] if degrees_first else [*_PLANE_NAMES, _DEGREE_NAMES]
    return next(filter(None, (_named_like(header, patterns) for patterns in kinds)), None)


def header_names(row: Row) -> list[str]:
    """Return a row as column names."""
    names = ["" if cell is None else str(cell).strip() for cell in row]
    return [names[0].lstrip("#/ "), *names[1:]] if names else []


def named_header(rows: Sequence[Row], named: Named) -> int | None:
    """Return the last row before the numbers that names both coordinates."""
    found = None
    for index, row in enumerate(rows[:HEADER_ROWS]):
        names = header_names(row)
        if (named and all(matching_names(name, names) for name in named)) or _coordinate_candidates(
            names, True
        ):
            found = index
        elif found is not None and sum(map(is_number, row)) >= 2:
            break
    return found


def find_header(rows: Sequence[Row], named: Named, name: str) -> tuple[list[str], int, bool]:
    """Return the column names, the first row of data, and whether the file has a header."""
    index = named_header(rows, named)
    if index is None:
        first = next((i for i, row in enumerate(rows) if sum(map(is_number, row)) >= 2), None)
        if first is None:
            what = (
                "has no rows with coordinates"
                if any(not all(map(is_blank, r)) for r in rows)
                else "is empty"
            )
            raise GeokrigeError(f"{quoted(name)} {what}. Expected a table with x, y and a value.")
        width = sum(not is_blank(cell) for cell in rows[first])
        full = [
            i for i in range(first) if sum(not is_blank(cell) for cell in rows[i]) >= min(width, 3)
        ]
        if not full or (len(rows[full[-1]]) != len(rows[first]) and not named):
            extra = [f"column{number}" for number in range(4, len(rows[first]) + 1)]
            return [*"xyz", *extra][: len(rows[first])], first, False
        index = full[-1]
    return header_names(rows[index]), index + 1, True


def table_from_rows(name: str, header: list[str], rows: list[Row]) -> Table:
    """Build a table from rows that are as wide as the header."""
    grid = np.empty((len(rows), len(header)), dtype=object)
    if rows:
        grid[:] = rows
    table = Table(name, header, len(rows), lambda i: grid[:, i], lambda i: grid[:, i])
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


def data_rows(name: str, header: list[str], rows: Sequence[Row]) -> tuple[list[Row], list[int]]:
    """Drop empty rows and pad short ones; also return the numbers of the short ones."""
    kept: list[Row] = []
    short, width = [], len(header)
    for row in rows:
        if len(row) == width and row[0] and row[-1] and not is_blank(row[0]):
            kept.append(row)
            continue
        filled = [cell for cell in row if not is_blank(cell)]
        if not filled:
            continue
        if len(filled) == 1 and not is_number(filled[0]):  # a remark: a row with no location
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


def _coordinate_fields(
    table: Table, named: Named, required: bool, degrees: bool | None
) -> list[str]:
    header = table.header
    if named and (required or all(matching_names(name, header) for name in named)):
        return [
            find_name(n, header, table.name, "column", o) for n, o in zip(named, "xy", strict=True)
        ]
    found = _coordinate_candidates(header, degrees is not False)
    if found is None or any(len(names) > 1 for names in found):
        problem = "no columns" if found is None else "several columns"
        raise GeokrigeError(
            f"{quoted(table.name)} has {problem} named like coordinates (x and y, lon and lat, "
            f"easting and northing). Set `x` and `y` to two of: {choices(header)}."
        )
    return [names[0] for names in found]


def table_layer(
    table: Table, named: Named, required: bool, degrees: bool | None, decimal: str | None
) -> Layer:
    """Locate a table's rows."""
    x, y = _coordinate_fields(table, named, required, degrees)
    if x == y:
        raise GeokrigeError(f"`x` and `y` both name {quoted(x)}. Give two different columns.")
    layer = Layer(
        table.name,
        np.empty((table.count, 2)),
        None,
        row_numbers(table.count),
        table.header,
        lambda name: table.column(table.header.index(name)),
        coordinate_fields=(x, y),
        notation=replace(table.notation, given=decimal),
        notes=table.notes,
        warnings=table.warnings,
    )
    for axis, name in enumerate((x, y)):
        what = f"Column {quoted(name)} of {quoted(table.name)}"
        layer.xy[:, axis] = parse_numbers(
            layer.column(name), what, layer.name_row, layer.notation, layer.warnings
        )
    if _named_like([x], _DEGREE_NAMES[1:]) and _named_like([y], _DEGREE_NAMES[:1]):
        layer.warnings.append(
            f"`x` is {quoted(x)} and `y` is {quoted(y)}, which looks swapped: x is the longitude."
        )
    elif _named_like([x, y], _DEGREE_NAMES):
        xy = layer.xy[located(layer.xy)]
        # Swapped or partly wrong ones count too, so that the CRS checks can say what is amiss.
        if len(xy) and max(could_be_degrees(xy).mean(), could_be_degrees(xy[:, ::-1]).mean()) > 0.5:
            layer.crs, layer.crs_from_names = lonlat(), True
    if (
        not named
        and (x.casefold(), y.casefold()) != ("x", "y")
        and (degrees is not None or not layer.crs)
    ):
        layer.notes.append(
            f"The coordinates of {quoted(table.name)} are {quoted(x)} and {quoted(y)}."
        )
    return layer
