"""What contours need of a geometry library. Shapes go to and from it as well-known binary (WKB)."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from pyproj import CRS

from ..arrays import Floats, Ints

LINE, POLYGON = 2, 3  # WKB's numbers; a collection of either has 3 more
_POINT, _COLLECTED = 1, 3


class Geometry(Protocol):
    """Done by contourpy and shapely, or by GDAL and QGIS."""

    def trace(self, values: Ints, levels: list[float]) -> list[list[Floats]]:
        """Return each level's marching-squares lines, in (column, row) counted from 0."""

    def polygonize(self, lines: bytes) -> bytes:
        """Return the polygons into which rings that do not touch divide the plane."""

    def union(self, shapes: list[bytes]) -> bytes:
        """Repair shapes, and join them."""

    def difference(self, shape: bytes, other: bytes) -> bytes:
        """Return what lies in the first shape alone."""

    def buffer(self, shape: bytes, distance: float) -> bytes:
        """Return all that lies within a distance of a shape."""

    def clip(self, shapes: list[bytes], region: bytes) -> list[bytes]:
        """Return each shape's part in a region, with lines joined where they meet."""


@dataclass(frozen=True)
class ShapeTable:
    """Lines or polygons with numeric columns."""

    kind: int
    shapes: list[bytes]
    crs: CRS | None
    columns: dict[str, Floats]


def _points(xy: Floats) -> bytes:
    return struct.pack("<I", len(xy)) + xy.astype("<f8", copy=False).tobytes()


def line(xy: Floats) -> bytes:
    """Encode a line."""
    return struct.pack("<BI", 1, LINE) + _points(xy)


def polygon(rings: Sequence[Floats]) -> bytes:
    """Encode a polygon, whose outer ring is first."""
    return struct.pack("<BII", 1, POLYGON, len(rings)) + b"".join(map(_points, rings))


def collection(kind: int, shapes: Sequence[bytes]) -> bytes:
    """Encode lines or polygons as one shape."""
    return struct.pack("<BII", 1, kind + _COLLECTED, len(shapes)) + b"".join(shapes)


def parts(shape: bytes, kind: int) -> Iterator[list[Floats]]:
    """Yield the rings of each polygon in a flat shape, or each line in a list of its own."""
    at = 0
    while at < len(shape):  # a collection's members simply follow its header
        order = "<" if shape[at] else ">"
        found, count = struct.unpack_from(f"{order}II", shape, at + 1)
        at += {_POINT: 21, LINE: 5}.get(found, 9)
        rings = []
        for _ in range({LINE: 1, POLYGON: count}.get(found, 0)):
            (size,) = struct.unpack_from(f"{order}I", shape, at)
            rings.append(np.frombuffer(shape, f"{order}f8", 2 * size, at + 4).reshape(size, 2))
            at += 4 + 16 * size
        if found == kind and rings and len(rings[0]):
            yield rings
