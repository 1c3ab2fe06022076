"""The surface that is contoured: the cells' values at their centres, which are its nodes.

It is extended linearly past the last cells, so that contours reach the mask's own edge. Coarse
cells are subdivided by Akima's (1970) cubic, along the rows and then the columns. That is exact for
a parabola, and does not ripple beside a peak or a plateau. Neither step looks across a barrier.

Positions are (column, row), with nodes at whole numbers. An edge joins two neighbouring nodes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import runs
from ..spatial.grid import Grid
from ..spatial.mask import Rings

MARGIN = 4  # nodes around the map: three for values, and one in which contours close
_LEAST_NODES, _MOST_PIECES = 500, 16  # smoothness: along the longer side, and in one cell
_TOUCHING = 1e-3  # of a cell: a node this close to a line may count for either side
_ASIDE = np.array([0.71e-6, 0.29e-6])  # of a cell, so that no barrier runs through a node


def positions(grid: Grid, xy: Floats) -> Floats:
    """Return the positions of points in the map's CRS."""
    return np.asarray((xy - (grid.left, grid.top)) / (grid.cell_width, -grid.cell_height) - 0.5)


def places(grid: Grid, at: Floats) -> Floats:
    """Undo :func:`positions`."""
    return np.asarray((at + 0.5) * (grid.cell_width, -grid.cell_height) + (grid.left, grid.top))


def segments(lines: Sequence[Floats]) -> tuple[Floats, Floats, Ints]:
    """Return the start and the end of each segment, and the line that it is part of."""
    points = np.concatenate([*lines, np.empty((0, 2))])
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    first = np.flatnonzero(owners[1:] == owners[:-1])
    return points[first], points[first + 1], owners[first]


def _crossings(starts: Floats, ends: Floats, rows: int) -> tuple[Ints, Ints, Floats]:
    """Return the segment, the row and the position along it, wherever one crosses the other."""
    (x0, y0), (x1, y1) = starts.T, ends.T
    first, stop = np.clip(np.ceil([np.minimum(y0, y1), np.maximum(y0, y1)]), 0, rows).astype(int)
    which, row = np.repeat(np.arange(len(x0)), stop - first), runs(first, stop - first)
    return which, row, x0[which] + (row - y0[which]) / (y1 - y0)[which] * (x1 - x0)[which]


def polygon_at_nodes(polygons: Rings, grid: Grid) -> Ints:
    """Return the index of the polygon that holds each node, or -1. They must not overlap."""
    starts, ends, ring = segments([ring for rings in polygons for ring in rings])
    starts, ends = positions(grid, starts), positions(grid, ends)
    owners = np.repeat(np.arange(1, len(polygons) + 1, dtype=np.int32), [*map(len, polygons)])
    which, row, x = _crossings(starts, ends, grid.height)
    # A row enters and leaves each polygon in turn, and a number XORed in twice is gone.
    found = np.zeros((grid.height, grid.width + 1), np.int32)
    column = np.clip(np.ceil(x), 0, grid.width).astype(int)
    np.bitwise_xor.at(found, (row, column), owners[ring[which]])
    return np.asarray(np.bitwise_xor.accumulate(found, axis=1, out=found)[:, :-1] - 1)


def on_lines(lines: Sequence[Floats], shape: tuple[int, ...]) -> Bools:
    """Mark the nodes that lines touch."""
    marks, (starts, ends, _) = np.zeros(shape, bool), segments(lines)
    for view, order in ((marks, [0, 1]), (marks.T, [1, 0])):
        for aside in (-_ASIDE, _ASIDE):
            _, row, x = _crossings(starts[:, order] + aside, ends[:, order] + aside, len(view))
            node = np.rint(x).clip(0, view.shape[1] - 1)
            close = np.abs(x - node) < _TOUCHING
            view[row[close], node[close].astype(int)] = True
    return marks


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


def _cuts(barriers: Sequence[Floats], rows: int, columns: int) -> Floats:
    """Return how far along each edge of a row a barrier cuts it, or NaN. Several count as one."""
    if not barriers:
        return np.broadcast_to(np.nan, (rows, columns))
    starts, ends, _ = segments(barriers)
    _, row, x = _crossings(starts, ends, rows)
    within = (x >= 0) & (x < columns - 1)
    edges, index = np.unique(row[within] * columns + x[within].astype(int), return_inverse=True)
    cuts = np.full((rows, columns), np.nan, np.float32)
    cuts.ravel()[edges] = np.bincount(index, x[within] % 1) / np.bincount(index)
    return cuts


def _subdivided(values: Floats, cuts: Floats, pieces: int) -> Floats:
    """Interpolate along the rows. On a cut edge, each side runs straight on to the barrier."""
    rises = np.where(np.isnan(cuts[:, :-1]), np.diff(values), np.nan)
    padded = np.pad(rises, [(0, 0), (2, 2)], constant_values=np.nan)
    far_left, left, right, far_right = (padded[:, i : i + values.shape[1]] for i in range(4))
    weights = np.abs([far_right - right, left - far_left])
    total = weights.sum(axis=0)
    share = np.divide(weights[0], total, out=np.full_like(total, 0.5), where=total > 0)
    left, right = np.where(np.isnan(left), right, left), np.where(np.isnan(right), left, right)
    slopes = np.nan_to_num(right + share * (left - right))[..., None]
    t, before, after = np.arange(pieces) / pieces, slopes[:, :-1], slopes[:, 1:]
    start, end, rise = values[:, :-1, None], values[:, 1:, None], rises[..., None]
    cubic = start + t * (rise + (1 - t) * ((1 - t) * (before - rise) - t * (after - rise)))
    first = (t <= cuts[:, :-1, None]) | (t == 0)
    sided = np.where(first, start + t * before, end - (1 - t) * after)
    between = np.where(np.isnan(cubic), sided, cubic).reshape(len(values), -1)
    return np.column_stack([between, values[:, -1]])


