"""The textbook moving window: the nearest samples, within a radius, optionally by sector."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints, squared_lengths
from ..runtime.cancelling import checkpoint
from ..solver.member_sets import MemberSets, padding_last
from .sectors import SECTOR_CANDIDATES, Sectors
from .trees import (
    ELEMENTS_AT_ONCE,
    Window,
    build_tree,
    count_within,
    group_in_squares,
    pieces,
    query_nearest,
    stack_members,
)


def nearest_sets(
    trees: list[cKDTree],
    window: Window,
    xy: Floats,
    left_out: Ints | None = None,
    radii: Floats | None = None,
) -> MemberSets:
    """Find each target's samples. Targets with the same samples share one set."""
    by_variable = [
        nearest_members(tree, xy, window, *(() if variable else (left_out, radii)))
        for variable, tree in enumerate(trees)
    ]
    served = np.arange(len(xy))
    if window.radius or window.min_neighbors or left_out is not None:
        served = served[(by_variable[0] >= 0).sum(axis=1) >= (window.min_neighbors or 1)]
    members = stack_members(by_variable, trees)
    hashes = _hashes(members)[served]
    order = np.argsort(hashes)
    served, hashes = served[order], hashes[order]
    starts = np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1])[: len(hashes)])
    counts = np.diff(starts, append=len(served))
    return MemberSets(padding_last(members[served[starts]]), counts, served)


def _hashes(members: Ints) -> Ints:
    """Hash each row, whatever its order. Two of a tile's sets collide once in 10^10 tiles."""
    hashes = np.empty(len(members), dtype=np.uint64)
    step = max(1, ELEMENTS_AT_ONCE // members.shape[1])
    for start in range(0, len(members), step):
        mixed = (members[start : start + step] + 2).astype(np.uint64)
        for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9):
            mixed *= np.uint64(multiplier)
            mixed ^= mixed >> np.uint64(31)
        hashes[start : start + step] = mixed.sum(axis=1)
    return hashes


def nearest_members(
    tree: cKDTree,
    xy: Floats,
    window: Window,
    left_out: Ints | None = None,
    radii: Floats | None = None,
) -> Ints:
    """Return (targets, neighbours) sample indices in no particular order, with -1 for none.

    With `radii`, all samples within those of the targets are left out.
    """
    if radii is not None:
        return _members_beyond(tree, xy, window, radii)
    if window.sectors:
        return Sectors(tree, window).members(xy, left_out)
    count = min(window.size, tree.n)
    members = np.empty((len(xy), count), dtype=np.intp)
    rest = np.arange(len(xy))
    if left_out is None and tree.m == 2:
        rest = rest[~_from_shared_candidates(tree, xy, window.radius or math.inf, members)]
    for part in pieces(rest, 8192):
        own = None if left_out is None else left_out[part]
        members[part] = query_nearest(tree, xy[part], count, window.radius, own)
    return members


def _members_beyond(tree: cKDTree, xy: Floats, window: Window, radii: Floats) -> Ints:
    """Return the members from beyond each radius, by a small tree of the next samples."""
    candidates, rows = SECTOR_CANDIDATES if window.sectors else window.size, []
    for point, radius in zip(xy, radii):
        checkpoint()
        hidden = max(1, int(count_within(tree, point[None], radius)[0]))
        beyond = np.atleast_1d(tree.query(point, min(hidden + candidates, tree.n))[1])[hidden:]
        if len(beyond):
            chosen = nearest_members(build_tree(tree.data[beyond]), point[None], window)[0]
            beyond = beyond[chosen[chosen >= 0]]
        rows.append(beyond)
    members = np.full((len(xy), max(1, *map(len, rows))), -1)
    for row, beyond in zip(members, rows):
        row[: len(beyond)] = beyond
    return members


def _from_shared_candidates(tree: cKDTree, xy: Floats, radius: float, members: Ints) -> Bools:
    """Fill in members for targets that are much denser than the samples; say which were filled.

    Targets in one small square choose among the samples nearest to its centre. A choice counts only
    where no other sample can be nearer, and neither a tie nor the radius is a close call, so it
    equals the tree's. For a million cells from 10,000 samples, this saves 30% of the time of
    `nearest` kriging, and half that of idw.
    """
    count = members.shape[1]
    wide = min(tree.n, count + max(8, 3 * count // 4))
    filled = np.zeros(len(xy), dtype=bool)
    squares = group_in_squares(tree, xy, count)
    if squares is None or squares.typical_reach > 2 * radius:
        return filled
    centres, square = squares.centres, squares.of_target
    reach, candidates = tree.query(centres, wide)
    x, y = tree.data[candidates, 0] - centres[:, :1], tree.data[candidates, 1] - centres[:, 1:]
    offsets = xy - centres[square]
    sure_within = reach[square, -1] - np.sqrt(squared_lengths(offsets))
    step = max(1, ELEMENTS_AT_ONCE // wide)
    for start in range(0, len(xy), step):
        checkpoint()
        part = slice(start, start + step)
        squared, across = x.take(square[part], axis=0), y.take(square[part], axis=0)
        squared -= offsets[part, :1]
        across -= offsets[part, 1:]
        squared *= squared
        across *= across
        squared += across
        last = np.partition(squared, count - 1, axis=1)[:, count - 1]
        last = np.minimum(last, radius**2) * (1 + 1e-7)
        chosen = squared <= last[:, None]
        sizes = chosen.sum(axis=1)
        sure = (np.sqrt(last) < sure_within[part]) & (sizes <= count)
        if math.isfinite(radius):
            sure &= sizes == (squared <= np.minimum(last, radius**2 * (1 - 1e-7))[:, None]).sum(1)
        chosen[~sure] = False
        members[part] = -1
        used = np.arange(count) < (sizes * sure)[:, None]
        members[part][used] = candidates.take(square[part], axis=0)[chosen]
        filled[part] = sure
    return filled
