"""The variance of a weighted sum of very many points, without their nuggets."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..joint.errors import distances
from ..runtime.cancelling import checkpoint
from ..search.trees import build_tree
from ..solver.covariance import Covariance
from .mesh import MOST_CELLS, Mesh, box_around, neighbour_counts, step_for

_PAIRS_AT_ONCE = 2**16
# What a mesh costs, in pairs that are added directly.
_PER_MESH, _PER_POINT, _PER_CELL, _PER_CLOSE_PAIR = 2**18, 200, 30, 15
_FAR_POINTS = 0.05  # the most that may lie far out, as a share
_WINDOW, _REACH = 2.0, 16  # in steps of a lattice


def variance_of_sum(
    covariance: Covariance, xy: Floats, weights: Floats, variable: Ints, step: float
) -> float:
    """Add up all pairs, or if that is slower, use a mesh of about this step."""
    count = len(xy)
    plain = count**2 / 2
    if plain > _PER_MESH + _PER_POINT * count:
        # A few distant samples are cheaper to add directly than to cover by the mesh.
        low, high = np.quantile(xy, [_FAR_POINTS, 1 - _FAR_POINTS], axis=0)
        near = (np.abs(xy - (low + high) / 2) <= 0.8 * np.max(high - low)).all(axis=1)
        box, tree = box_around(xy[near]), build_tree(xy[near])
        step = max(step, step_for(box, MOST_CELLS))
        close = neighbour_counts(tree, tree.data, step).mean()
        cells = np.prod((box[1] - box[0]) / step + 16)
        per_point = _PER_POINT + _PER_CLOSE_PAIR * close + np.sum(~near)
        if plain > _PER_MESH + _PER_CELL * cells + per_point * count:
            mesh = Mesh(covariance, tree, variable[near], box, step)
            order = np.argsort(near, kind="stable")
            far = _directly(covariance, xy[order], weights[order], variable[order], np.sum(~near))
            return mesh.variance(weights[near]) + far
    return _directly(covariance, xy, weights, variable, count)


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
