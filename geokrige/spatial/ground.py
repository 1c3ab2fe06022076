"""Areas on the ground, in square metres on the ellipsoid, whatever a map's CRS.

The area of a cell, a(x, y), is measured at a lattice of places and interpolated between them. A
polygon's is the integral of A dy around it, where A is the integral of a dx (Green's theorem). So
the parts of a region add up to the whole, even if it goes round the globe or holds a pole.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.ordering import runs
from .crs import Reprojection
from .grid import Grid
from .mask import Rings

# Accuracy: the places along each side, and their spacing on all but the largest maps.
_LEAST_PLACES, _MOST_PLACES, _METRES_APART = 9, 193, 50_000
_STEP = 1e-3  # of the distance between places, over which a cell's sides are measured


def _geocentric(angles: Floats, crs: CRS) -> Floats:
    longitude, latitude = angles.T * crs.axis_info[0].unit_conversion_factor
    ellipsoid = crs.get_geod()
    radius, squared = (1.0, 0.0) if ellipsoid is None else (ellipsoid.a, ellipsoid.es)
    normal = radius / np.sqrt(1 - squared * np.sin(latitude) ** 2)
    x, y = normal * np.cos(latitude) * [np.cos(longitude), np.sin(longitude)]
    return np.column_stack([x, y, normal * (1 - squared) * np.sin(latitude)])


def _interpolated(table: Floats, across: Floats, down: Floats) -> Floats:
    """Interpolate bilinearly, at shares of the table's width and height."""
    last = len(table) - 1
    x, y = across * last, down * last
    column, row = x.astype(int).clip(0, last - 1), y.astype(int).clip(0, last - 1)
    x, y = x - column, y - row
    upper, lower = ((1 - x) * table[r, column] + x * table[r, column + 1] for r in (row, row + 1))
    return np.asarray((1 - y) * upper + y * lower)


@dataclass(frozen=True)
class Ground:
    """The ground under a grid."""

    grid: Grid
    table: Floats  # a cell's area at places from edge to edge, north first

    @classmethod
    def of(cls, grid: Grid, between: Callable[[CRS, CRS], Reprojection]) -> Ground:
        """Measure it. `between` prepares the move from one CRS to another."""
        crs, cell = grid.crs, np.array([grid.cell_width, grid.cell_height])
        if crs is None or (angular := crs.geodetic_crs) is None:
            return cls(grid, np.full((2, 2), cell.prod()))
        left, bottom, right, top = grid.bounds
        metres = crs.axis_info[0].unit_conversion_factor * (6.4e6 if crs.is_geographic else 1)
        count = math.ceil(max(right - left, top - bottom) * metres / _METRES_APART)
        count = min(max(count, _LEAST_PLACES), _MOST_PLACES)
        x, y = np.meshgrid(np.linspace(left, right, count), np.linspace(top, bottom, count))
        xy, move = np.column_stack([x.ravel(), y.ravel()]), between(crs, angular)
        steps = np.maximum(_STEP / count * np.array([right - left, top - bottom]), 1 / metres)
        east, north = (
            _geocentric(move(xy + step), angular) - _geocentric(move(xy - step), angular)
            for step in np.diag(steps / 2)
        )
        areas = np.linalg.norm(np.cross(east, north), axis=1) * (cell / steps).prod()
        if (lost := np.isnan(areas)).all():
            areas[:] = cell.prod() * metres**2
        elif lost.any():  # beyond the edge of the world
            areas[lost] = areas[~lost][cKDTree(xy[~lost]).query(xy[lost])[1]]
        return cls(grid, areas.reshape(count, count))

    def cell_areas(self, rows: Ints, columns: Ints) -> Floats:
        """Return the areas of cells. The rows and columns are broadcast against each other."""
        grid = self.grid
        return _interpolated(self.table, (columns + 0.5) / grid.width, (rows + 0.5) / grid.height)

    def areas(self, polygons: Rings) -> Floats:
        """Return the areas of polygons within the grid."""
        grid, table, rings = self.grid, self.table, [ring for each in polygons for ring in each]
        left, bottom, right, top = grid.bounds
        at = (np.concatenate(rings) - (left, top)) / (right - left, bottom - top)
        ring = np.repeat(np.arange(len(rings)), [*map(len, rings)])
        steps = np.diff(at, axis=0) * (ring[1:] == ring[:-1])[:, None]
        pieces = np.ceil(4 * len(table) * np.maximum(*np.abs(steps.T))).astype(int)
        edge = np.repeat(np.arange(len(steps)), pieces)
        steps = steps[edge] / pieces[edge, None]
        middles = at[edge] + (runs(np.zeros_like(pieces), pieces)[:, None] + 0.5) * steps
        sums = (np.cumsum(table, axis=1) - (table + table[:, :1]) / 2) / (len(table) - 1)
        terms = _interpolated(sums, *middles.T) * steps[:, 1]
        enclosed = np.abs(np.bincount(ring[edge], terms, len(rings))) * grid.width * grid.height
        counts = np.array([*map(len, polygons)])
        outer = np.cumsum(counts) - counts
        return np.asarray(np.maximum(2 * enclosed[outer] - np.add.reduceat(enclosed, outer), 0))
