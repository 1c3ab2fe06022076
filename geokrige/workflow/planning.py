"""Lay out the output grid and its mask."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..checks import check_number, refuse
from ..choices import MAX_CELLS
from ..errors import GeokrigeError, OptionError, counted, quoted
from ..ordering import bounding_box
from ..spatial import mask as masks
from ..spatial.crs import (
    Reprojection,
    full_turn,
    is_local,
    label,
    middle_longitude,
    near_longitude,
    parse_crs,
)
from ..spatial.grid import Bounds, Grid, default_resolution, grid_like, grid_over, round_size
from ..spatial.layer import Polygons, Raster
from .study import Study

HULL = "hull"
_LONGEST_SIDE = 2**31 - 1  # GDAL's limit


@dataclass(frozen=True)
class GridRequest:
    """What the user asked of the grid."""

    res: float | None = None
    bounds: Sequence[float] | None = None
    like: Raster | None = None
    dst_crs: object = None
    mask: Polygons | str | None = None  # the only text is HULL
    max_cells: int = MAX_CELLS
    block: bool = False
    bounds_crs: CRS | None = None  # by default the output's

    def __post_init__(self) -> None:
        check_number("res", self.res, above=1e-30, below=1e30)
        check_number("max_cells", self.max_cells, least=1)
        for name in ("res", "bounds", "dst_crs"):
            both = self.like is not None and getattr(self, name) is not None
            refuse(both, f"`{name}`", "`like`", "the template fixes the cells and the CRS")
        if self.bounds is not None:
            if np.shape(self.bounds) != (4,):
                raise OptionError("`bounds` must be four numbers: left, bottom, right, top.")
            for edge in self.bounds:
                check_number("bounds", edge, above=-1e12, below=1e12)
            left, bottom, right, top = self.bounds
            if left >= right or bottom >= top:
                raise OptionError(
                    f"`bounds` are {left:g} {bottom:g} {right:g} {top:g}; expected left, bottom, "
                    "right, top, with left < right and bottom < top. To cross the antimeridian, "
                    "let right pass 180."
                )


@dataclass(frozen=True)
class Plan:
    """The cells to estimate."""

    grid: Grid
    mask: masks.Mask | None


def _lattice(bounds: Sequence[float]) -> Floats:
    """Return points all over a rectangle, since its image in another CRS is not one."""
    left, bottom, right, top = bounds
    x, y = np.meshgrid(np.linspace(left, right, 41), np.linspace(bottom, top, 41))
    return np.column_stack([x.ravel(), y.ravel()])


def _bounds_of(xy: Floats, what: str, crs: CRS | None) -> Bounds:
    if not np.isfinite(xy).all():
        raise GeokrigeError(
            f"{what} cannot be placed in {label(crs)}. Check both CRSs, and clip anything "
            "worldwide to the study area."
        )
    (left, bottom), (right, top) = (corner.tolist() for corner in bounding_box(xy))
    return left, bottom, right, top


def _output_crs(study: Study, request: GridRequest) -> CRS | None:
    if request.like is not None:
        return study.crs_of(request.like.name, request.like.crs)
    if request.dst_crs is None or (study.crs is None and is_local(request.dst_crs)):
        return study.crs
    refuse(study.crs is None, "`dst_crs`", "`src_crs` local", "the samples have no georeference")
    return parse_crs(request.dst_crs, "dst_crs")


def _mover(
    source: CRS | None, target: CRS | None, middle: float | None
) -> Callable[[Floats], Floats]:
    """Return a reprojection whose longitudes, if it gives any, do not jump near `middle`."""
    move, turn = Reprojection.between(source, target), full_turn(target)

    def unwrapped(xy: Floats) -> Floats:
        xy = move(xy)
        if turn is None or not np.isfinite(xy).all():
            return xy
        centre = middle_longitude(xy[:, 0], turn) if middle is None else middle
        return np.column_stack([near_longitude(xy[:, 0], centre, turn), xy[:, 1]])

    return unwrapped


def _mask_rings(
    study: Study, given: Polygons | str, crs: CRS | None, middle: float | None
) -> masks.Rings:
    if isinstance(given, Polygons):
        if not given.parts:
            raise GeokrigeError(
                f"The `mask` {quoted(given.name)} is empty: it has no polygon with any area."
            )
        if given.repaired:
            study.warn(
                [f"{counted(given.repaired, 'invalid polygon')} in the `mask` had to be repaired."]
            )
        rings, source = given.parts, study.crs_of(given.name, given.crs)
    else:
        rings, source = masks.hull(study.samples.xy), study.crs
    if source == crs and not full_turn(crs):
        return rings
    return masks.moved(rings, _mover(source, crs, middle))


def plan_grid(study: Study, request: GridRequest) -> Plan:
    """Choose the cells. Everything that can be refused is refused before anything is fitted."""
    crs = _output_crs(study, request)
    grid = None if request.like is None else grid_like(request.like, crs)
    bounds = None if grid is None else grid.bounds
    if request.bounds is not None:
        outline = _lattice(request.bounds)
        if request.bounds_crs is not None and request.bounds_crs != crs:
            outline = _mover(request.bounds_crs, crs, None)(outline)
        bounds = _bounds_of(outline, "The `bounds`", crs)
    middle = None if bounds is None else (bounds[0] + bounds[2]) / 2
    to_working, rings = Reprojection.between(crs, study.crs), None
    if bounds is not None:
        what = "the template in `like`" if grid else f"the area in `bounds`, read in {label(crs)},"
        study.check_overlap(what, to_working(_lattice(bounds)))
    if request.mask is not None:
        rings = _mask_rings(study, request.mask, crs, middle)
        mask_bounds = _bounds_of(np.concatenate([p[0] for p in rings]), "The `mask`", crs)
        study.check_overlap("the `mask`", to_working(_lattice(mask_bounds)))
        bounds = bounds or mask_bounds
    if bounds is None:
        bounds = _bounds_of(_mover(study.crs, crs, None)(study.samples.xy), "The samples", crs)
        if len(study.samples) == 1:
            raise GeokrigeError(
                "There is 1 sample, which covers no area. A map needs at least 5 at different "
                "places, or `bounds` and a given variogram."
            )
    size = request.res or default_resolution(bounds)
    grid = grid or grid_over(bounds, size, crs, snap=request.bounds is None)
    _check_size(study, grid, request)
    mask = None if rings is None else masks.Mask(rings, grid)
    if mask is not None and mask.cell_count == 0:
        raise GeokrigeError(
            "The `mask` covers no cell centre of the grid. Check that it overlaps `bounds` or "
            "`like`, or use a smaller `res`."
        )
    return Plan(grid, mask)


def _check_size(study: Study, grid: Grid, request: GridRequest) -> None:
    cells, limit = grid.width * grid.height, request.max_cells
    longest, unit = max(grid.width, grid.height), cell_unit(grid)
    if cells > limit or longest > _LONGEST_SIDE:
        coarser = max(math.sqrt(cells / limit), longest / min(limit, _LONGEST_SIDE))
        raise GeokrigeError(
            f"The grid would have {grid.width:,} x {grid.height:,} cells, above the limit of "
            f"{limit:,.0f}. Its cell size is {grid.cell_width:g} {unit}: use a `res` of "
            f"{round_size(1.1 * coarser * grid.cell_width, at_least=True):g} or more "
            f"({default_resolution(grid.bounds):g} is the default), or raise `max_cells`."
        )
    if longest <= 2 and request.res and request.bounds is None:
        study.warn(
            [
                f"A `res` of {request.res:g} {unit} leaves only {counted(cells, 'cell')}. Check "
                "its unit."
            ]
        )


def cell_unit(grid: Grid) -> str:
    """Name the unit of the cell size."""
    unit = "metre" if grid.crs is None else grid.crs.axis_info[0].unit_name
    return "m" if unit.casefold() in ("metre", "meter") else unit
