"""A reference for the components of classes and directions."""

import numpy as np

from ..fields import covariance


def dense_kriging(xy, values, targets):
    """Ordinary kriging with EXPONENTIAL, written without the package: estimates and variances."""
    system = np.pad(covariance(xy, xy) + 0.1 * np.eye(len(xy)), (0, 1), constant_values=1)
    system[-1, -1] = 0
    sides = np.vstack([covariance(xy, targets), np.ones(len(targets))])
    weights = np.linalg.solve(system, sides)
    return weights[:-1].T @ values, 1.1 - (weights * sides).sum(axis=0)
