"""Lay polygons onto a grid, and find the cell centres that lie inside them.

In longitude and latitude, a pole is a whole edge and longitudes come round. All of it is written
here so that QGIS and the command agree.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import extent_of, runs
from ..errors import GeokrigeError, advise
from .crs import middle_longitude
from .grid import Grid, Tile

Rings = list[list[Floats]]  # polygons, each with its outer ring first
_SEGMENTS = 2000  # across the whole mask, so that edges stay in place when they bend


def hull(xy: Floats) -> Rings:
    """Return the convex hull."""
    try:
        corners = ConvexHull(xy - xy[0]).vertices
    except RuntimeError as error:  # QhullError, which SciPy 1.5 does not export
        raise GeokrigeError(
            "The samples lie on one line, so `mask` hull has no area."
            + advise("use `radius` in place of `mask`")
        ) from error
    return [[xy[np.append(corners, corners[0])]]]


def moved(polygons: Rings, move: Callable[[Floats], Floats], segments: int = _SEGMENTS) -> Rings:
    """Reproject polygons, adding vertices along their edges first."""
    rings = [ring for polygon in polygons for ring in polygon]
    longest = extent_of(np.concatenate(rings)) / segments
    dense = []
    for ring in rings:
        edges = np.diff(ring, axis=0)
        pieces = np.maximum(np.ceil(np.hypot(*edges.T) / longest), 1).astype(int)
        edge = np.repeat(np.arange(len(edges)), pieces)
        fraction = runs(np.zeros_like(pieces), pieces) / pieces[edge]
        dense.append(np.vstack([ring[edge] + edges[edge] * fraction[:, None], ring[-1:]]))
    done = iter(np.split(move(np.concatenate(dense)), np.cumsum([len(ring) for ring in dense])))
    return [[next(done) for _ in polygon] for polygon in polygons]


def _unbroken(ring: Floats, turn: float) -> Floats:
    """Let longitudes run on. A ring around a pole then ends one turn from its start."""
    jumps = np.cumsum(np.round(np.diff(ring[:, 0], prepend=ring[0, 0]) / turn))
    return np.column_stack([ring[:, 0] - turn * jumps, ring[:, 1]])


def _winding(ring: Floats, turn: float) -> int:
    return round(float(ring[-1, 0] - ring[0, 0]) / turn)


def _repeated(ring: Floats, turn: float) -> list[Floats]:
    """Return rings that cover the same ground, also in the turns to either side."""
    winding = _winding(ring, turn)
    if winding == 0:
        return [ring + np.array([turns * turn, 0]) for turns in (-1, 0, 1)]
    line = np.vstack([ring[:-1] + np.array([turns * winding * turn, 0]) for turns in (-1, 0, 1)])
    pole = np.copysign(turn / 4, winding * (np.diff(ring[:, 0]) @ ring[1:, 1]))  # the nearer one
    return [np.vstack([line, [line[-1, 0], pole], [line[0, 0], pole], line[0]])]


def laid_flat(polygons: Rings, turn: float, middle: float | None) -> tuple[Rings, float]:
    """Make polygons with short edges fill the right cells, within half a turn of a longitude.

    Return them and that longitude, which is chosen if `middle` is None.
    """
    polygons = [[_unbroken(ring, turn) for ring in polygon] for polygon in polygons]
    if middle is None:
        outer = [polygon[0][:, 0] for polygon in polygons]
        all_round = max(map(np.ptp, outer)) > turn * (1 - 1e-9)
        middle = 0.0 if all_round else middle_longitude(np.concatenate(outer), turn)
    rings = [ring for polygon in polygons for ring in polygon]
    for ring in rings:
        centre = (ring[:, 0].min() + ring[:, 0].max()) / 2
        ring[:, 0] -= turn * np.round((centre - middle) / turn)
    if not any(_winding(r, turn) or np.abs(r[:, 0] - middle).max() > turn / 2 for r in rings):
        return polygons, middle
    flat = []
    for outline, *holes in polygons:
        copies = [[copy] for copy in _repeated(outline, turn)]
        middles = np.array([(ring[:, 0].min() + ring[:, 0].max()) / 2 for (ring,) in copies])
        for ring in (copy for hole in holes for copy in _repeated(hole, turn)):
            copies[np.abs(middles - ring[:, 0].mean()).argmin()].append(ring)
        flat += copies
    return flat, middle


class Mask:
    """The union of polygons on a grid, kept as the places where each row enters or leaves it."""

    def __init__(self, polygons: Rings, grid: Grid) -> None:
        self.polygons = polygons
        starts, ends, signs = [], [], []
        for polygon in polygons:
            for index, ring in enumerate(polygon):
                cells = (ring - (grid.left, grid.top)) / (grid.cell_width, -grid.cell_height) - 0.5
                x, y = (cells - cells[0]).T
                turning = np.sign(x[:-1] @ y[1:] - x[1:] @ y[:-1])
                starts.append(cells[:-1])
                ends.append(cells[1:])
                signs.append(np.full(len(ring) - 1, turning if index else -turning))
        (x0, y0), (x1, y1) = np.concatenate(starts).T, np.concatenate(ends).T
        first, stop = np.clip(np.ceil(np.sort([y0, y1], axis=0)), 0, grid.height).astype(int)
        edge, row = np.repeat(np.arange(len(x0)), stop - first), runs(first, stop - first)
        crossing = x0[edge] + (row - y0[edge]) / (y1 - y0)[edge] * (x1 - x0)[edge]
        column = np.clip(np.ceil(crossing), 0, grid.width).astype(int)
        self._stride = grid.width + 1
        places = row * self._stride + column
        order = np.argsort(places)
        self._places = places[order]
        # Every row's crossings cancel, so one running sum serves all rows.
        steps = (np.concatenate(signs) * np.sign(y1 - y0))[edge]
        self._winding = np.append(0, np.cumsum(steps[order]))
        self.cell_count = int(np.diff(self._places)[self._winding[1:-1] > 0].sum())

    def locate(self, ranks: Ints) -> tuple[Ints, Ints]:
        """Return the rows and columns of cells that are inside, counted row by row from zero."""
        ends = np.cumsum(np.diff(self._places) * (self._winding[1:-1] > 0))
        run = np.searchsorted(ends, ranks, side="right")
        rows, columns = np.divmod(self._places[run + 1] - (ends[run] - ranks), self._stride)
        return rows, columns

    def holds(self, rows: Ints, columns: Ints) -> Bools:
        """Say which cells are inside."""
        places = np.searchsorted(self._places, rows * self._stride + columns, side="right")
        return np.asarray(self._winding[places] > 0)

    def inside(self, tile: Tile) -> Bools | None:
        """Return a tile's cells, row by row; None if it has none inside."""
        first = (tile.row + np.arange(tile.height)) * self._stride + tile.column
        before = np.searchsorted(self._places, first, side="right")
        after = np.searchsorted(self._places, first + tile.width - 1, side="right")
        if (before == after).all() and not (self._winding[before] > 0).any():
            return None
        cells = (first[:, None] + np.arange(tile.width)).ravel()
        inside: Bools = self._winding[np.searchsorted(self._places, cells, side="right")] > 0
        return inside if inside.any() else None
