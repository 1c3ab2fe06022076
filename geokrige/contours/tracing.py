"""Trace a map's contours, and clip them to the region that it covers.

The lattice is lowest along its rim, so every contour is a closed ring. The lines are these rings
and the polygons are the spaces between them, which is why the two coincide and leave no gaps.

The library traces the nodes' class numbers, which can neither equal a level nor lose precision. It
so decides which edges a ring passes. The lattice then says where on each edge the level lies.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.polylines import chainages
from ..errors import GeokrigeError, advise
from ..runtime.cancelling import checkpoint
from ..spatial.crs import full_turn
from ..spatial.grid import Grid
from ..spatial.mask import Rings, moved
from . import shapes
from .lattice import Lattice, around, nearest, places, polygon_at_nodes, positions
from .levels import thresholds
from .segments import Segments, signed_area
from .shapes import LINE, POLYGON, Geometry

_MOST_VERTICES = 5_000_000  # memory
_APART = 1e-4  # of an edge: contours stay this far from each other and from nodes, to be valid
_FAR_CELLS = 4  # from an estimate, beyond which the surface is no longer extended with its slope


@dataclass(frozen=True)
class Outlines:
    """What bounds a map, in its CRS."""

    mask: Rings | None = None
    within_mask: bool = False  # whether all outside it is land
    land: Rings | None = None  # the barriers that are polygons
    lines: Sequence[Floats] = ()  # and the others


def _box(left: float, bottom: float, right: float, top: float) -> Floats:
    return np.array([(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)])


def _frame(grid: Grid) -> Floats:
    """Return the grid's outline, as far as it is on the globe, in edges that can be reprojected."""
    (left, bottom, right, top), turn = grid.bounds, full_turn(grid.crs) or math.inf
    box = _box(left, max(bottom, -turn / 4), min(right, left + turn), min(top, turn / 4))
    return moved([[box]], lambda xy: xy, 200)[0][0]


def _only_polygons(shape: bytes) -> bytes:
    return shapes.collection(POLYGON, [*map(shapes.polygon, shapes.parts(shape, POLYGON))])


def _shores(shape: bytes, is_land: bool) -> list[tuple[Floats, bool]]:
    """Return the rings of land or of water, each with whether the land is inside it."""
    polygons = shapes.parts(shape, POLYGON)
    return [(xy, is_land == (index == 0)) for rings in polygons for index, xy in enumerate(rings)]


def _rings(
    lattice: Lattice, levels: Floats, geometry: Geometry, outside: Bools | None = None
) -> _Rings:
    """Trace rising levels."""
    classes = np.searchsorted(levels, lattice.values).astype(np.int16)
    classes[np.isnan(lattice.values)] = 0
    classes[[0, -1]] = classes[:, [0, -1]] = 0
    if sum(int(np.abs(np.diff(classes, axis=axis)).sum()) for axis in (0, 1)) > _MOST_VERTICES:
        raise GeokrigeError(
            f"The contours would have more than {_MOST_VERTICES:,} vertices."
            + advise("ask for fewer levels", "use a larger `res`")
        )
    traced = geometry.trace(classes, [k + 0.5 for k in range(len(levels))]) if len(levels) else []
    checkpoint()
    rings = [ring for each in traced for ring in each]
    if not rings:
        return _Rings([], np.zeros(0, int), classes, [])
    sizes, own = [*map(len, rings)], np.repeat(np.arange(len(levels)), [*map(len, traced)])
    rough, ends = np.concatenate(rings), np.cumsum(sizes)
    rough[ends - 1] = rough[ends - sizes]
    exact, along = lattice.locate(rough, np.repeat(levels[own], sizes), outside)
    xy = places(lattice.grid, exact + _APART * (rough - exact))
    along[ends[:-1] - 1] = False
    first, walls = np.flatnonzero(along), []
    if len(first):
        pairs = places(lattice.grid, np.stack([exact[first], exact[first + 1]], axis=1))
        walls = list(np.unique(pairs, axis=0))
    return _Rings(np.split(xy, ends[:-1]), own, classes, walls)


@dataclass(frozen=True)
class _Rings:
    rings: list[Floats]
    owners: Ints  # the index of each ring's level
    classes: Ints  # of the nodes
    walls: list[Floats]  # the segments of barriers along which rings run


