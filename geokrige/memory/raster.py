"""A map's tiles, gathered into arrays."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from ..arrays import Floats
from ..spatial.grid import Grid, Tile
from ..values.coding import Legend
from ..workflow.geotiff import BLOCK_SIZE, MapOutput, Statistics
from ..workflow.tiles import TileResult


class MemoryRaster:
    """A `MapOutput` that keeps all that a GeoTIFF would hold, and can pass it on to one."""

    path = None

    def write(
        self,
        grid: Grid,
        names: list[str],
        dtype: str,
        results: Iterable[TileResult],
        final_tags: Callable[[], Mapping[str, str]],
        legend: Legend,
    ) -> Statistics:
        """Take every tile."""
        self.grid, self.names, self.legend = grid, names, legend
        self.values: Floats = np.full((len(names), grid.height, grid.width), np.nan, dtype)
        statistics = Statistics(len(names))
        for result in results:
            self._window(result.tile)[:] = result.values
            statistics.add(result.values)
        self.tags = final_tags()
        return statistics

    def _window(self, tile: Tile) -> Floats:
        rows = slice(tile.row, tile.row + tile.height)
        return self.values[:, rows, tile.column : tile.column + tile.width]

    def _tiles(self) -> Iterator[TileResult]:
        for tile in self.grid.tiles(BLOCK_SIZE):
            values = self._window(tile)
            # The caller may have blanked cells in one band, and the bands of a file share them.
            yield TileResult(
                tile, np.where(np.isnan(values).any(axis=0), np.nan, values), Counter()
            )

    def copy_to(self, output: MapOutput) -> None:
        """Write the arrays as they are now."""
        dtype = self.values.dtype.name
        output.write(self.grid, self.names, dtype, self._tiles(), lambda: self.tags, self.legend)
