"""Shrink the coefficients of groups of features, each by as much as the likelihood asks.

With features X, values z, P from `contrasts.py` and a prior variance v for each group's
coefficients b, which are otherwise independent and normal about zero:

    Cov(b) = inverse(X' P X + 1 / v)        b = Cov(b) X' P z

The variances maximise the restricted likelihood (Harville 1977) times a normal prior on their
logarithms. That prior is correlated, so many useless covariates shrink one another.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .contrasts import Products

LINE, CURVE, CLASS, OFFSET = range(4)
# Accuracy (tests/covariates/test_effects.py). The share of the values' variance that is expected
# of each kind of group, among all covariates together, and the variance of its logarithm: for one
# group, for all of a kind, and for all kinds but offsets.
_SHARES = np.array([0.01, 0.003, 0.01, 0.3])
_OWN, _OF_KIND, _OF_ALL = 0.5, 0.5, 25.0
_OF_OFFSETS = 9.0
# The likelihood alone follows chance relations a little, so each degree of freedom costs this much
# more, as Kim and Gu (2004) do for splines.
_CAUTION = 1.25
_LEAST_SILL = 1e-9  # of what is left, over that of the values: an exact fit has no likelihood


class Posterior(NamedTuple):
    """What the samples say of the coefficients, for values with a variance of 1."""

    coefficients: Floats
    root: Floats  # R, with Cov(b) = R R'
    priors: Floats  # each feature's v
    information: Floats  # X' P X
    cost: float  # minus the logarithm of the likelihood and the prior
    sill: float  # the factor on the variogram that the samples prefer


def shrink(
    products: Products, count: int, fixed: int, groups: Ints, kinds: Sequence[int]
) -> Posterior:
    """Take the products of `fixed` terms that are not shrunk, then the features, then the values.

    `groups` has each feature's group, and `kinds` each group's kind.
    """
    from scipy.optimize import minimize  # most runs never need it, and it loads slowly

    matrix, determinant = products.matrix, products.log_determinant
    if fixed:
        sizes, axes = np.linalg.eigh(matrix[:fixed, :fixed])
        kept = sizes > 1e-12 * sizes[-1]
        explained = matrix[fixed:, :fixed] @ axes[:, kept] / np.sqrt(sizes[kept])
        matrix = matrix[fixed:, fixed:] - explained @ explained.T
        determinant += np.log(sizes[kept]).sum()
    information, moments, total = matrix[:-1, :-1], matrix[:-1, -1], max(matrix[-1, -1], 1e-100)
    freedom = max(count - 1 - fixed, 1)
    centre, precision = _prior(np.array(kinds))
    # Rounding leaves an error in the products that no prior may go below.
    floor = 1e-11 * np.diag(np.abs(information.diagonal()))

    def solved(logs: Floats) -> tuple[Floats, Floats, float]:
        """Return R and the coefficients, over their prior deviations, and ln det(R R')."""
        scale, sill = np.exp(logs[groups] / 2), np.exp(logs[-1])
        scaled = (information + floor) * np.outer(scale, scale / sill) + np.eye(len(scale))
        root = np.linalg.inv(np.linalg.cholesky(scaled)).T
        return root, root @ (moments * scale / sill @ root), 2 * np.log(root.diagonal()).sum()

    def cost(logs: Floats) -> tuple[float, Floats]:
        root, shrunk, log_volume = solved(logs)
        sill, away = np.exp(logs[-1]), logs[:-1] - centre
        misfit = (total - moments * np.exp(logs[groups] / 2) @ shrunk) / sill
        used = 1 - (root**2).sum(axis=1)
        by_group = np.bincount(groups, _CAUTION * used - shrunk**2, len(centre))
        slopes = np.append(by_group + 2 * precision @ away, freedom - misfit - by_group.sum())
        value = freedom * logs[-1] - _CAUTION * log_volume + misfit + away @ precision @ away
        return float(value) / 2, slopes / 2

    start = np.log(total / freedom)
    # The sill is far better known than the priors, and the search is quicker with like steps.
    steps = np.append(np.ones(len(centre)), 2 / np.sqrt(freedom))
    bounds = [(-25.0, 12.0)] * len(centre)
    bounds.append(((start + np.log(_LEAST_SILL)) / steps[-1], (start + 1) / steps[-1]))

    def in_steps(point: Floats) -> tuple[float, Floats]:
        value, slopes = cost(point * steps)
        return value, slopes * steps

    first = np.append(centre, start) / steps
    options = {"ftol": 1e-13, "gtol": 1e-5}
    best = minimize(in_steps, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    logs = best.x * steps
    root, shrunk, _ = solved(logs)
    scale, sill = np.exp(logs[groups] / 2), float(np.exp(logs[-1]))
    found = shrunk * scale, root * scale[:, None], scale**2, information / sill
    return Posterior(*found, float(best.fun) + determinant / 2, sill)


def _prior(kinds: Ints) -> tuple[Floats, Floats]:
    """Return the mean and the precision of the logarithms of the groups' variances."""
    shared = kinds != OFFSET
    covariates = max(int(np.count_nonzero(shared & (kinds != CURVE))), 1)
    covariance = np.outer(shared, shared) * (_OF_ALL + _OF_KIND * (kinds[:, None] == kinds))
    covariance += np.diag(np.where(shared, _OWN, _OF_OFFSETS))
    return np.log(_SHARES[kinds] / np.where(shared, covariates, 1)), np.linalg.inv(covariance)