class Tracing:
    """The contours of a map. A class is the values above one level, up to and with the next."""

    def __init__(
        self,
        grid: Grid,
        values: Floats,
        outlines: Outlines,
        levels: Sequence[float],
        geometry: Geometry,
    ) -> None:
        self._geometry = geometry
        region, shores = shapes.polygon([_frame(grid)]), []
        if outlines.mask is not None:
            mask = self._joined(outlines.mask)
            region = _only_polygons(geometry.clip([mask], region)[0])
            shores += _shores(mask, is_land=False) if outlines.within_mask else []
        if outlines.land:
            land = self._joined(outlines.land)
            region = geometry.difference(region, land)
            shores += _shores(land, is_land=True)
        lattice = Lattice.of(grid, values, outlines.lines, shores)
        region = self._extend(lattice, region)
        # Levels beyond the map's values get no line, whatever extending and smoothing have made.
        raised, ends = thresholds(values, levels), [np.nanmin(values), np.nanmax(values)]
        self._first, stop = np.searchsorted(raised, ends).tolist()
        self.crossing = levels[self._first : stop]
        self.lattice = lattice = lattice.refined()
        outside = None
        if shores:  # the values on land come from the waters on all its sides
            outside = polygon_at_nodes([*shapes.parts(region, POLYGON)], lattice.grid) < 0
            outside |= lattice.barriers.segments.touched(outside.shape)
        self._traced = _rings(lattice, raised[self._first : stop], geometry, outside)
        self._region = self._slit(region) if self._traced.walls else _only_polygons(region)

    def _slit(self, region: bytes) -> bytes:
        """Cut a hairline out of the region where rings bunch along a barrier's jump."""
        geometry, sides = (
            self._geometry,
            (self.lattice.grid.cell_width, self.lattice.grid.cell_height),
        )
        walls = shapes.collection(LINE, [*map(shapes.line, self._traced.walls)])
        slit = geometry.difference(region, geometry.buffer(walls, 3 * _APART * max(sides)))
        crumb = math.prod(sides)  # less than this may be left where barriers meet
        kept = (
            rings for rings in shapes.parts(slit, POLYGON) if abs(signed_area(rings[0])) > crumb
        )
        return shapes.collection(POLYGON, [*map(shapes.polygon, kept)])

    def _joined(self, polygons: Rings) -> bytes:
        """Return the union of polygons, whose holes may touch the edge of the world."""
        geometry, each = self._geometry, []
        for outer, *holes in polygons:
            each.append(shapes.polygon([outer]))
            if holes:
                cut = geometry.union([shapes.polygon([hole]) for hole in holes])
                whole = geometry.union(each[-1:])
                each[-1] = geometry.difference(_only_polygons(whole), _only_polygons(cut))
        return _only_polygons(geometry.union(each))

    def _extend(self, lattice: Lattice, region: bytes) -> bytes:
        """Give the whole region values, and return it without the cells that were left blank."""
        polygons, grid, values = [*shapes.parts(region, POLYGON)], lattice.grid, lattice.values
        edges = Segments.of([positions(grid, ring) for rings in polygons for ring in rings])
        known, doubtful = ~np.isnan(values), lattice.barriers.segments.touched(values.shape)
        blank = ~known & (polygon_at_nodes(polygons, grid) >= 0)
        blank &= ~(doubtful | edges.touched(values.shape))
        on_edge = edges.passed()
        needed = np.zeros_like(known)
        for row, column in np.ndindex(3, 3):
            needed[on_edge[0] + row - 1, on_edge[1] + column - 1] = True
        gaps = np.subtract(nearest(known | blank, *on_edge), on_edge)
        # The share of the outline that is far from any cell, as a narrow arm of the mask is.
        self.unsupported = float(np.mean(np.hypot(*gaps) > _FAR_CELLS))
        # The region's mean width in cells, as that of a strip with its area and outline.
        length = sum(chainages(positions(grid, ring))[-1] for rings in polygons for ring in rings)
        self.width = 2 * float(np.count_nonzero(known | blank)) / length
        if blank.any():
            beside = np.nonzero(needed)
            blank[beside] = blank[nearest(known | blank, *beside)]
            region = self._without(blank, lattice, region)
        if (known & ~doubtful).any():
            values[doubtful] = np.nan
        lattice.extend((needed | doubtful) & around(around(~blank)))
        return region

    def _without(self, blank: Bools, lattice: Lattice, region: bytes) -> bytes:
        marks = Lattice(lattice.grid, blank.astype(float), lattice.barriers)
        traced = _rings(marks, np.array([0.5]), self._geometry)
        faces, classes = self._faces(traced, lattice.grid)
        blanks = [shapes.polygon(face) for face, is_blank in zip(faces, classes) if is_blank]
        return self._geometry.difference(region, shapes.collection(POLYGON, blanks))

    def _faces(self, traced: _Rings, grid: Grid) -> tuple[Rings, Ints]:
        """Return the spaces between rings, and their classes. Each holds at least one node."""
        lines = [*map(shapes.line, [*traced.rings, _box(*grid.bounds)])]
        faces = [*shapes.parts(self._geometry.polygonize(shapes.collection(LINE, lines)), POLYGON)]
        classes = np.zeros(len(faces), int)
        classes[polygon_at_nodes(faces, grid)] = traced.classes
        return faces, classes

    def _clipped(self, whole: list[bytes], kind: int) -> tuple[Rings, Ints]:
        """Return the parts of shapes in the region, and the shape that each is from."""
        checkpoint()
        found = [[*shapes.parts(each, kind)] for each in self._geometry.clip(whole, self._region)]
        owners = np.repeat(np.arange(len(found)), [*map(len, found)])
        return [part for each in found for part in each], owners

    @cached_property
    def lines(self) -> tuple[list[Floats], Floats]:
        """The lines and their levels, lowest first."""
        found, owners = self._clipped([*map(shapes.line, self._traced.rings)], LINE)
        return [part[0] for part in found], np.array(self.crossing, float)[
            self._traced.owners[owners]
        ]

    @cached_property
    def polygons(self) -> tuple[Rings, Ints]:
        """The polygons and their classes, lowest first. Class 0 is all up to the first level."""
        faces, classes = self._faces(self._traced, self.lattice.grid)
        order = np.argsort(classes, kind="stable")
        found, owners = self._clipped([shapes.polygon(faces[i]) for i in order], POLYGON)
        return found, self._first + classes[order][owners]
