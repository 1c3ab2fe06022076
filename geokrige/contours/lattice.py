"""The surface that is contoured: the cells' values at their centres, which are its nodes.

It is extended linearly past the last cells, so that contours reach the mask's own edge. Coarse
cells are subdivided by Akima's (1970) cubic, along the rows and then the columns. That is exact for
a parabola, and does not ripple beside a peak or a plateau. Neither step looks across a barrier.

Positions are (column, row), with nodes at whole numbers. An edge joins two neighbouring nodes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..spatial.crs import full_turn
from ..spatial.grid import Grid
from ..spatial.mask import Rings
from .segments import Barriers, Segments

MARGIN = 4  # nodes around the map: three for values, and one in which contours close
_LEAST_NODES, _MOST_PIECES = 500, 16  # smoothness: along the longer side, and in one cell


def positions(grid: Grid, xy: Floats) -> Floats:
    """Return the positions of points in the map's CRS."""
    return np.asarray((xy - (grid.left, grid.top)) / (grid.cell_width, -grid.cell_height) - 0.5)


def places(grid: Grid, at: Floats) -> Floats:
    """Undo :func:`positions`."""
    return np.asarray((at + 0.5) * (grid.cell_width, -grid.cell_height) + (grid.left, grid.top))


def polygon_at_nodes(polygons: Rings, grid: Grid) -> Ints:
    """Return the index of the polygon that holds each node, or -1. They must not overlap."""
    rings = Segments.of([ring for each in polygons for ring in each])
    rings = Segments(positions(grid, rings.starts), positions(grid, rings.ends), rings.owners)
    owners = np.repeat(np.arange(1, len(polygons) + 1, dtype=np.int32), [*map(len, polygons)])
    which, row, x = rings.crossings(grid.height)
    # A row enters and leaves each polygon in turn, and a number XORed in twice is gone.
    found = np.zeros((grid.height, grid.width + 1), np.int32)
    column = np.clip(np.ceil(x), 0, grid.width).astype(int)
    np.bitwise_xor.at(found, (row, column), owners[rings.owners[which]])
    return np.asarray(np.bitwise_xor.accumulate(found, axis=1, out=found)[:, :-1] - 1)


def around(marks: Bools) -> Bools:
    """Add the four neighbours of marked nodes."""
    grown = marks.copy()
    for view, source in ((grown, marks), (grown.T, marks.T)):
        view[1:] |= source[:-1]
        view[:-1] |= source[1:]
    return grown


