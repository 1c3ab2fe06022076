"""The variance of a weighted sum of very many points, without their nuggets: w' C w.

For many points, the covariance is split in two. A softened part, which has no cusp, is convolved on
a mesh. The rest reaches only a few cells, and is added pair by pair. That is the particle-mesh
method (Hockney and Eastwood 1981), whose time grows with the number of points, not with its square.
"""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints, squared_lengths
from ..arrays.ordering import bounding_box
from ..joint.errors import distances
from ..runtime.cancelling import checkpoint
from ..search.trees import build_tree, count_within
from ..solver.covariance import Covariance

# Speed: what a mesh costs, in pairs that are added directly.
_PER_MESH, _PER_POINT, _PER_CELL, _PER_CLOSE_PAIR = 2**18, 200, 30, 15
_FAR_POINTS = 0.05  # speed: the share of the points that may lie beyond each side of the mesh
_MOST_CELLS, _PAIRS_AT_ONCE, _CLOSE_PAIRS_AT_ONCE = 2**22, 2**16, 2**20  # speed, and memory
# Accuracy (tests/decisions/test_quadrature.py), in cells: the reach of the rest, the margin before
# the transform wraps around, and the width and the reach of the window in `lattice_excess`.
_CLOSE, _GUARD, _WINDOW, _REACH = 6, 16, 2.0, 16
_FAR_RUNS = 256  # accuracy (the same tests): what the far samples of a zone are merged into
_SOFT_ROOT = [-5 / 128, -1 / 16, -1 / 8, -1 / 2, 1]  # the series of sqrt(1 - t)


