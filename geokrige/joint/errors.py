"""The covariances between kriging errors, from the solver's factorised systems.

In the notation of `solver/system.py`, with s for the drift shortfall, the errors at two targets
have the covariance

    c(x, y) - (W c_x) · (W c_y) + s_x · s_y

All of it is in the isotropic frame and in covariance units, and leaves out the targets' nugget.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.ordering import z_order
from ..arrays.stacks import squared_lengths
from ..errors import OptionError
from ..kriging.fitted import FittedModel
from ..kriging.interpolator import KrigingInterpolator
from ..model.targets import Targets
from ..runtime.threads import threaded_map
from ..search.trees import build_tree
from ..solver.covariance import lift
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.linalg import unwhiten, whiten
from ..solver.system import VARIANCE, KrigingSystems

_MOST_MEMBERS = 2000
_ALL = slice(None)


def distances(first: Floats, second: Floats) -> Floats:
    """Return (..., m, n) distances between (..., m, 2) and (..., n, 2) points."""
    east, north = (first[..., :, None, k] - second[..., None, :, k] for k in range(2))
    east *= east
    east += np.square(north, out=north)
    return np.asarray(np.sqrt(east, out=east))


@dataclass(frozen=True)
class Whitened:
    """Targets, or weighted sums of them, as one system sees them."""

    covariances: Floats  # W c, (..., n)
    shortfall: Floats  # (..., p)

    def summed(self, weights: Floats) -> Whitened:
        """Take weighted sums along the last axis of the targets."""
        parts = (self.covariances, self.shortfall)
        return Whitened(*((weights[..., None, :] @ part)[..., 0, :] for part in parts))

    @property
    def explained(self) -> Floats:
        """How much the samples lower each variance."""
        return np.asarray(squared_lengths(self.covariances) - squared_lengths(self.shortfall))

    @property
    def jointly_explained(self) -> Floats:
        """How much they lower each covariance, along the last axis of the targets."""
        first, second = (a @ a.swapaxes(-1, -2) for a in (self.covariances, self.shortfall))
        return np.asarray(first - second)


class JointSystems(KrigingSystems):
    """Kriging systems that also give what lies between their targets."""

    def sides(
        self, targets: IsotropicTargets, chosen: Ints, systems: slice = _ALL
    ) -> tuple[Floats, Floats]:
        """Return c and T f for (systems, ...) indices, or for any shape of them in one system."""
        by_system = chosen.reshape(len(self.centre[systems]), -1)
        lifted = lift(targets.xy[by_system] - self.centre[systems])
        terms = self._target_terms(systems, lifted, targets, by_system)
        terms = terms @ self.to_orthonormal[systems].transpose(0, 2, 1)
        covariances = self._at_points(systems, lifted, False)
        return covariances.reshape(*chosen.shape, -1), terms.reshape(*chosen.shape, terms.shape[-1])

    def whitened(self, covariances: Floats, terms: Floats, systems: slice = _ALL) -> Whitened:
        """Whiten what :meth:`sides` gave, in place."""
        basis = self.drift_basis[systems]
        rows = whiten(covariances.reshape(len(basis), -1, basis.shape[-1]), self.factor[systems])
        reproduced = (rows @ basis.transpose(0, 2, 1)).reshape(terms.shape)
        return Whitened(rows.reshape(covariances.shape), terms - reproduced)

    def prior(self, distance: Floats, systems: slice = _ALL) -> Floats:
        """Turn (systems, ...) distances between targets into covariances, in place."""
        covariance = self.problem.covariance
        found = covariance.structured(distance)
        if not covariance.bounded:
            found += covariance.offset(self._radius[systems, 0])
        return found

    def weights_of(self, targets: Whitened) -> Floats:
        """Return the only system's (targets, n) kriging weights."""
        rows = targets.covariances + targets.shortfall @ self.drift_basis[0]
        return np.asarray(unwhiten(rows[None], self.factor)[0])


