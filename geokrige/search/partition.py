"""A binary partition of the plane into rectangles, its leaves, with smooth weights for each.

A rectangle with sides √2 : 1 is halved until a disc around each leaf holds few enough samples. A
leaf's weight is a product over x and y of t² (3 - 2 t), where t falls from 1 to 0 across a band on
both sides of its edge. The weights at a target are scaled to sum to one.
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import BITS, bounding_box, morton_keys, runs
from ..runtime.cancelling import checkpoint
from .tally import Tally

# Accuracy (benchmarks/seams.py): how far a weight reaches outside its leaf, in sides.
NARROW, MIDDLE, WIDE = 1 / 6, 1 / 3, 1 / 2
_DISC = 1.36  # the disc's radius over the leaf's half diagonal; it covers the narrow overlap
_TYPICAL_FILL = 0.9  # accuracy against speed: a typical leaf's disc over the largest allowed
_ROOT_EXTENTS = 6.1  # accuracy: the root is far larger than the data, so outer patches grow
# Accuracy against speed: what a wide overlap may hold, over its share at an even density.
_OVERLAP_SURPLUS = 1.15
_DEEPEST = 2 * (BITS - 2)
_FEW_LEAVES, _COARSE_CELLS = 1024, 512  # speed: when and how finely `_near_any` looks


def _rings() -> tuple[Ints, Ints]:
    """List a leaf of 2 x 2 or 4 x 4 cells, then the cells around it, with their areas."""
    offsets, areas = np.zeros((2, 21, 2), dtype=np.int64), np.zeros((2, 21), dtype=np.int64)
    for index, side in enumerate((2, 4)):
        ring = [cell for cell in product(range(-1, side + 1), repeat=2) if {*cell} & {-1, side}]
        offsets[index, 1 : len(ring) + 1] = ring
        areas[index, : len(ring) + 1] = [side**2] + [1] * len(ring)
    return offsets, areas


_RINGS, _RING_AREAS = _rings()


def _divisions(levels: Ints) -> Ints:
    """Return how many times x and y have been halved at each level."""
    return np.stack([(levels + 1) // 2, levels // 2], axis=-1)


class Partition:
    """Leaves whose discs hold at most `capacity` samples of each variable."""

    def __init__(
        self, tallies: list[Tally], capacity: int, typical_disc: float, widest: float
    ) -> None:
        """Take the radius that usually holds `capacity` samples, and the widest overlap."""
        self.trees, self.capacity = [tally.tree for tally in tallies], capacity
        self._typical_disc, self._widest = typical_disc, widest
        self.root_size, self.root_corner = self._root()
        self._divide(tallies)

    def _divide(self, tallies: list[Tally]) -> None:
        cells, levels, level = [], [], 0
        open_cells = np.zeros((1, 2), dtype=np.int64)
        while len(open_cells):
            checkpoint()
            split = self._crowded(open_cells, level, tallies) & (level < _DEEPEST)
            cells.append(open_cells[~split])
            levels.append(np.full(len(cells[-1]), level))
            open_cells = np.repeat(open_cells[split], 2, axis=0)
            open_cells[:, level % 2] *= 2
            open_cells[1::2, level % 2] += 1
            level += 1
        self.cells, self.levels = np.concatenate(cells), np.concatenate(levels)
        # Sides and centres in units of the root, which runs from 0 to 1.
        self.sides = 0.5 ** _divisions(self.levels).T
        self.centres = (self.cells.T + 0.5) * self.sides

    def _root(self) -> tuple[Floats, Floats]:
        """Size the root so that leaves at the typical density are only just small enough."""
        low = np.min([tree.mins for tree in self.trees], axis=0)
        high = np.max([tree.maxes for tree in self.trees], axis=0)
        extent = float(np.hypot(*(high - low)))
        diagonal = 2 * _TYPICAL_FILL * self._typical_disc / _DISC
        diagonal *= math.sqrt(2) ** math.ceil(2 * math.log2(_ROOT_EXTENTS * extent / diagonal))
        size = diagonal * np.sqrt([2 / 3, 1 / 3])
        # Off centre by odd amounts, so that samples on a lattice do not tie in distance.
        return size, (low + high) / 2 - size * [0.4871394, 0.5093417]

    def _crowded(self, cells: Ints, level: int, tallies: list[Tally]) -> Bools:
        sides = self.root_size * 0.5 ** _divisions(np.array(level))
        centres = self.root_corner + (cells + 0.5) * sides
        radius = float(_DISC * np.hypot(*sides) / 2)
        crowded = np.zeros(len(cells), dtype=bool)
        # Counting takes time for each sample, and a small part of a large disc is often crowded.
        inner = 1.2 * self._typical_disc
        discs = [(inner, self.capacity)] if radius > 1.2 * inner else []
        discs.append((radius, self.capacity))
        # Next to a line or a cluster, a wide overlap could hold far more than the disc.
        wider = (1 + 2 * self._widest) / _DISC
        discs.append((radius * wider, round(_OVERLAP_SURPLUS * wider**2 * self.capacity)))
        for (reach, most), tally in product(discs, tallies):
            unknown = np.flatnonzero(~crowded)
            crowded[unknown] = tally.exceeded(centres[unknown], reach, most)
        return crowded

    def rectangles(self, leaves: Ints) -> tuple[Floats, Floats]:
        """Return the centres and sides."""
        centres = self.root_corner + self.centres[:, leaves].T * self.root_size
        return centres, self.sides[:, leaves].T * self.root_size

    def in_root(self, xy: Floats) -> Floats:
        """Put targets in units of the root. Clamping lets the outer leaves reach to infinity."""
        unit: Floats = (np.asfortranarray(xy) - self.root_corner) / self.root_size
        return np.clip(unit, 0.0, 1.0 - 2.0**-BITS, out=unit)

    def leaves_near(self, unit: Floats) -> Ints:
        """Return the leaves that may reach some of these targets."""
        low, high = bounding_box(unit)
        reach = self.sides * (0.5 + WIDE)
        touching = (self.centres + reach >= low[:, None]) & (self.centres - reach <= high[:, None])
        leaves = np.flatnonzero(touching[0] & touching[1])
        if len(leaves) > min(len(unit), _FEW_LEAVES):
            leaves = leaves[self._near_any(leaves, unit)]
        return leaves

    def shares(self, leaves: Ints, overlaps: Floats, unit: Floats) -> tuple[Ints, Ints, Floats]:
        """Return how many targets each leaf reaches, which they are, and its share of each."""
        counts, targets = self._targets_under(leaves, overlaps, unit)
        shares = np.ones(len(targets))
        for axis in range(2):
            ramp = unit[:, axis].take(targets) - np.repeat(self.centres[axis, leaves], counts)
            np.abs(ramp, out=ramp)
            ramp *= np.repeat(-0.5 / overlaps / self.sides[axis, leaves], counts)
            ramp += np.repeat(0.5 + 0.25 / overlaps, counts)
            np.clip(ramp, 0.0, 1.0, out=ramp)
            shares *= ramp * ramp * (3.0 - 2.0 * ramp)
        under = np.flatnonzero(shares > 0)
        counts = np.diff(np.searchsorted(under, np.cumsum(counts)), prepend=0)
        targets, shares = targets.take(under), shares.take(under)
        shares /= np.bincount(targets, shares, len(unit)).take(targets)
        return counts, targets, shares

    def _near_any(self, leaves: Ints, unit: Floats) -> Bools:
        """Rule out most leaves that have no target, with a coarse summed-area table.

        This saves a tenth of a map from a million samples, nearly all in its cross-validation.
        """
        low, high = bounding_box(unit)
        side = min(_COARSE_CELLS, 4 * math.isqrt(len(leaves)) + 4)
        scale = (side - 1) / np.maximum(high - low, 1e-12)

        def cells(points: Floats) -> Ints:
            return np.asarray(np.clip((points - low) * scale, 0, side - 1).astype(int).T)

        table = np.zeros((side + 1, side + 1), dtype=np.int32)
        table[tuple(cells(unit) + 1)] = 1
        table = table.cumsum(axis=0).cumsum(axis=1)
        centres, reach = self.centres[:, leaves].T, self.sides[:, leaves].T * (0.5 + WIDE)
        (west, south), (east, north) = cells(centres - reach), cells(centres + reach) + 1
        has_targets: Bools = (
            table[east, north] + table[west, south] > table[west, north] + table[east, south]
        )
        return has_targets

    def _targets_under(self, leaves: Ints, overlaps: Floats, unit: Floats) -> tuple[Ints, Ints]:
        """Look up each leaf, and a ring of smaller cells around it, as runs of sorted targets."""
        keys = morton_keys(unit[:, 0] * 2.0**BITS, unit[:, 1] * 2.0**BITS)
        order = np.argsort(keys, kind="stable")
        keys = keys.take(order)
        # The ring's cells have a quarter or a half of the leaf's side.
        levels, halvings = self.levels[leaves], np.where(overlaps <= 0.25, 2, 1)
        cells = (self.cells[leaves] << halvings[:, None])[:, None, :] + _RINGS[halvings - 1]
        cells <<= (BITS - halvings[:, None] - _divisions(levels))[:, None, :]
        inside = (cells >= 0) & (cells < 2**BITS)
        first = morton_keys(cells[..., 0], cells[..., 1])
        span = _RING_AREAS[halvings - 1] * (inside[..., 0] & inside[..., 1])
        span <<= (2 * (BITS - halvings) - levels)[:, None]
        starts = np.searchsorted(keys, first)
        lengths = np.searchsorted(keys, first + span) - starts
        return lengths.sum(axis=1), order.take(runs(starts.ravel(), lengths.ravel()))
