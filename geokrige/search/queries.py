"""Query a tree for the samples near each target, or once for a square of close targets."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box
from ..runtime.cancelling import checkpoint

ELEMENTS_AT_ONCE = 2**16  # speed
_SIDE_PER_REACH = 0.18  # speed: a square's side over the typical radius of a window


@dataclass(frozen=True)
class Window:
    """A moving window: the `size` nearest samples within a radius, taken equally from any sectors.

    A target with fewer than `min_neighbors` gets none.
    """

    size: int
    radius: float | None = None
    min_neighbors: int | None = None
    sectors: int | None = None


def query_nearest(
    tree: cKDTree, xy: Floats, count: int, radius: float | None, left_out: Ints | None
) -> Ints:
    """Return the nearest samples in order of distance."""
    checkpoint()
    reach = math.inf if radius is None else radius * (1 + 1e-12)
    nearest: Ints = tree.query(xy, count + (left_out is not None), distance_upper_bound=reach)[1]
    nearest = nearest.reshape(len(xy), -1)
    if left_out is not None:
        others = np.argsort(nearest == left_out[:, None], axis=1, kind="stable")[:, :count]
        nearest = np.take_along_axis(nearest, others, axis=1)
    nearest[nearest == tree.n] = -1
    return nearest


@dataclass(frozen=True)
class TargetSquares:
    """Squares that are small beside a window, so that their targets have similar samples."""

    centres: Floats
    of_target: Ints
    side: float
    typical_reach: float  # the radius of a window


def group_in_squares(tree: cKDTree, xy: Floats, count: int) -> TargetSquares | None:
    """Group targets that each want `count` samples, unless too few would share a square."""
    if len(xy) < 512 or count >= tree.n:
        return None
    typical_reach = float(np.median(tree.query(xy[:: len(xy) // 32], [count])[0]))
    side = _SIDE_PER_REACH * typical_reach
    low, high = bounding_box(xy)
    if not np.max(high - low) < side * 2**30:
        return None
    cells = ((xy - low) / side).astype(np.int64)
    _, first, square = np.unique(cells @ [2**31, 1], return_index=True, return_inverse=True)
    if len(first) > len(xy) / 3:
        return None
    return TargetSquares(low + (cells[first] + 0.5) * side, square, side, typical_reach)
