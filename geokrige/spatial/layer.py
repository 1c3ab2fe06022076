"""What an adapter hands over: points, polygons and rasters, free of any library's types."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from pyproj import CRS

from ..arrays import Bools, Cells, Floats, Ints
from ..errors import GeokrigeError, advise, quoted
from ..tables.numbers import Notation, is_missing

# GDAL's order: left, cell width, row skew, top, column skew, cell height.
GeoTransform = tuple[float, float, float, float, float, float]


@dataclass
class Layer:
    """Rows of attributes, and their points. A row without a location has one point of NaN."""

    name: str
    xy: Floats
    crs: CRS | None
    rows: Ints  # how messages number each row
    fields: Sequence[str]
    column: Callable[[str], Cells]
    owner: Ints | None = None  # each point's row, when a row can have several
    z: Floats | None = None
    row_word: str = "row"
    coordinate_fields: tuple[str, ...] = ()
    crs_from_names: bool = False  # inferred from columns called longitude and latitude
    assumed_encoding: bool = False  # its text is not Unicode, and nothing said what it is
    filtered: int = 0  # rows that the filter removed
    withheld: int = 0  # points that the file marks as deleted
    written: Callable[[str], Cells] | None = None  # if `column` may turn text into numbers
    notation: Notation = field(default_factory=Notation)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def per_point(self, by_row: Cells) -> Cells:
        """Repeat a row's entry for each of its points."""
        return by_row if self.owner is None else by_row[self.owner]

    def entries(self, name: str) -> Cells:
        """Return a column as it was written, in which 1.10 is not 1.1."""
        return (self.written or self.column)(name)

    def blank_rows(self) -> Bools:
        """Say which rows have neither a location nor an entry."""
        blank = np.zeros(len(self.rows), dtype=bool)
        blank[self.per_point(np.arange(len(blank)))[np.isnan(self.xy).all(axis=1)]] = True
        for name in self.fields if blank.any() else ():
            blank[blank] = [is_missing(str(cell).strip()) for cell in self.column(name)[blank]]
        return blank

    def subset(self, keep: Bools) -> Layer:
        """Keep some rows, and count the others as filtered."""
        points = self.per_point(keep)
        return replace(
            self,
            xy=self.xy[points],
            rows=self.rows[keep],
            column=lambda name: self.column(name)[keep],
            written=lambda name: self.entries(name)[keep],
            owner=None if self.owner is None else (np.cumsum(keep) - 1)[self.owner[points]],
            z=None if self.z is None else self.z[points],
            filtered=int((~keep).sum()),
        )

    def name_row(self, index: int) -> str:
        """Name a row for a message."""
        return f"{self.row_word} {self.rows[index]}"


def refuse_geometry(name: str, found: str, wanted: str) -> GeokrigeError:
    """Describe a layer with the wrong kind of geometry."""
    remedy = {
        "points": "Convert them first, for example to their centroids or vertices.",
        "polygons": advise("give a polygon layer", "use `mask` hull").strip(),
        "lines or polygons": "A point is in no path's way; draw the barriers as lines.",
        "zones": "Give a polygon layer.",
    }[wanted]
    return GeokrigeError(
        f"{quoted(name)} holds {found} geometry, and {wanted} are needed. {remedy}"
    )


@dataclass(frozen=True)
class Polygons:
    """Valid polygons, each a list of closed rings with the outer one first."""

    name: str
    parts: list[list[Floats]]
    crs: CRS | None
    repaired: int = 0
    lines: Sequence[Floats] = ()  # among barriers


@dataclass(frozen=True)
class Zones:
    """Rows that each have any number of polygons, which do not overlap within a row."""

    polygons: Polygons
    owners: Ints  # each polygon's row
    count: int
    fields: Sequence[str]


class Raster(Protocol):
    """One band that can be read by window."""

    name: str
    crs: CRS | None
    transform: GeoTransform
    width: int
    height: int
    scale: float  # real units are the stored ones times this, plus the offset
    offset: float

    def read(self, column: int, row: int, width: int, height: int) -> Floats:
        """Return a window in real units, with NaN for nodata."""


def row_numbers(count: int) -> Ints:
    """Number data rows from 1."""
    return np.arange(1, count + 1)
