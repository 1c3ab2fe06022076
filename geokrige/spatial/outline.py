"""Find the edge of a union of polygons, and which points lie inside it."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Bools, Floats
from ..arrays.ordering import bounding_box
from ..arrays.polylines import chainages, points_along
from .grid import grid_holding
from .mask import Mask, Rings

_PLACES = 8000  # accuracy against speed: along all rings together
_CELLS_PER_STEP = 8  # accuracy
# Irrational, so that no cell centre falls on a place where the polygons follow a grid.
_PHASE = (3 - math.sqrt(5)) / 2


class Outline:
    """Close, even places around the union, islands included. Shared borders have none."""

    def __init__(self, polygons: Rings) -> None:
        rings = [ring for polygon in polygons for ring in polygon]
        self.step = sum(float(chainages(ring)[-1]) for ring in rings) / _PLACES
        (left, bottom), (right, top) = bounding_box(np.concatenate(rings))
        margin = 4 * self.step
        bounds = left - margin, bottom - margin, right + margin, top + margin
        self._grid = grid_holding(bounds, self.step / _CELLS_PER_STEP, None)
        self._mask = Mask(polygons, self._grid)
        places = [points_along(ring, self.step, 4, _PHASE) for ring in rings]
        xy = np.concatenate(places)
        ahead = np.concatenate([np.roll(p, -1, axis=0) - np.roll(p, 1, axis=0) for p in places])
        aside = ahead[:, ::-1] * [1, -1] / np.maximum(np.hypot(*ahead.T), 1e-300)[:, None]
        # A border has the union on both sides, even across a sliver between badly drawn zones.
        kept = ~(self.holds(xy + aside * self.step / 2) & self.holds(xy - aside * self.step / 2))
        self.xy: Floats = xy[kept]
        self.ring = np.repeat(np.arange(len(rings)), [len(p) for p in places])[kept]
        self.is_island: Bools = np.concatenate([np.arange(len(p)) > 0 for p in polygons])[self.ring]

    def holds(self, xy: Floats) -> Bools:
        """Say which points lie inside, to within a cell."""
        grid = self._grid
        rows = np.clip((grid.top - xy[:, 1]) / grid.cell_height, 0, grid.height - 1)
        columns = np.clip((xy[:, 0] - grid.left) / grid.cell_width, 0, grid.width - 1)
        return self._mask.holds(rows.astype(np.int64), columns.astype(np.int64))
