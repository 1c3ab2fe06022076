"""How sure the polygons of filled contours are.

With P_k(x) the predictive probability that the true value at x lies in class k,

    confidence of a polygon of class k = the mean of P_k over it
    expected area of class k           = the sum over all polygons of area times their mean of P_k

The means are over the centres of a polygon's cells, or over an even choice of them if it is large.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from ..kriging.distribution import Distribution
from ..spatial.grid import Grid
from ..spatial.ground import Ground
from ..spatial.mask import Rings
from ..transforms.transform import Bounds
from ..values.coding import exceedance
from .lattice import Lattice, nearest, places, polygon_at_nodes, positions

# Accuracy against speed: the cells that are used in all, and at least in each polygon that has
# them. Using all of a million would add a fifth to the job. A block's probabilities need a search.
_CELLS, _CELLS_OF_BLOCKS, _LEAST_EACH = 2**15, 2**12, 256
_EVEN = 0.7548776662466927, 0.5698402909980532  # steps of a sequence that fills a plane evenly


@dataclass
class CellDistributions:
    """The predictive distributions in every `stride`th row and column of a map, tile by tile."""

    stride: int
    clip: Bounds
    tiles: list[tuple[Ints, Distribution]] = field(default_factory=list)  # with flat cell numbers

    def at(self, cells: Ints) -> Distribution:
        """Return those of some cells, which are counted in the order in which they are kept."""
        parts, indices, start = [], [], 0
        for own, distribution in self.tiles:
            chosen = np.flatnonzero((start <= cells) & (cells < start + len(own)))
            parts.append(distribution.subset(cells[chosen] - start))
            indices.append(chosen)
            start += len(own)
        return Distribution.joined(parts, indices)


def _values_along(rings: Sequence[Floats], lattice: Lattice) -> Floats:
    """Return the surface's mean along each ring."""
    sizes = [len(ring) for ring in rings]
    at = positions(lattice.grid, np.concatenate(rings))
    (columns, rows), (across, down) = at.astype(int).T, (at % 1).T
    values = sum(
        lattice.values[rows + i, columns + j] * np.abs((1 - i - down) * (1 - j - across))
        for i, j in np.ndindex(2, 2)
    )
    return np.asarray(np.add.reduceat(values, np.cumsum(sizes) - sizes) / sizes)


def class_shares(
    polygons: Rings,
    classes: Ints,
    areas: Floats,
    levels: Sequence[float],
    kept: CellDistributions,
    estimates: Floats,
    lattice: Lattice,
    ground: Ground,
) -> tuple[Floats, Floats]:
    """Return each polygon's confidence, and each class's expected area."""
    grid, stride = ground.grid, kept.stride
    estimates = estimates[::stride, ::stride]
    sparse = _every(stride, grid)
    numbers = np.full(estimates.shape, -1, np.int32)
    cells = np.concatenate([own for own, _ in kept.tiles])
    numbers.ravel()[cells] = np.arange(len(cells))
    known = (numbers >= 0) & ~np.isnan(estimates)
    owners = np.where(known, polygon_at_nodes(polygons, sparse), -1)

    counts = np.bincount(owners.ravel() + 1, minlength=len(polygons) + 1)[1:]
    budget = _CELLS if all(part.within is None for _, part in kept.tiles) else _CELLS_OF_BLOCKS
    rates = np.maximum(budget / max(counts.sum(), 1), _LEAST_EACH / np.maximum(counts, 1))
    down, across = (np.arange(size) * step % 1 for size, step in zip(owners.shape, _EVEN))
    draws = down[:, None] + across
    rows, columns = np.nonzero(draws - (draws >= 1) < np.append(rates, 0)[owners])
    owners = owners[rows, columns]
    start = end = estimates[rows, columns].astype(float)

    if len(small := np.setdiff1d(np.arange(len(polygons)), owners)):
        # These hold no centre. They take the nearest cell's distribution, moved to their value.
        rings = [polygons[index][0] for index in small]
        at = np.rint(positions(sparse, np.array([ring.mean(axis=0) for ring in rings])))
        column, row = at.astype(int).clip(0, (sparse.width - 1, sparse.height - 1)).T
        row, column = nearest(known, row, column)
        ends = np.clip([-np.inf, *levels, np.inf], np.nanmin(estimates), np.nanmax(estimates))
        own = np.clip(_values_along(rings, lattice), ends[classes[small]], ends[classes[small] + 1])
        rows, columns = np.append(rows, row), np.append(columns, column)
        start, end = np.append(start, estimates[row, column]), np.append(end, own)
        owners = np.append(owners, small)

    distribution = kept.at(numbers[rows, columns]).moved(start, end)
    weights = ground.cell_areas(rows * stride, columns * stride)
    weights /= np.bincount(owners, weights)[owners]
    confidence, expected, above = np.zeros(len(polygons)), [], np.ones(len(owners))
    for index, level in enumerate([*levels, None]):
        higher = above * 0 if level is None else exceedance(distribution, level, kept.clip)
        shares, above = np.bincount(owners, weights * np.maximum(above - higher, 0)), higher
        confidence[classes == index] = shares[classes == index]
        expected.append(shares @ areas)
    return confidence.clip(0, 1), np.array(expected)


def _every(stride: int, grid: Grid) -> Grid:
    """Return the grid whose centres are those in every `stride`th row and column."""
    left, top = places(grid, np.full(2, -stride / 2))
    sides = stride * grid.cell_width, stride * grid.cell_height
    return Grid(left, top, *sides, -(-grid.width // stride), -(-grid.height // stride), grid.crs)
