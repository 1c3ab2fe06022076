"""Say whether discs hold too many samples, mostly from counts in small cells.

A tree takes time for each sample that it counts. The cells inside a disc and those that touch it
bound the count from both sides, so the tree is asked only about the close calls.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from .trees import count_within

_FEW_SAMPLES = 50_000  # the tree is quick enough
_CELLS_PER_SAMPLE = 3
_MOST_ROWS = 64
_DISCS_AT_ONCE = 4096
_MARGIN = 1e-6  # of a cell, for rounding


class Tally:
    """One tree's samples, counted in square cells."""

    def __init__(self, tree: cKDTree) -> None:
        self._tree, self._side = tree, 0.0
        if tree.n <= _FEW_SAMPLES:
            return
        spans, cells = tree.maxes - tree.mins, _CELLS_PER_SAMPLE * tree.n
        self._side = float(max(np.sqrt(spans.prod() / cells), spans.max() / cells))
        self._width, self._height = (spans / self._side).astype(int) + 1
        column, row = (
            ((tree.data[:, k] - tree.mins[k]) / self._side).astype(np.intp) for k in range(2)
        )
        # The samples in all cells before each one, row by row.
        keys = row * self._width + column + 1
        counts = np.bincount(keys, minlength=self._width * self._height + 1)
        self._before = np.cumsum(counts, dtype=np.int32)

    def exceeded(self, centres: Floats, radius: float, most: int, workers: int) -> Bools:
        """Say which discs hold more than so many samples."""
        crowded, open_cases = np.zeros(len(centres), dtype=bool), np.arange(len(centres))
        if self._side < radius < _MOST_ROWS / 2 * self._side and len(centres):
            parts = np.array_split(centres, -(-len(centres) // _DISCS_AT_ONCE))
            lower, upper = np.concatenate([self._bounds(part, radius) for part in parts], axis=1)
            crowded = lower > most
            open_cases = np.flatnonzero(~crowded & (upper > most))
        threads = workers if len(open_cases) > 32 else 1
        crowded[open_cases] = count_within(self._tree, centres[open_cases], radius, threads) > most
        return crowded

    def _bounds(self, centres: Floats, radius: float) -> Ints:
        """Return the counts in the cells inside each disc, and in those that touch it."""
        x, y = ((centres - self._tree.mins) / self._side).T
        reach = radius / self._side
        rows = np.floor(y - reach - _MARGIN) + np.arange(int(2 * (reach + _MARGIN)) + 2)[:, None]
        apart = np.abs(rows + 0.5 - y)
        real = (rows >= 0) & (rows < self._height)
        first_cells = (rows * real).astype(np.intp) * self._width
        counts = []
        for outward in (-0.5 - _MARGIN, 0.5 + _MARGIN):
            half = np.sqrt(np.maximum(reach**2 - np.maximum(apart - outward, 0) ** 2, 0))
            start, stop = (
                self._before.take(first_cells + np.clip(end, 0, self._width).astype(np.intp))
                for end in (x - half - outward + 0.5, x + half + outward + 0.5)
            )
            counts.append((np.maximum(stop - start, 0) * (real & (half > 0))).sum(axis=0))
        return np.array(counts)
