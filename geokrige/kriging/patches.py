"""The smooth search: overlapping patches that depend on the samples alone.

A rectangle with sides √2 : 1 is halved, again and again, until a disc around each piece holds few
enough samples. A piece's weight falls to zero a sixth of a side outside it.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..linalg import squared_lengths
from ..ordering import BITS, bounding_box, morton_keys, runs
from ..running import checkpoint
from .neighbourhoods import Neighbourhoods, stack_members

PATCH_SAMPLES = 80
_NEAR_SHARE = 0.8  # of a patch's samples; the rest come from all around it
_OVERLAP = 1 / 6  # of a piece's side; at most the quarter that _RING covers
# The disc's radius over the piece's half diagonal. It covers the overlap, so the blend is exact.
_DISC = 1.36
_FARTHEST_PROBE = 8  # in radii of the near samples
_COARSE_CELLS = 512
_DEEPEST = 2 * (BITS - 2)
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# A piece is 4 x 4 cells of the tree four levels down; these are the cells that ring it.
_RING = np.array([(i, j) for i in range(-1, 5) for j in range(-1, 5) if {i, j} & {-1, 4}])
_RIM = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]) * (0.5 + _OVERLAP)


def _divisions(levels: Ints) -> Ints:
    """Return how many times x and y have been halved at each level."""
    return np.stack([(levels + 1) // 2, levels // 2], axis=-1)


class Patches:
    """Cover the plane with patches, given one tree of samples for each variable."""

    def __init__(self, trees: list[cKDTree], size: int, workers: int) -> None:
        self.trees = trees
        self.size = size
        self.near = max(2, round(size * _NEAR_SHARE))
        self._spiral = _spiral(size - self.near)
        self.root_size, self.root_corner = self._root()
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
        densest = max(self.trees, key=lambda tree: int(tree.n))
        probes = densest.data[:: max(1, densest.n // 256)]
        typical = np.median(densest.query(probes, [min(self.near, densest.n)])[0])
        diagonal = 2 * 0.9 * typical / _DISC
        # Far larger than the data, so that patches grow with distance from them.
        diagonal *= math.sqrt(2) ** math.ceil(2 * math.log2(6.1 * extent / diagonal))
        size = diagonal * np.sqrt([2 / 3, 1 / 3])
        # Off centre by odd amounts, so that samples on a lattice do not tie in distance.
        return size, (low + high) / 2 - size * [0.4871394, 0.5093417]

    def _crowded(self, cells: Ints, level: int, workers: int) -> Bools:
        sides = self.root_size * 0.5 ** _divisions(np.array(level))
        centres = self.root_corner + (cells + 0.5) * sides
        radius = _DISC * np.hypot(*sides) / 2
        crowded = np.zeros(len(cells), dtype=bool)
        for tree in self.trees:
            threads = workers if len(cells) > 32 else 1
            count = tree.query_ball_point(centres, radius, return_length=True, workers=threads)
            crowded |= count > self.near
        return crowded

    def find(self, xy: Floats) -> Neighbourhoods:
        """Return the patches over some targets, with weights that sum to one at each."""
        # Clamping lets the outer patches reach to infinity.
        unit = np.clip((xy - self.root_corner) / self.root_size, 0.0, 1.0 - 2.0**-BITS)
        low, high = bounding_box(unit)
        reach = self.sides * (0.5 + _OVERLAP)
        touching = (self.centres + reach >= low[:, None]) & (self.centres - reach <= high[:, None])
        patches = np.flatnonzero(touching[0] & touching[1])
        if len(patches) > len(unit):
            patches = patches[self._near_any(patches, unit)]
        counts, targets = self._targets_under(patches, unit)
        shares = np.ones(len(targets))
        for axis in range(2):
            ramp = unit[:, axis].take(targets) - np.repeat(self.centres[axis, patches], counts)
            np.abs(ramp, out=ramp)
            ramp *= np.repeat(-0.5 / _OVERLAP / self.sides[axis, patches], counts)
            ramp += 0.5 + 0.25 / _OVERLAP
            np.clip(ramp, 0.0, 1.0, out=ramp)
            shares *= ramp * ramp * (3.0 - 2.0 * ramp)
        under = shares > 0
        counts = np.diff(np.concatenate([[0], np.cumsum(under)])[np.cumsum(counts)], prepend=0)
        patches, counts = patches[counts > 0], counts[counts > 0]
        targets, shares = targets[under], shares[under]
        shares /= np.bincount(targets, shares, len(xy)).take(targets)
        members = stack_members([self._members(tree, patches) for tree in self.trees], self.trees)
        return Neighbourhoods(members, counts, targets, shares)

    def _near_any(self, patches: Ints, unit: Floats) -> Bools:
        """Rule out most patches that have no target, with a coarse summed-area table."""
        low, high = bounding_box(unit)
        scale = (_COARSE_CELLS - 1) / np.maximum(high - low, 1e-12)

        def cells(places: Floats) -> Ints:
            return np.asarray(np.clip((places - low) * scale, 0, _COARSE_CELLS - 1).astype(int).T)

        table = np.zeros((_COARSE_CELLS + 1,) * 2, dtype=np.int32)
        table[tuple(cells(unit) + 1)] = 1
        table = table.cumsum(axis=0).cumsum(axis=1)
        centres, reach = self.centres[:, patches].T, self.sides[:, patches].T * (0.5 + _OVERLAP)
        (west, south), (east, north) = cells(centres - reach), cells(centres + reach) + 1
        found: Bools = (
            table[east, north] + table[west, south] > table[west, north] + table[east, south]
        )
        return found

    def _targets_under(self, patches: Ints, unit: Floats) -> tuple[Ints, Ints]:
        """Look up each piece, and the ring of cells around it, as runs of sorted targets."""
        keys = morton_keys(unit[:, 0] * 2.0**BITS, unit[:, 1] * 2.0**BITS)
        order = np.argsort(keys)
        keys = keys[order]
        levels = self.levels[patches]
        cells = 4 * self.cells[patches, None, :] + np.vstack([(0, 0), _RING])
        cells <<= (BITS - 2 - _divisions(levels))[:, None, :]
        inside = (cells >= 0) & (cells < 2**BITS)
        first = morton_keys(cells[..., 0], cells[..., 1])
        span = (inside[..., 0] & inside[..., 1]).astype(np.int64)
        span <<= (2 * BITS - 4 - levels)[:, None]
        span[:, 0] *= 16
        starts = np.searchsorted(keys, first)
        lengths = np.searchsorted(keys, first + span) - starts
        return lengths.sum(axis=1), order.take(runs(starts.ravel(), lengths.ravel()))

    def _members(self, tree: cKDTree, patches: Ints) -> Ints:
        """Choose every sample in a patch's disc, then the nearest to probes on all sides.

        The probes are what bridges survey lines and gaps: nearness alone would take every
        sample from one line or one cluster.
        """
        if tree.n <= self.size:
            return np.tile(np.arange(tree.n), (len(patches), 1))
        members = np.empty((len(patches), self.size), dtype=np.intp)
        for start in range(0, len(patches), 1024):
            checkpoint()
            part = patches[start : start + 1024]
            members[start : start + 1024] = self._choose(tree, part)
        return members

    def _choose(self, tree: cKDTree, patches: Ints) -> Ints:
        centres = self.root_corner + self.centres[:, patches].T * self.root_size
        sides = self.sides[:, patches].T * self.root_size
        disc = _DISC * np.hypot(*sides.T)[:, None] / 2
        distance, nearest = tree.query(centres, self.size)
        reach = distance[:, self.near - 1, None]
        offsets = np.concatenate([reach[..., None] * self._spiral, _RIM * sides[:, None]], axis=1)
        # Where the nearest samples lie all around, only the far probes can add to them.
        surrounded = (reach < 1.5 * disc)[:, 0] & _is_even(
            tree.data.take(nearest, axis=0) - centres[:, None]
        )
        asked = np.hypot(offsets[..., 0], offsets[..., 1]) > np.where(
            surrounded[:, None], 1.7 * reach, 0
        )
        around = np.repeat(nearest[:, :1], offsets.shape[1], axis=1)
        around[asked] = tree.query((centres[:, None] + offsets)[asked])[1]
        # In order of priority: the disc, the probes' finds, then the next nearest.
        in_disc = distance <= disc * (1 + 1e-9)
        first = np.where(in_disc, nearest, nearest[:, :1])[:, : self.near + 1]
        return _first_distinct(np.concatenate([first, around, nearest], axis=1), self.size)


def _is_even(offsets: Floats) -> Bools:
    """Say whether points favour neither one side of the origin nor one line through it."""
    points = offsets.view(complex)[..., 0]
    size = np.sqrt(squared_lengths(offsets.reshape(len(offsets), -1)) / points.shape[1])
    even: Bools = (np.abs(points.mean(axis=1)) < 0.25 * size) & (
        np.abs((points * points).mean(axis=1)) < 0.3 * size**2
    )
    return even


def _spiral(count: int) -> Floats:
    """Spread probes in all directions outside the unit circle, most of them close to it."""
    turns = np.arange(count)
    radius = 1.08 * _FARTHEST_PROBE ** ((turns / count) ** 2)
    angle = turns * _GOLDEN_ANGLE
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def _first_distinct(candidates: Ints, count: int) -> Ints:
    """Return the first `count` different values of each row."""
    width = candidates.shape[1]
    value, place = np.divmod(np.sort(candidates * width + np.arange(width), axis=1), width)
    place[:, 1:][value[:, 1:] == value[:, :-1]] = width
    return np.take_along_axis(candidates, np.sort(place, axis=1)[:, :count], axis=1)
