"""The small estimators that wrap another. `estimator` lists them all, in order."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..errors import GeokrigeError
from ..model.samples import Samples
from ..model.targets import Targets
from ..model.trend import Trend
from ..search.searches import Search
from ..search.trees import build_tree
from ..solver.solution import Solution
from ..transforms.transform import UNBOUNDED, Bounds, Transform
from .distribution import Distribution
from .estimates import Estimates
from .estimator import Estimator, Wrapper


@dataclass(frozen=True, eq=False)
class Covered(Wrapper[Solution, Solution]):
    """Leaves a target blank if it lacks a covariate, a path to a sample, or samples nearby."""

    samples: Samples
    tree: cKDTree | None  # of the samples, if the distance to them must be checked
    radius: float
    least: int

    @classmethod
    def around(cls, inner: Estimator[Solution], samples: Samples, search: Search) -> Covered:
        """Obey a search's `radius` and `min_neighbors`."""
        radius = search.coverage_radius(len(samples))
        tree = None if radius is None else build_tree(samples.embedded().xy)
        return cls(inner, samples, tree, (radius or 0) * (1 + 1e-12), search.min_neighbors or 1)

    def _has_near(self, tree: cKDTree, coordinates: Floats, count: int) -> Bools:
        distance = tree.query(coordinates, [count], distance_upper_bound=self.radius)[0]
        return np.asarray(np.isfinite(distance[:, 0]))

    def predict(self, targets: Targets) -> Solution:
        given, wanted = (
            0 if d is None else d.shape[1] for d in (targets.drift, self.samples.drift)
        )
        if given != wanted:
            raise GeokrigeError(
                f"The samples have {wanted} `drift` columns and the targets {given}. Give the "
                "same covariates for both."
            )
        targets = targets.under(self.samples.metric)
        covered = targets.reached
        if targets.drift is not None:
            covered &= np.isfinite(targets.drift).all(axis=1)
        if self.tree is not None:
            covered[covered] = self._has_near(self.tree, targets.coordinates[covered], self.least)
        if not covered.any():
            return Solution.blank(len(targets))
        if covered.all():
            return self.inner.predict(targets)
        some = np.flatnonzero(covered)
        return Solution.gathered(len(targets), [(some, self.inner.predict(targets.subset(some)))])

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        solution = self.inner.leave_out(indices, radii)
        if self.tree is not None:
            served = self._has_near(self.tree, self.tree.data[indices], self.least + 1)
            lonely = np.flatnonzero(~served)
            solution.put(lonely, Solution.blank(len(lonely)))
        return solution


@dataclass(frozen=True, eq=False)
class Detrended(Wrapper[Solution, Solution]):
    """Adds a trend to what an estimator of its residuals gives. The trend has no error."""

    trend: Trend
    sample_xy: Floats

    def predict(self, targets: Targets) -> Solution:
        solution = self.inner.predict(targets)
        level = np.mean([self.trend.at(xy) for xy in targets.points()], axis=0)
        return solution._replace(estimate=solution.estimate + level)

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        solution = self.inner.leave_out(indices, radii)
        level = self.trend.at(self.sample_xy[indices])
        return solution._replace(estimate=solution.estimate + level)


@dataclass(frozen=True, eq=False)
class BackTransformed(Wrapper[Solution, Estimates]):
    """Brings solutions to the data's units."""

    transform: Transform
    has_variance: bool

    def predict(self, targets: Targets) -> Estimates:
        solution = self.inner.predict(targets)
        if targets.noise is not None:  # a measurement has the nugget, and its own error
            solution.variance[:] += solution.within + targets.noise
            solution.within[:] = 0.0
        return self._in_data_units(solution)

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Estimates:
        return self._in_data_units(self.inner.leave_out(indices, radii))

    def _in_data_units(self, solution: Solution) -> Estimates:
        transform, centre, distribution = self.transform, solution.estimate, None
        mean, variance = centre, solution.variance
        if self.has_variance:
            within = solution.within if transform.is_adaptive and solution.within.any() else None
            if transform.has_distribution:
                deviations = None if within is None else np.sqrt(within)
                distribution = Distribution(centre, np.sqrt(variance), transform, deviations)
            mean, variance = transform.moments(centre, variance, solution.multiplier, within)
        flags = solution.reduced > 0, solution.jittered > 0, np.zeros(len(mean), dtype=bool)
        return Estimates(mean, variance, mean, *flags, distribution)


@dataclass(frozen=True, eq=False)
class Reported(Wrapper[Estimates, Estimates]):
    """Gives the estimate that the user asked for, to maps and to their scores alike."""

    median: bool
    clip: Bounds

    def predict(self, targets: Targets) -> Estimates:
        return self._reported(self.inner.predict(targets))

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Estimates:
        return self._reported(self.inner.leave_out(indices, radii))

    def _reported(self, estimates: Estimates) -> Estimates:
        estimate = estimates.quantile(0.5) if self.median else estimates.mean
        if self.clip == UNBOUNDED:
            return replace(estimates, estimate=estimate)
        clipped = (estimate < self.clip[0]) | (estimate > self.clip[1])
        return replace(estimates, estimate=np.clip(estimate, *self.clip), clipped=clipped)
