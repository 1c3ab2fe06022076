"""The globe: the distance between two points is the chord through it.

    coordinates = R (cos lat cos lon, cos lat sin lon, sin lat)        chord = 2 R sin(arc / 2 R)

Any covariance that is valid in three dimensions is valid for chords (Yadrenko 1983).
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from .metric import Metric

RADIUS = 6_371_008.8  # the Earth's mean radius in metres
_COVER_POINTS = 6000  # accuracy: in each spiral; they give unsampled regions patches of their own


def _unit_vectors(longitude: Floats, latitude: Floats) -> Floats:
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )


def _own_axes(vectors: Floats) -> Floats:
    """Return the points' principal axes, widest first. The last points to their mean."""
    centred = vectors - vectors.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    sides = np.append(((centred @ axes[:, :2]) ** 3).sum(axis=0), (vectors @ axes[:, 2]).sum())
    return np.asarray(axes * np.where(sides < 0, -1.0, 1.0))


def _spiral(depth: float) -> Floats:
    """Spread points evenly over a cap around the last axis, along a Fibonacci spiral."""
    steps = np.arange(_COVER_POINTS) + 0.5
    turns = steps * math.pi * (3 - math.sqrt(5))
    return _unit_vectors(turns, np.arcsin(1 - depth * steps / _COVER_POINTS))


class Sphere(Metric):
    """Coordinates along the samples' principal axes, so that nothing depends on the poles."""

    name, dimensions, is_flat, has_north = "sphere", 3, False, False

    def __init__(self, to_degrees: Callable[[Floats], Floats], samples: Floats) -> None:
        """Take the conversion from the working CRS to longitude and latitude, and the samples."""
        self._to_degrees = to_degrees
        vectors = self._vectors(samples)
        self._axes = _own_axes(vectors)
        heights = vectors @ self._axes[:, 2]
        # The whole globe, and before it twice the cap that a regional data set lies in.
        depth = min(4 * (1 - heights.min()), 2.0)
        self.cover_points: Floats = RADIUS * np.vstack(
            [_spiral(depth)] * int(depth < 2) + [_spiral(2.0)]
        )

    def _vectors(self, xy: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return _unit_vectors(*np.radians(self._to_degrees(xy)).T)

    def embed(self, xy: Floats, measured: bool = False) -> Floats:
        return np.asarray(self._vectors(xy) @ (RADIUS * self._axes))

    def chart(self, xy: Floats) -> Floats:
        first, second, third = self.embed(xy).T
        # A regional data set lies around the last axis, and so far from this chart's poles.
        return np.column_stack(
            [np.arctan2(first, third), np.arctan2(second, np.hypot(first, third))]
        )
