"""The sector search: an equal number of the nearest samples from each quadrant or octant.

`Sectors.members` has the plain search. The shortlists give the same answer for dense targets, and
save two thirds of the time of a million cells from 10,000 samples with 4 sectors.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import runs
from .trees import (
    ELEMENTS_AT_ONCE,
    TargetSquares,
    Window,
    count_within,
    group_in_squares,
    pieces,
    query_nearest,
)

# Accuracy against speed: only so many are looked at, or an empty sector would cost a scan of all.
SECTOR_CANDIDATES = 2048
_TIE, _ROUNDING = 1e-9, 1e-5  # relative differences that count as none: in double, and in single
_BLOCK = 3  # speed: squares along a block's side. Cutting their shortlists from its own saves 10%
_HALF_DIAGONAL = 0.71  # of a square, in sides, and a little more
_SECTOR_BITS, _COLUMN_BITS = 4, 16
_TIED_KEYS = 16 << _COLUMN_BITS  # a relative difference of 2e-9 to 4e-9 in squared distance


class _Groups:
    """Items that are filed under the number of their group."""

    def __init__(self, group_of: Ints) -> None:
        self._order, self._counts = np.argsort(group_of, kind="stable"), np.bincount(group_of)
        self._starts = np.cumsum(self._counts) - self._counts

    def within(self, groups: Ints, size: int) -> Iterator[tuple[Ints, Ints]]:
        """Yield the items of some groups in pieces, and the position of each one's group."""
        items = self._order[runs(self._starts[groups], self._counts[groups])]
        owners = np.repeat(np.arange(len(groups)), self._counts[groups])
        return zip(pieces(items, size), pieces(owners, size))


