"""Replace close, noisy samples by their mean, where the model says that nothing is lost.

A patch of 80 such means averages the noise of thousands of samples, and sees far beyond them.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..arrays.stacks import squared_lengths
from ..runtime.threads import side_by_side
from ..solver.batches import solve, solve_left_out
from ..solver.covariance import Covariance
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.neighbourhoods import Neighbourhoods
from ..solver.system import ESTIMATE, MULTIPLIER, VARIANCE
from .hierarchy import Hierarchy, Level
from .same_places import SamePlaces
from .trees import build_tree

# What the field may vary by within a pool, as a share of the error variance of the pool's mean:
# in all, or else apart from a slope, which the neighbouring pools show.
_VARIATION, _CURVATURE = 0.1, 0.008
_FEWEST_POOLS = 64  # enough to show a trend
_LEAST_SAVING = 0.5  # of the samples; with less, patches see hardly any farther
_PROBES = 2048
_TRIAL_RUNS, _RUN = 32, 512


class BlockMeans:
    """The pools as a problem of their own, and what a system of pools misses about samples."""

    def __init__(
        self,
        samples: KrigingData,
        problem: KrigingData,
        pool_of: Ints,
        places: SamePlaces,
        tree: cKDTree,
    ) -> None:
        self._samples, self.problem, self.pool_of = samples, problem, pool_of
        self._places, self.sample_tree = places, tree
        errors = samples.errors()
        # Each sample's weight in its pool's mean.
        self.shares: Floats = np.divide(
            problem.errors()[pool_of], errors, out=np.ones(len(errors)), where=errors > 0
        )
        self._alone = np.bincount(pool_of) == 1

    def shared_nuggets(self, targets: IsotropicTargets) -> tuple[Ints, Ints, Floats]:
        """Find the targets at pooled samples, which have the same nugget effect as those.

        Return the targets, the samples, and the share of each sample's error that is nugget.
        """
        at = found = np.arange(0)
        if targets.edges is None and not self._samples.filter_nugget:
            found = self._places.find(targets.xy)
            at = np.flatnonzero(found >= 0)
            at = at[~self._alone[self.pool_of[found[at]]]]
        nugget = self._samples.covariance.nuggets[0, 0]
        return at, found[at], nugget / self._samples.subset(found[at]).errors()

    def make_exact(self, solution: Floats, targets: IsotropicTargets) -> None:
        """Correct a solution at those targets."""
        at, samples, trust = self.shared_nuggets(targets)
        nugget, rest = self._samples.covariance.nuggets[0, 0], 1 - trust
        solution[ESTIMATE, at] += trust * (self._samples.values[samples] - solution[ESTIMATE, at])
        solution[VARIANCE, at] = rest**2 * (solution[VARIANCE, at] - nugget) + rest * nugget
        solution[MULTIPLIER, at] *= rest

    def solve_left_out(self, sites: KrigingData, sets: Neighbourhoods, chosen: Ints) -> Floats:
        """Predict samples from the others, given the neighbourhoods of their pools.

        The field without its nugget is kriged at each sample. The sample's own weight is then
        taken out, and the other weights are scaled up to make up for it.
        """
        own, samples = self.pool_of[chosen], self._samples.subset(chosen)
        alone = self._alone[own]
        found = solve(
            replace(sites, filter_nugget=True), sets, IsotropicTargets(samples.xy), watched=own
        )
        solution, leverage = found[:-1], np.where(alone, 0.0, found[-1] * self.shares[chosen])
        solution[ESTIMATE] -= leverage * samples.values
        solution[VARIANCE] += samples.errors() * (1 - 2 * leverage)
        solution[VARIANCE] /= 1 - leverage
        solution[[ESTIMATE, VARIANCE, MULTIPLIER]] /= 1 - leverage
        if alone.any():  # these may have all of the weight
            theirs = sets.only(np.flatnonzero(alone[sets.targets]))
            solution[:, alone] = solve_left_out(sites, theirs, own)[:, alone]
        return solution


def _loses_nothing(covariance: Covariance, spread: Floats, errors: Floats) -> Bools:
    """Say which means, with these mean squared radii and error variances, can replace samples."""
    radius = np.sqrt(spread)
    level = covariance.variation(radius) < _VARIATION * errors
    return np.asarray(level | (covariance.misfit(radius) < _CURVATURE * errors))


def _is_promising(problem: KrigingData, errors: Floats) -> bool:
    """Try pairs of successive samples, which are neighbours, to spare most data the tree."""
    first = np.arange(0, len(errors) - 1, max(1, len(errors) // _PROBES))
    spread = squared_lengths(problem.xy[first + 1] - problem.xy[first]) / 4
    least = np.minimum(errors[first], errors[first + 1])
    return bool(_loses_nothing(problem.covariance, spread, least / 2).mean() >= _LEAST_SAVING)


def find_pools(problem: KrigingData, workers: int = 1) -> BlockMeans | None:
    """Pool samples that are in their fixed order. Return None if that would gain little."""
    count = len(problem.xy)
    if not _is_promising(problem, problem.errors()):
        return None
    largest = count / _FEWEST_POOLS
    if count > 4 * _TRIAL_RUNS * _RUN:  # try a few areas first
        starts = np.linspace(0, count - _RUN, _TRIAL_RUNS).astype(int)
        if _pool(problem.subset((starts[:, None] + np.arange(_RUN)).ravel()), largest) is None:
            return None
    found, places, tree = side_by_side(
        partial(_pool, problem, largest),
        partial(SamePlaces, problem.xy, problem.tolerance),
        partial(build_tree, problem.xy, compact=False),
        workers=workers,
    )
    return None if found is None else BlockMeans(problem, found[0], found[1], places, tree)


def _pool(problem: KrigingData, largest: float) -> tuple[KrigingData, Ints] | None:
    """Return the pools and each sample's pool, unless they save too little."""
    count, errors = len(problem.xy), problem.errors()
    tree = Hierarchy(problem.xy)
    means = tree.means(problem, _by_precision)
    spread, mean_errors = np.asarray(means.spread), means.errors()
    pooled, sizes = tree.extended(errors > 0), tree.extended(np.ones(count))
    for level in tree.levels:
        sizes[level.nodes] = sizes.take(level.first) + sizes.take(level.second)
        possible = pooled.take(level.first) & pooled.take(level.second)
        possible &= sizes[level.nodes] <= largest
        nodes = level.nodes.start + np.flatnonzero(possible)
        pooled[nodes] = _loses_nothing(
            problem.covariance, spread.take(nodes), mean_errors.take(nodes)
        )
    top = np.arange(len(pooled))  # the largest pool that holds each node
    for level in reversed(tree.levels):
        for child in (level.first, level.second):
            top[child] = np.where(pooled[level.nodes], top[level.nodes], child)
    is_kept = np.bincount(top[:count]) > 0
    kept = np.flatnonzero(is_kept)
    if len(kept) > (1 - _LEAST_SAVING) * count:
        return None
    return means.subset(kept), (np.cumsum(is_kept) - 1).take(top[:count])


def _by_precision(level: Level, errors: Floats) -> Floats:
    first, second = errors.take(level.first), errors.take(level.second)
    total = first + second
    return np.asarray(np.divide(first, total, out=np.full(len(total), 0.5), where=total > 0))
