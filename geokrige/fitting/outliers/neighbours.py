"""Krige each sample from its nearest neighbours, without a fitted variogram.

A fit cannot be trusted while the spikes are in it. So this is ordinary kriging with

    semivariance(h) = nugget + h / sample spacing

which has no range, does not overshoot, and leaves only the nugget to choose.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from operator import iadd

import numpy as np

from ...arrays import Bools, Floats, Ints, set_diagonals
from ...runtime.threads import threaded_map
from ...search.trees import build_tree

# Accuracy (benchmarks/survey_faults.py).
NEIGHBOURS = 12
_NUGGETS = (10.0, 1.5, 0.3, 0.05)  # over the semivariance at the sample spacing; largest first
_TRIAL_SAMPLES = 300  # that choose the nugget
_LARGEST_SQUARE = 9.0  # so that the spikes do not choose the nugget
_SUPPORT = 2.0  # in log likelihood
_AT_ONCE = 2**11  # speed
_NORMAL_SIZES = {0.5: 0.6745, 0.9: 1.645}  # quantiles of the size of a standard normal


@dataclass(frozen=True)
class Residuals:
    """Leave-one-out results, with a row for each sample and a column for each one of values."""

    residual: Floats  # observed minus expected
    score: Floats  # the same over its standard error at a slope of 1
    local_scale: Floats  # the size of the scores that the neighbours' own differences imply


class NeighbourKriging:
    """Judges (samples, columns) values against the nearest of the samples that are trusted."""

    def __init__(self, xy: Floats, columns: Floats, threads: int) -> None:
        self._xy, self._columns, self._threads = xy, columns, threads
        self.trust(np.ones(len(xy), dtype=bool))
        some = np.arange(len(xy))
        if len(xy) > _TRIAL_SAMPLES:
            some = np.random.default_rng(0).choice(len(xy), _TRIAL_SAMPLES, replace=False)
        self._spacing = float(np.median(self._tree.query(xy[some], [3])[0]))
        around = self.nearest(some)
        distances = self._distances(some, around)
        costs = np.array([_cost(self._krige(some, around, distances, n)) for n in _NUGGETS])
        # A nugget that is too small would make any two close samples look contradictory.
        self._nugget = _NUGGETS[int(np.argmax(costs <= costs.min() + _SUPPORT))]

    def trust(self, trusted: Bools) -> None:
        """Choose the samples that may serve as neighbours."""
        self._trusted = np.flatnonzero(trusted)
        self._tree = build_tree(self._xy.take(self._trusted, axis=0))

    def nearest(self, chosen: Ints) -> Ints:
        """Return each sample's trusted neighbours, nearest first."""
        indices = self._trusted[self._tree.query(self._xy[chosen], NEIGHBOURS + 1)[1]]
        is_own: Bools = indices[:, :1] == chosen[:, None]
        return np.asarray(np.where(is_own, indices[:, 1:], indices[:, :-1]))

    def leave_out(self, chosen: Ints) -> Residuals:
        """Krige each chosen sample from its neighbours."""
        result = np.empty((3, len(chosen), self._columns.shape[1]))

        def fill(start: int) -> None:
            part = chosen[start : start + _AT_ONCE]
            around = self.nearest(part)
            own = self._krige(part, around, self._distances(part, around), self._nugget)
            result[:, start : start + _AT_ONCE] = own.residual, own.score, own.local_scale

        list(threaded_map(fill, range(0, len(chosen), _AT_ONCE), self._threads))
        return Residuals(*result)

    def _distances(self, chosen: Ints, around: Ints) -> Floats:
        """Return the distances in spacings among the neighbours and, last, the sample itself."""
        members = np.column_stack([around, chosen])
        axes = (column[members] / self._spacing for column in self._xy.T)
        return np.asarray(np.sqrt(reduce(iadd, ((x[..., None] - x[:, None]) ** 2 for x in axes))))

    def _krige(self, chosen: Ints, around: Ints, distances: Floats, nugget: float) -> Residuals:
        """Solve the ordinary kriging systems for the weights, and for the values themselves."""
        system = distances + nugget
        set_diagonals(system, np.zeros(system.shape[:2]))
        sides = np.zeros((*system.shape[:2], 1 + self._columns.shape[1]))
        sides[:, :-1, 0], sides[:, -1, 0] = system[:, :-1, -1], 1.0
        sides[:, :-1, 1:] = self._columns[around] - self._columns[chosen, None]
        system[:, -1, :-1] = system[:, :-1, -1] = 1.0
        solved = np.linalg.solve(system, sides)
        residual = -(solved[..., :1] * sides[..., 1:]).sum(axis=1)
        products = (solved * sides).sum(axis=1)
        slope = np.maximum(-products[:, 1:], 0.0) / (NEIGHBOURS - 1)  # its REML estimate
        return Residuals(residual, residual / np.sqrt(products[:, :1]), np.sqrt(slope))


def robust_deviation(scores: Floats, quantile: float = 0.5) -> float:
    """Return a standard deviation from one quantile of the sizes, ignoring flat areas' zeros."""
    sizes = np.abs(scores[scores != 0])
    return float(np.quantile(sizes, quantile)) / _NORMAL_SIZES[quantile] if len(sizes) else math.inf


def _cost(residuals: Residuals) -> float:
    """Return minus the log likelihood of the first column's residuals, with the worst capped."""
    varied = residuals.score[:, 0] != 0
    residual, score = residuals.residual[varied, 0], residuals.score[varied, 0]
    scale = robust_deviation(score)
    squares = np.minimum((score / scale) ** 2, _LARGEST_SQUARE)
    return float(np.sum(np.log(scale * residual / score) + squares / 2))
