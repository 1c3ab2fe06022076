"""Distances along paths that go around barriers.

    walls.py      which points are open, and which short steps cross a barrier
    network.py    a graph on the open area, in which shortest paths are measured
    mds.py        heights at its nodes: more coordinates, which give straight lines those lengths
    surface.py    the heights at any other point

Land is whatever paths cannot enter, water is the rest, and a bank is one side of a barrier.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import bounding_box
from ..errors import GeokrigeError
from .mds import fit_heights, share_leaking
from .metric import Metric
from .network import Network
from .surface import HeightSurface
from .walls import Obstacles, Walls, clipped

# Accuracy against speed; tests/metrics/test_paths.py checks the distances, and
# benchmarks/barriers.py measures the time.
_OPEN_NODES, _MOST_NODES, _MOST_BANK_NODES = 20_000, 1_000_000, 15_000
_MARGINS = 0.1, 0.5  # of the samples' extent: the least, and the most that barriers can add
_COVER_POINTS = 5000  # they give unsampled water patches of its own
_ASHORE = 0.02  # of the samples' extent: how far inland a sample is taken for a position error
_APART = 1000.0  # between separate areas, in diagonals of the lattice, which no range reaches
_POINTS_AT_ONCE = 2**15  # speed


def _box(obstacles: Obstacles, samples: Floats) -> tuple[Floats, Floats]:
    """Return the corners of the region in which paths are followed."""
    if obstacles.water is not None:
        return bounding_box(np.concatenate([part[0] for part in obstacles.water]))
    low, high = bounding_box(samples)
    least, most = np.multiply(_MARGINS, float(np.max(high - low)) or 1.0)
    starts, ends, _ = clipped(obstacles.outlines(), low - most, high + most)
    low, high = bounding_box(np.concatenate([[low, high], starts, ends]))
    return low - least, high + least


def _spacing(obstacles: Obstacles, low: Floats, high: Floats) -> float:
    """Return the lattice's unit: as fine as the open area and the length of the banks allow."""
    whole = area = float(np.prod(high - low))
    if obstacles.water is not None:
        outer = [(part[0] - part[0][0]).T for part in obstacles.water]
        area = min(whole, sum(abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 for x, y in outer))
    starts, ends, _ = clipped(obstacles.outlines(), low, high)
    length = float(np.hypot(*(ends - starts).T).sum())
    return max(
        math.sqrt(area / _OPEN_NODES), math.sqrt(whole / _MOST_NODES), length / _MOST_BANK_NODES
    )


def _clear_beyond(obstacles: Obstacles, corners: Floats) -> Floats:
    """Return the box out to the first barrier outside the lattice. Paths beyond it are unknown."""
    outlines, everywhere = obstacles.outlines(), np.array([[-1e15] * 2, [1e15] * 2])
    clear = everywhere.copy()
    for side, axis in np.ndindex(2, 2):
        outside = everywhere.copy()
        outside[1 - side, axis] = corners[side, axis]
        if len(met := np.concatenate(clipped(outlines, *outside)[:2])[:, axis]):
            clear[side, axis] = met.min() if side else met.max()
    return clear


class Barriers(Metric):
    """The coordinates are x and y, then any heights, and last one for separate areas.

    That one puts them beyond any range from one another, so that their samples are independent.
    """

    name, is_flat, needs_sill = "barriers", False, True

    def __init__(self, obstacles: Obstacles, samples: Floats) -> None:
        self.obstacles = obstacles
        low, high = _box(obstacles, samples)
        self.spacing = _spacing(obstacles, low, high)
        self.reach = _ASHORE * float(np.hypot(*np.ptp(samples, axis=0)))
        # Off by odd amounts, so that no node lies on a barrier with round coordinates.
        self._origin = low - self.spacing * np.array([2.2871394, 2.4093417])
        shape = np.ceil((high - self._origin) / self.spacing).astype(int) + 3
        obstacles = obstacles.scaled(self._origin, self.spacing)
        self._inner_box = np.ones(2), shape - 2.0
        self._known = _clear_beyond(obstacles, np.array(self._inner_box))
        self._network = network = Network(Walls(obstacles, shape))
        if len(network.nodes) == 0:
            raise GeokrigeError(
                "The `barriers` cover the whole area. They are what influence must go around; to "
                "keep it inside polygons, give those as the `mask`, with `within_mask`."
            )
        self._surface = HeightSurface(network, np.zeros((len(network.nodes), 0)))
        sample_areas = self._locate(samples, True)[1]
        sampled = np.unique(sample_areas[sample_areas >= 0])
        wanted = np.isin(network.areas, sampled)
        self.sampled_areas = len(sampled)
        self.empty_areas = len(np.unique(network.areas[~wanted]))
        self._rank = np.full(network.areas.max() + 2, np.nan)  # the last is for no area
        self._rank[sampled] = np.arange(len(sampled))
        heights = fit_heights(network, wanted)
        self._surface = HeightSurface(network, heights)
        self.dimensions = 2 + heights.shape[1] + (len(sampled) > 1)
        self._stride = _APART * float(np.hypot(*shape)) * self.spacing
        self.is_connected = len(sampled) <= 1
        some = np.flatnonzero(wanted)[:: 1 + int(wanted.sum()) // _COVER_POINTS]
        points = self._origin + network.nodes[some] * self.spacing
        self.cover_points = self._coordinates(points, heights[some], network.areas[some])
        gap = math.sqrt(np.sum(wanted & ~network.is_bank) / max(np.sum(sample_areas >= 0), 1))
        self.leaking = share_leaking(network, wanted, heights, gap)

    def _in_units(self, xy: Floats) -> Floats:
        return np.asarray((xy - self._origin) / self.spacing)

    def is_open(self, xy: Floats) -> Bools:
        """Say which points are not on land."""
        return self._network.walls.is_open(self._in_units(xy))

    def _locate(self, xy: Floats, measured: bool) -> tuple[Floats, Ints]:
        """Return the points' heights and areas; -1 is none. `measured` ones may lie just ashore."""
        points, walls = self._in_units(xy), self._network.walls
        inside = np.clip(points, *self._inner_box)
        heights, areas = self._surface.at(inside, self._surface.is_open(inside))
        if measured and len(ashore := np.flatnonzero(areas < 0)) and walls.near.any():
            moved = walls.just_across(points[ashore])
            close = np.hypot(*(moved - points[ashore]).T) <= self.reach / self.spacing
            heights[ashore], areas[ashore] = self._surface.at(
                np.clip(moved, *self._inner_box), close
            )
        areas[((points < self._known[0]) | (points > self._known[1])).any(axis=1)] = -1
        return heights, areas

    def _coordinates(self, xy: Floats, heights: Floats, areas: Ints) -> Floats:
        rank = self._rank[areas]
        columns = [xy, heights * self.spacing, self._stride * rank]
        coordinates = np.column_stack(columns)[:, : self.dimensions]
        coordinates[np.isnan(rank)] = np.nan
        return coordinates

    def embed(self, xy: Floats, measured: bool = False) -> Floats:
        coordinates = np.empty((len(xy), self.dimensions))
        for start in range(0, len(xy), _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            coordinates[part] = self._coordinates(xy[part], *self._locate(xy[part], measured))
        return coordinates

    def component(self, coordinates: Floats) -> Ints:
        if self.is_connected:
            return super().component(coordinates)
        return np.asarray(np.rint(coordinates[:, -1] / self._stride).astype(int))
