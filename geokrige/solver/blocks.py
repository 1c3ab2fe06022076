"""Covariances with rectangular blocks: C(x, B) is the mean of C(x, b) over 4 x 4 points b in B.

That is the usual discretisation (Journel and Huijbregts 1978). In single precision, 2 x 2 points
serve for far samples, which takes a quarter of the evaluations and halves the time of a map.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from operator import iadd

import numpy as np

from ..arrays import Floats, squared_lengths
from .covariance import BLOCK_POINTS, Covariance

# These have the moments of BLOCK_POINTS up to the third, so for a sample at a distance d the
# difference falls as (side / d)³. It is about 1e-5 of the variogram at one side from NEAR on.
FEW_POINTS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * BLOCK_POINTS.std(axis=0)
NEAR = 3.0  # accuracy (tests/solver/test_precision.py), in diagonals
MOST_NEAR = 0.1  # speed: the share of near pairs beyond which every point is used for all
# Accuracy (the same tests): the least range, in diagonals. A spherical model has a kink there.
_LEAST_RANGE, _LEAST_SPHERICAL_RANGE = 10.0, 40.0


def _shifts(points: Floats, edges: Floats) -> Floats:
    return np.tensordot(points, edges, (1, -2))


def block_mean(
    at: Callable[[Floats], Floats], xy: Floats, edges: Floats, points: Floats = BLOCK_POINTS
) -> Floats:
    """Average a function over blocks with (..., 2) centres and (..., 2, 2) edges."""
    total = reduce(iadd, map(at, xy + _shifts(points, edges)))
    total /= len(points)
    return total


def near_radius(covariance: Covariance, edges: Floats) -> float:
    """Return the distance from a block's centre beyond which FEW_POINTS are enough."""
    diagonal = float(np.sqrt(squared_lengths(_shifts(np.array([[1, 1], [1, -1]]), edges)).max()))
    for part in covariance.structures:
        least = _LEAST_SPHERICAL_RANGE if part.model == "spherical" else _LEAST_RANGE
        if part.range < least * diagonal and part.model not in ("linear", "power"):
            return np.inf
    return NEAR * diagonal


def missed_by_few(
    covariance: Covariance, offsets: Floats, heights: Floats, edges: Floats
) -> Floats:
    """Return what FEW_POINTS miss of the covariances of blocks at these offsets from samples."""

    def mean(points: Floats) -> Floats:
        squared = squared_lengths(offsets + _shifts(points, edges)) + heights
        return np.asarray(covariance.structured(np.sqrt(squared)).mean(axis=0))

    return mean(BLOCK_POINTS) - mean(FEW_POINTS)
