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
from ..kriging.estimator import in_pieces
from ..kriging.linear import Interpolator
from ..model.targets import Targets
from ..search.trees import build_tree
from ..solver.covariance import lift
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.linalg import unwhiten, whiten
from ..solver.solution import Solution
from ..solver.system import KrigingSystems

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
        covariance = self.data.covariance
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

    def __init__(self, data: KrigingData) -> None:
        self.data, self.covariance = data, data.covariance
        secondary = 0 if data.variable is None else int(data.variable.sum())
        self.count = len(data.xy) - secondary  # the secondary samples follow these
        self.tree: cKDTree = build_tree(data.xy[: self.count])

    @cached_property
    def twins(self) -> Ints:
        """For each sample, the primary sample at its place; or itself if there is none."""
        xy, twins = self.data.xy, np.arange(len(self.data.xy))
        if len(xy) > self.count:
            distance, found = self.tree.query(xy[self.count :])
            shared = np.flatnonzero(distance <= self.data.tolerance)
            twins[self.count + shared] = found[shared]
        return twins

    def variable_of(self, members: Ints) -> Ints:
        """Return 1 for secondary samples and 0 for the others."""
        variable = self.data.variable
        return np.zeros_like(members) if variable is None else variable[members]

    def own_noise(self, members: Ints) -> Floats:
        """Return the samples' nuggets plus their measurement errors."""
        variable, noise = self.variable_of(members), self.data.noise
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
    """The stationary Gaussian errors of kriging. Threads can share it."""

    def __init__(self, interpolator: Interpolator) -> None:
        # The search's means of samples overlap between patches, so they cannot share a system.
        self._kriging = kriging = interpolator.as_kriging("errors to work with").without_means()
        self.variogram, self.neighbourhood = kriging.variogram, kriging.neighbourhood
        self.search, self.threads = kriging.settings.search, kriging.settings.threads
        super().__init__(self.neighbourhood.sites)
        self.nugget = float(self.covariance.nuggets[0, 0])
        self.target_nugget = 0.0 if self.data.filter_nugget else self.nugget

    def targets(self, targets: Targets) -> IsotropicTargets:
        """Move targets to the isotropic frame."""
        return self._kriging.isotropic_targets(targets)

    def isotropic(self, xy: Floats) -> Floats:
        """Move bare points to the isotropic frame."""
        return self._kriging.isotropic(xy)

    def variances(self, targets: Targets) -> Floats:
        """Return the kriging variances before the model adapts them, in covariance units."""
        parts = in_pieces(
            lambda piece: self._kriging.predict(targets.subset(piece)),
            z_order(targets.xy),
            self.threads,
        )
        return Solution.gathered(len(targets), parts).variance / (self.covariance.unit or 1.0)

    def one_system(self) -> JointSystems:
        """Factorise all samples together."""
        return JointSystems(self.data, np.arange(len(self.data.xy))[None])

    def spacing(self, xy: Floats, rank: int = 4) -> Floats:
        """Return the distance from each point to its so-manieth nearest sample."""
        return np.asarray(self.tree.query(xy, [min(rank, self.count)])[0][:, 0])

    def members_around(self, xy: Floats) -> Ints:
        """Return the samples that the search gives to any of the points, or the most used."""
        if self.neighbourhood.uses_all:
            return np.arange(len(self.data.xy))
        sets = self.neighbourhood.find(xy)
        present = sets.members >= 0
        members, place = np.unique(sets.members[present], return_inverse=True)
        if len(members) > _MOST_MEMBERS:
            uses = np.bincount(place, np.repeat(sets.counts, present.sum(axis=1)))
            members = members[np.sort(np.argsort(-uses, kind="stable")[:_MOST_MEMBERS])]
        return np.asarray(members)
