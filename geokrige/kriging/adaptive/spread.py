"""Scale the kriging variance by the size of leave-one-out errors at like levels and nearby."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Floats, Ints
from ...search.balls import Balls
from ...search.trees import build_tree
from .warped import Warped

_LEAST_ERRORS = 30
_MOST_ERRORS = 2500
_LARGEST_SQUARE = 25.0  # so that one wild sample does not decide
_LEVELS = 5
_NEIGHBOURS = 40
# Each average also holds this many errors of the usual size, which steady it.
_USUAL_AT_LEVEL, _USUAL_NEARBY = 4.0, 8.0
_MOST_NODES = 96
_AT_ONCE = 2**14
_BALL_RADIUS, _BALL_CORE = 0.7, 0.45  # of the reach of an average, and of that radius
_BOUND_MATTERS = 0.01  # the share of the probability that lies on it


def samples_to_leave_out(count: int) -> Ints:
    """Return all samples, or a seeded choice of very many, or none of too few."""
    if count > _MOST_ERRORS:
        return np.sort(np.random.default_rng(0).choice(count, _MOST_ERRORS, replace=False))
    return np.arange(count if count >= _LEAST_ERRORS else 0)


@dataclass(frozen=True)
class LeftOut:
    """Samples, and what the others predict for them on the kriged scale."""

    index: Ints
    xy: Floats
    values: Floats  # in the data's units
    centre: Floats
    variance: Floats


class ByLevel:
    """A factor on the variance that is a smooth function of the kriged value."""

    def __init__(self, centre: Floats, squares: Floats) -> None:
        low, high = np.quantile(centre, [0.1, 0.9])
        step = (high - low) / (_LEVELS - 1) or 1.0
        weights = _bells((centre - low) / step)
        totals, counts = weights @ squares, weights.sum(axis=1)
        # A square of a standard normal error has a mean of 1 and a variance of 2.
        statistic = float(np.sum((totals - counts) ** 2 / (2 * (weights**2).sum(axis=1) + 1e-12)))
        self.significant = bool(statistic > special.chdtri(_LEVELS - 1, 0.05))
        signal = 1 - (_LEVELS - 1) / statistic if self.significant else 0.0
        factors = ((totals + _USUAL_AT_LEVEL) / (counts + _USUAL_AT_LEVEL)) ** signal
        steps = np.linspace(-2, _LEVELS + 1, 257)
        self._levels, self._factors = low + step * steps, factors @ _bells(steps)

    def at(self, centre: Floats) -> Floats:
        """Return the factor."""
        return np.asarray(np.interp(centre, self._levels, self._factors))


def _bells(steps: Floats) -> Floats:
    """Share places among the levels 0, 1, 2, ..., smoothly: a kink would show in a hillshade."""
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

    def _average(self, distance: Floats, found: Ints) -> Floats:
        """Weigh the nearest errors, down to zero at the last."""
        weights = (1 - (distance / distance[:, -1:]) ** 2) ** 2
        weights /= 1 + (distance / self._reach[found]) ** 4
        total = (weights * self._squares[found]).sum(axis=1)
        return np.asarray((total + _USUAL_NEARBY) / (weights.sum(axis=1) + _USUAL_NEARBY))

    def without(self, index: Ints, xy: Floats) -> Floats:
        """Return the factor at samples, each without its own error."""
        distance, found = self._tree.query(xy, self._count + 2)
        is_own = self._index[found[:, :1]] == index[:, None]
        kept = np.arange(self._count + 1) + is_own
        return self._average(*(np.take_along_axis(a, kept, axis=1) for a in (distance, found)))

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
        return _spline(self._lattice, np.clip(nodes, 1, len(self._lattice) - 2, out=nodes))


def _spline(lattice: Floats, places: Floats) -> Floats:
    """Evaluate a quadratic B-spline. SciPy has one, but its import takes as long as a map of it."""
    width, values = lattice.shape[1], np.empty(len(places))
    for start in range(0, len(places), _AT_ONCE):
        part = np.ascontiguousarray(places[start : start + _AT_ONCE].T)
        nearest = np.rint(part)
        before, after = (0.5 + nearest - part) ** 2 / 2, (0.5 + part - nearest) ** 2 / 2
        weights = before, 1 - before - after, after
        corner = ((nearest[0] - 1) * width + nearest[1] - 1).astype(np.intp)
        values[start : start + _AT_ONCE] = sum(
            down[0]
            * sum(
                across[1] * lattice.ravel()[row * width + column :].take(corner, mode="clip")
                for column, across in enumerate(weights)
            )
            for row, down in enumerate(weights)
        )
    return values


class LocalSpread:
    """What leave-one-out errors add to a stationary model. Each part must show in the errors."""

    def __init__(self, left_out: LeftOut, transform: Warped) -> None:
        centre, variance = left_out.centre, left_out.variance
        squares = (transform.forward(left_out.values) - centre) ** 2 / variance
        by_level = ByLevel(centre, _relative(squares))
        factors = by_level.at(centre)
        by_place = ByPlace(left_out.index, left_out.xy, _relative(squares / factors))
        self.by_level = by_level if by_level.significant else None
        self.by_place = by_place if by_place.significant else None
        variance = variance * self.factors(left_out.xy, centre, left_out.index)
        self._small_variance = float(np.median(variance))
        self._shift = self._unbiased(transform, centre, variance, float(left_out.values.mean()))

    def _unit_shifts(self, variance: Floats) -> Floats:
        """Return about one standard error, but without the cone that this has at each sample."""
        return np.asarray(variance / np.sqrt(variance + self._small_variance))

    def _unbiased(self, transform: Warped, centre: Floats, variance: Floats, mean: float) -> float:
        """Return the shift at which the predictions add up to what was observed.

        A bound cuts off the errors of one sign, and would otherwise add to the total.
        """
        spread, (lowest, highest) = np.sqrt(variance), transform.kriged_bounds
        beyond = special.ndtr((lowest - centre) / spread) + special.ndtr(
            (centre - highest) / spread
        )
        if beyond.mean() < _BOUND_MATTERS:
            return 0.0
        trials = np.linspace(-1.25, 1.25, 11)
        shifted = centre + trials[:, None] * self._unit_shifts(variance)
        return float(np.interp(mean, transform.of_normal(shifted, spread)[0].mean(axis=1), trials))

    def shifts(self, variance: Floats) -> Floats | float:
        """Return what to add to kriged values that have this variance, after :meth:`factors`."""
        return self._shift * self._unit_shifts(variance) if self._shift else 0.0

    def factors(self, xy: Floats, centre: Floats, left_out: Ints | None = None) -> Floats:
        """Return the factors on the variance, at targets or at samples that are left out."""
        factors = np.ones(len(xy)) if self.by_level is None else self.by_level.at(centre)
        if self.by_place is not None and len(xy):
            nearby = self.by_place
            factors *= nearby.at(xy) if left_out is None else nearby.without(left_out, xy)
        return factors


def fit_spread(left_out: LeftOut, transform: Warped) -> LocalSpread | None:
    """Fit to the samples that have a prediction, if there are enough and they have errors."""
    usable = left_out.variance > 0
    left_out = LeftOut(*(column[usable] for column in vars(left_out).values()))
    errors = np.abs(transform.forward(left_out.values) - left_out.centre)
    if len(errors) < _LEAST_ERRORS or errors.max() <= transform.rounding:
        return None
    return LocalSpread(left_out, transform)


def _relative(squares: Floats) -> Floats:
    """Scale to a mean of 1. The overall size stays the variogram's, which also knows the gaps."""
    limited = np.minimum(squares, _LARGEST_SQUARE * squares.mean())
    return np.asarray(limited / limited.mean())
