"""The metric: how the distance between two points is measured.

A metric gives each point coordinates, between which the straight line has the wanted length in
metres. Any covariance that is valid in that many dimensions is then valid on the map (Sampson and
Guttorp 1992), so the fit, the search and the solver need know nothing else about it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Ints

if TYPE_CHECKING:
    from .walls import Obstacles


class Metric:
    """The plane, whose coordinates are x and y themselves. Other metrics override what differs."""

    name: str | None = None  # a key of `choices.METRICS`, as model files record it
    dimensions = 2
    is_flat = True  # whether it is the open plane, on which blocks and polynomials have a meaning
    has_north = True  # whether the first two coordinates are the map's, so that angles have meaning
    has_axis = False  # whether the second coordinate runs along a line, which is then north
    length = smoothing = 0.0  # of that line, in metres
    is_connected = True  # whether a path leads between any two samples
    needs_sill = False  # whether a variogram without one is refused
    obstacles: Obstacles | None = None  # what paths go around, so that a map may jump there
    cover_points: Floats = np.empty((0, 2))  # beyond two dimensions: embedded points all over it

    def embed(self, xy: Floats, measured: bool = False) -> Floats:
        """Return the coordinates of points in the working CRS, or NaN where no path leads.

        A point where something was `measured` may lie a little inside a barrier.
        """
        return xy

    def component(self, coordinates: Floats) -> Ints:
        """Return a label for each embedded point, the same for points that a path joins."""
        return np.zeros(len(coordinates), dtype=int)

    def chart(self, xy: Floats) -> Floats:
        """Return the two coordinates by which samples are put in order."""
        return xy


PLANE = Metric()