class SampleSet:
    """A problem's samples, with their nuggets and measurement errors."""

    def __init__(self, problem: KrigingData) -> None:
        self.problem, self.covariance = problem, problem.covariance
        secondary = 0 if problem.variable is None else int(problem.variable.sum())
        self.count = len(problem.xy) - secondary  # the secondary samples follow these
        self.tree: cKDTree = build_tree(problem.xy[: self.count])

    @cached_property
    def twins(self) -> Ints:
        """For each sample, the primary sample at its place; or itself if there is none."""
        xy, twins = self.problem.xy, np.arange(len(self.problem.xy))
        if len(xy) > self.count:
            distance, found = self.tree.query(xy[self.count :])
            shared = np.flatnonzero(distance <= self.problem.tolerance)
            twins[self.count + shared] = found[shared]
        return twins

    def variable_of(self, members: Ints) -> Ints:
        """Return 1 for secondary samples and 0 for the others."""
        variable = self.problem.variable
        return np.zeros_like(members) if variable is None else variable[members]

    def own_noise(self, members: Ints) -> Floats:
        """Return the samples' nuggets plus their measurement errors."""
        variable, noise = self.variable_of(members), self.problem.noise
        own: Floats = self.covariance.nuggets[variable, variable]
        return own if noise is None else own + noise[members]

    def noise_times(self, weights: Floats) -> Floats:
        """Multiply (samples, columns) weights by the covariances of that noise."""
        every, twins = np.arange(len(weights)), self.twins
        found, paired = self.own_noise(every)[:, None] * weights, np.flatnonzero(twins != every)
        found[paired] += self.covariance.nuggets[0, -1] * weights[twins[paired]]
        found[twins[paired]] += self.covariance.nuggets[0, -1] * weights[paired]
        return found

    def noise_of_sum(self, members: Ints, weights: Floats) -> float:
        """Return the variance that it gives a sum of sorted samples."""
        twins = self.twins[members]
        at = np.searchsorted(members, twins)
        paired = (twins != members) & (members[at] == twins)
        shared = 2 * self.covariance.nuggets[0, -1] * weights[paired] @ weights[at[paired]]
        return float(self.own_noise(members) @ weights**2 + shared)


class ErrorModel(SampleSet):
    """The stationary Gaussian errors under a fitted model. Threads can share it."""

    def __init__(self, model: FittedModel) -> None:
        if not isinstance(model.interpolator, KrigingInterpolator):
            raise OptionError(f"{model.options.method_named} has no errors to work with.")
        # The search's means of samples overlap between patches, so they cannot share a system.
        self.model, self._interpolator = model, model.interpolator.without_means()
        self.variogram, self.searcher = self._interpolator.variogram, self._interpolator.searcher
        super().__init__(self._interpolator.problem)
        self.nugget = float(self.covariance.nuggets[0, 0])
        self.target_nugget = 0.0 if self.problem.filter_nugget else self.nugget
        # What was taken off the values before they were kriged.
        self.level = float(model.interpolator.samples.values[0] - self.problem.values[0])

    def targets(self, places: Targets) -> IsotropicTargets:
        """Move places to the isotropic frame."""
        return self._interpolator.targets(self.model.standardised(places))

    def isotropic(self, xy: Floats) -> Floats:
        """Do the same for bare points."""
        return self._interpolator.targets(Targets(xy)).xy

    def variances(self, places: Targets) -> Floats:
        """Return the kriging variances before the model adapts them, in covariance units."""
        parts = np.array_split(z_order(places.xy), 1 + len(places.xy) // 2**14)
        solutions = threaded_map(
            lambda part: self._interpolator.solve(self.model.standardised(places.subset(part))),
            parts,
            self.model.options.threads,
        )
        found = np.empty(len(places.xy))
        found[np.concatenate(parts)] = np.hstack(list(solutions))[VARIANCE]
        return found / (self.covariance.unit or 1.0)

    def one_system(self) -> JointSystems:
        """Factorise all samples together."""
        return JointSystems(self.problem, np.arange(len(self.problem.xy))[None])

    def spacing(self, xy: Floats, rank: int = 4) -> Floats:
        """Return the distance from each point to its so-manieth nearest sample."""
        return np.asarray(self.tree.query(xy, [min(rank, self.count)])[0][:, 0])

    def members_around(self, xy: Floats) -> Ints:
        """Return the samples that the search gives to any of the points, or the most used."""
        if self.searcher.uses_all:
            return np.arange(len(self.problem.xy))
        sets = self.searcher.find(xy)
        present = sets.members >= 0
        members, place = np.unique(sets.members[present], return_inverse=True)
        if len(members) > _MOST_MEMBERS:
            uses = np.bincount(place, np.repeat(sets.counts, present.sum(axis=1)))
            members = members[np.sort(np.argsort(-uses, kind="stable")[:_MOST_MEMBERS])]
        return np.asarray(members)