class Sectors:
    """Takes an equal number of samples from each sector around a target."""

    def __init__(self, tree: cKDTree, window: Window) -> None:
        self._tree, self._radius = tree, window.radius
        self._count = window.sectors or 1
        self._quota = math.ceil(window.size / self._count)
        self._size = self._count * self._quota
        self._candidates = max(SECTOR_CANDIDATES, 2 * self._size)

    def members(self, xy: Floats, left_out: Ints | None) -> Ints:
        """Return (targets, neighbours) sample indices, with -1 for none."""
        tree, members = self._tree, np.full((len(xy), self._size), -1, dtype=np.intp)
        short, wide = np.arange(len(xy)), 2 * self._size
        if left_out is None:
            short = short[~self._from_shortlists(xy, members)]
        while len(short):  # look further while a sector is short
            wide, still_short = min(wide, tree.n), []
            for part in pieces(short, 4 * ELEMENTS_AT_ONCE // wide):
                own = None if left_out is None else left_out[part]
                samples = query_nearest(tree, xy[part], wide, self._radius, own)
                members[part] = self._choose(samples, xy[part])
                still_short.append(part[(members[part] < 0).any(axis=1) & (samples[:, -1] >= 0)])
            if wide >= min(tree.n, self._candidates):
                break
            short, wide = np.concatenate(still_short), min(4 * wide, self._candidates)
        return members

    def _offsets(self, samples: Ints, xy: Floats) -> tuple[Floats, Floats]:
        offsets = self._tree.data.take(samples, axis=0)
        return offsets[..., 0] - xy[:, :1], offsets[..., 1] - xy[:, 1:]

    def _bearings(self, x: Floats, y: Floats) -> Floats:
        """Return the bearings of offsets in units of a sector."""
        return np.asarray(np.arctan2(x, y) * (self._count / (2 * math.pi)))

    def _sectors(self, x: Floats, y: Floats) -> Ints:
        """Count clockwise from north. A sector holds its first edge."""
        # By comparisons, which are several times as fast as bearings.
        western = (x < 0) | (x == 0) & (y < 0)
        second = western & (y >= 0) | (x > 0) & (y <= 0)
        sectors: Ints = 2 * western.view(np.int8) + second
        if self._count == 8:
            across, along = np.abs(x), np.abs(y)
            sectors += sectors + ((across > along) ^ second | (across == along) & (along > 0))
        return sectors

    def _choose(self, samples: Ints, xy: Floats) -> Ints:
        """Keep the first of each sector, from samples in order of distance."""
        sector = self._sectors(*self._offsets(samples, xy))
        sector[samples < 0] = self._count
        order = np.argsort(sector, axis=1, kind="stable")
        sizes = np.stack([(sector == index).sum(axis=1) for index in range(self._count)], axis=1)
        rank = np.arange(self._quota)
        slots = (np.cumsum(sizes, axis=1) - sizes)[..., None] + rank
        slots = np.minimum(slots, samples.shape[1] - 1).reshape(len(samples), -1)
        chosen = np.take_along_axis(samples, np.take_along_axis(order, slots, axis=1), axis=1)
        chosen[(rank >= sizes[..., None]).reshape(chosen.shape)] = -1
        return chosen

    def _from_shortlists(self, xy: Floats, members: Ints) -> Bools:
        """Fill in members for targets that are much denser than the samples; say which were filled.

        Targets in one small square choose from one shortlist. A choice counts only where no tie and
        no limit could go either way, so it equals the tree's.
        """
        filled = np.zeros(len(xy), dtype=bool)
        squares = group_in_squares(self._tree, xy, self._size)
        if squares is None:
            return filled
        by_square = _Groups(squares.of_target)
        for done, lists, trusted in self._shortlists_of(squares):
            lengths = (lists >= 0).sum(axis=1)
            coordinates = [np.where(lists < 0, np.inf, self._tree.data[lists, k]) for k in range(2)]
            for part, own in by_square.within(done, 2 * ELEMENTS_AT_ONCE // lists.shape[1]):
                width = max(1, lengths[own[-1]])
                x, y = (coordinates[k][own, :width] - xy[part, k, None] for k in range(2))
                chosen, clear = self._choose_unsorted(lists, own, x, y)
                if np.isfinite(trusted).any():
                    clear &= self._keep_candidates(chosen, xy[part], trusted[own])
                members[part], filled[part] = chosen, clear
        return filled

    def _keep_candidates(self, chosen: Ints, xy: Floats, trusted: Floats) -> Bools:
        """Drop chosen samples that are not among the candidates. Say where no tie could matter."""
        x, y = self._offsets(chosen, xy)
        squared, clear = x * x + y * y, np.ones(len(xy), dtype=bool)
        doubtful = squared >= np.maximum(trusted, 0)[:, None] ** 2
        rows, columns = np.nonzero(doubtful & (chosen >= 0))
        reach = np.sqrt(squared[rows, columns])
        late = count_within(self._tree, xy[rows], reach * (1 + _TIE)) > self._candidates
        rows, columns, reach = rows[late], columns[late], reach[late]
        chosen[rows, columns] = -1
        nearer = count_within(self._tree, xy[rows], reach * (1 - _TIE))
        clear[rows[nearer < self._candidates]] = False
        return clear

    def _choose_unsorted(self, lists: Ints, own: Ints, x: Floats, y: Floats) -> tuple[Ints, Bools]:
        """Choose from each target's own list, whose samples have these offsets from it.

        Also say where neither a tie nor the radius was a close call.
        """
        count, width = x.shape
        squared, sector = x * x + y * y, self._sectors(x, y)
        clear = np.ones(count, dtype=bool)
        farthest = np.finfo(float).max if self._radius is None else self._radius**2
        if self._radius is not None:
            clear = ~(np.abs(squared - farthest) < _TIE * farthest).any(axis=1)
        np.copyto(sector, self._count, where=squared > farthest)
        sector = sector.astype(np.int64)
        # One sort orders by sector and distance: a positive float's bits sort as its value does.
        keys = squared.view(np.int64)
        keys >>= _SECTOR_BITS + _COLUMN_BITS
        keys <<= _COLUMN_BITS
        keys |= np.arange(width)
        keys |= sector << 63 - _SECTOR_BITS
        keys.sort(axis=1)
        rows, kinds = np.arange(count)[:, None], self._count + 1
        sector += rows * kinds
        sizes = np.bincount(sector.ravel(), minlength=count * kinds)
        starts, sizes = (a.reshape(count, kinds)[:, :-1] for a in (np.cumsum(sizes) - sizes, sizes))
        last, following = (keys.take(starts + self._quota + k, mode="clip") for k in (-1, 0))
        clear &= ((following - last > _TIED_KEYS) | (sizes <= self._quota)).all(axis=1)
        rank = np.arange(self._quota)
        columns = keys.take(starts[..., None] + rank, mode="clip") & (2**_COLUMN_BITS - 1)
        chosen = lists.take(columns.reshape(count, -1) + own[:, None] * lists.shape[1])
        if sizes.min() < self._quota:
            chosen[(rank >= sizes[..., None]).reshape(count, -1)] = -1
        return chosen, clear

    def _shortlists_of(self, squares: TargetSquares) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield the squares' shortlists, cut down from those of blocks of squares."""
        slack, side = _HALF_DIAGONAL * squares.side, _BLOCK * squares.side
        corner = squares.centres.min(axis=0) - squares.side / 2
        cells = ((squares.centres - corner) / side).astype(np.int64)
        _, first, block_of = np.unique(cells @ [2**31, 1], return_index=True, return_inverse=True)
        by_block, blocks = _Groups(block_of), corner + (cells[first] + 0.5) * side
        for done, lists, trusted in self._shortlists(blocks, _HALF_DIAGONAL * side):
            for part, own in by_block.within(done, 4 * ELEMENTS_AT_ONCE // lists.shape[1]):
                samples = lists[own, : max(1, (lists[own[-1]] >= 0).sum())]
                x, y = self._offsets(samples, squares.centres[part])
                distance = np.where(samples < 0, np.inf, np.sqrt(x * x + y * y))
                farthest = np.full(len(part), (self._radius or np.inf) + slack)
                needed = self._needed(distance, self._bearings(x, y), slack, farthest)[0]
                needed &= samples >= 0
                rows = np.argsort(needed.sum(axis=1))
                yield part[rows], _packed(samples[rows], needed[rows]), trusted[own[rows]]

    def _shortlists(self, centres: Floats, slack: float) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield some centres with every sample that a target within `slack` of each could choose.

        Short lists come first. The third array is the distance within which a sample is surely
        among a target's candidates.
        """
        tree, short, wide = self._tree, np.arange(len(centres)), 3 * self._size
        widest = min(tree.n, self._candidates * 5 // 4)
        while len(short):
            wide, still_short = min(wide, widest), []
            for part in pieces(short, 4 * ELEMENTS_AT_ONCE // wide):
                distance, samples = tree.query(centres[part], wide)
                last = np.full(len(part), np.inf)
                if wide > self._candidates:
                    last = distance[:, self._candidates - 1]
                farthest = np.minimum(last + 2 * slack, (self._radius or np.inf) + slack)
                bearings = self._bearings(*self._offsets(samples, centres[part]))
                needed, reach = self._needed(distance, bearings, slack, farthest)
                done = (reach < distance[:, -1]) | (wide == tree.n)
                still_short.append(part[~done])
                if done.any():
                    rows = np.flatnonzero(done)[np.argsort(needed[done].sum(axis=1))]
                    yield part[rows], _packed(samples[rows], needed[rows]), last[rows] - slack
            if wide == widest:
                break
            short, wide = np.concatenate(still_short), 3 * wide

    def _needed(
        self, distance: Floats, bearings: Floats, slack: float, farthest: Floats
    ) -> tuple[Bools, Floats]:
        """Mark the samples that a target within `slack` could choose; also return their reach."""
        # Single precision is enough, with a margin for its rounding.
        apart, bearings = (distance / slack).astype(np.float32), bearings.astype(np.float32)
        farthest = (farthest / slack * (1 + _ROUNDING)).astype(np.float32)
        # How far a bearing can turn. A sample within `slack` is never sure, and always needed.
        wobble = np.arcsin(np.minimum((1 + _ROUNDING) / np.maximum(apart, 1), 1))
        wobble = wobble * (self._count / (2 * math.pi)) + _ROUNDING
        needed, furthest = np.zeros(apart.shape, dtype=bool), np.zeros(len(apart))
        for index in range(-self._count // 2, self._count // 2):
            off_middle = np.abs(bearings - (index + 0.5))
            np.minimum(off_middle, self._count - off_middle, out=off_middle)
            reach = farthest
            if apart.shape[1] >= self._quota:
                sure = np.where(off_middle + wobble < 0.5, apart, np.inf)
                sure.partition(self._quota - 1, axis=1)
                reach = np.minimum((sure[:, self._quota - 1] + 2) * (1 + _ROUNDING), farthest)
            needed |= (off_middle - wobble <= 0.5) & (apart <= reach[:, None])
            furthest = np.maximum(furthest, reach)
        return needed, furthest * slack


def _packed(samples: Ints, needed: Bools) -> Ints:
    """Move the needed samples to the left, and pad with -1."""
    sizes = needed.sum(axis=1, keepdims=True)
    packed = np.full((len(samples), max(1, sizes.max())), -1, dtype=np.intp)
    packed[np.arange(packed.shape[1]) < sizes] = samples[needed]
    return packed
