"""Let the variance follow the size of the errors nearby and at like levels.

Leaving samples out gives squared standardised errors s. A factor on the variance is a weighted
mean of s, among samples of like level or nearby, that is shrunk towards 1:

    factor = (sum(w s) + k) / (sum(w) + k)

Each is used only if the errors show it. The first allows for the proportional effect, and the
second for a sill that varies from place to place. Chilès and Delfiner (2012) describe both
effects; these estimates of them are our own. The kriged values are also shifted a little where a
bound cuts off the errors of one sign, which would otherwise add to the map's total.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..model.samples import Samples
from ..model.targets import Targets
from ..search.balls import Balls
from ..search.trees import build_tree
from ..solver.solution import Solution
from ..transforms.transform import Transform
from .estimator import Estimator, Wrapper

# Accuracy; benchmarks/accuracy.py measures the coverage, and how even it is across levels.
_LEAST_ERRORS, _MOST_ERRORS = 30, 2500
_BOUND_MATTERS = 0.01  # the share of the probability that lies on it
_TRIAL_SHIFTS = np.linspace(-3.5, 1.25, 20)  # in standard errors
_LARGEST_SQUARE = 25.0  # in mean squares: so that one wild sample does not decide
_LEVELS, _NEIGHBOURS = 5, 40
_SHRINKAGE_BY_LEVEL, _SHRINKAGE_NEARBY = 4.0, 8.0  # k
# Accuracy against speed: the points at which the moving average is computed.
_MOST_NODES = 96  # along each side of the lattice
_BALL_RADIUS, _BALL_CORE = 0.7, 0.45  # of the reach of an average, and of that radius


def samples_to_leave_out(count: int) -> Ints:
    """Return all samples, or a seeded choice of very many, or none of too few."""
    if count > _MOST_ERRORS:
        return np.sort(np.random.default_rng(0).choice(count, _MOST_ERRORS, replace=False))
    return np.arange(count if count >= _LEAST_ERRORS else 0)


@dataclass(frozen=True, eq=False)
class LocalVariance(Wrapper[Solution, Solution]):
    """What leave-one-out errors add to a stationary model."""

    samples: Samples
    by_level: ByLevel | None
    by_place: ByPlace | None
    shift: float = 0.0  # in standard errors
    usual_variance: float = 0.0

    @classmethod
    def fit(
        cls,
        inner: Estimator[Solution],
        samples: Samples,
        transform: Transform,
        indices: Ints,
        left_out: Solution,
    ) -> LocalVariance | None:
        """Fit to some samples' solutions from the others; None if they show too few errors."""
        usable = np.flatnonzero(left_out.variance > 0)
        indices, (centre, variance, *_) = indices[usable], left_out.subset(usable)
        values = samples.values[indices]
        errors = transform.forward(values) - centre
        if len(errors) < _LEAST_ERRORS or np.abs(errors).max() <= transform.rounding:
            return None
        squares, xy = errors**2 / variance, samples.subset(indices).embedded().xy
        by_level = ByLevel(centre, _relative(squares))
        by_place = ByPlace(indices, xy, _relative(squares / by_level.at(centre)))
        local = cls(
            inner,
            samples,
            by_level if by_level.significant else None,
            by_place if by_place.significant else None,
        )
        variance = variance * local._factors(xy, centre, indices)
        local = replace(local, usual_variance=float(np.median(variance)))
        if samples.edge is not None:  # it draws left-out samples to it, which is no bound's doing
            return local
        return replace(local, shift=local._unbiased(transform, centre, variance, values.mean()))

    def _factors(self, xy: Floats, centre: Floats, left_out: Ints | None) -> Floats:
        factors = np.ones(len(xy)) if self.by_level is None else self.by_level.at(centre)
        if (nearby := self.by_place) is not None and len(xy):
            factors *= nearby.at(xy) if left_out is None else nearby.without(left_out, xy)
        return factors

    def _unit_shifts(self, variance: Floats) -> Floats:
        """Return about one standard error, but without the cone that this has at each sample."""
        return np.asarray(variance / np.sqrt(variance + self.usual_variance))

    def _unbiased(
        self, transform: Transform, centre: Floats, variance: Floats, mean: float
    ) -> float:
        """Return the shift at which the predictions have the mean that was observed."""
        lowest, highest = transform.forward(np.array(transform.bounds))
        beyond = special.ndtr(np.array([lowest - centre, centre - highest]) / np.sqrt(variance))
        if beyond.sum(axis=0).mean() < _BOUND_MATTERS:
            return 0.0
        shifted = centre + _TRIAL_SHIFTS[:, None] * self._unit_shifts(variance)
        means = transform.moments(shifted, variance, np.zeros(1))[0].mean(axis=1)
        return float(np.interp(mean, means, _TRIAL_SHIFTS))

    def _adapted(self, solution: Solution, xy: Floats, left_out: Ints | None = None) -> Solution:
        centre, variance, within = solution.estimate, solution.variance, solution.within
        served: Ints | slice = slice(None)
        if np.isnan(centre).any():
            served = np.flatnonzero(~np.isnan(centre))
        own = None if left_out is None else left_out[served]
        factors = self._factors(xy[served], centre[served], own)
        variance[served] *= factors
        within[served] *= factors
        if self.shift:
            centre += self.shift * self._unit_shifts(variance + within)
        return solution

    def predict(self, targets: Targets) -> Solution:
        targets = targets.under(self.samples.metric)
        return self._adapted(self.inner.predict(targets), targets.coordinates)

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        xy = self.samples.subset(indices).embedded().xy
        return self._adapted(self.inner.leave_out(indices, radii), xy, indices)


