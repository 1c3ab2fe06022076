"""The geometry of contours, by contourpy and shapely."""

from __future__ import annotations

from typing import Any

import contourpy
import numpy as np
import shapely

from ..arrays import Floats, Ints


class Shapely:
    """See `contours.shapes.Geometry`."""

    def trace(self, values: Ints, levels: list[float]) -> list[list[Floats]]:
        generator: Any = contourpy.contour_generator(z=values, line_type="Separate")
        return [generator.lines(level) for level in levels]

    def polygonize(self, lines: bytes) -> bytes:
        return bytes(shapely.polygonize([shapely.from_wkb(lines)]).wkb)

    def union(self, shapes: list[bytes]) -> bytes:
        return bytes(shapely.union_all(shapely.make_valid(shapely.from_wkb(shapes))).wkb)

    def difference(self, shape: bytes, other: bytes) -> bytes:
        return bytes(shapely.difference(*shapely.from_wkb([shape, other])).wkb)

    def buffer(self, shape: bytes, distance: float) -> bytes:
        return bytes(shapely.buffer(shapely.from_wkb(shape), distance, quad_segs=1).wkb)

    def clip(self, shapes: list[bytes], region: bytes) -> list[bytes]:
        found, area = shapely.from_wkb(shapes), shapely.from_wkb(region)
        shapely.prepare(area)
        clipped = [*shapes]
        for index in np.flatnonzero(~shapely.contains_properly(area, found)):
            with np.errstate(all="ignore"):  # GEOS 3.11 leaves a false flag set
                part = found[index].intersection(area)
            is_line = found[index].geom_type == "LineString"
            clipped[index] = (shapely.line_merge(part) if is_line else part).wkb
        return clipped
