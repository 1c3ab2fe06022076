"""The geometry of barriers: which points are open, and which short steps are blocked.

Everything here is in lattice units, in which the nodes have whole coordinates from zero up. Walls
are the barriers' outlines, cut into segments of at most one unit.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints, row_products, squared_lengths
from ..arrays.ordering import runs
from ..runtime.cancelling import checkpoint

STEP = 1.5  # the longest step along either axis that can be tested
BETWEEN_BANKS = 100.0  # in chainage: the gap between one line or side and the next
# Accuracy (tests/metrics/test_paths.py).
_OFF_THE_WALL = 1e-3  # the distance of a bank node from its wall
_SHARP = 0.2  # radians: a corner that turns by more gets bank nodes
_LEAST_BANK_NODES = 4  # on each side of each line, however short
_CANDIDATES = 12  # for the nearest segment, by their midpoints
# Speed.
_PAIRS_AT_ONCE = 2**16
_CHAIN = 0.4  # the length of wall whose segments are first tested as one box
_STRIPS = 16  # in each row, so that a ray meets few edges that it does not cross

Polygon = Sequence[Floats]  # closed rings, with the outer one first


@dataclass(frozen=True)
class Obstacles:
    """What paths must go around."""

    lines: Sequence[Floats] = ()
    land: Sequence[Polygon] = ()
    water: Sequence[Polygon] | None = None  # if given, everything outside it is land

    def outlines(self) -> list[Floats]:
        """Return every line and ring."""
        return [*self.lines, *(ring for part in (*self.land, *(self.water or ())) for ring in part)]

    def scaled(self, origin: Floats, unit: float) -> Obstacles:
        """Return the obstacles as measured from another origin, in another unit."""

        def moved(lines: Sequence[Floats]) -> list[Floats]:
            return [(line - origin) / unit for line in lines]

        water = None if self.water is None else [moved(part) for part in self.water]
        return Obstacles(moved(self.lines), [moved(part) for part in self.land], water)


def _segments(lines: Sequence[Floats]) -> tuple[Floats, Floats]:
    none = [np.empty((0, 2))]
    starts, ends = [line[:-1] for line in lines], [line[1:] for line in lines]
    return np.concatenate(starts + none), np.concatenate(ends + none)


def clipped(lines: Sequence[Floats], low: Floats, high: Floats) -> tuple[Floats, Floats, Ints]:
    """Return the ends of the lines' segments as far as they are in a box, and each one's line."""
    starts, ends = _segments(lines)
    owners = np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines])
    steps = ends - starts
    times = (np.array([low, high])[:, None] - starts) / np.where(steps == 0, 1e-100, steps)
    enter = np.maximum(times.min(axis=0).max(axis=1), 0.0)[:, None]
    leave = np.minimum(times.max(axis=0).min(axis=1), 1.0)[:, None]
    kept = (enter < leave)[:, 0] & steps.any(axis=1)
    # From the nearer end, so that segments which meet still do so exactly.
    return (starts + enter * steps)[kept], (ends - (1 - leave) * steps)[kept], owners[kept]


def _cross(first: Floats, second: Floats) -> Floats:
    return np.asarray(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])


class Bins:
    """A lookup from whole-number keys to the items that are filed under each."""

    def __init__(self, keys: Ints, items: Ints) -> None:
        order = np.argsort(keys, kind="stable")
        self.keys, self._items = keys[order], items[order]

    def pairs(self, keys: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Yield pairs of a position in `keys` and an item under that key, in bounded chunks."""
        first = np.searchsorted(self.keys, keys)
        counts = np.searchsorted(self.keys, keys, side="right") - first
        asked = np.flatnonzero(counts)
        breaks = np.flatnonzero(np.diff(np.cumsum(counts[asked]) // _PAIRS_AT_ONCE)) + 1
        for part in np.split(asked, breaks):
            checkpoint()
            yield np.repeat(part, counts[part]), self._items[runs(first[part], counts[part])]


class UnitSquares:
    """The unit squares around the nodes of a lattice."""

    def __init__(self, shape: Ints) -> None:
        self.shape = shape

    def _nearest(self, points: Floats) -> Ints:
        return np.asarray(np.clip(np.rint(points), 0, self.shape - 1).astype(int))

    def of(self, points: Floats) -> Ints:
        """Number the square of each point."""
        column, row = self._nearest(points).T
        return np.asarray(column * self.shape[1] + row)

    def under(self, low: Floats, high: Floats) -> Bins:
        """File each box under all the squares that it touches."""
        first = self._nearest(low)
        sizes = self._nearest(high) - first + 1
        counts = sizes.prod(axis=1)
        box = np.repeat(np.arange(len(low)), counts)
        across, up = np.divmod(runs(np.zeros_like(counts), counts), sizes[box, 1])
        return Bins((first[box, 0] + across) * self.shape[1] + first[box, 1] + up, box)


class _Region:
    """The union of polygons, by winding numbers."""

    def __init__(self, polygons: Sequence[Polygon], rows: int) -> None:
        rings = [(ring, index > 0) for part in polygons for index, ring in enumerate(part)]
        self._starts, self._ends = _segments([ring for ring, _ in rings])
        turns = [
            np.sign(_cross(ring[:-1] - ring[0], ring[1:] - ring[0]).sum()) * (-1 if hole else 1)
            for ring, hole in rings
        ]
        self._turns = np.repeat(turns, [len(ring) - 1 for ring, _ in rings])
        heights = np.sort([self._starts[:, 1], self._ends[:, 1]], axis=0) * _STRIPS
        strips = np.rint(heights) + np.array([[0], [1]])
        first, stop = np.clip(strips, 0, rows * _STRIPS).astype(int)
        edges = np.repeat(np.arange(len(first)), stop - first)
        self._by_row = Bins(runs(first, stop - first), edges)

    def holds(self, points: Floats) -> Bools:
        winding = np.zeros(len(points))
        for point, edge in self._by_row.pairs(np.rint(points[:, 1] * _STRIPS).astype(int)):
            here = points.take(point, axis=0)
            start, end = (ends.take(edge, axis=0) - here for ends in (self._starts, self._ends))
            rising = (end[:, 1] > 0).astype(int) - (start[:, 1] > 0)
            passes = rising * (rising * _cross(start, end) > 0) * self._turns[edge]
            winding += np.bincount(point, passes, len(points))
        return winding > 0


class Walls:
    """Obstacles, indexed for one lattice."""

    def __init__(self, obstacles: Obstacles, shape: Ints) -> None:
        self.squares, rows = UnitSquares(shape), int(shape[1])
        self._land = _Region(obstacles.land, rows) if obstacles.land else None
        self._water = None if obstacles.water is None else _Region(obstacles.water, rows)
        starts, ends, owners = clipped(obstacles.outlines(), np.full(2, -1.0), shape + 0.0)
        counts = np.ceil(np.hypot(*(ends - starts).T)).astype(int)
        whole = np.repeat(np.arange(len(starts)), counts)
        rank = runs(np.zeros_like(counts), counts)
        shares = (np.array([rank, rank + 1]) / counts[whole])[..., None]
        self._starts, self._ends = starts[whole] * (1 - shares) + ends[whole] * shares
        self._owners = owners[whole]
        self._lengths = np.hypot(*(self._ends - self._starts).T)
        self._reached = np.cumsum(self._lengths)
        self._chains = np.flatnonzero(np.diff(self._reached // _CHAIN + self._owners, prepend=-1))
        self._chain_sizes = np.diff(self._chains, append=len(whole))
        low = np.minimum.reduceat(np.minimum(self._starts, self._ends), self._chains)
        high = np.maximum.reduceat(np.maximum(self._starts, self._ends), self._chains)
        self._boxes = np.vstack([(low + high).T / 2, (high - low).T / 2 + 1e-9])
        self._by_middle = self.squares.under(low - STEP / 2, high + STEP / 2)
        # The squares that a wall may run through, and those from which a step may meet one.
        self.touched, self.near = np.zeros((2, int(shape.prod())), dtype=bool)
        for marks, reach in (self.touched, 0.01), (self.near, STEP + 0.01):
            marks[self.squares.under(low - reach, high + reach).keys] = True

    def is_open(self, points: Floats) -> Bools:
        """Say which points are not on land."""
        is_wet = np.ones(len(points), bool) if self._water is None else self._water.holds(points)
        return is_wet if self._land is None else is_wet & ~self._land.holds(points)

    def _close_pairs(self, starts: Floats, ends: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Yield pairs of a step and a segment, for every chain whose box the step touches."""
        middles = (starts + ends) / 2
        steps = np.vstack([middles.T, (ends - starts).T / 2])
        for step, chain in self._by_middle.pairs(self.squares.of(middles)):
            x, y, east, north = steps.take(step, axis=1)
            box_x, box_y, width, height = self._boxes.take(chain, axis=1)
            x, y, run, rise = x - box_x, y - box_y, np.abs(east), np.abs(north)
            touch = np.abs(east * y - north * x) <= run * height + rise * width
            touch &= (np.abs(x) <= width + run) & (np.abs(y) <= height + rise)
            step, chain = step[touch], chain[touch]
            sizes = self._chain_sizes[chain]
            yield np.repeat(step, sizes), runs(self._chains[chain], sizes)

    def _crossings(self, starts: Floats, ends: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Yield pairs of a step and a segment that cross. A point on a wall is on one side."""
        for step, wall in self._close_pairs(starts, ends):
            start, end = starts.take(step, axis=0), ends.take(step, axis=0)
            head, tail = self._starts.take(wall, axis=0), self._ends.take(wall, axis=0)
            along, way = tail - head, end - start
            crosses = (_cross(along, start - head) > 0) != (_cross(along, end - head) > 0)
            crosses &= (_cross(way, head - start) > 0) != (_cross(way, tail - start) > 0)
            yield step[crosses], wall[crosses]

    def blocks(self, starts: Floats, ends: Floats) -> Bools:
        """Say which steps cross a wall."""
        blocked = np.zeros(len(starts), dtype=bool)
        for step, _ in self._crossings(starts, ends):
            blocked[step] = True
        return blocked

    def _chainage(self, wall: Ints, on_left: Bools | bool) -> Floats:
        """Return a length along all banks, which is close only for the same side of one line."""
        along = self._reached[wall] + BETWEEN_BANKS * (1 + self._owners[wall])
        return np.asarray(np.where(on_left, -along, along))

    def first_met(self, starts: Floats, ends: Floats) -> Floats:
        """Return the chainage of the bank at which each step is stopped, or NaN."""
        chainage = np.full(len(starts), np.nan)
        for step, wall in self._crossings(starts, ends):
            along, head = self._ends[wall] - self._starts[wall], self._starts[wall]
            before, after = _cross(along, starts[step] - head), _cross(along, ends[step] - head)
            order = np.argsort(before / (before - after), kind="stable")
            first = order[np.unique(step[order], return_index=True)[1]]
            chainage[step[first]] = self._chainage(wall[first], before[first] > 0)
        return chainage

    def just_across(self, points: Floats) -> Floats:
        """Return the points just beyond the nearest points of the walls."""
        ranks = list(range(1, min(_CANDIDATES, len(self._starts)) + 1))
        wall = cKDTree((self._starts + self._ends) / 2).query(points, ranks)[1]
        to_start, along = self._starts[wall] - points[:, None], (self._ends - self._starts)[wall]
        share = np.clip(-row_products(to_start, along) / squared_lengths(along), 0.0, 1.0)
        ways = to_start + share[..., None] * along
        way = ways[np.arange(len(points)), squared_lengths(ways).argmin(axis=1)]
        return np.asarray(points + way * (1 + _OFF_THE_WALL / (np.hypot(*way.T) + 1e-100))[:, None])

    def _corners(self, ways: Floats) -> tuple[Floats, Floats]:
        """Return the sharpest corner in each quarter of a square, and the way that it points."""
        following = np.arange(1, len(ways) + 1)
        firsts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        following[np.roll(firsts, -1) - 1] = firsts  # in case the line is a ring
        outward = ways - ways[following]
        turns = np.hypot(*outward.T) * (self._ends == self._starts[following]).all(axis=1)
        sharp = np.argsort(-turns, kind="stable")[: np.count_nonzero(turns > _SHARP)]
        sharp = sharp[np.unique(np.rint(2 * self._ends[sharp]) @ [1, 1j], return_index=True)[1]]
        return self._ends[sharp], outward[sharp] / turns[sharp, None]

    def banks(self) -> tuple[Floats, Floats]:
        """Return points just off both sides of the walls, at corners and at least at every unit.

        Also return their chainages, which are NaN at corners.
        """
        steps, lengths, reached = self._ends - self._starts, self._lengths, self._reached
        totals = np.bincount(self._owners, lengths)
        counts = np.maximum(np.ceil(totals), _LEAST_BANK_NODES * (totals > 0)).astype(int)
        line = np.repeat(np.arange(len(totals)), counts)
        rank = runs(np.zeros_like(counts), counts) + 0.4871  # not a half, which may be a corner
        travelled = (np.cumsum(totals) - totals)[line] + rank / counts[line] * totals[line]
        wall = np.searchsorted(reached, travelled)
        ways = steps[wall] / lengths[wall, None]
        on_wall = self._ends[wall] - ways * (reached[wall] - travelled)[:, None]
        aside = _OFF_THE_WALL * ways[:, ::-1] * [1, -1]
        corners, outward = self._corners(steps / lengths[:, None])
        on_wall, aside = np.vstack([on_wall, corners]), np.vstack([aside, _OFF_THE_WALL * outward])
        points = np.concatenate([on_wall + aside, on_wall - aside])
        unknown = np.full(len(corners), np.nan)
        right, left = self._chainage(wall, False), self._chainage(wall, True)
        inside = ((points >= 0) & (points <= self.squares.shape - 1)).all(axis=1)
        return points[inside], np.concatenate([right, unknown, left, unknown])[inside]
