"""A small copy of a map, gathered while its tiles stream past."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..spatial.grid import Grid
from .tiles import TileResult

_LONGEST_SIDE = 800


class Preview:
    """Every few cells of the estimate and its variance; NaN where there is none."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._step = -(-max(grid.width, grid.height) // _LONGEST_SIDE)
        shape = (-(-grid.height // self._step), -(-grid.width // self._step))
        self.values: Floats = np.full((2, *shape), np.nan)

    def add(self, result: TileResult) -> None:
        """Take in a tile."""
        tile, step = result.tile, self._step
        kept = result.values[:2, -tile.row % step :: step, -tile.column % step :: step]
        row, column = -(-tile.row // step), -(-tile.column // step)
        bands, height, width = kept.shape
        self.values[:bands, row : row + height, column : column + width] = kept
