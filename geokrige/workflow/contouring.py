"""Gather what contours need while a map's tiles stream past, and make their tables."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..choices import MOST_CONTOURED_CELLS
from ..contours import shapes
from ..contours.classes import CellDistributions, class_shares
from ..contours.levels import check_interval, choose_levels
from ..contours.shapes import Geometry, ShapeTable
from ..contours.tracing import Outlines, Tracing
from ..errors import GeokrigeError, advise, listed
from ..options.contours import Levels
from ..options.jobs import MapOptions
from ..runtime.feedback import Log
from ..spatial.crs import full_turn, near_longitude
from ..spatial.grid import Grid, round_size
from ..spatial.ground import Ground
from ..spatial.mask import moved
from .planning import Plan
from .preparing import CleanSamples
from .summary import Summary
from .tiles import TileJob, TileOrder, TileResult

_KEPT_CELLS = 2**20  # memory: the cells whose predictive distribution is kept
_NARROW = 4.0  # cells across a mask, of which a quarter is then extrapolated
_NOTICEABLE = 0.05  # of the mask's outline


def check_size(grid: Grid) -> None:
    """Refuse a grid that is too large to contour, since that is done in memory and all at once."""
    if (cells := grid.width * grid.height) > MOST_CONTOURED_CELLS:
        coarser = math.sqrt(cells / MOST_CONTOURED_CELLS)
        least = round_size(1.01 * coarser * grid.cell_width, at_least=True)
        raise GeokrigeError(
            f"The grid has {grid.width:,} x {grid.height:,} cells, and contours can be made of at "
            f"most {MOST_CONTOURED_CELLS:,}."
            + advise(f"use a `res` of {least:g} or more", "map a smaller area")
        )


def check_levels(clean: CleanSamples, options: MapOptions) -> None:
    """Refuse, before the work, an interval that is far too small for these samples."""
    if options.interval is not None:
        spread = np.quantile(clean.samples.values, [0.1, 0.9]).tolist()
        check_interval(options.interval, *(spread if options.indicator is None else (0, 1)))


@dataclass(frozen=True)
class _KeepingJob(TileJob):
    """Also returns the predictive distribution in every `stride`th row and column."""

    stride: int

    def __call__(self, order: TileOrder) -> TileResult:
        tile, stride, (cells, targets) = order.tile, self.stride, self.cells(order)
        values, counts, estimates = self.bands.mapped(targets)
        result = self.result(order, cells, values, counts)
        if estimates.distribution is None:
            return result
        rows, columns = np.divmod(cells, tile.width)
        rows, columns, kept = rows + tile.row, columns + tile.column, ~np.isnan(values[0])
        if stride > 1:
            kept &= (rows % stride == 0) & (columns % stride == 0)
            rows, columns = rows // stride, columns // stride
        numbers = (rows * -(-self.grid.width // stride) + columns)[kept].astype(np.int32)
        return replace(result, kept=(numbers, estimates.distribution.subset(np.flatnonzero(kept))))


class Surroundings:
    """What the contours of a map need besides its estimates."""

    def __init__(self, plan: Plan, clean: CleanSamples, options: MapOptions) -> None:
        self.grid, self.request = plan.grid, options.only(Levels)
        self._mask = None if plan.mask is None else plan.mask.polygons
        self._georeference, self._obstacles = clean.georeference, clean.samples.metric.obstacles
        stride = math.ceil(math.sqrt(plan.cell_count / _KEPT_CELLS))
        self.kept = CellDistributions(stride, options.clip)

    def keeping(self, job: TileJob) -> TileJob:
        """Return a job whose tiles bring what `confidence` needs, if contours can be made."""
        fits = self.grid.width * self.grid.height <= MOST_CONTOURED_CELLS
        return _KeepingJob(**vars(job), stride=self.kept.stride) if fits else job

    @cached_property
    def ground(self) -> Ground:
        """What measures areas."""
        return Ground.of(self.grid, self._georeference.between)

    @cached_property
    def outlines(self) -> Outlines:
        """The mask and the barriers."""
        if (obstacles := self._obstacles) is None:
            return Outlines(self._mask)
        grid, working = self.grid, self._georeference.working
        parts = [[*rings] for rings in obstacles.land] + [[xy] for xy in obstacles.lines]
        if parts and grid.crs != working:
            parts = moved(parts, self._georeference.between(working, grid.crs))
        if turn := full_turn(grid.crs):
            middle = (grid.bounds[0] + grid.bounds[2]) / 2
            parts = [
                [np.column_stack([near_longitude(xy[:, 0], middle, turn), xy[:, 1]]) for xy in part]
                for part in parts
            ]
        parts = [[xy[np.isfinite(xy[:, 0])] for xy in part] for part in parts]
        land, lines = parts[: len(obstacles.land)], parts[len(obstacles.land) :]
        within = obstacles.water is not None
        return Outlines(self._mask, within, land, [xy for (xy,) in lines if len(xy) > 1])


class Contours:
    """A map's contours, as tables."""

    def __init__(
        self, values: Floats, around: Surroundings, request: Levels, geometry: Geometry, log: Log
    ) -> None:
        check_size(around.grid)
        self._values, self._around, self.grid = values, around, around.grid
        self.levels = levels = choose_levels(values, request)
        self._tracing = Tracing(around.grid, values, around.outlines, levels, geometry)
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        span = f"the estimates run from {low:.5g} to {high:.5g}"
        missed = [f"{level:.12g}" for level in levels if level not in self._tracing.crossing]
        if len(missed) == len(levels):
            log.warn(f"No contour crosses the map: {span}.")
        elif missed:
            log.note(f"There is no contour at {listed(missed)}, as {span}.")
        if (share := self._tracing.unsupported) > _NOTICEABLE:
            log.warn(
                f"The `mask` is narrower than the cells along {share:.0%} of its outline. The "
                "contours there take the value of the nearest cell." + advise("use a smaller `res`")
            )
        elif around.outlines.mask is not None and (width := self._tracing.width) < _NARROW:
            log.warn(
                f"The `mask` is only about {width:.1f} cells wide. Much of it lies beyond the last "
                "cells' centres, where contours and their areas are guesses."
                + advise("use a smaller `res`")
            )

    @cached_property
    def lines(self) -> ShapeTable:
        """The lines, with `level`."""
        lines, levels = self._tracing.lines
        encoded = [*map(shapes.line, lines)]
        return ShapeTable(shapes.LINE, encoded, self.grid.crs, {"level": levels})

    @cached_property
    def filled(self) -> tuple[ShapeTable, list[dict[str, Any]]]:
        """The polygons with `low`, `high`, `area` and `confidence`, and each class's areas."""
        around, levels, (polygons, classes) = self._around, self.levels, self._tracing.polygons
        ground, areas = around.ground, around.ground.areas(polygons)
        confidence, expected = np.full(len(polygons), np.nan), [None] * (len(levels) + 1)
        if any(len(cells) for cells, _ in around.kept.tiles):
            surface = around.kept, self._values, self._tracing.lattice, ground
            confidence, shares = class_shares(polygons, classes, areas, levels, *surface)
            expected = shares.tolist()
        ends = [None, *levels, None]
        low, high = np.array(ends, float)[[classes, classes + 1],]
        columns = {"low": low, "high": high, "area": areas, "confidence": confidence}
        encoded = [*map(shapes.polygon, polygons)]
        rows = zip(ends, ends[1:], np.bincount(classes, areas, len(levels) + 1).tolist(), expected)
        table = [dict(zip(("low", "high", "area", "expected_area"), row)) for row in rows]
        return ShapeTable(shapes.POLYGON, encoded, around.grid.crs, columns), table


