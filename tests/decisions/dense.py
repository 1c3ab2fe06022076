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


class Block:
    """The mean over a rectangle, as the mean over side x side points."""

    def __init__(self, xy, box, reach, nugget, side=150):
        self.xy, self.points = xy, lattice(*box, side)
        self.among = covariance(xy, xy, reach) + nugget * np.eye(len(xy))
        rows = np.split(self.points, side)
        self.between = np.mean([covariance(row, xy, reach).mean(axis=0) for row in rows], axis=0)
        lags = np.mgrid[1 - side : side, 1 - side : side].reshape(2, -1).T
        at_lags = covariance(lags * np.subtract(box[2:], box[:2]) / side, np.zeros((1, 2)), reach)
        self.within = np.average(at_lags[:, 0], weights=(side - np.abs(lags)).prod(axis=1))

    def optimal_weights(self, terms=None):
        """Return the weights of global block kriging."""
        terms = terms or (lambda at: np.ones((len(at), 1)))
        drift = terms(self.xy)
        matrix = np.block([[self.among, drift], [drift.T, np.zeros((drift.shape[1],) * 2)]])
        side = np.append(self.between, terms(self.points).mean(axis=0))
        return np.linalg.solve(matrix, side)[: len(self.xy)]

    def variance(self, weights):
        """Return the variance of the error of any weighted sum of the samples."""
        return self.within - 2 * weights @ self.between + weights @ self.among @ weights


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
