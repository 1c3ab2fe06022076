"""Nested lattices of cells, each with twice the cells of the last.

A square lattice gains the centres of its squares, which makes a chequerboard. That gains its other
colour, which makes a square lattice again. Either way a new cell has four nearest older ones, a
step away, and eight more at √5 steps.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints

MARGIN = 8  # of empty cells around the arrays: twice the largest stride


@dataclass(frozen=True)
class NestedLattice:
    """One such lattice. Methods take and return arrays of every `stride`th row and column."""

    stride: int
    chequered: bool

    @property
    def step(self) -> float:
        """The distance between nearest cells, in cells of the map."""
        return float(self.stride * (2**0.5 if self.chequered else 1))

    def of(self, cells: Any) -> Any:
        """Return a view of every `stride`th row and column, along the last two axes."""
        return cells[..., :: self.stride, :: self.stride]

    def new_cells(self, shape: tuple[int, ...]) -> Bools:
        """Mark the cells that the last lattice lacks."""
        new = np.zeros(shape, dtype=bool)
        if self.chequered:
            new[1::2, 1::2] = True
        else:
            new[1::2, ::2] = new[::2, 1::2] = True
        return new

    def nearest(self, cells: Any, join: Any = np.add) -> Any:
        """Return the sum, or another `join`, of each cell's four nearest on the lattice."""
        return _joined(cells, join, (1, 1) if self.chequered else (1, 0))

    def diagonal(self, cells: Any, join: Any = np.add) -> Any:
        """Return the sum, or another `join`, of each cell's four second nearest."""
        return _joined(cells, join, (2, 0) if self.chequered else (1, 1))

    def interpolated(self, values: Floats) -> Floats:
        """Return (10 x the nearest four - the eight at √5 steps) / 32. It is exact for a cubic."""
        four: Floats = self.nearest(values)
        twelve = self.diagonal(four)  # it counts the four twice
        four *= 12
        four -= twelve
        four *= 1 / 32
        return four

    def surrounded(self, inside: Bools) -> Bools:
        """Say which cells are inside, along with the twelve that they are interpolated from."""
        twelve: Bools = self.diagonal(self.nearest(inside, np.logical_and), np.logical_and)
        return twelve & inside

    def near(self, shape: tuple[int, ...], samples: Floats, gram: Floats, reach: float) -> Bools:
        """Mark the cells within reach of samples, which are given as rows and columns of the map.

        An offset d has the squared length d' gram d, so each sample covers an ellipse.
        """
        (height, width), radius = shape, reach / self.stride
        rows, columns = samples.T / self.stride
        half_height = radius * np.sqrt(gram[1, 1] / np.linalg.det(gram))
        crossed = np.ceil(rows - half_height).clip(0)
        crossed = crossed + np.arange(min(int(2 * half_height) + 1, height))[:, None]
        down = crossed - rows
        half_width = radius * np.sqrt(np.maximum(1 - (down / half_height) ** 2, 0) / gram[1, 1])
        middle = columns - down * (gram[0, 1] / gram[1, 1])
        first_cells = np.minimum(crossed, height) * width

        def counted(ends: Floats) -> Ints:
            cells = (first_cells + np.ceil(ends).clip(0, width)).astype(np.intp).ravel()
            return np.bincount(cells, minlength=height * width)[: height * width]

        covers = np.cumsum(counted(middle - half_width) - counted(middle + half_width))
        return np.asarray(covers.reshape(shape) > 0)


LATTICES = [NestedLattice(stride, chequered) for stride in (4, 2, 1) for chequered in (True, False)]


def _joined(cells: Any, join: Any, offset: tuple[int, int]) -> Any:
    """Join the cells at an offset and at its quarter turns. Rows run on, through the margin."""
    flat, width, (down, across) = cells.reshape(-1), cells.shape[-1], offset
    first, second = down * width + across, abs(across * width - down)
    edge, joined = max(first, second), np.empty_like(flat)
    joined[:edge], joined[-edge:] = flat[:edge], flat[-edge:]
    inner = joined[edge:-edge]
    four = [flat[edge + shift :][: len(inner)] for shift in (first, -first, second, -second)]
    join(four[0], four[1], out=inner)
    for other in four[2:]:
        join(inner, other, out=inner)
    return joined.reshape(cells.shape)
