"""The covariances between kriging errors, from the solver's factorised systems.

In the notation of `solver/system.py`, with s for the drift shortfall, the errors at two targets
have the covariance

    c(x, y) - (W c_x) · (W c_y) + s_x · s_y

All of it is in the isotropic frame and in covariance units, and leaves out the targets' nugget
(Chilès and Delfiner 2012).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import z_order
from ..kriging.estimator import TARGETS_AT_ONCE, in_pieces
from ..kriging.fitted import FittedModel
from ..model.targets import Targets
from ..runtime.threads import share_with_idle
from ..search.trees import build_tree
from ..solver.batches import weights_of_sum
from ..solver.data import IsotropicTargets
from ..solver.solution import Solution
from ..solver.system import KrigingSystems

_MOST_MEMBERS = 2000  # accuracy: in a system that joins several of the search's sets


def distances(first: Floats, second: Floats) -> Floats:
    """Return (..., m, n) distances between (..., m, 2) and (..., n, 2) points."""
    east, north = (first[..., :, None, k] - second[..., None, :, k] for k in range(2))
    east *= east
    east += np.square(north, out=north)
    return np.asarray(np.sqrt(east, out=east))


class ErrorModel:
    """The stationary Gaussian errors of kriging. Threads can share it."""

    def __init__(self, model: FittedModel) -> None:
        mapping, self._effects = (
            model.interpolator.as_kriging("errors to work with"),
            model.with_effects,
        )
        # The search's means of samples overlap between patches, so they cannot share a system.
        self._kriging = kriging = mapping.without_means()
        self._map_neighbourhood, self.neighbourhood = mapping.neighbourhood, kriging.neighbourhood
        self.variogram, self.threads = kriging.variogram, kriging.settings.threads
        self.data, self.covariance = self.neighbourhood.sites, kriging.covariance
        self.edge_xy = kriging.edge_xy
        variable = self.data.variable  # 1 for secondary samples, which come last
        self.variable: Ints = np.zeros(len(self.data.xy), int) if variable is None else variable
        self.count = len(self.variable) - int(self.variable.sum())  # of the primary samples
        self.tree = build_tree(self.data.xy[: self.count])
        self.nugget = float(self.covariance.nuggets[0, 0])
        self.target_nugget = 0.0 if self.data.filter_nugget else self.nugget
        self.twins = np.arange(len(self.variable))  # the primary sample at each one's place, if any
        distance, nearest = self.tree.query(self.data.xy[self.count :])
        shared = np.flatnonzero(distance <= self.data.tolerance)
        self.twins[self.count + shared] = nearest[shared]

    def isotropic(self, xy: Floats) -> Floats:
        """Move points of the map to the isotropic frame, as `targets` does targets."""
        return self._kriging.isotropic(self._kriging.samples.metric.embed(xy))

    def _plain(self, targets: Targets) -> Targets:
        return targets if self._effects is None else self._effects.plain(targets)

    def targets(self, targets: Targets) -> IsotropicTargets:
        """Move targets to the isotropic frame."""
        return self._kriging.isotropic_targets(self._plain(targets))

    def loadings(self, targets: Targets) -> Floats:
        """Return L, a row for each target. Uncertain effects add L L' to the covariances."""
        if self._effects is None:
            return np.empty((len(targets), 0))
        return np.asarray(self._effects.loadings(targets) / (self.covariance.unit or 1.0) ** 0.5)

    def variances(self, targets: Targets) -> Floats:
        """Return the kriging variances before the model adapts them, in covariance units."""
        parts = in_pieces(
            lambda piece: self._kriging.predict(self._plain(targets.subset(piece))),
            z_order(targets.xy),
            self.threads,
        )
        return Solution.gathered(len(targets), parts).variance / (self.covariance.unit or 1.0)

    def map_weights(self, targets: IsotropicTargets, coefficients: Floats) -> Floats:
        """Return each sample's weight in a linear combination of the map's own estimates."""
        neighbourhood, sites = self._map_neighbourhood, self._map_neighbourhood.sites
        parts = np.array_split(z_order(targets.xy), 1 + len(coefficients) // TARGETS_AT_ONCE)
        weights = np.empty((len(parts), len(sites.xy)))

        def solve(index: int) -> None:
            some, factors = targets.subset(parts[index]), coefficients[parts[index]]
            sets = neighbourhood.find(some.xy)
            weights[index] = weights_of_sum(sites, sets, some, factors, neighbourhood.system)

        share_with_idle(solve, range(len(parts)))
        return neighbourhood.on_samples(weights.sum(axis=0))

    def noise_variance(self, weights: Floats) -> float:
        """Return the variance that nuggets and measurement errors give a sum of all samples."""
        nuggets, secondary = self.covariance.nuggets, slice(self.count, None)
        noise = 0 if self.data.noise is None else self.data.noise
        own = nuggets.diagonal()[self.variable] + noise
        twins = self.twins[secondary]
        shared = weights[secondary] @ (weights[twins] * (twins < self.count))
        return float(own @ weights**2 + 2 * nuggets[0, -1] * shared)

    def system_of(self, members: Ints) -> KrigingSystems:
        """Factorise some samples. Under a global search, that is the map's own system."""
        return self.neighbourhood.system or KrigingSystems(self.data, members)

    def spacing(self, xy: Floats, rank: int = 4) -> Floats:
        """Return the distance from each point to its `rank`-th nearest sample."""
        return np.asarray(self.tree.query(xy, [min(rank, self.count)])[0][:, 0])

    def members_around(self, xy: Floats) -> Ints:
        """Return the samples that the search gives to any of the points, or the most used."""
        if self.neighbourhood.uses_all:
            return np.arange(len(self.data.xy))
        sets = self.neighbourhood.find(xy)
        present = sets.members >= 0
        members, slot = np.unique(sets.members[present], return_inverse=True)
        if len(members) > _MOST_MEMBERS:
            uses = np.bincount(slot, np.repeat(sets.counts, present.sum(axis=1)))
            members = members[np.sort(np.argsort(-uses, kind="stable")[:_MOST_MEMBERS])]
        return np.asarray(members)
