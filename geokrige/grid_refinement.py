"""Krige only some cells of a fine map, interpolate the others, and krige those that fail a check.

The cells form nested lattices, each with twice the cells of the last. A square lattice gains the
centres of its squares, which makes a chequerboard. That gains its other colour, which makes a
square lattice again. Either way a new cell has four nearest older ones, a step away, and eight more
at √5 steps.

A kriged map has a cusp at each sample and is smooth in between. So a cell is interpolated if it is
clear of the samples by more than the cells that it is interpolated from. The check interpolates
the other way, from the new cells to the older ones beside them, whose values are known. It must
match them to within a share of the standard error and of the variance. The method is our own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .arrays import Bools, Floats, Ints
from .arrays.ordering import bounding_box
from .search.trees import count_within
from .solver.precision import BOUND
from .solver.solution import Solution

# Accuracy; tests/kriging/test_grid_refinement.py holds the errors within BOUND. The check sees only
# the cells beside an interpolated one, and errors can cancel in it by chance. So it is stricter
# than the bound, and a failure rejects the cells for some steps around.
_TOLERANCE, _REJECTED_STEPS = BOUND / 5, 3
_CLEARANCE = 6.0  # from the samples, in steps of a lattice
_CHECKING_CELLS = 2  # of the four nearest cells, those that must be clear too
_MOST_BEND = 1.0  # in cells: how far a reprojected tile may be from a parallelogram
# Speed: when refining pays. It halves the time of a million cells from 1,000 samples.
_TRIAL_CELLS = 97  # random ones, which show a tile's shape and how much of it is clear
_LEAST_CLEAR = 0.6  # of the cells; with fewer, interpolating saves nothing
_FEW_CELLS = 2048
_CELLS_PER_SAMPLE = 32  # with fewer, the time goes into the patches, and a second pass doubles it
_MARGIN = 8  # of empty cells around the arrays: twice the largest stride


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


@dataclass(frozen=True)
class _LocatedSamples:
    """The samples around a tile, in units of its cells."""

    cells: Floats  # their rows and columns
    gram: Floats  # an offset d has the squared length d' gram d; a cell's longest step has 1
    slack: float  # how far they may be misplaced

    def count_within(self, box: Ints) -> int:
        return int(((box[0] <= self.cells) & (self.cells <= box[1])).all(axis=1).sum())


def plan_refinement(cells: Ints, xy: Floats, trees: list[cKDTree]) -> Refinement | None:
    """Return a refinement of the cells with these rows and columns, or None if it would not pay.

    Their positions and the samples' trees are in the isotropic frame.
    """
    if len(cells) < _FEW_CELLS:
        return None
    box = np.array(bounding_box(cells))
    trial = np.random.default_rng(0).integers(len(cells), size=_TRIAL_CELLS)
    samples = _locate_samples(cells[trial], xy[trial], box, trees)
    if samples is None or _CELLS_PER_SAMPLE * samples.count_within(box) > len(cells):
        return None
    return Refinement(cells, samples)


def _locate_samples(
    cells: Ints, xy: Floats, box: Ints, trees: list[cKDTree]
) -> _LocatedSamples | None:
    """Return the samples that matter within a box, from some of its cells and their positions."""
    mean_cell, mean_xy = cells.mean(axis=0), xy.mean(axis=0)
    edges = np.linalg.lstsq(cells - mean_cell, xy - mean_xy, rcond=None)[0]
    longest, shortest = np.linalg.svd(edges, compute_uv=False)
    if not shortest > 1e-4 * longest:
        return None
    bend = np.linalg.norm((cells - mean_cell) @ edges + mean_xy - xy, axis=1).max() / longest
    apart = np.min([tree.query(xy)[0] for tree in trees], axis=0)
    if bend > _MOST_BEND or np.mean(apart > _CLEARANCE * longest) < _LEAST_CLEAR:
        return None
    centre = (box.mean(axis=0) - mean_cell) @ edges + mean_xy
    surely_inside = shortest * float(np.min(box[1] - box[0])) / 2 - 2 * bend * longest
    counts = [count_within(tree, centre[None], max(surely_inside, 0.0))[0] for tree in trees]
    if _CELLS_PER_SAMPLE * sum(counts) > np.prod(box[1] - box[0] + 1):  # listing them is slow
        return None
    half_diagonal = np.linalg.norm(box[1] - box[0]) / 2
    radius = (half_diagonal + _CLEARANCE * LATTICES[0].step + 2 * bend) * longest
    nearby = np.concatenate([tree.data[tree.query_ball_point(centre, radius)] for tree in trees])
    located = (nearby - mean_xy) @ np.linalg.inv(edges) + mean_cell
    # The trial cells miss the corners, where a tile bends most.
    return _LocatedSamples(located, edges @ edges.T / longest**2, 2 * float(bend))


class Refinement:
    """Some cells of a map, and which of them to interpolate."""

    def __init__(self, cells: Ints, samples: _LocatedSamples) -> None:
        low, high = bounding_box(cells)
        corner = low - _MARGIN
        self._shape = shape = tuple(high - corner + _MARGIN + 1)
        self._flat_index = (cells[:, 0] - corner[0]) * shape[1] + (cells[:, 1] - corner[1])
        inside = np.zeros(shape, dtype=bool)
        inside.ravel()[self._flat_index] = True
        self._steps = []
        for lattice in LATTICES:
            clear = lattice.surrounded(lattice.of(inside))
            reach = _CLEARANCE * lattice.step + samples.slack
            clear &= ~lattice.near(clear.shape, samples.cells - corner, samples.gram, reach)
            checkable = lattice.nearest(clear.view(np.int8)) >= _CHECKING_CELLS
            new = clear & checkable & lattice.new_cells(clear.shape)
            self._steps.append(_Step(lattice, clear, new))

    def solve(self, krige: Callable[[Ints], Solution], unit: float) -> Solution:
        """Return the solution at all cells. `krige` gives it at some, with variances in `unit`."""
        scale = unit**0.5 or 1.0
        values = np.zeros((3, *self._shape), dtype=np.float32)  # estimate, variance, multiplier
        flat, steps, first, kriged = values.reshape(len(values), -1), self._steps, 0, []
        marks = ~self._marked(steps, [step.new for step in steps])
        while True:
            wanted = np.flatnonzero(marks.take(self._flat_index))
            part = krige(wanted)
            kriged.append((wanted, part))
            known = np.array([part.estimate / scale, part.variance, part.multiplier], np.float32)
            # Flagged cells are counted, so their neighbours must fail the check.
            known[:, np.flatnonzero(part.reduced + part.jittered)] = np.nan
            _put(flat, self._flat_index.take(wanted), known)
            rejected = self._marked(steps[first:], [step.fill(values) for step in steps[first:]])
            failed = [step.new & step.lattice.of(rejected) for step in steps]
            if not any(spoilt := [cells.any() for cells in failed]):
                break
            marks = self._marked(steps, failed)
            steps = [replace(step, new=step.new & ~cells) for step, cells in zip(steps, failed)]
            first = spoilt.index(True) + 1  # the steps that start from a failed cell
        estimate, variance, multiplier = flat.take(self._flat_index, axis=1).astype(float)
        solution = Solution(estimate * scale, variance, multiplier, *np.zeros((3, len(estimate))))
        for wanted, part in kriged:
            solution.put(wanted, part)
        return solution

    def _marked(self, steps: list[_Step], marks: list[Bools]) -> Bools:
        """Join marks on the lattices of some steps."""
        marked = np.zeros(self._shape, dtype=bool)
        for step, cells in zip(steps, marks):
            on_lattice = step.lattice.of(marked)
            on_lattice |= cells
        return marked


@dataclass(frozen=True)
class _Step:
    """One step of refinement, from the previous lattice to this one."""

    lattice: NestedLattice
    clear: Bools  # of the samples and the edges
    new: Bools  # the cells to interpolate

    def fill(self, everywhere: Floats) -> Bools:
        """Interpolate in place, and mark the cells around any that fails the check."""
        lattice, new = self.lattice, np.flatnonzero(self.new)
        values = np.ascontiguousarray(lattice.of(everywhere))
        guesses = lattice.interpolated(values).reshape(len(values), -1).take(new, axis=1)
        _put(values.reshape(len(values), -1), new, guesses)
        if lattice.stride > 1:
            lattice.of(everywhere)[:] = values
        checked, variance = values[:2], values[1]
        estimate_misfit, variance_misfit = np.abs(lattice.interpolated(checked) - checked)
        fits = estimate_misfit <= _TOLERANCE * np.sqrt(np.abs(variance))
        fits &= variance_misfit <= _TOLERANCE * variance
        rejected: Bools = self.clear & ~fits & lattice.nearest(self.new, np.logical_or)
        for _ in range(_REJECTED_STEPS):
            rejected |= lattice.nearest(rejected, np.logical_or)
        return rejected


def _put(rows: Floats, columns: Ints, values: Floats) -> None:
    for row, row_values in zip(rows, values):  # several times as fast as all rows at once
        row[columns] = row_values