class ByLevel:
    """A factor on the variance that is a smooth function of the kriged value."""

    def __init__(self, kriged: Floats, squares: Floats) -> None:
        low, high = np.quantile(kriged, [0.1, 0.9])
        step = (high - low) / (_LEVELS - 1) or 1.0
        weights = _level_weights((kriged - low) / step)
        totals, counts = weights @ squares, weights.sum(axis=1)
        # A square of a standard normal error has a mean of 1 and a variance of 2.
        statistic = float(np.sum((totals - counts) ** 2 / (2 * (weights**2).sum(axis=1) + 1e-12)))
        self.significant = bool(statistic > special.chdtri(_LEVELS - 1, 0.05))
        signal = 1 - (_LEVELS - 1) / statistic if self.significant else 0.0
        factors = ((totals + _SHRINKAGE_BY_LEVEL) / (counts + _SHRINKAGE_BY_LEVEL)) ** signal
        steps = np.linspace(-2, _LEVELS + 1, 257)
        self._levels, self._factors = low + step * steps, factors @ _level_weights(steps)

    def at(self, kriged: Floats) -> Floats:
        """Return the factor."""
        return np.asarray(np.interp(kriged, self._levels, self._factors))


def _level_weights(steps: Floats) -> Floats:
    """Return weights for the levels 0, 1, 2, ... They are smooth, as a hillshade shows kinks."""
    apart = np.clip(steps, -2, _LEVELS + 1) - np.arange(_LEVELS)[:, None]
    weights = np.exp(-2 * apart**2)
    return np.asarray(weights / weights.sum(axis=0))


class ByPlace:
    """A factor on the variance that is a moving average, and returns to 1 far from the samples.

    A search for each cell would be slow, so it is averaged on a lattice under a smooth spline. In
    more than two coordinates, it is averaged at the centres of overlapping balls.
    """

    def __init__(self, index: Ints, xy: Floats, squares: Floats) -> None:
        self._index, self._squares, self._tree = index, squares, build_tree(xy)
        self._count = min(_NEIGHBOURS, len(xy) - 2)
        self._reach = self._tree.query(xy, [self._count + 2])[0][:, 0]
        others = self.without(index, xy)
        gain = np.sum(squares - squares / others - np.log(others)) / 2
        self.significant = bool(gain > 1)  # Akaike's rule, on errors that each factor has not seen
        self._balls: Balls | None = None
        if self.significant and xy.shape[1] > 2:
            self._balls = Balls(xy, self._ball_radius, _BALL_CORE)
            self._by_ball = self._average(*self._tree.query(self._balls.centres, self._count + 1))
        elif self.significant:
            self._make_lattice(xy)

    def _ball_radius(self, centre: Floats) -> float:
        reach = self._tree.query(centre, self._count + 1)[0]
        # In a small separate area, the last of these neighbours are in another.
        return _BALL_RADIUS * float(min(reach[-1], 10 * np.median(self._reach)))

    def _average(self, distance: Floats, nearest: Ints) -> Floats:
        """Return the shrunk mean of the nearest squares, whose weights are zero at the last."""
        weights = (1 - (distance / distance[:, -1:]) ** 2) ** 2
        weights /= 1 + (distance / self._reach[nearest]) ** 4
        total = (weights * self._squares[nearest]).sum(axis=1)
        return np.asarray((total + _SHRINKAGE_NEARBY) / (weights.sum(axis=1) + _SHRINKAGE_NEARBY))

    def without(self, index: Ints, xy: Floats) -> Floats:
        """Return the factor at samples, each without its own error."""
        distance, nearest = self._tree.query(xy, self._count + 2)
        is_own = self._index[nearest[:, :1]] == index[:, None]
        kept = np.arange(self._count + 1) + is_own
        return self._average(*(np.take_along_axis(a, kept, axis=1) for a in (distance, nearest)))

    def _make_lattice(self, xy: Floats) -> None:
        """Space the nodes closely over most samples, and widely out to strays and beyond."""
        first, self._middle, third = np.quantile(xy, [0.25, 0.5, 0.75], axis=0)
        self._width = max(float(np.max(third - first)) / 2, float(np.median(self._reach)))
        margin = 2 * float(self._reach.max())
        ends = np.array([xy.min(axis=0) - margin, xy.max(axis=0) + margin])
        self._start, end = np.arcsinh((ends - self._middle) / self._width)
        size = min(_MOST_NODES, round(4 * math.sqrt(len(xy))))
        self._step = (end - self._start) / (size - 1)
        nodes = self._start + self._step * np.indices((size, size)).reshape(2, -1).T
        nearest = self._tree.query(self._middle + self._width * np.sinh(nodes), self._count + 1)
        self._lattice = np.pad(self._average(*nearest).reshape(size, size), 3, constant_values=1.0)

    def at(self, xy: Floats) -> Floats:
        """Return the factor anywhere."""
        if self._balls is not None:
            return self._balls.blend(xy, self._by_ball, 1.0)
        nodes = (np.arcsinh((xy - self._middle) / self._width) - self._start) / self._step + 3
        np.clip(nodes, 1, len(self._lattice) - 2, out=nodes)
        from scipy.ndimage import map_coordinates  # most runs never need it, and it loads slowly

        return np.asarray(map_coordinates(self._lattice, nodes.T, order=2, prefilter=False))


def _relative(squares: Floats) -> Floats:
    """Scale squares to a mean of 1, so that the variogram still sets the overall size."""
    limited = np.minimum(squares, _LARGEST_SQUARE * squares.mean())
    return np.asarray(limited / limited.mean())
