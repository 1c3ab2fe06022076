"""Kriging by one dense system, written without the package."""

import geopandas
import numpy as np
import shapely

from ..fields import covariance


def posterior(xy, values, targets, nugget=0.1, terms=None, **shape):
    """Return the estimates and the covariances of their errors, without the targets' nugget."""
    terms = terms or (lambda at: np.ones((len(at), 1)))
    drift = terms(xy)
    among = covariance(xy, xy, **shape) + np.diag(np.broadcast_to(nugget, len(xy)))
    matrix = np.block([[among, drift], [drift.T, np.zeros((drift.shape[1],) * 2)]])
    sides = np.vstack([covariance(xy, targets, **shape), terms(targets).T])
    weights = np.linalg.solve(matrix, sides)
    return values @ weights[: len(xy)], covariance(targets, targets, **shape) - sides.T @ weights


def dense_blocks(xy, values, boxes, side, **shape):
    """Return the ordinary kriging means of rectangles and their variances, with one solve."""
    blocks, ones = [lattice(*box, side) for box in boxes], np.ones((len(xy), 1))
    among = covariance(xy, xy, **shape) + 0.1 * np.eye(len(xy))
    sides = np.array([[*covariance(xy, at, **shape).mean(axis=1), 1] for at in blocks]).T
    weights = np.linalg.solve(np.block([[among, ones], [ones.T, 0]]), sides)
    within = [covariance(at, at, **shape).mean() for at in blocks]
    return values @ weights[:-1], within - (sides * weights).sum(axis=0)


def linear_terms(xy):
    return np.column_stack([np.ones(len(xy)), xy / 1000])


def lattice(left, bottom, right, top, columns, rows=None):
    """Return cell centres, row by row from the north."""
    x = left + (np.arange(columns) + 0.5) * (right - left) / columns
    y = top - (np.arange(rows or columns) + 0.5) * (top - bottom) / (rows or columns)
    return np.column_stack([part.ravel() for part in np.meshgrid(x, y)])


def layer(xy, **columns):
    """Points in a CRS of true metres."""
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(xy), crs=3310)
