"""Notice separate parts of a mask that hold no sample, such as a pond that was never sounded."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..errors import counted
from ..model.targets import Targets
from ..options import JobOptions
from ..runtime.feedback import Log
from ..spatial.crs import full_turn, near_longitude
from ..spatial.grid import Grid, Tile, grid_holding
from ..spatial.mask import Mask, Rings, moved
from .distances import advise_distances
from .planning import Plan
from .preparing import CleanSamples

_CELLS_ACROSS = 1000  # polygons that are a cell or two apart count as one part
_CHECKED_CELLS = 5000
_WORTH_A_WARNING = 0.01  # of the map; islets off a coast get a note


def check_mask_parts(plan: Plan, clean: CleanSamples, options: JobOptions, log: Log) -> None:
    """Say so if some parts of the mask have samples, and others are filled from those."""
    if plan.mask is None or len(plan.mask.polygons) < 2:
        return
    grid, parts = _parts(plan.mask.polygons)
    georeference, crs, samples = clean.georeference, plan.grid.crs, clean.samples

    def part_at(xy: Floats) -> Ints:
        x, y = georeference.between(georeference.working, crs)(xy).T
        if turn := full_turn(crs):
            x = near_longitude(x, (grid.bounds[0] + grid.bounds[2]) / 2, turn)
        return np.pad(parts, 1)[_positions(grid, x, y)]

    cells, sampled = plan.some_cells(_CHECKED_CELLS), np.setdiff1d(part_at(samples.xy), 0)
    own = part_at(cells)
    filled = ~np.isin(own, [0, *sampled]) & Targets(cells).under(samples.metric).reached
    if len(sampled) and filled.any():
        share = filled.mean()
        (log.warn if share >= _WORTH_A_WARNING else log.note)(
            f"No sample lies in {counted(len(np.unique(own[filled])), 'separate part')} of the "
            f"`mask`, about {100 * share:.2g}% of the map. Any estimates there come from the "
            "samples elsewhere, which is wrong if the parts are as distinct as two ponds."
            + advise_distances("to leave them blank, set `within_mask`", options)
        )


def _positions(grid: Grid, x: Floats, y: Floats) -> tuple[Ints, Ints]:
    """Return rows and columns in a grid with a border of one cell, which takes all beyond it."""
    rows = np.clip(np.nan_to_num((grid.top - y) / grid.cell_height + 1), 0, grid.height + 1)
    columns = np.clip(np.nan_to_num((x - grid.left) / grid.cell_width + 1), 0, grid.width + 1)
    return rows.astype(int), columns.astype(int)


def _parts(polygons: Rings) -> tuple[Grid, Ints]:
    """Return a grid over the polygons, and its cells numbered by connected part; 0 is outside."""
    from scipy import ndimage  # slow to import

    outlines = np.concatenate([ring for rings in moved(polygons, lambda xy: xy) for ring in rings])
    (left, bottom), (right, top) = outlines.min(axis=0), outlines.max(axis=0)
    size = max(right - left, top - bottom) / _CELLS_ACROSS
    grid = grid_holding((left, bottom, right, top), size, None)
    covered = np.zeros((grid.height + 2, grid.width + 2), bool)
    if (inside := Mask(polygons, grid).inside(Tile(0, 0, grid.width, grid.height))) is not None:
        covered[1:-1, 1:-1] = inside.reshape(grid.height, grid.width)
    covered[_positions(grid, *outlines.T)] = True  # so that no narrow neck splits a part
    return grid, ndimage.label(covered[1:-1, 1:-1], np.ones((3, 3)))[0]
