"""The work on one tile, as something that a thread or another machine can do."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..kriging.distribution import Distribution
from ..model.targets import Targets
from ..runtime.threads import threaded_map
from ..spatial.cleaning import located
from ..spatial.crs import Reprojection
from ..spatial.grid import Grid, Tile
from .bands import BandMaker

EXACT_CELLS = 2**17  # speed: a map up to this size takes a moment in double precision
_PREVIEW_SIDE = 800  # cells


@dataclass(frozen=True)
class TileOrder:
    """A tile, with all that had to be read from files for it."""

    tile: Tile
    inside: Bools | None = None  # None: every cell
    drift: Floats | None = None


@dataclass(frozen=True)
class TileResult:
    """A tile's (bands, rows, columns) values, with NaN for nodata."""

    tile: Tile
    values: Floats
    counts: Counter[str]
    kept: tuple[Ints, Distribution] | None = None  # for contours: some cells' distributions


@dataclass(frozen=True)
class TileJob:
    """What all tiles share."""

    bands: BandMaker
    grid: Grid
    to_working: Reprojection
    block: bool
    dtype: str

    @property
    def names(self) -> list[str]:
        """The bands' names."""
        return self.bands.names

    @property
    def band_runs(self) -> list[range | None]:
        """The bands that are computed together; None stands for all."""
        return [None]

    def values_at(self, tile: Tile, cells: Ints, targets: Targets) -> tuple[Floats, Counter[str]]:
        """Return (bands, cells) values for some cells of a tile, and the counts."""
        return self.bands.mapped(targets)[:2]

    def targets(self, order: TileOrder) -> tuple[Ints, Targets]:
        """Return the cells that can be estimated, and where they are in the working CRS."""
        centres = self.grid.centres(order.tile)
        cells = np.arange(len(centres))
        if order.inside is not None:
            cells, centres = cells[order.inside], centres[order.inside]
        sides = np.diag([self.grid.cell_width, self.grid.cell_height])
        if self.to_working.transformer is None:
            return cells, Targets(centres, edges=sides[None] if self.block else None)
        move = self.to_working
        xy, edges = move(centres), None
        known = located(xy)
        if self.block:
            edges = np.stack([move(centres + s / 2) - move(centres - s / 2) for s in sides], axis=1)
            known &= np.isfinite(edges).all(axis=(1, 2))
        return cells[known], Targets(xy[known], edges=None if edges is None else edges[known])

    def __call__(self, order: TileOrder) -> TileResult:
        cells, targets = self.cells(order)
        return self.result(order, cells, *self.values_at(order.tile, cells, targets))

    def cells(self, order: TileOrder) -> tuple[Ints, Targets]:
        """Return what `targets` does, with the drift and whatever shortcuts need."""
        tile, (cells, targets) = order.tile, self.targets(order)
        targets = replace(targets, drift=order.drift)
        if self.grid.width * self.grid.height > EXACT_CELLS and self.dtype == "float32":
            rows = cells // tile.width
            positions = np.array([rows, cells - rows * tile.width]).T
            targets = replace(targets, cells=positions)
        return cells, targets

    def result(
        self, order: TileOrder, cells: Ints, predicted: Floats, counts: Counter[str]
    ) -> TileResult:
        """Lay out the values of some cells as a tile."""
        tile, size = order.tile, order.tile.width * order.tile.height
        counts["visited"] = size if order.inside is None else int(order.inside.sum())
        counts["unplaced"] = counts["visited"] - len(cells)
        values = np.full((len(predicted), size), np.nan, dtype=self.dtype)
        largest = np.finfo(self.dtype).max
        values[:, cells if len(cells) < size else slice(None)] = np.clip(
            predicted, -largest, largest
        )
        return TileResult(tile, values.reshape(-1, tile.height, tile.width), counts)


TileRunner = Callable[[TileJob, Iterable[TileOrder]], Generator[TileResult, None, None]]


def run_in_threads(job: TileJob, orders: Iterable[TileOrder]) -> Generator[TileResult, None, None]:
    """Work on tiles on this computer."""
    return threaded_map(job, orders, job.bands.threads)


class Preview:
    """Every few cells of the estimate and its variance, gathered while the tiles stream past."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._step = -(-max(grid.width, grid.height) // _PREVIEW_SIDE)
        shape = (-(-grid.height // self._step), -(-grid.width // self._step))
        self.values: Floats = np.full((2, *shape), np.nan)

    def add(self, result: TileResult) -> None:
        """Take in a tile."""
        tile, step = result.tile, self._step
        kept = result.values[:2, -tile.row % step :: step, -tile.column % step :: step]
        row, column = -(-tile.row // step), -(-tile.column // step)
        bands, height, width = kept.shape
        self.values[:bands, row : row + height, column : column + width] = kept
