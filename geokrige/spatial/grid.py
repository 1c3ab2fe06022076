"""The geometry of a north-up raster, and its tiles."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..errors import GeokrigeError, quoted
from .crs import full_turn
from .layer import GeoTransform, Raster

Bounds = tuple[float, float, float, float]  # left, bottom, right, top
_DEFAULT_CELLS = 500
_SLACK = 1e-6  # of a cell: rounding must not add a row or a column


@dataclass(frozen=True)
class Tile:
    """A window of cells, in all bands or in a run of them."""

    column: int
    row: int
    width: int
    height: int
    bands: range | None = None  # counted from 0

    def band_numbers(self, total: int) -> list[int]:
        """Return its bands as GDAL numbers them, in a raster that has so many."""
        return [band + 1 for band in self.bands or range(total)]


@dataclass(frozen=True)
class Grid:
    """Cells that run east from `left` and south from `top`."""

    left: float
    top: float
    cell_width: float
    cell_height: float
    width: int
    height: int
    crs: CRS | None

    @property
    def transform(self) -> GeoTransform:
        """GDAL's six numbers."""
        return (self.left, self.cell_width, 0.0, self.top, 0.0, -self.cell_height)

    @property
    def bounds(self) -> Bounds:
        """The outer edges."""
        right = self.left + self.width * self.cell_width
        return (self.left, self.top - self.height * self.cell_height, right, self.top)

    def tiles(self, size: int) -> Iterator[Tile]:
        """Cover the grid, row by row."""
        for row in range(0, self.height, size):
            height = min(size, self.height - row)
            for column in range(0, self.width, size):
                yield Tile(column, row, min(size, self.width - column), height)

    def centres(self, tile: Tile) -> Floats:
        """Return a tile's cell centres, row by row."""
        xy = np.empty((tile.height, tile.width, 2))
        xy[..., 0] = self.left + (tile.column + np.arange(tile.width) + 0.5) * self.cell_width
        rows = tile.row + np.arange(tile.height)[:, None]
        xy[..., 1] = self.top - (rows + 0.5) * self.cell_height
        return xy.reshape(-1, 2)


def round_size(size: float, at_least: bool = False) -> float:
    """Return the nearest of 1, 2, 2.5, 4 and 5 times a power of ten."""
    exponent = math.floor(math.log10(size))
    sizes = [float(f"{step}e{exponent}") for step in (1, 2, 2.5, 4, 5, 10)]
    if at_least:
        return min(candidate for candidate in sizes if candidate >= size * (1 - 1e-12))
    return min(sizes, key=lambda candidate: abs(math.log(candidate / size)))


def default_resolution(bounds: Bounds) -> float:
    """Return a round cell size that gives about 500 cells along the longer side."""
    left, bottom, right, top = bounds
    return round_size(max(right - left, top - bottom) / _DEFAULT_CELLS)


def surround(xy: Floats, place: Floats) -> bool:
    """Say whether a place lies inside the convex hull of some points."""
    if not ((xy.min(axis=0) < place) & (place < xy.max(axis=0))).all():
        return False
    angles = np.sort(np.arctan2(xy[:, 1] - place[1], xy[:, 0] - place[0]))
    return bool(np.diff(angles, append=angles[0] + 2 * np.pi).max() < np.pi)


def with_pole(bounds: Bounds, latitude: float, turn: float) -> Bounds:
    """Stretch bounds to a pole, and all the way round it."""
    return -turn / 2, min(bounds[1], latitude), turn / 2, max(bounds[3], latitude)


def grid_over(bounds: Bounds, size: float, crs: CRS | None, snap: bool) -> Grid:
    """Cover the bounds, from their top left corner or from multiples of the cell size."""
    left, bottom, right, top = bounds
    if snap:
        left = math.floor(left / size + _SLACK) * size
        top = math.ceil(top / size - _SLACK) * size
    width = max(1, math.ceil((right - left) / size - _SLACK))
    height = max(1, math.ceil((top - bottom) / size - _SLACK))
    return Grid(left, top, size, size, width, height, crs)


def grid_holding(bounds: Bounds, size: float, crs: CRS | None) -> Grid:
    """Put a cell under every point within the bounds. A cell owns its west and north edges."""
    left, bottom, right, top = bounds
    grid = grid_over(bounds, size, crs, snap=True)
    edges, slack, turn = grid.bounds, _SLACK * size, full_turn(crs) or math.inf
    sideways = grid.width * size < turn - slack  # not once round the globe, or past a pole
    west, east = sideways and left < edges[0], sideways and right > edges[2] - slack
    north = edges[3] < min(top, turn / 4 - slack)
    south = bottom < edges[1] + slack and edges[1] > slack - turn / 4
    width, height = grid.width + west + east, grid.height + north + south
    return Grid(grid.left - west * size, grid.top + north * size, size, size, width, height, crs)


def grid_like(raster: Raster, crs: CRS | None) -> Grid:
    """Copy a raster's cells."""
    left, cell_width, row_skew, top, column_skew, cell_height = raster.transform
    if row_skew or column_skew or cell_width <= 0 or cell_height >= 0:
        raise GeokrigeError(
            f"{quoted(raster.name)} is rotated, upside down or not georeferenced, and maps are "
            "written north-up. Warp it first, or give `res` and `bounds` in place of `like`."
        )
    return Grid(left, top, cell_width, -cell_height, raster.width, raster.height, crs)