def variance_of_sum(
    covariance: Covariance, xy: Floats, weights: Floats, variable: Ints, step: float
) -> float:
    """Add up all pairs, or if that is slower, use a mesh of about this step."""
    count = len(xy)
    plain = count**2 / 2
    if plain > _PER_MESH + _PER_POINT * count:
        # A few distant samples are cheaper to add directly than to cover by the mesh. With
        # 25 zones over 10,000 samples, that saves a sixth to a third of a run.
        near = _is_near(xy, *np.quantile(xy, [_FAR_POINTS, 1 - _FAR_POINTS], axis=0))
        tree = build_tree(xy[near])
        sides = tree.maxes - tree.mins
        step = max(step, np.sqrt(sides.prod() / _MOST_CELLS), 64 * sides.max() / _MOST_CELLS)
        close = count_within(tree, tree.data[:: 1 + tree.n // 512], _CLOSE * step)
        per_point = _PER_POINT + _PER_CLOSE_PAIR * close.mean() + np.sum(~near)
        if plain > _PER_MESH + _PER_CELL * np.prod(sides / step + _GUARD) + per_point * count:
            order = np.argsort(near, kind="stable")
            far = _directly(covariance, xy[order], weights[order], variable[order], np.sum(~near))
            on_mesh = covariance, tree, weights[near], variable[near], step
            return far + _convolved(*on_mesh) + _close_pairs(*on_mesh, int(close.max()))
    return _directly(covariance, xy, weights, variable, count)


def merge_far(
    covariance: Covariance, xy: Floats, weights: Floats, nodes: Floats
) -> tuple[Floats, Floats, float]:
    """Merge runs of samples in Z order that lie far from the nodes and have little weight.

    Return the points, their weights, and about what merging adds to the variance of their sum.
    A patch beside a gap gives every sample some weight, so a zone would otherwise need them all.
    This saves a quarter of a run with 25 zones over 10,000 clustered samples.
    """
    far, sizes = ~_is_near(xy, *bounding_box(nodes)), np.abs(weights)
    each = sizes[far].sum() / _FAR_RUNS
    far &= sizes < each
    if far.sum() < 2 * _FAR_RUNS:
        return xy, weights, 0.0
    points, sizes, light = xy[far], sizes[far], weights[far]
    run = (np.cumsum(sizes) / each).astype(int)  # none is empty, as each size is below `each`
    totals, sums = np.bincount(run, sizes), np.bincount(run, light)
    centres = np.column_stack([np.bincount(run, sizes * axis) / totals for axis in points.T])
    squared_radii = np.bincount(run, sizes * squared_lengths(points - centres[run])) / totals
    # Two samples of a run are about this far apart, and merging takes them to be at one place.
    added = covariance.variation(np.sqrt(squared_radii)) @ (sums**2 - np.bincount(run, light**2))
    return np.vstack([xy[~far], centres]), np.append(weights[~far], sums), float(added)


def _is_near(xy: Floats, low: Floats, high: Floats) -> Bools:
    """Say which points lie in a box, or within 0.3 of its longer side around it."""
    apart = np.abs(xy - (low + high) / 2)
    return np.asarray(np.maximum(*apart.T) <= 0.8 * np.max(high - low))


def _softened(distance: Floats, step: float) -> Floats:
    """Round off the cone of distances within _CLOSE cells of its tip."""
    reach = _CLOSE * step
    inside = reach * np.polyval(_SOFT_ROOT, np.maximum(1 - (distance / reach) ** 2, 0))
    return np.where(distance < reach, inside, distance)


def _convolved(
    covariance: Covariance, tree: cKDTree, weights: Floats, variable: Ints, step: float
) -> float:
    """Add up the softened covariances. Cubic B-splines share each weight among 4 x 4 cells."""
    cells = (tree.data - tree.mins) / step + 1
    first = cells.astype(int) - 1
    apart = np.abs((cells - first)[..., None] - np.arange(4))
    shares = ((2 - apart) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3) / 6
    meshes = np.zeros((variable.max() + 1, *first.max(axis=0) + 4))
    corners = np.ravel_multi_index((variable, *first.T), meshes.shape)
    for i, j in np.ndindex(4, 4):
        shared = weights * shares[:, 0, i] * shares[:, 1, j]
        at = corners + i * meshes.shape[2] + j
        meshes += np.bincount(at, shared, meshes.size).reshape(meshes.shape)
    padded = [fft.next_fast_len(2 * (side + _GUARD), real=True) for side in meshes.shape[1:]]
    east, north = (np.minimum(np.arange(side), side - np.arange(side)) for side in padded)
    lags = _softened(step * np.hypot(*np.ogrid[: east.max() + 1, : north.max() + 1]), step)
    blurs = [(2 + np.cos(2 * np.pi * each / len(each))) / 3 for each in (east, north)]
    spectra = fft.rfft2(meshes, padded)
    columns = np.arange(spectra.shape[-1])
    spectra /= np.outer(blurs[0], blurs[1][columns])  # undoes the blur of the splines
    mirrored, total = np.where(2 * columns % padded[1], 2, 1), 0.0  # rfft2 keeps half of them
    for one, other in np.ndindex(len(meshes), len(meshes)):  # Parseval's theorem
        checkpoint()
        kernel = fft.rfft2(covariance.structured(lags.copy(), one, other)[east][:, north]).real
        total += np.sum((spectra[one].conj() * spectra[other]).real * kernel @ mirrored)
    return float(total / np.prod(padded))


def _close_pairs(
    covariance: Covariance, tree: cKDTree, weights: Floats, variable: Ints, step: float, most: int
) -> float:
    """Add up what softening took away, given about the `most` close pairs of any point."""
    total, mixed = 0.0, variable.any()
    for part in np.array_split(tree.indices, 1 + tree.n * most // _CLOSE_PAIRS_AT_ONCE):
        checkpoint()
        pairs = build_tree(tree.data[part]).sparse_distance_matrix(
            tree, _CLOSE * step, output_type="ndarray"
        )
        one, other, distance = part[pairs["i"]], pairs["j"], pairs["v"].copy()
        variables = (variable[one], variable[other]) if mixed else ()
        soft = covariance.structured(_softened(distance, step), *variables)
        rest = covariance.structured(distance, *variables) - soft
        total += rest @ (weights[one] * weights[other])
    return float(total)


def _directly(
    covariance: Covariance, xy: Floats, weights: Floats, variable: Ints, first: int
) -> float:
    """Add up the pairs that have one of the first so many points in them."""
    total, rows, mixed = 0.0, max(1, _PAIRS_AT_ONCE // len(xy)), variable.any()
    for start in range(0, first, rows):
        checkpoint()
        here, later = slice(start, min(start + rows, first)), slice(start, None)
        pair = (variable[here, None], variable[later]) if mixed else ()
        sums = weights[here] @ covariance.structured(distances(xy[here], xy[later]), *pair)
        total += 2 * sums @ weights[later] - sums[: here.stop - start] @ weights[here]
    return float(total)


def lattice_excess(covariance: Covariance, steps: Floats) -> Floats:
    """Return how much a lattice's sum of covariances with one node exceeds their integral.

    A variogram has a cusp at zero, which nodes weigh too heavily. Taking this off each node's own
    variance corrects that, even where the range is shorter than a step.
    """
    levels, level = np.unique(np.round(32 * np.log(steps)), return_inverse=True)
    roots, weights = np.polynomial.legendre.leggauss(128)
    roots = (roots + 1) / 2  # of the radius, so that they crowd at the cusp
    rings = _REACH * roots**2
    squares, counts = np.unique(
        (np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1] ** 2).sum(axis=0), return_counts=True
    )
    radii = np.append(np.sqrt(squares), rings)
    signed = np.append(counts, -2 * np.pi * rings * _REACH * roots * weights)
    signed *= np.exp(-0.5 * (radii / _WINDOW) ** 2)
    values = covariance.structured(np.exp(levels / 32)[:, None] * radii) - covariance.at_zero
    return np.asarray((values @ signed)[level])
