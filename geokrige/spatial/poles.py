"""Shapes in longitude and latitude, where a pole is a whole edge and longitudes come round."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .crs import middle_longitude, near_longitude
from .grid import Bounds
from .mask import Rings


def surround(xy: Floats, place: Floats) -> bool:
    """Say whether a place lies inside the convex hull of some points."""
    if not ((xy.min(axis=0) < place) & (place < xy.max(axis=0))).all():
        return False
    angles = np.sort(np.arctan2(xy[:, 1] - place[1], xy[:, 0] - place[0]))
    return bool(np.diff(angles, append=angles[0] + 2 * np.pi).max() < np.pi)


def with_pole(bounds: Bounds, latitude: float, turn: float) -> Bounds:
    """Stretch bounds to a pole, and all the way round it."""
    return -turn / 2, min(bounds[1], latitude), turn / 2, max(bounds[3], latitude)


def _unbroken(ring: Floats, turn: float) -> Floats:
    """Let longitudes run on. A ring around a pole then ends one turn from its start."""
    jumps = np.cumsum(np.round(np.diff(ring[:, 0], prepend=ring[0, 0]) / turn))
    return np.column_stack([ring[:, 0] - turn * jumps, ring[:, 1]])


def _winding(ring: Floats, turn: float) -> int:
    return round(float(ring[-1, 0] - ring[0, 0]) / turn)


def _repeated(ring: Floats, turn: float) -> list[Floats]:
    """Return rings that cover the same ground, also in the turns to either side."""
    winding = _winding(ring, turn)
    if winding == 0:
        return [ring + np.array([turns * turn, 0]) for turns in (-1, 0, 1)]
    line = np.vstack([ring[:-1] + np.array([turns * winding * turn, 0]) for turns in (-1, 0, 1)])
    pole = np.copysign(turn / 4, winding * (np.diff(ring[:, 0]) @ ring[1:, 1]))  # the nearer one
    return [np.vstack([line, [line[-1, 0], pole], [line[0, 0], pole], line[0]])]


def laid_flat(polygons: Rings, turn: float, middle: float | None) -> tuple[Rings, float]:
    """Make polygons with short edges fill the right cells, within half a turn of a longitude.

    Return them and that longitude, which is chosen if `middle` is None.
    """
    polygons = [[_unbroken(ring, turn) for ring in polygon] for polygon in polygons]
    if middle is None:
        outer = [polygon[0][:, 0] for polygon in polygons]
        all_round = max(map(np.ptp, outer)) > turn * (1 - 1e-9)
        middle = 0.0 if all_round else middle_longitude(np.concatenate(outer), turn)
    rings = [ring for polygon in polygons for ring in polygon]
    for ring in rings:
        centre = np.array(ring[:, 0].min() + ring[:, 0].max()) / 2
        ring[:, 0] += turn * np.round((near_longitude(centre, middle, turn) - centre) / turn)
    if not any(_winding(r, turn) or np.abs(r[:, 0] - middle).max() > turn / 2 for r in rings):
        return polygons, middle
    flat = []
    for outline, *holes in polygons:
        first, *others = _repeated(outline, turn)
        # A mask adds up all the rings, so it does not matter which copy carries the holes.
        flat.append([first, *(copy for hole in holes for copy in _repeated(hole, turn))])
        flat += [[other] for other in others]
    return flat, middle
