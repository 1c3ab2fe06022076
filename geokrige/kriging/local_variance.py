"""Let the variance follow the size of the errors nearby and at like levels.

`fitting/local_variance.py` has the factors. This wrapper also shifts the kriged values a little
where a bound cuts off the errors of one sign, which would otherwise add to the map's total.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..fitting.local_variance import ByLevel, ByPlace, relative
from ..model.samples import Samples
from ..model.targets import Targets
from ..solver.solution import Solution
from ..transforms.transform import Transform
from .estimator import Estimator, Wrapper

# Accuracy (benchmarks/accuracy.py) sets all of these.
_LEAST_ERRORS, _MOST_ERRORS = 30, 2500
_BOUND_MATTERS = 0.01  # the share of the probability that lies on it
_TRIAL_SHIFTS = np.linspace(-1.25, 1.25, 11)  # in standard errors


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
        by_level = ByLevel(centre, relative(squares))
        by_place = ByPlace(indices, xy, relative(squares / by_level.at(centre)))
        local = cls(
            inner,
            samples,
            by_level if by_level.significant else None,
            by_place if by_place.significant else None,
        )
        variance = variance * local._factors(xy, centre, indices)
        local = replace(local, usual_variance=float(np.median(variance)))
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
