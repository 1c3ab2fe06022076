"""Helpers for k-d trees, one for each variable, and for the rows of members that they give."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..solver.member_sets import widened


def build_tree(xy: Floats, compact: bool = True) -> cKDTree:
    """Return a k-d tree. Splitting at midpoints builds in half the time of medians.

    A tree that is not compact builds faster still, but chooses other samples among tied ones.
    """
    return cKDTree(xy, leafsize=24, balanced_tree=False, compact_nodes=compact)


def count_within(tree: cKDTree, xy: Floats, radius: Floats | float) -> Ints:
    """Count the tree's points within a radius of each point."""
    if len(xy) == 0:
        return np.zeros(0, dtype=int)
    counts: Ints = tree.query_ball_point(xy, radius, return_length=True)
    return counts


def stack_members(by_variable: list[Ints], trees: list[cKDTree]) -> Ints:
    """Join each variable's members, numbering later variables after earlier ones."""
    if len(trees) == 1:
        return by_variable[0]
    offsets = np.cumsum([0] + [tree.n for tree in trees[:-1]])
    shifted = [np.where(m < 0, -1, m + at) for m, at in zip(by_variable, offsets)]
    return np.concatenate(shifted, axis=1)


def padding_last(members: Ints) -> Ints:
    """Sort each row from high to low, which puts its -1s at the end."""
    return np.sort(members, axis=1)[:, ::-1]


def replace_rows(members: Ints, rows: Ints, new: Ints) -> Ints:
    """Return the members with some rows replaced, in place unless the new ones are wider."""
    if new.shape[1] > members.shape[1]:
        members = widened(members, new.shape[1])
    members[rows] = -1
    members[rows, : new.shape[1]] = new
    return members
