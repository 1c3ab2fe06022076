"""From a plan and a model to tiles, and from tiles to a GeoTIFF."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..arrays import Bools, Floats
from ..errors import GeokrigeError
from ..options.grid import GridRequest
from ..runtime.cancelling import checkpoint
from ..runtime.feedback import Feedback, Log
from ..spatial.crs import label
from ..spatial.grid import Tile
from .bands import BandMaker, reported_counts
from .covariates import Drift
from .geotiff import BLOCK_SIZE, MapOutput, file_tags
from .modelling import Fit, with_log
from .planning import Plan, cell_unit, plan_grid
from .preparing import CleanSamples
from .summary import Summary
from .tiles import Preview, TileJob, TileOrder, TileResult, TileRunner, run_in_threads

TILE_SIZE = BLOCK_SIZE


@dataclass(frozen=True)
class Tiles:
    """A map that is computed tile by tile, as it is read."""

    plan: Plan
    job: TileJob
    drift: Drift
    runner: TileRunner = run_in_threads

    def order(self, tile: Tile, inside: Bools | None) -> TileOrder:
        """Read a tile's drift here, so that workers need no access to files."""
        order = TileOrder(tile, None if inside is None or inside.all() else inside)
        if not self.drift.covariates:
            return order
        return replace(order, drift=self.drift.at(self.job.targets(order)[1]))

    def _orders(self) -> Iterator[TileOrder]:
        mask = self.plan.mask
        for tile in self.plan.grid.tiles(TILE_SIZE):
            checkpoint()
            inside = None if mask is None else mask.inside(tile)
            if mask is not None and inside is None:
                continue
            order = self.order(tile, inside)
            for bands in self.job.band_runs:
                yield replace(order, tile=replace(tile, bands=bands))

    def stream(self) -> closing[Any]:
        """Start the work; the context gives the results, and stops what is left of it."""
        return closing(self.runner(self.job, self._orders()))


def choose_dtype(values: Floats, given: str | None, log: Log) -> str:
    """Take float32, unless that would lose the variation of these values."""
    spread, size = float(np.std(values)), float(np.abs(values).max())
    fits_single = np.ptp(values) == 0 or (spread > 1e-5 * size and spread > 1e-15 and size < 1e15)
    if not fits_single and given is None:
        log.note("The raster is float64: float32 cannot hold these values.")
    elif not fits_single and given == "float32":
        log.warn("`dtype` float32 is too coarse for these values. Use float64.")
    return given or ("float32" if fits_single else "float64")


class Watcher(Protocol):
    """Measures a map while it is written."""

    def add(self, result: TileResult) -> None:
        """Take in a tile."""

    def completed(self, summary: Summary) -> Summary:
        """Add to the summary, after the last tile and before the tags are written."""


def write_map(
    tiles: Tiles,
    output: MapOutput,
    summary: Summary,
    stored: Mapping[str, Any],
    log: Log,
    watcher: Watcher | None = None,
) -> tuple[Summary, Preview]:
    """Write the map with the options to be stored, and add the cells to the summary."""
    grid, job, names = tiles.plan.grid, tiles.job, tiles.job.names
    layout = {
        "width": grid.width,
        "height": grid.height,
        "res": [float(grid.cell_width), float(grid.cell_height)],
        "unit": cell_unit(grid),
        "bounds": [float(edge) for edge in grid.bounds],
        "crs": label(grid.crs),
        "dtype": job.dtype,
        "bands": names,
    }
    cells, wanted = grid.width * grid.height, tiles.plan.cell_count
    counts, preview = Counter(masked=cells - wanted), Preview(grid)

    def watched(results: Iterable[TileResult]) -> Iterator[TileResult]:
        done = 0
        for result in results:
            if result.tile.bands is None or 0 in result.tile.bands:
                counts.update(result.counts)
                preview.add(result)
            if watcher is not None:
                watcher.add(result)
            yield result
            done += result.counts["visited"] * len(result.values)
            log.progress(done / (wanted * len(names)))

    def completed() -> Summary:
        return replace(summary, grid=layout, counts=reported_counts(counts, cells))

    def final_tags() -> Mapping[str, str]:
        nonlocal summary
        if not counts["estimated"]:
            raise GeokrigeError(
                "No cell can be estimated. Use a larger `radius` or a smaller `min_neighbors`, "
                "and check that any `drift` raster covers the map."
            )
        log.warn(*job.bands.warnings(counts, "cell"))
        summary = summary if watcher is None else watcher.completed(summary)
        log.stage("Finishing the file")
        return file_tags(with_log(completed(), log), stored)

    log.stage("Estimating cells")
    with tiles.stream() as results:
        statistics = output.write(
            grid, names, job.dtype, watched(results), final_tags, job.bands.legend
        )
    layout |= statistics.ranges()
    if output.path is not None:
        log.wrote(output.path)
    return completed(), preview


def sketch_map(clean: CleanSamples, fit: Fit) -> Preview:
    """Compute a coarse map in memory, for a report that has no GeoTIFF to show."""
    plan = plan_grid(clean, GridRequest(), Log(Feedback()))
    grid = replace(
        plan.grid,
        cell_width=2 * plan.grid.cell_width,
        cell_height=2 * plan.grid.cell_height,
        width=-(-plan.grid.width // 2),
        height=-(-plan.grid.height // 2),
    )
    job = TileJob(BandMaker(fit.model, fit.coding), grid, plan.to_working, False, "float64")
    preview = Preview(grid)
    with Tiles(replace(plan, grid=grid), job, clean.drift).stream() as results:
        for result in results:
            preview.add(result)
    return preview
