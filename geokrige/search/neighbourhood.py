"""The neighbourhood: which samples serve each target, and the kriging from them.

A subclass says only how to `find` sets of sites for targets. A site is a sample or a mean of
samples. A target that lies in several sets gets their solutions blended by its shares in them.
All positions are in the variogram's isotropic frame, and all variances in covariance units.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..solver.batches import Shortcut, solve, solve_left_out
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.member_sets import MemberSets
from ..solver.solution import Solution
from ..solver.system import KrigingSystems
from ..solver.weights import weights_and_multipliers
from .nearest import nearest_sets
from .plane_far_field import PlaneFarField, sets_across_gaps
from .trees import Window, build_tree


def variable_trees(data: KrigingData) -> list[cKDTree]:
    """Return a k-d tree for each variable."""
    return [build_tree(variable.xy) for variable in data.by_variable()]


class Neighbourhood(ABC):
    """The base of all neighbourhoods. None changes once it is built, so threads can share one."""

    sites: KrigingData  # what the members of sets index: the samples first, then any means
    uses_all = False  # whether one set of all sites serves every target
    is_moving = False  # whether each target has a window of its own, which moves with it

    @abstractmethod
    def find(self, xy: Floats) -> MemberSets:
        """Return the sets of sites that serve these targets."""

    @abstractmethod
    def find_without(
        self, xy: Floats, own: Ints, radii: Floats | None
    ) -> tuple[KrigingData, MemberSets]:
        """Return sets for the samples `own` at `xy`, without them or any within their radii.

        The sites that the sets index come first.
        """

    @cached_property
    def system(self) -> KrigingSystems | None:
        """The factorised system of all sites, if it uses all."""
        sites = self.sites
        return KrigingSystems(sites, np.arange(len(sites.xy))[None]) if self.uses_all else None

    @cached_property
    def trees(self) -> list[cKDTree]:
        """A tree for each variable, of the sites that the map passes through."""
        return variable_trees(self.sites)

    def sample_tree(self) -> cKDTree:
        """Return a tree of the primary samples."""
        return self.trees[0]

    def for_scattered_targets(self) -> Neighbourhood:
        """Return one that is quicker where targets share no sets, and nearly the same there."""
        return self

    def on_samples(self, weights: Floats) -> Floats:
        """Turn the weights of sites into those of samples."""
        return weights

    def krige(self, targets: IsotropicTargets, shortcut: Shortcut | None = None) -> Solution:
        """Predict at targets."""
        return solve(self.sites, self.find(targets.xy), targets, self.system, shortcut)

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        """Predict samples from the others, or from those beyond their radii.

        The variance is that of observed minus predicted, so it includes the sample's own error.
        """
        samples = self._left_out_samples(indices)
        if radii is None and not self.is_moving:  # the sets hold the samples: use the closed form
            return solve_left_out(self.sites, self.find(samples.xy), indices, self.system)
        sites, sets = self.find_without(samples.xy, indices, radii)
        targets = IsotropicTargets(samples.xy, samples.external)
        solution = solve(replace(sites, filter_nugget=False, local=True), sets, targets)
        own_error = 0.0 if samples.noise is None else samples.noise
        return solution._replace(variance=solution.variance + own_error)

    def _left_out_samples(self, indices: Ints) -> KrigingData:
        return self.sites.subset(indices)

    def sample_weights(self, target: IsotropicTargets) -> tuple[Floats, Floats]:
        """Return each sample's weight for one target, and the Lagrange multipliers.

        The weights are NaN if the target has no estimate.
        """
        sets = self.find(target.xy)
        if len(sets.members) == 0:
            return self.on_samples(np.full(len(self.sites.xy), np.nan)), np.empty(0)
        systems = self.system or KrigingSystems(self.sites, sets.members)
        weights, multipliers = weights_and_multipliers(systems, target, sets.shares)
        return self.on_samples(weights), multipliers


class AllSamples(Neighbourhood):
    """Global kriging: one set of every sample."""

    uses_all = True

    def __init__(self, data: KrigingData, size: int, averaging: bool) -> None:
        """`size` and `averaging` describe the patches that stand in for it across gaps."""
        self.sites, self._size, self._averaging = data, size, averaging

    def find(self, xy: Floats) -> MemberSets:
        everything = np.arange(len(self.sites.xy))[None]
        return MemberSets(everything, np.array([len(xy)]), np.arange(len(xy)))

    def find_without(
        self, xy: Floats, own: Ints, radii: Floats | None
    ) -> tuple[KrigingData, MemberSets]:
        # A global system for each gap would take far too long.
        if radii is None or xy.shape[1] > 2:
            return self.sites, nearest_sets(self.trees, Window(self._size), xy, own, radii)
        far_fields = [PlaneFarField(each, self._averaging) for each in self.sites.by_variable()]
        sites = far_fields[0].data if self._averaging else self.sites
        return sites, sets_across_gaps(far_fields, xy, own, radii, self._size)


class MovingWindow(Neighbourhood):
    """The textbook search: each target gets its nearest samples of each variable."""

    is_moving = True

    def __init__(
        self, data: KrigingData, window: Window, trees: list[cKDTree] | None = None
    ) -> None:
        self.sites, self._window = replace(data, local=True), window
        self.trees = trees or variable_trees(data)

    def find(self, xy: Floats) -> MemberSets:
        return nearest_sets(self.trees, self._window, xy)

    def find_without(
        self, xy: Floats, own: Ints, radii: Floats | None
    ) -> tuple[KrigingData, MemberSets]:
        return self.sites, nearest_sets(self.trees, self._window, xy, own, radii)