@dataclass(frozen=True)
class Lattice:
    """Values at the centres of a grid's cells, and the barriers across which they may jump."""

    grid: Grid
    values: Floats  # NaN where there is none
    barriers: Sequence[Floats]  # lines, as positions

    @classmethod
    def of(cls, grid: Grid, values: Floats, barriers: Sequence[Floats], wraps: bool) -> Lattice:
        """Put a margin around a map. If it `wraps`, its east and west edges are one meridian."""
        wider = replace(
            grid,
            left=grid.left - MARGIN * grid.cell_width,
            top=grid.top + MARGIN * grid.cell_height,
            width=grid.width + 2 * MARGIN,
            height=grid.height + 2 * MARGIN,
        )
        padded = np.full((wider.height, wider.width), np.nan)
        padded[MARGIN:-MARGIN, MARGIN:-MARGIN] = values
        if wraps:
            padded[MARGIN:-MARGIN] = values[:, np.arange(-MARGIN, grid.width + MARGIN) % grid.width]
        lines = [_past_the_edge(positions(wider, xy) + _ASIDE, padded) for xy in barriers]
        return cls(wider, padded, lines)

    @cached_property
    def _cuts(self) -> tuple[Floats, Floats]:
        """The cuts of the edges that lead east and south from each node."""
        height, width = self.values.shape
        turned = [line[:, ::-1] for line in self.barriers]
        return _cuts(self.barriers, height, width), _cuts(turned, width, height).T

    def _edges(self, rows: Ints, columns: Ints, down: bool) -> tuple[Floats, Floats, Floats]:
        """Return the values at both ends, and the cuts, of the edges that start at some nodes."""
        last_row, last_column = np.array(self.values.shape) - 1
        start = rows.clip(0, last_row), columns.clip(0, last_column)
        end = (rows + down).clip(0, last_row), (columns + (not down)).clip(0, last_column)
        return self.values[start], self.values[end], self._cuts[down][start]

    def _rises(self, rows: Ints, columns: Ints, down: bool) -> Floats:
        start, end, cuts = self._edges(rows, columns, down)
        return np.where(np.isnan(cuts), end - start, np.nan)

    def extend(self, needed: Bools) -> None:
        """Give values to the nodes beside the known ones, and to any others that are needed."""
        values = self.values
        for _ in range(MARGIN - 1):
            unknown = np.isnan(values)
            rows, columns = np.nonzero(unknown & around(~unknown))
            total, weights = np.zeros((2, len(rows)))
            for down, across in ((0, 1), (1, 0)):
                for back in (0, 1):  # from the neighbour after it, and the one before
                    row, column, sign = rows - back * down, columns - back * across, 1 - 2 * back
                    *ends, cuts = self._edges(row, column, bool(down))
                    rise = self._rises(row + sign * down, column + sign * across, bool(down))
                    guess = ends[1 - back] - sign * np.nan_to_num(rise)
                    # One with a slope is best, and one across a barrier is the last resort.
                    weight = np.where(np.isnan(rise), 1e-6, 1) * np.where(cuts >= 0, 1e-12, 1)
                    total += weight * np.nan_to_num(guess)
                    weights += weight * ~np.isnan(guess)
            values[rows, columns] = total / weights
        lost = np.nonzero(needed & np.isnan(values))
        values[lost] = values[nearest(~np.isnan(values), *lost)]

    def refined(self) -> Lattice:
        """Return it with more nodes, if it has too few for smooth lines."""
        grid, (height, width) = self.grid, self.values.shape
        pieces = min(_LEAST_NODES // (max(height, width) - 2 * MARGIN), _MOST_PIECES)
        if pieces < 2:
            return self
        values = _subdivided(self.values, self._cuts[0], pieces)
        turned = [line[:, ::-1] * (1, pieces) for line in self.barriers]
        values = _subdivided(values.T, _cuts(turned, values.shape[1], height), pieces).T
        across, down = grid.cell_width / pieces, grid.cell_height / pieces
        left, top = places(grid, np.full(2, -0.5 / pieces))
        fine = Grid(left, top, across, down, values.shape[1], values.shape[0], grid.crs)
        return Lattice(fine, values, [line * pieces for line in self.barriers])

    def locate(self, at: Floats, levels: Floats) -> tuple[Floats, Bools]:
        """Move points along their edges to where the surface has these levels.

        Also say which of them are at a barrier, because the level lies within the jump there.
        """
        found, stopped = np.rint(at), np.zeros(len(at), bool)
        upright = np.abs(at[:, 1] - found[:, 1]) > np.abs(at[:, 0] - found[:, 0])
        for down in (False, True):
            chosen, axis = np.flatnonzero(upright == down), int(down)
            found[chosen, axis] = np.floor(at[chosen, axis])
            columns, rows = found[chosen].astype(int).T
            start, end, cuts = self._edges(rows, columns, down)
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
        return found, stopped


def _past_the_edge(line: Floats, values: Floats) -> Floats:
    """Lengthen a barrier that ends at the map's edge, so that values cannot extend around it."""
    for _ in range(2 * bool((line[0] != line[-1]).any())):
        line = line[::-1]
        column, row = np.floor(line[0]).astype(int).clip(0, np.array(values.shape[::-1]) - 2)
        if np.isnan(values[row : row + 2, column : column + 2]).any():
            way = line[0] - line[(line != line[0]).any(axis=1)][0]
            line = np.vstack([line[0] + MARGIN * way / np.hypot(*way), line])
    return line
