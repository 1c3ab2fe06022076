"""Lay out the output grid and its mask."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box
from ..errors import GeokrigeError, advise, counted, quoted, refuse
from ..options.grid import GridRequest
from ..options.kinds import Extent
from ..runtime.feedback import Log
from ..spatial import mask as masks
from ..spatial.crs import (
    Reprojection,
    full_turn,
    is_local,
    label,
    middle_longitude,
    near_longitude,
    parse_crs,
    stored_crs,
)
from ..spatial.grid import (
    Bounds,
    Grid,
    default_resolution,
    grid_holding,
    grid_like,
    grid_over,
    round_size,
    surround,
    with_pole,
)
from ..spatial.layer import Polygons, Raster
from .georeference import Georeference, require_placed
from .preparing import CleanSamples, check_overlap

_LONGEST_SIDE = 2**31 - 1  # GDAL's limit


@dataclass(frozen=True)
class Plan:
    """The cells to estimate."""

    grid: Grid
    mask: masks.Mask | None
    to_working: Reprojection
    mask_name: str | None

    @property
    def cell_count(self) -> int:
        """How many cells lie inside the mask."""
        return self.grid.width * self.grid.height if self.mask is None else self.mask.cell_count

    def some_positions(self, count: int) -> tuple[Ints, Ints]:
        """Return the rows and columns of a seeded, evenly spread choice of cells."""
        grid, mask, total = self.grid, self.mask, self.cell_count
        shares = (np.arange(count) + np.random.default_rng(0).random(count)) / count
        ranks = np.unique((shares * total).astype(np.int64))[:total]
        return np.divmod(ranks, grid.width) if mask is None else mask.locate(ranks)

    def some_cells(self, count: int) -> Floats:
        """Return the centres of those cells, in the working CRS."""
        grid, (rows, columns) = self.grid, self.some_positions(count)
        x = grid.left + (columns + 0.5) * grid.cell_width
        y = grid.top - (rows + 0.5) * grid.cell_height
        xy = self.to_working(np.column_stack([x, y]))
        return np.asarray(xy[np.isfinite(xy).all(axis=1)])


def _lattice(bounds: Sequence[float]) -> Floats:
    """Return points all over a rectangle, since its image in another CRS is not one."""
    left, bottom, right, top = bounds
    x, y = np.meshgrid(np.linspace(left, right, 41), np.linspace(bottom, top, 41))
    return np.column_stack([x.ravel(), y.ravel()])


def _bounds_of(xy: Floats, what: str, crs: CRS | None) -> Bounds:
    require_placed(xy, what, crs)
    (left, bottom), (right, top) = (corner.tolist() for corner in bounding_box(xy))
    return left, bottom, right, top


def _output_crs(
    georeference: Georeference, request: GridRequest, like: Raster | None, log: Log
) -> CRS | None:
    if like is not None:
        return georeference.crs_of(like.name, like.crs, log)
    if request.dst_crs is None or (georeference.working is None and is_local(request.dst_crs)):
        return georeference.for_maps or georeference.working
    why = "the samples have no georeference"
    refuse(georeference.working is None, "`dst_crs`", "`src_crs` local", why)
    return parse_crs(request.dst_crs, "dst_crs")


def _extent(
    georeference: Georeference, xy: Floats, source: CRS | None, crs: CRS | None, what: str
) -> Bounds:
    """Return the bounds of points in another CRS, with any pole that they surround."""
    moved, turn = georeference.between(source, crs)(xy), full_turn(crs)
    if turn is None or not np.isfinite(moved).all():
        return _bounds_of(moved, what, crs)
    longitudes = near_longitude(moved[:, 0], middle_longitude(moved[:, 0], turn), turn)
    bounds = _bounds_of(np.column_stack([longitudes, moved[:, 1]]), what, crs)
    ends = np.array([[0, -turn / 4], [0, turn / 4]])
    for latitude, place in zip(ends[:, 1].tolist(), georeference.between(crs, source)(ends)):
        if not full_turn(source) and surround(xy, place):
            bounds = with_pole(bounds, latitude, turn)
    return bounds


def _mask_rings(
    clean: CleanSamples, given: Polygons | str, crs: CRS | None, middle: float | None, log: Log
) -> tuple[masks.Rings, Bounds]:
    if isinstance(given, Polygons):
        if not given.parts:
            raise GeokrigeError(
                f"The `mask` {quoted(given.name)} is empty: it has no polygon with any area."
            )
        if given.repaired:
            log.warn(
                f"{counted(given.repaired, 'invalid polygon')} in the `mask` had to be repaired."
            )
        rings, source = given.parts, clean.georeference.crs_of(given.name, given.crs, log)
    else:
        rings, source = masks.hull(clean.samples.xy), clean.georeference.working
    turn = full_turn(crs)
    if source != crs or turn:
        rings = masks.moved(rings, clean.georeference.between(source, crs))
    bounds = _bounds_of(np.concatenate([r for p in rings for r in p]), "The `mask`", crs)
    if turn:
        rings, middle = masks.laid_flat(rings, turn, middle)
        left, bottom, right, top = _bounds_of(np.concatenate([p[0] for p in rings]), "", crs)
        return rings, (max(left, middle - turn / 2), bottom, min(right, middle + turn / 2), top)
    # The edges were made short before they were moved, so a long one has crossed the whole map.
    longest = max(np.abs(np.diff(polygon[0][:, 0])).max() for polygon in rings)
    if source != crs and longest > 0.9 * max(bounds[2] - bounds[0], bounds[3] - bounds[1]):
        raise GeokrigeError(
            f"The `mask` goes round a pole or crosses the edge of the world in {label(crs)}."
            + advise("clip it", "set `dst_crs` to longitude and latitude or a centred projection")
        )
    return rings, bounds


def plan_grid(
    clean: CleanSamples,
    request: GridRequest,
    log: Log,
    mask: Polygons | str | None = None,
    like: Raster | None = None,
) -> Plan:
    """Choose the cells, given the request's opened inputs. The only text for `mask` is hull.

    Everything that can be refused is refused here, before anything is fitted.
    """
    georeference, samples = clean.georeference, clean.samples
    crs = _output_crs(georeference, request, like, log)
    georeference.check_datum(crs, log)
    grid = None if like is None else grid_like(like, crs)
    bounds = None if grid is None else grid.bounds
    if request.bounds is not None:
        outline = _lattice(request.bounds)
        own = stored_crs(request.bounds.crs) if isinstance(request.bounds, Extent) else None
        if own is not None and own != crs:
            georeference.check_datum(own, log)
            bounds = _extent(georeference, outline, own, crs, "The `bounds`")
        else:
            bounds = _bounds_of(outline, "The `bounds`", crs)
    middle = None if bounds is None else (bounds[0] + bounds[2]) / 2
    to_working, rings = georeference.between(crs, georeference.working), None
    if bounds is not None:
        what = "the template in `like`" if grid else f"the area in `bounds`, read in {label(crs)},"
        check_overlap(samples, what, to_working(_lattice(bounds)), log)
    if mask is not None:
        rings, mask_bounds = _mask_rings(clean, mask, crs, middle, log)
        check_overlap(samples, "the `mask`", to_working(_lattice(mask_bounds)), log)
        bounds = bounds or mask_bounds
    if bounds is None:
        bounds = _extent(georeference, samples.xy, georeference.working, crs, "The samples")
        if len(samples) == 1:
            raise GeokrigeError(
                "There is 1 sample, which covers no area. A map needs at least 5 at different "
                "places, or `bounds` and a given variogram."
            )
    size = request.res or default_resolution(bounds)
    if grid is None and request.bounds is None and not isinstance(mask, Polygons):
        grid = grid_holding(bounds, size, crs)
    grid = grid or grid_over(bounds, size, crs, snap=request.bounds is None)
    _check_size(grid, request, log)
    inside = None if rings is None else masks.Mask(rings, grid)
    if inside is not None and inside.cell_count == 0:
        raise GeokrigeError(
            "The `mask` covers no cell centre of the grid."
            + advise("check that it overlaps the grid", "use a smaller `res`")
        )
    return Plan(grid, inside, to_working, mask.name if isinstance(mask, Polygons) else mask)


def _check_size(grid: Grid, request: GridRequest, log: Log) -> None:
    cells, limit = grid.width * grid.height, request.max_cells
    longest, unit = max(grid.width, grid.height), cell_unit(grid)
    if cells > limit or longest > _LONGEST_SIDE:
        coarser = max(math.sqrt(cells / limit), longest / min(limit, _LONGEST_SIDE))
        least = round_size(1.1 * coarser * grid.cell_width, at_least=True)
        now = f"Its cell size is {grid.cell_width:g} {unit}: "
        usual = f"{default_resolution(grid.bounds):g} is the default"
        raise GeokrigeError(
            f"The grid would have {grid.width:,} x {grid.height:,} cells, above the limit of "
            f"{limit:,.0f}."
            + advise(f"use a `res` of {least:g} or more ({usual})", "raise `max_cells`", lead=now)
        )
    if longest <= 2 and request.res and request.bounds is None:
        log.warn(
            f"A `res` of {request.res:g} {unit} leaves only {counted(cells, 'cell')}. Check its "
            "unit."
        )


def cell_unit(grid: Grid) -> str:
    """Name the unit of the cell size."""
    unit = "metre" if grid.crs is None else grid.crs.axis_info[0].unit_name
    return "m" if unit.casefold() in ("metre", "meter") else unit
