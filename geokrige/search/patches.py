"""The smooth search: overlapping patches that depend on the samples alone.

A rectangle with sides √2 : 1 is halved, again and again, until a disc around each piece holds few
enough samples. A piece with the samples around it is a patch, whose weight falls to zero a little
outside the piece. A patch holds every sample under it, so the blend is exact at samples. Among
samples it is filled up with the next nearest, and beside a gap with groups of all the others.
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
from ..solver.problem import Problem
from ..variogram.model import is_smooth
from .gaps import Outline, hole_sizes, is_lopsided, is_thin, lie_on_lines
from .groups import Groups
from .trees import count_within, stack_members

PATCH_SAMPLES = 80
_NEAR_SHARE = 0.8  # the most of a patch's samples that may lie under it
# How far a weight reaches outside its piece, in sides. Among samples, neighbouring patches agree
# and a narrow overlap is enough. In gaps they differ more, and need a wide one to show no edge.
# Along lines, and with the many groups of an open gap, they differ little enough for a middle one.
_NARROW, _MIDDLE, _WIDE = 1 / 6, 1 / 3, 1 / 2
# The disc's radius over the piece's half diagonal. It covers the narrow overlap.
_DISC = 1.36
# Holes, in spacings of the samples. Random samples hardly ever have one that counts as a gap. A
# patch in an open gap faces a long shore, and gets so many times the groups.
_GAP, _OPEN_GAP, _OPEN_SIZE, _LARGEST_OPEN = 1.8, 6.0, 3, 320
# Groups stand for a line much better than for a shore, so they can be fewer.
_LINES_SIZE = 0.7
_PROBES = 0.45 * np.mgrid[-1:2, -1:2].reshape(2, -1).T  # where to look for holes, in sides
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


def _widened(members: Ints, width: int) -> Ints:
    more = width - members.shape[1]
    return np.pad(members, ((0, 0), (0, more)), constant_values=-1) if more else members


class Patches:
    """Cover the plane with patches, given the samples of each variable and a tree of them."""

    def __init__(
        self,
        problems: list[Problem],
        trees: list[cKDTree],
        outline: Outline,
        size: int,
        workers: int,
        averaging: bool,
    ) -> None:
        self.trees, self._outline, self._size = trees, outline, size
        # Under a rough model, near samples screen far ones well.
        self._rough = not any(map(is_smooth, problems[0].covariance.structures))
        # The nearest samples cannot support a curved trend that reaches beyond them.
        self._edge_is_gap = (problems[0].degree or 0) > 1
        self.near = max(2, round(size * _NEAR_SHARE))
        densest = max(trees, key=lambda tree: int(tree.n))
        probes = densest.data[:: max(1, densest.n // 256)]
        discs = densest.query(probes, [min(self.near, densest.n)])[0]
        self._on_lines = lie_on_lines(densest, probes)
        self._typical_disc = float(np.median(discs))
        self.root_size, self.root_corner = self._root()
        steps: list[Callable[[], Any]] = [partial(self._divide, workers)]
        steps += [partial(Groups, problem, averaging) for problem in problems]
        self.groups: list[Groups] = list(threaded_map(lambda step: step(), steps, workers))[1:]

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

    def _crowded(self, cells: Ints, level: int, workers: int) -> Bools:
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
        wider = (1 + 2 * (_MIDDLE if self._on_lines else _WIDE)) / _DISC
        limits.append((radius * wider, round(1.15 * wider**2 * self.near)))
        for (reach, most), tree in product(limits, self.trees):
            unknown = np.flatnonzero(~crowded)
            threads = workers if len(unknown) > 32 else 1
            crowded[unknown] = count_within(tree, centres[unknown], reach, threads) > most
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
        nearest, overlaps, sizes = map(np.concatenate, zip(*map(self._survey, pieces)))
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
        used = counts > 0
        members = self._members(patches[used], nearest[used], overlaps[used], sizes[used])
        return Neighbourhoods(members, counts[used], targets, shares, (members >= 0).sum(axis=1))

    def _rectangles(self, patches: Ints) -> tuple[Floats, Floats]:
        """Return the pieces' centres and sides."""
        centres = self.root_corner + self.centres[:, patches].T * self.root_size
        return centres, self.sides[:, patches].T * self.root_size

    def _survey(self, patches: Ints) -> tuple[Ints, Floats, Ints]:
        """Return the patches' nearest samples and overlaps, and a size for those beside a gap."""
        count = len(patches)
        if self._on_lines:
            size = round(_LINES_SIZE * self._size) if self._rough else self._size
            return np.full((count, 1), -1), np.full(count, _MIDDLE), np.full(count, size)
        centres, sides = self._rectangles(patches)
        probes = sides[:, None] * _PROBES
        at_edge = self._outline.is_left_by(centres[:, None] + probes)
        near_edge = self._outline.is_left_by(centres[:, None] + 2 * probes)
        near_edge &= not self._edge_is_gap
        probes = self._outline.clip(centres[:, None] + probes) - centres[:, None]
        # To begin with, the patches that lie wholly beyond the samples' extent.
        beyond = np.abs(probes) > sides[:, None] * (0.5 + _WIDE)
        beside_gap = np.asarray((beyond[..., 0] | beyond[..., 1]).all(axis=1))
        holes, room, nearest = np.zeros(count), np.where(at_edge, np.inf, 0.0), []
        for tree in self.trees:
            checkpoint()
            distance, found = tree.query(centres, list(range(1, min(self._size, tree.n) + 1)))
            nearest.append(found)
            if tree.n <= self._size:
                continue
            offsets = tree.data.take(found, axis=0) - centres[:, None]
            holes = np.maximum(holes, hole_sizes(offsets, probes))
            beside_gap |= (holes > _GAP) | is_thin(offsets) | is_lopsided(offsets) & ~near_edge
            # At the edge the overlap is as wide as leaves places for a margin of known samples.
            outward, most = np.abs(offsets[at_edge] / sides[at_edge, None]), 3 * self.near // 4
            outward = np.partition(np.maximum(outward[..., 0], outward[..., 1]), most, axis=1)
            seen = distance[at_edge, -1] / np.hypot(*sides[at_edge].T)
            room[at_edge] = np.minimum(room[at_edge], np.minimum(outward[:, most], seen))
        overlaps = np.where(beside_gap, _WIDE, np.clip(room - 0.5, _NARROW, _WIDE))
        sizes, in_open = self._size * beside_gap, holes > _OPEN_GAP
        sizes[in_open], overlaps[in_open] = (
            max(min(_OPEN_SIZE * self._size, _LARGEST_OPEN), self._size),
            _MIDDLE,
        )
        return stack_members(nearest, self.trees), overlaps, sizes

    def _members(self, patches: Ints, nearest: Ints, overlaps: Floats, sizes: Ints) -> Ints:
        """Replace the nearest samples by groups in the patches that have a size."""
        members = nearest
        for size in np.unique(sizes[sizes > 0]).tolist():
            rows = np.flatnonzero(sizes == size)
            for start in range(0, len(rows), _PATCHES_AT_ONCE):
                part = rows[start : start + _PATCHES_AT_ONCE]
                centres, sides = self._rectangles(patches[part])
                window = centres, sides * (0.5 + overlaps[part, None]), size
                found = stack_members([each.covering(*window) for each in self.groups], self.trees)
                width = max(found.shape[1], members.shape[1])
                members = _widened(members, width)
                members[part] = np.sort(_widened(found, width), axis=1)[:, ::-1]
        return members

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
