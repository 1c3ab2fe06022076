"""Count and find the samples in discs, mostly from their counts in the cells of a fine grid.

A tree takes time for each sample that it counts. The cells inside a disc and those that touch it
bound the count from both sides, so the tree is asked only about the close calls. The answers are
the tree's. This saves about 7% of the processor time of a map from a million samples.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints, squared_lengths
from ..arrays.ordering import runs
from ..runtime.threads import share_with_idle
from .trees import count_within

# Speed, all of them.
_FEW_SAMPLES = 50_000  # the tree is quick enough
_CELLS_PER_SAMPLE = 3
_MOST_ROWS = 64
_DISCS_AT_ONCE, _LISTS_AT_ONCE = 2048, 1024
_MARGIN = 1e-6  # of a cell, for rounding
_INSIDE, _TOUCHING = -0.5 - _MARGIN, 0.5 + _MARGIN
# Nearly all discs of this many typical radii hold the wanted samples, and touch under twice those.
_WIDER, _LONGER = 1.14, 2


class Tally:
    """One tree's samples, counted in square cells."""

    def __init__(self, tree: cKDTree) -> None:
        self.tree, self._side = tree, 0.0
        if tree.n <= _FEW_SAMPLES:
            return
        spans, cells = tree.maxes - tree.mins, _CELLS_PER_SAMPLE * tree.n
        self._side = float(max(np.sqrt(spans.prod() / cells), spans.max() / cells))
        self._width, self._height = (spans / self._side).astype(int) + 1
        column, keys = (
            ((tree.data[:, k] - tree.mins[k]) / self._side).astype(np.int64) for k in range(2)
        )
        keys *= self._width
        keys += column
        # The samples in all cells before each one, row by row.
        self._before = np.zeros(self._width * self._height + 1, dtype=np.int32)
        np.cumsum(np.bincount(keys, minlength=len(self._before) - 1), out=self._before[1:])
        keys <<= 31
        keys |= np.arange(tree.n)
        keys.sort()
        self._in_order = (keys & 2**31 - 1).astype(np.int32)

    def _suits(self, radius: float) -> bool:
        return bool(self._side < radius < _MOST_ROWS / 2 * self._side)

    def exceeded(self, centres: Floats, radius: float, most: int) -> Bools:
        """Say which discs hold more than so many samples."""
        crowded = np.zeros(len(centres), dtype=bool)

        def decide(start: int) -> None:
            unknown = np.arange(start, min(start + _DISCS_AT_ONCE, len(centres)))
            if self._suits(radius):
                fewest = self._rows(centres[unknown], radius, _INSIDE)[1].sum(axis=0)
                crowded[unknown], unknown = fewest > most, unknown[fewest <= most]
                utmost = self._rows(centres[unknown], radius, _TOUCHING)[1].sum(axis=0)
                unknown = unknown[utmost > most]
            crowded[unknown] = count_within(self.tree, centres[unknown], radius) > most

        share_with_idle(decide, range(0, len(centres), _DISCS_AT_ONCE))
        return crowded

    def nearest(self, centres: Floats, count: int, typical_radius: float) -> Ints:
        """Return the nearest samples in order of distance. Most are within the typical radius."""
        nearest, radius = np.full((len(centres), count), -1), _WIDER * typical_radius
        for start in range(0, len(centres) if self._suits(radius) else 0, _LISTS_AT_ONCE):
            part = slice(start, start + _LISTS_AT_ONCE)
            self._find_within(centres[part], radius, nearest[part])
        rest = np.flatnonzero(nearest[:, 0] < 0)
        nearest[rest] = self.tree.query(centres[rest], list(range(1, count + 1)))[1]
        return nearest

    def _find_within(self, centres: Floats, radius: float, nearest: Ints) -> None:
        """Fill in the rows of discs that hold enough samples, and not too many to list."""
        count, width = nearest.shape[1], _LONGER * nearest.shape[1]
        starts, lengths = self._rows(centres, radius, _TOUCHING)
        sizes = lengths.sum(axis=0)
        rows = np.flatnonzero((sizes >= count) & (sizes <= width))
        # A last run fills each list up, with samples that count as far away.
        starts = np.vstack([starts, np.zeros_like(sizes)]).T[rows]
        lengths = np.vstack([lengths, width - sizes]).T[rows]
        listed = self._in_order.take(runs(starts.ravel(), lengths.ravel()), mode="clip")
        offsets = self.tree.data.view(complex).take(listed).reshape(-1, width)
        offsets -= centres[rows].view(complex)
        squared = squared_lengths(offsets.view(float).reshape(-1, width, 2))
        slots = np.arange(width)
        np.copyto(squared, 2 * radius**2, where=slots >= sizes[rows, None])
        # A positive float's bits sort as its value does, and the last ones can hold its slot.
        keys, last_bits = squared.view(np.int64), 2 ** width.bit_length() - 1
        keys &= ~last_bits
        keys |= slots
        keys.sort(axis=1)
        enough = np.flatnonzero(squared[:, count - 1] < radius**2)
        nearest[rows[enough]] = listed.take(
            (keys[enough, :count] & last_bits) + width * enough[:, None]
        )

    def _rows(self, centres: Floats, radius: float, outward: float) -> tuple[Ints, Ints]:
        """Return (rows, discs) starts and lengths of the runs of samples inside or touching."""
        x, y = ((centres - self.tree.mins) / self._side).T
        reach = radius / self._side
        rows = np.floor(y - reach - _MARGIN) + np.arange(int(2 * (reach + _MARGIN)) + 2)[:, None]
        apart = np.maximum(np.abs(rows + 0.5 - y) - outward, 0)
        half = np.sqrt(np.maximum(reach**2 - apart**2, 0))
        real = (rows >= 0) & (rows < self._height) & (half > 0)
        first_cells = (rows * real).astype(np.intp) * self._width
        half += outward
        start, stop = (
            self._before.take(first_cells + np.clip(end, 0, self._width).astype(np.intp))
            for end in (x + 0.5 - half, x + 0.5 + half)
        )
        return start, np.maximum(stop - start, 0) * real
