"""Distance along a centre line, and across it (Legleiter and Kyriakidis 2008).

The nearest point of a line jumps inside every bend, which would leave a seam in the map. So each
node p of the smoothed line, with chainage s, tangent t and normal n, proposes the coordinates

    across = n · (x - p)          along = s + t · (x - p)

and x gets their weighted mean, with weights that fall steeply with the distance from the node.
That is exact for a straight line, also beyond its ends, and continuous everywhere. The blend is
our own. The line runs "north" in these coordinates, so an angle of zero is along it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.ordering import z_order
from ..arrays.polylines import chainages, points_along, points_at
from ..errors import GeokrigeError, counted
from ..runtime.cancelling import checkpoint
from .metric import Metric

# Accuracy (tests/metrics/test_channel.py).
_GAP = 1e-3  # of the whole length: ends this close are joined
_CORNER = math.radians(75)  # a sharper turn is a corner, and not a coarsely drawn curve
_SMOOTHING = 1.5  # times the samples' median distance from the line
_SHORTEST, _LONGEST = 1e-4, 0.02  # smoothing, as shares of the length
_REACH, _POWER = 3.0, 5  # a weight is (1 / r² - 1 / reach²)⁵, where r is 1 for the nearest node
_STRETCH = 3.0  # coordinates that change faster than this along the line are a fold
_PAIRS_AT_ONCE, _POINTS_AT_ONCE = 2**17, 512  # speed
_PROBES = 5000  # speed: the samples that are measured


def joined_line(lines: Sequence[Floats]) -> Floats:
    """Join pieces end to end, in any order and direction. Refuse what is not one open line."""
    gap = _GAP * sum(float(chainages(piece)[-1]) for piece in lines)
    line, *rest = sorted(lines, key=lambda piece: -chainages(piece)[-1])
    while rest:
        ends = np.array([piece[[0, -1]] for piece in rest])
        apart = np.hypot.reduce(ends[:, :, None] - line[[-1, 0]], axis=-1)
        index, backwards, at_start = np.unravel_index(apart.argmin(), apart.shape)
        if apart.min() > gap:
            raise GeokrigeError(
                f"The `along` layer is not one line: it has branches or gaps, which leave "
                f"{counted(len(rest), 'piece')} over. Keep the main line, or map each separately."
            )
        piece = rest.pop(int(index))[:: -1 if backwards else 1]
        line = np.vstack([line[::-1] if at_start else line, piece[1:]])
    if math.dist(line[0], line[-1]) <= gap:
        raise GeokrigeError(
            "The `along` line is a closed ring, so the map would have a seam where it starts. "
            "Cut it open where no map is needed, or use straight distances."
        )
    line = line[np.append(True, np.diff(chainages(line)) > 1e-6 * gap)]
    return np.asarray(line if tuple(line[0]) < tuple(line[-1]) else line[::-1])


def _curved(line: Floats, spacing: float) -> Floats:
    """Return a cubic Hermite curve through the vertices, since chords cut across the bends."""
    steps, own = np.diff(line, axis=0) @ [1, 1j], chainages(line)
    lengths, turns = np.abs(steps), np.angle(steps[1:] / steps[:-1])
    turns[np.abs(turns) > _CORNER] = 0.0
    before, after = lengths[:-1], lengths[1:]
    # Each side takes its share of a turn, as on a circle. A long straight stays straight.
    share = turns / (before + after) * np.minimum(before, after)
    leaving = np.append(0.0, -share * np.minimum(after / before, 2).clip(1))
    arriving = np.append(share * np.minimum(before / after, 2).clip(1), 0.0)
    at = np.linspace(0, own[-1], 1 + math.ceil(own[-1] / spacing))
    piece = np.minimum(np.searchsorted(own, at, side="right") - 1, len(steps) - 1)
    part = (at - own[piece]) / lengths[piece]
    aside = part * (1 - part) * (leaving[piece] * (1 - part) - arriving[piece] * part)
    bulge = 1j * steps[piece] * aside
    return np.asarray(points_at(line, at) + np.column_stack([bulge.real, bulge.imag]))


def _smoothed(points: Floats, width: float) -> Floats:
    """Apply a Gaussian filter, and then to what it removed, so that bends keep their size."""
    margin = math.ceil(8 * width)
    padded = np.pad(points, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    once = ndimage.gaussian_filter1d(padded, width, axis=0)
    twice = once + ndimage.gaussian_filter1d(padded - once, width, axis=0)
    return np.asarray(twice[margin:-margin])


class Channel(Metric):
    """The coordinates across and along one line, which is smoothed at the samples' scale."""

    name, is_flat, has_axis = "along", False, True

    def __init__(self, line: Floats, samples: Floats) -> None:
        self._origin, length = line[0], float(chainages(line)[-1])
        self._probes = samples[:: 1 + len(samples) // _PROBES]
        drawn = cKDTree(points_along(line, length * _SHORTEST))
        self.offset = float(np.median(drawn.query(self._probes)[0]))
        self.smoothing = min(max(_SMOOTHING * self.offset, _SHORTEST * length), _LONGEST * length)
        smooth = _smoothed(_curved(line - self._origin, self.smoothing / 16), 16)
        self.length = float(chainages(smooth)[-1])
        along = np.linspace(0, self.length, 1 + math.ceil(4 * self.length / self.smoothing))
        self._nodes = points_at(smooth, along)
        east, north = points_at(np.column_stack([smooth, np.gradient(smooth, axis=0)]), along).T[2:]
        size = np.maximum(np.hypot(east, north), 1e-300)
        east, north, (x, y) = east / size, north / size, self._nodes.T
        # Each node's two coordinates, as multiples of x, y and 1.
        across = [north, -east, east * y - north * x]
        self._terms = np.column_stack([*across, east, north, along - east * x - north * y])
        self._tree = cKDTree(self._nodes)
        self._height = (0.75 * self.smoothing) ** 2  # so that several nodes count on the line too

    def embed(self, xy: Floats, measured: bool = False) -> Floats:
        coordinates, placed = np.full(xy.shape, np.nan), np.flatnonzero(np.isfinite(xy).all(axis=1))
        if len(placed) == 0:
            return coordinates
        order = placed[z_order(xy[placed])]
        for group in np.array_split(order, 1 + len(order) // _POINTS_AT_ONCE):
            checkpoint()
            points = xy[group] - self._origin
            nearest = self._tree.query(points)[0] ** 2 + self._height
            centre = points.mean(axis=0)
            reach = np.max(_REACH * np.sqrt(nearest) + np.hypot(*(points - centre).T))
            nodes = np.array(self._tree.query_ball_point(centre, reach))
            parts = 1 + len(group) * len(nodes) // _PAIRS_AT_ONCE
            for some in np.array_split(np.arange(len(group)), parts):
                coordinates[group[some]] = self._blend(points[some], nearest[some], nodes)
        return coordinates

    def _blend(self, points: Floats, nearest: Floats, nodes: Ints) -> Floats:
        east, north = (points[:, k, None] - self._nodes[nodes, k] for k in range(2))
        closeness = nearest[:, None] / (east * east + north * north + self._height)
        weights = np.maximum(closeness - _REACH**-2, 0.0) ** _POWER
        terms = (weights @ self._terms[nodes] / weights.sum(axis=1)[:, None]).reshape(-1, 2, 3)
        return np.asarray((terms[..., :2] * points[:, None]).sum(axis=2) + terms[..., 2])

    def folded_share(self) -> float:
        """Return the share of the samples that lie between two stretches of the line."""
        step, own = self.smoothing / 100, self.embed(self._probes)
        slopes = [(self.embed(self._probes + move) - own)[:, 1] / step for move in step * np.eye(2)]
        return float(np.mean(np.hypot(*slopes) > _STRETCH))
