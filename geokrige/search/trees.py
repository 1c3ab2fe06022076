"""Find the samples near targets in k-d trees, of which each variable has one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box
from ..runtime.cancelling import checkpoint

ELEMENTS_AT_ONCE = 2**16  # speed
_SIDE_PER_REACH = 0.18  # speed: a square's side over the typical radius of a window


class Window(NamedTuple):
    """A moving window: the `size` nearest samples within a radius, taken equally from any sectors.

    A target with fewer than `min_neighbors` gets none.
    """

    size: int
    radius: float | None = None
    min_neighbors: int | None = None
    sectors: int | None = None


def pieces(indices: Ints, size: int) -> Iterator[Ints]:
    """Yield at most `size` indices at a time, which bounds memory and lets a run be cancelled."""
    for start in range(0, len(indices), max(1, size)):
        checkpoint()
        yield indices[start : start + max(1, size)]


def build_tree(xy: Floats, compact: bool = True) -> cKDTree:
    """Return a k-d tree. Splitting at midpoints builds in half the time of medians.

    A tree that is not compact builds faster still, but chooses other samples among tied ones.
    """
    return cKDTree(xy, leafsize=24, balanced_tree=False, compact_nodes=compact)


def count_within(tree: cKDTree, xy: Floats, radius: Floats | float) -> Ints:
    """Count the tree's points within a radius of each point."""
    if len(xy) == 0:
        return np.zeros(0, dtype=int)
    return np.asarray(tree.query_ball_point(xy, radius, return_length=True))


def stack_members(by_variable: list[Ints], trees: list[cKDTree]) -> Ints:
    """Join each variable's members, numbering later variables after earlier ones."""
    if len(trees) == 1:
        return by_variable[0]
    offsets = np.cumsum([0] + [tree.n for tree in trees[:-1]])
    shifted = [np.where(m < 0, -1, m + at) for m, at in zip(by_variable, offsets)]
    return np.concatenate(shifted, axis=1)


def query_nearest(
    tree: cKDTree, xy: Floats, count: int, radius: float | None, left_out: Ints | None
) -> Ints:
    """Return the nearest samples in order of distance."""
    reach = math.inf if radius is None else radius * (1 + 1e-12)
    nearest: Ints = tree.query(xy, count + (left_out is not None), distance_upper_bound=reach)[1]
    nearest = nearest.reshape(len(xy), -1)
    if left_out is not None:
        others = np.argsort(nearest == left_out[:, None], axis=1, kind="stable")[:, :count]
        nearest = np.take_along_axis(nearest, others, axis=1)
    nearest[nearest == tree.n] = -1
    return nearest


class TargetSquares(NamedTuple):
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
