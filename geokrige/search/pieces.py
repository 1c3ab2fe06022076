"""Cut the plane into pieces with few samples around each, and share targets out among them.

A rectangle with sides √2 : 1 is halved, again and again, until a disc around each piece holds few
enough samples. A piece's weight falls smoothly to zero in an overlap outside it.
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import BITS, bounding_box, morton_keys, runs, sorted_order
from ..runtime.cancelling import checkpoint
from .tally import Tally

# How far a weight reaches outside its piece, in sides.
NARROW, MIDDLE, WIDE = 1 / 6, 1 / 3, 1 / 2
# The disc's radius over the piece's half diagonal. It covers the narrow overlap.
_DISC = 1.36
_COARSE_CELLS = 512
_DEEPEST = 2 * (BITS - 2)
_FEW_PIECES = 1024


def _rings() -> tuple[Ints, Ints]:
    """List a piece of 2 x 2 or 4 x 4 cells, then the cells around it, with their areas."""
    places, areas = np.zeros((2, 21, 2), dtype=np.int64), np.zeros((2, 21), dtype=np.int64)
    for index, side in enumerate((2, 4)):
        ring = [cell for cell in product(range(-1, side + 1), repeat=2) if {*cell} & {-1, side}]
        places[index, 1 : len(ring) + 1] = ring
        areas[index, : len(ring) + 1] = [side**2] + [1] * len(ring)
    return places, areas


_RINGS, _RING_AREAS = _rings()


def _divisions(levels: Ints) -> Ints:
    """Return how many times x and y have been halved at each level."""
    return np.stack([(levels + 1) // 2, levels // 2], axis=-1)


class Pieces:
    """The pieces, whose discs hold at most `near` samples from any tree."""

    def __init__(self, tallies: list[Tally], near: int, typical_disc: float, widest: float) -> None:
        """Take the radius that usually holds `near` samples, and the widest overlap."""
        self.trees, self.near = [tally.tree for tally in tallies], near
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
        """Size the root so that pieces at the typical density are only just small enough."""
        low = np.min([tree.mins for tree in self.trees], axis=0)
        high = np.max([tree.maxes for tree in self.trees], axis=0)
        extent = float(np.hypot(*(high - low)))
        diagonal = 2 * 0.9 * self._typical_disc / _DISC
        # Far larger than the data, so that patches grow with distance from them.
        diagonal *= math.sqrt(2) ** math.ceil(2 * math.log2(6.1 * extent / diagonal))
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
        limits = [(inner, self.near)] if radius > 1.2 * inner else []
        limits.append((radius, self.near))
        # Next to a line or a cluster, a wide overlap could hold far more than the disc. Evenly
        # spread samples stay below this limit.
        wider = (1 + 2 * self._widest) / _DISC
        limits.append((radius * wider, round(1.15 * wider**2 * self.near)))
        for (reach, most), tally in product(limits, tallies):
            unknown = np.flatnonzero(~crowded)
            crowded[unknown] = tally.exceeded(centres[unknown], reach, most)
        return crowded

    def rectangles(self, pieces: Ints) -> tuple[Floats, Floats]:
        """Return the centres and sides."""
        centres = self.root_corner + self.centres[:, pieces].T * self.root_size
        return centres, self.sides[:, pieces].T * self.root_size

    def in_root(self, xy: Floats) -> Floats:
        """Put targets in units of the root. Clamping lets the outer pieces reach to infinity."""
        unit: Floats = (np.asfortranarray(xy) - self.root_corner) / self.root_size
        return np.clip(unit, 0.0, 1.0 - 2.0**-BITS, out=unit)

    def around(self, unit: Floats) -> Ints:
        """Return the pieces that may reach some of these targets."""
        low, high = bounding_box(unit)
        reach = self.sides * (0.5 + WIDE)
        touching = (self.centres + reach >= low[:, None]) & (self.centres - reach <= high[:, None])
        pieces = np.flatnonzero(touching[0] & touching[1])
        if len(pieces) > min(len(unit), _FEW_PIECES):
            pieces = pieces[self._near_any(pieces, unit)]
        return pieces

    def share_out(self, pieces: Ints, overlaps: Floats, unit: Floats) -> tuple[Ints, Ints, Floats]:
        """Return how many targets each piece reaches, which they are, and its share of each."""
        counts, targets = self._targets_under(pieces, overlaps, unit)
        shares = np.ones(len(targets))
        for axis in range(2):
            ramp = unit[:, axis].take(targets) - np.repeat(self.centres[axis, pieces], counts)
            np.abs(ramp, out=ramp)
            ramp *= np.repeat(-0.5 / overlaps / self.sides[axis, pieces], counts)
            ramp += np.repeat(0.5 + 0.25 / overlaps, counts)
            np.clip(ramp, 0.0, 1.0, out=ramp)
            shares *= ramp * ramp * (3.0 - 2.0 * ramp)
        under = np.flatnonzero(shares > 0)
        counts = np.diff(np.searchsorted(under, np.cumsum(counts)), prepend=0)
        targets, shares = targets.take(under), shares.take(under)
        shares /= np.bincount(targets, shares, len(unit)).take(targets)
        return counts, targets, shares

    def _near_any(self, pieces: Ints, unit: Floats) -> Bools:
        """Rule out most pieces that have no target, with a coarse summed-area table."""
        low, high = bounding_box(unit)
        side = min(_COARSE_CELLS, 4 * math.isqrt(len(pieces)) + 4)
        scale = (side - 1) / np.maximum(high - low, 1e-12)

        def cells(places: Floats) -> Ints:
            return np.asarray(np.clip((places - low) * scale, 0, side - 1).astype(int).T)

        table = np.zeros((side + 1, side + 1), dtype=np.int32)
        table[tuple(cells(unit) + 1)] = 1
        table = table.cumsum(axis=0).cumsum(axis=1)
        centres, reach = self.centres[:, pieces].T, self.sides[:, pieces].T * (0.5 + WIDE)
        (west, south), (east, north) = cells(centres - reach), cells(centres + reach) + 1
        found: Bools = (
            table[east, north] + table[west, south] > table[west, north] + table[east, south]
        )
        return found

    def _targets_under(self, pieces: Ints, overlaps: Floats, unit: Floats) -> tuple[Ints, Ints]:
        """Look up each piece, and a ring of smaller cells around it, as runs of sorted targets."""
        keys = morton_keys(unit[:, 0] * 2.0**BITS, unit[:, 1] * 2.0**BITS)
        order = sorted_order(keys)
        keys = keys.take(order)
        # The ring's cells have a quarter or a half of the piece's side.
        levels, halvings = self.levels[pieces], np.where(overlaps <= 0.25, 2, 1)
        cells = (self.cells[pieces] << halvings[:, None])[:, None, :] + _RINGS[halvings - 1]
        cells <<= (BITS - halvings[:, None] - _divisions(levels))[:, None, :]
        inside = (cells >= 0) & (cells < 2**BITS)
        first = morton_keys(cells[..., 0], cells[..., 1])
        span = _RING_AREAS[halvings - 1] * (inside[..., 0] & inside[..., 1])
        span <<= (2 * (BITS - halvings) - levels)[:, None]
        starts = np.searchsorted(keys, first)
        lengths = np.searchsorted(keys, first + span) - starts
        return lengths.sum(axis=1), order.take(runs(starts.ravel(), lengths.ravel()))