class ContourWatcher:
    """A `gridding.Watcher` that traces the contours which are asked for, once the map is whole."""

    def __init__(
        self, around: Surroundings, options: MapOptions, geometry: Geometry | None, log: Log
    ) -> None:
        self._around, self._options, self._geometry, self._log = around, options, geometry, log
        self._values: Floats | None = None
        self.tables: list[tuple[Any, ShapeTable]] = []  # each with its output

    def add(self, result: TileResult) -> None:
        """Take in a tile."""
        grid, tile = self._around.grid, result.tile
        if result.kept is not None:
            self._around.kept.tiles.append(result.kept)
        if self._geometry is not None:
            if self._values is None:
                self._values = np.full((grid.height, grid.width), np.nan, result.values.dtype)
            rows = slice(tile.row, tile.row + tile.height)
            self._values[rows, tile.column : tile.column + tile.width] = result.values[0]

    def completed(self, summary: Summary) -> Summary:
        """Trace, and add the levels and the areas."""
        around, options = self._around, self._options
        if self._geometry is None or self._values is None:
            return summary
        self._log.stage("Tracing the contours")
        contours = Contours(self._values, around, around.request, self._geometry, self._log)
        summary = replace(summary, levels=contours.levels)
        if options.contours is not None:
            self.tables.append((options.contours, contours.lines))
        if options.filled_contours is not None:
            polygons, summary.areas = contours.filled
            self.tables.append((options.filled_contours, polygons))
        return summary
