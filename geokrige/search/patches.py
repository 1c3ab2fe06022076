"""The smooth search: overlapping patches that depend on the samples alone.

A rectangle with sides √2 : 1 is halved, again and again, until a disc around each piece holds few
enough samples. A piece with the samples around it is a patch, whose weight falls to zero a little
outside the piece. A patch holds every sample under it, so the blend is exact at samples.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import BITS, bounding_box, morton_keys, runs, sorted_order
from ..runtime.cancelling import checkpoint
from ..runtime.threads import threaded_map
from ..solver.neighbourhoods import Neighbourhoods
from .members import FINER_LEVELS, Members
from .trees import count_within, stack_members

PATCH_SAMPLES = 80
_NEAR_SHARE = 0.8  # the most of a patch's samples that may lie under it
# How far a weight reaches outside its piece, in sides. Among samples, neighbouring patches agree
# and a narrow overlap is enough. In gaps they differ more, and need a wide one to show no edge.
_NARROW, _WIDE = 1 / 6, 1 / 2
# The disc's radius over the piece's half diagonal. It covers the narrow overlap.
_DISC = 1.36
_COARSE_CELLS = 512
_DEEPEST = 2 * (BITS - 2)
_PATCHES_AT_ONCE = 1024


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


class Patches:
    """Cover the plane with patches, given one tree of samples for each variable."""

    def __init__(self, trees: list[cKDTree], size: int, workers: int) -> None:
        self.trees = trees
        self.near = max(2, round(size * _NEAR_SHARE))
        densest = max(trees, key=lambda tree: int(tree.n))
        probes = densest.data[:: max(1, densest.n // 256)]
        discs = densest.query(probes, [min(self.near, densest.n)])[0]
        self._typical_disc = float(np.median(discs))
        self.root_size, self.root_corner = self._root(self._typical_disc)
        # Cells are a few levels finer than the pieces where samples are dense.
        halvings = math.log2(_DISC * np.hypot(*self.root_size) / 2 / np.quantile(discs, 0.1))
        thinning = (
            size,
            self.root_corner,
            self.root_size,
            min(int(halvings + 0.3) + FINER_LEVELS, BITS),
        )
        steps: list[Callable[[], Any]] = [partial(self._divide, workers)]
        steps += [partial(Members, tree, *thinning) for tree in trees]
        self._members: list[Members] = list(threaded_map(lambda step: step(), steps, workers))[1:]

    def _divide(self, workers: int) -> None:
        cells, levels, level = [], [], 0
        open_cells = np.zeros((1, 2), dtype=np.int64)
        while len(open_cells):
            checkpoint()
            split = self._crowded(open_cells, level, workers) & (level < _DEEPEST)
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

    def _root(self, typical_disc: float) -> tuple[Floats, Floats]:
        """Size the root so that pieces at the typical density are only just small enough."""
        low = np.min([tree.mins for tree in self.trees], axis=0)
        high = np.max([tree.maxes for tree in self.trees], axis=0)
        extent = float(np.hypot(*(high - low)))
        diagonal = 2 * 0.9 * typical_disc / _DISC
        # Far larger than the data, so that patches grow with distance from them.
        diagonal *= math.sqrt(2) ** math.ceil(2 * math.log2(6.1 * extent / diagonal))
        size = diagonal * np.sqrt([2 / 3, 1 / 3])
        # Off centre by odd amounts, so that samples on a lattice do not tie in distance.
        return size, (low + high) / 2 - size * [0.4871394, 0.5093417]

    def _crowded(self, cells: Ints, level: int, workers: int) -> Bools:
        sides = self.root_size * 0.5 ** _divisions(np.array(level))
        centres = self.root_corner + (cells + 0.5) * sides
        radius = float(_DISC * np.hypot(*sides) / 2)
        crowded = np.zeros(len(cells), dtype=bool)
        # Counting takes time for each sample, and a small part of a large disc is often crowded.
        inner = 1.2 * self._typical_disc
        reaches = (inner, radius) if radius > 1.2 * inner else (radius,)
        for reach, tree in product(reaches, self.trees):
            unknown = np.flatnonzero(~crowded)
            threads = workers if len(unknown) > 32 else 1
            crowded[unknown] = count_within(tree, centres[unknown], reach, threads) > self.near
        return crowded

    def find(self, xy: Floats) -> Neighbourhoods:
        """Return the patches over some targets, with weights that sum to one at each."""
        # Clamping lets the outer patches reach to infinity.
        unit = (np.asfortranarray(xy) - self.root_corner) / self.root_size
        np.clip(unit, 0.0, 1.0 - 2.0**-BITS, out=unit)
        low, high = bounding_box(unit)
        reach = self.sides * (0.5 + _WIDE)
        touching = (self.centres + reach >= low[:, None]) & (self.centres - reach <= high[:, None])
        patches = np.flatnonzero(touching[0] & touching[1])
        if len(patches) > min(len(unit), _PATCHES_AT_ONCE):
            patches = patches[self._near_any(patches, unit)]
        pieces = np.array_split(patches, -(-len(patches) // _PATCHES_AT_ONCE))
        members, overlaps = map(np.concatenate, zip(*map(self._populate, pieces)))
        counts, targets = self._targets_under(patches, overlaps, unit)
        shares = np.ones(len(targets))
        for axis in range(2):
            ramp = unit[:, axis].take(targets) - np.repeat(self.centres[axis, patches], counts)
            np.abs(ramp, out=ramp)
            ramp *= np.repeat(-0.5 / overlaps / self.sides[axis, patches], counts)
            ramp += np.repeat(0.5 + 0.25 / overlaps, counts)
            np.clip(ramp, 0.0, 1.0, out=ramp)
            shares *= ramp * ramp * (3.0 - 2.0 * ramp)
        under = np.flatnonzero(shares > 0)
        counts = np.diff(np.searchsorted(under, np.cumsum(counts)), prepend=0)
        targets, shares = targets.take(under), shares.take(under)
        shares /= np.bincount(targets, shares, len(xy)).take(targets)
        return Neighbourhoods(members[counts > 0], counts[counts > 0], targets, shares)

    def _populate(self, patches: Ints) -> tuple[Ints, Floats]:
        """Return the patches' samples and overlaps."""
        centres = self.root_corner + self.centres[:, patches].T * self.root_size
        sides = self.sides[:, patches].T * self.root_size
        # A wide overlap must leave places for the margin, which it needs most.
        searches = [
            members.nearest(centres, sides, 3 * self.near // 4) for members in self._members
        ]
        found, surrounded, rooms = zip(*searches)
        beside_gap = ~np.all(surrounded, axis=0)
        overlaps = np.where(
            beside_gap, np.clip(np.min(rooms, axis=0) - 0.5, _NARROW, _WIDE), _NARROW
        )
        layout = (centres, sides, sides * (0.5 + overlaps[:, None]), self.levels[patches] // 2)
        if beside_gap.any():
            for members, chosen in zip(self._members, found):
                chosen[beside_gap] = members.from_all_sides(
                    *(a[beside_gap] for a in (*layout, chosen))
                )
        return stack_members(list(found), self.trees), overlaps

    def _near_any(self, patches: Ints, unit: Floats) -> Bools:
        """Rule out most patches that have no target, with a coarse summed-area table."""
        low, high = bounding_box(unit)
        scale = (_COARSE_CELLS - 1) / np.maximum(high - low, 1e-12)

        def cells(places: Floats) -> Ints:
            return np.asarray(np.clip((places - low) * scale, 0, _COARSE_CELLS - 1).astype(int).T)

        table = np.zeros((_COARSE_CELLS + 1,) * 2, dtype=np.int32)
        table[tuple(cells(unit) + 1)] = 1
        table = table.cumsum(axis=0).cumsum(axis=1)
        centres, reach = self.centres[:, patches].T, self.sides[:, patches].T * (0.5 + _WIDE)
        (west, south), (east, north) = cells(centres - reach), cells(centres + reach) + 1
        found: Bools = (
            table[east, north] + table[west, south] > table[west, north] + table[east, south]
        )
        return found

    def _targets_under(self, patches: Ints, overlaps: Floats, unit: Floats) -> tuple[Ints, Ints]:
        """Look up each piece, and a ring of smaller cells around it, as runs of sorted targets."""
        keys = morton_keys(unit[:, 0] * 2.0**BITS, unit[:, 1] * 2.0**BITS)
        order = sorted_order(keys)
        keys = keys.take(order)
        # The ring's cells have a quarter or a half of the piece's side.
        levels, halvings = self.levels[patches], np.where(overlaps <= 0.25, 2, 1)
        cells = (self.cells[patches] << halvings[:, None])[:, None, :] + _RINGS[halvings - 1]
        cells <<= (BITS - halvings[:, None] - _divisions(levels))[:, None, :]
        inside = (cells >= 0) & (cells < 2**BITS)
        first = morton_keys(cells[..., 0], cells[..., 1])
        span = _RING_AREAS[halvings - 1] * (inside[..., 0] & inside[..., 1])
        span <<= (2 * (BITS - halvings) - levels)[:, None]
        starts = np.searchsorted(keys, first)
        lengths = np.searchsorted(keys, first + span) - starts
        return lengths.sum(axis=1), order.take(runs(starts.ravel(), lengths.ravel()))
