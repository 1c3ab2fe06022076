"""Where lines cross a lattice, and so where barriers let its values jump."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import runs

_TOUCHING = 1e-3  # of a cell: a node this close to a line may count for either side
_ASIDE = np.array([0.71e-6, 0.29e-6])  # of a cell, so that no line runs through a node


def signed_area(ring: Floats) -> float:
    """Return a ring's area, which is negative if it turns clockwise."""
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


@dataclass(frozen=True)
class Segments:
    """The segments of lines, in (column, row), with nodes at whole numbers."""

    starts: Floats
    ends: Floats
    owners: Ints  # the line that each is part of

    @classmethod
    def of(cls, lines: Sequence[Floats]) -> Segments:
        """Take lines apart."""
        points = np.concatenate([*lines, np.empty((0, 2))])
        owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
        first = np.flatnonzero(owners[1:] == owners[:-1])
        return cls(points[first], points[first + 1], owners[first])

    def changed(self, scale: Floats | float = 1, shift: Floats | float = 0) -> Segments:
        """Return them on another lattice."""
        return Segments(self.starts * scale + shift, self.ends * scale + shift, self.owners)

    def transposed(self) -> Segments:
        """Swap rows and columns. They are reversed too, so that a ring turns as it did."""
        return Segments(self.ends[:, ::-1], self.starts[:, ::-1], self.owners)

    def crossings(self, rows: int) -> tuple[Ints, Ints, Floats]:
        """Return the segment, the row and the position along it, wherever the two cross."""
        (x0, y0), (x1, y1) = self.starts.T, self.ends.T
        first, stop = np.ceil([np.minimum(y0, y1), np.maximum(y0, y1)]).clip(0, rows).astype(int)
        which, row = np.repeat(np.arange(len(x0)), stop - first), runs(first, stop - first)
        return which, row, x0[which] + (row - y0[which]) / (y1 - y0)[which] * (x1 - x0)[which]

    def touched(self, shape: tuple[int, ...]) -> Bools:
        """Mark the nodes that lie on them."""
        marks = np.zeros(shape, bool)
        for view, segments in ((marks, self), (marks.T, self.transposed())):
            for aside in (-_ASIDE, _ASIDE):
                _, row, x = segments.changed(shift=aside).crossings(len(view))
                node = np.rint(x).clip(0, view.shape[1] - 1)
                close = np.abs(x - node) < _TOUCHING
                view[row[close], node[close].astype(int)] = True
        return marks

    def passed(self) -> tuple[Ints, Ints]:
        """Return the rows and columns of the nodes that are nearest to points all along them."""
        steps = self.ends - self.starts
        counts = np.ceil(2 * np.hypot(*steps.T)).astype(int)
        which = np.repeat(np.arange(len(counts)), counts)
        shares = runs(np.zeros_like(counts), counts) / counts[which]
        columns, rows = np.rint(self.starts[which] + shares[:, None] * steps[which]).astype(int).T
        return rows, columns


@dataclass(frozen=True)
class Barriers:
    """Lines, and shores, which are rings with land on one side."""

    segments: Segments
    sides: Ints  # for each line: 1 if land is to its left, -1 if to its right, and 0 if to neither

    @classmethod
    def of(cls, lines: Sequence[Floats], shores: Sequence[tuple[Floats, bool]]) -> Barriers:
        """Each shore comes with whether the land is inside it."""
        sides = [1 if (signed_area(ring) > 0) == inside else -1 for ring, inside in shores]
        segments = Segments.of([*lines, *(ring for ring, _ in shores)]).changed(shift=_ASIDE)
        return cls(segments, np.array([0] * len(lines) + sides, int))

    def cuts(self, shape: tuple[int, ...], down: bool) -> Floats:
        """Return how far along the edge that leads east, or down, from each node it is cut.

        That is NaN for a whole edge. Several cuts count as one, at their mean. An edge that ends
        on land is cut at that end, so that contours run on to the shore undisturbed.
        """
        if not len(self.sides):
            return np.broadcast_to(np.nan, shape)
        segments = self.segments.transposed() if down else self.segments
        rows, columns = shape[::-1] if down else shape
        which, row, x = segments.crossings(rows)
        within = (x >= 0) & (x < columns - 1)
        which, row, x = which[within], row[within], x[within]
        edges, index = np.unique(row * columns + x.astype(int), return_inverse=True)
        rising = np.sign(segments.ends - segments.starts)[which, 1]
        leaving = np.bincount(index, rising * self.sides[segments.owners[which]])
        means = np.bincount(index, x % 1) / np.bincount(index)
        cuts = np.full((rows, columns), np.nan, np.float32)
        cuts.ravel()[edges] = np.where(leaving == 0, means, leaving < 0)
        return cuts.T if down else cuts

    def scaled(self, across: int, down: int) -> Barriers:
        """Return them on a lattice with so many times the columns and rows."""
        return Barriers(self.segments.changed(np.array([across, down], float)), self.sides)