def nearest(known: Bools, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
    """Return the row and the column of the known node that is nearest to each of some nodes."""
    found, lost = np.column_stack([rows, columns]), ~known[rows, columns]
    if lost.any():
        border = np.argwhere(known & around(~known))
        found[lost] = border[cKDTree(border).query(found[lost])[1]]
    return found[:, 0], found[:, 1]


def _subdivided(values: Floats, cuts: Floats, pieces: int) -> Floats:
    """Interpolate along the rows. Cut edges get no values."""
    rises = np.where(np.isnan(cuts[:, :-1]), np.diff(values), np.nan)
    padded = np.pad(rises, [(0, 0), (2, 2)], constant_values=np.nan)
    far_left, left, right, far_right = (padded[:, i : i + values.shape[1]] for i in range(4))
    weights = np.abs([far_right - right, left - far_left])
    total = weights.sum(axis=0)
    share = np.divide(weights[0], total, out=np.full_like(total, 0.5), where=total > 0)
    left, right = np.where(np.isnan(left), right, left), np.where(np.isnan(right), left, right)
    slopes = np.nan_to_num(right + share * (left - right))[..., None]
    t, before, after = np.arange(pieces) / pieces, slopes[:, :-1], slopes[:, 1:]
    start, rise = values[:, :-1, None], rises[..., None]
    cubic = start + t * (rise + (1 - t) * ((1 - t) * (before - rise) - t * (after - rise)))
    between = np.where(t == 0, start, cubic).reshape(len(values), -1)
    return np.column_stack([between, values[:, -1]])


@dataclass(frozen=True)
class Lattice:
    """Values at the centres of a grid's cells, and the barriers across which they may jump."""

    grid: Grid
    values: Floats  # NaN where there is none
    barriers: Barriers

    @classmethod
    def of(
        cls,
        grid: Grid,
        values: Floats,
        lines: Sequence[Floats],
        shores: Sequence[tuple[Floats, bool]],
    ) -> Lattice:
        """Put a margin around a map. The barriers are those of `Barriers.of`, in its CRS."""
        wider = replace(
            grid,
            left=grid.left - MARGIN * grid.cell_width,
            top=grid.top + MARGIN * grid.cell_height,
            width=grid.width + 2 * MARGIN,
            height=grid.height + 2 * MARGIN,
        )
        padded = np.full((wider.height, wider.width), np.nan)
        padded[MARGIN:-MARGIN, MARGIN:-MARGIN] = values
        if math.isclose(grid.width * grid.cell_width, full_turn(grid.crs) or 0):  # all round
            padded[MARGIN:-MARGIN] = values[:, np.arange(-MARGIN, grid.width + MARGIN) % grid.width]
        lines = [_past_the_edge(positions(wider, xy), padded) for xy in lines]
        shores = [(positions(wider, xy), inside) for xy, inside in shores]
        return cls(wider, padded, Barriers.of(lines, shores))

    @cached_property
    def _cuts(self) -> tuple[Floats, Floats]:
        """The cuts of the edges that lead east and south from each node."""
        shape = self.values.shape
        return self.barriers.cuts(shape, down=False), self.barriers.cuts(shape, down=True)

    def _edges(self, rows: Ints, columns: Ints, down: bool) -> tuple[Floats, Floats, Floats]:
        """Return the values at both ends, and the cuts, of the edges that start at some nodes."""
        last_row, last_column = np.array(self.values.shape) - 1
        start = rows.clip(0, last_row), columns.clip(0, last_column)
        end = (rows + down).clip(0, last_row), (columns + (not down)).clip(0, last_column)
        return self.values[start], self.values[end], self._cuts[down][start]

    def _rises(self, rows: Ints, columns: Ints, down: bool) -> Floats:
        start, end, cuts = self._edges(rows, columns, down)
        return np.where(np.isnan(cuts), end - start, np.nan)

    def extend(self, needed: Bools, rounds: int = MARGIN - 1) -> None:
        """Give values to the nodes beside the known ones, and to any others that are needed."""
        values = self.values
        for _ in range(rounds):
            unknown = np.isnan(values)
            rows, columns = np.nonzero(unknown & around(~unknown))
            total, weights = np.zeros((2, len(rows)))
            for down, across in ((0, 1), (1, 0)):
                for back in (0, 1):  # from the neighbour after it, and the one before
                    row, column, sign = rows - back * down, columns - back * across, 1 - 2 * back
                    *ends, cuts = self._edges(row, column, bool(down))
                    rise = self._rises(row + sign * down, column + sign * across, bool(down))
                    guess = ends[1 - back] - sign * np.nan_to_num(rise)
                    # A guess with a slope is best. None passes a barrier, except onto land.
                    weight = np.where(np.isnan(rise), 1e-6, 1) * (np.isnan(cuts) | (cuts == back))
                    total += weight * np.nan_to_num(guess)
                    weights += weight * ~np.isnan(guess)
            values[rows, columns] = total / np.where(weights > 0, weights, np.nan)
        lost = np.nonzero(needed & np.isnan(values))
        values[lost] = values[nearest(~np.isnan(values), *lost)]

    def refined(self) -> Lattice:
        """Return it with more nodes, if it has too few for smooth lines."""
        grid = self.grid
        pieces = min(_LEAST_NODES // (max(self.values.shape) - 2 * MARGIN), _MOST_PIECES)
        if pieces < 2:
            return self
        values = _subdivided(self.values, self._cuts[0], pieces)
        cuts = self.barriers.scaled(pieces, 1).cuts(values.shape, down=True)
        values = _subdivided(values.T, cuts.T, pieces).T
        across, down = grid.cell_width / pieces, grid.cell_height / pieces
        left, top = places(grid, np.full(2, -0.5 / pieces))
        fine = Grid(left, top, across, down, values.shape[1], values.shape[0], grid.crs)
        finer = Lattice(fine, values, self.barriers.scaled(pieces, pieces))
        if len(self.barriers.sides):  # each side runs straight on to a barrier
            rows, columns = (np.rint(np.arange(size) / pieces).astype(int) for size in values.shape)
            finer.extend(~np.isnan(self.values)[np.ix_(rows, columns)], 2 * pieces)
        return finer

    def locate(self, at: Floats, levels: Floats, outside: Bools | None) -> tuple[Floats, Bools]:
        """Move points along their edges to where the surface has these levels.

        Also say which of them lead to the next along a barrier, as the level lies within the jump
        there. Values may also jump between two nodes that are marked as `outside`.
        """
        found, (stopped, beyond) = np.rint(at), np.zeros((2, len(at)), bool)
        upright = np.abs(at[:, 1] - found[:, 1]) > np.abs(at[:, 0] - found[:, 0])
        for down in (False, True):
            chosen, axis = np.flatnonzero(upright == down), int(down)
            found[chosen, axis] = np.floor(at[chosen, axis])
            columns, rows = found[chosen].astype(int).T
            start, end, cuts = self._edges(rows, columns, down)
            if outside is not None:
                beyond[chosen] = outside[rows, columns] & outside[rows + down, columns + (not down)]
                cuts = np.where(beyond[chosen] & np.isnan(cuts), 0.5, cuts)
            with np.errstate(divide="ignore", invalid="ignore"):
                share = (levels[chosen] - start) / (end - start)
                if len(cut := np.flatnonzero(cuts >= 0)):
                    # Each side keeps its own slope as far as the barrier.
                    row, column, t, wall = rows[cut], columns[cut], share[cut], cuts[cut]
                    before, after = (
                        self._rises(row + step * down, column + step * (not down), down)
                        / (end - start)[cut]
                        for step in (-1, 1)
                    )
                    early, late = t < before * wall, 1 - t < after * (1 - wall)
                    sided = np.where(early, t / before, np.where(late, 1 - (1 - t) / after, wall))
                    share[cut], stopped[chosen[cut]] = sided, ~(early | late)
            found[chosen, axis] += np.where(np.isfinite(share), share, 0.5).clip(0, 1)
        aside = stopped | beyond
        return found, aside[:-1] & aside[1:] & (stopped[:-1] | stopped[1:])


def _past_the_edge(line: Floats, values: Floats) -> Floats:
    """Lengthen a barrier that ends at the map's edge, so that values cannot extend around it."""
    for _ in range(2 * bool((line[0] != line[-1]).any())):
        line = line[::-1]
        column, row = np.floor(line[0]).astype(int).clip(0, np.array(values.shape[::-1]) - 2)
        if np.isnan(values[row : row + 2, column : column + 2]).any():
            way = line[0] - line[(line != line[0]).any(axis=1)][0]
            line = np.vstack([line[0] + MARGIN * way / np.hypot(*way), line])
    return line
