"""Replace close, noisy samples by their mean, where the model says that nothing is lost.

A block of samples with error variances e_i becomes one site, with weights in proportion to 1 / e_i
and the error variance 1 / sum(1 / e_i). A patch of 80 such means averages the noise of thousands of
samples, and reaches much farther. The rule for which blocks to average is our own.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints, squared_lengths
from ..runtime.threads import side_by_side
from ..solver.batches import Shortcut, solve_left_out, solve_with_weight
from ..solver.covariance import Covariance
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.member_sets import MemberSets
from ..solver.solution import Solution
from .hierarchy import Hierarchy, Level
from .neighbourhood import Neighbourhood
from .trees import build_tree

# Accuracy, all but the last; tests/search/test_block_means.py bounds the gap to global kriging.
# A block is averaged if the field's variation within it is under the first share of its mean's
# error variance, or if the part that a slope does not explain is under the second.
_VARIATION, _CURVATURE = 0.1, 0.008
_FEWEST_BLOCKS = 64  # enough to show a trend
_LEAST_SAVING = 0.5  # of the samples; with less, patches reach hardly any farther
_TRIAL_PAIRS, _TRIAL_RUNS, _RUN = 2048, 32, 512  # speed: the sizes of two quick first tests


class BlockMeans(Neighbourhood):
    """Kriges from block means, and gives weights and leave-one-out results for the samples."""

    def __init__(
        self, samples: KrigingData, inner: Neighbourhood, block_of: Ints, tree: cKDTree
    ) -> None:
        self._samples, self._inner, self._block_of, self._tree = samples, inner, block_of, tree
        self.sites, self.uses_all, self.trees = inner.sites, inner.uses_all, inner.trees
        errors = samples.errors()
        self._shares: Floats = np.divide(  # each sample's weight in its block's mean
            self.sites.errors()[block_of], errors, out=np.ones(len(errors)), where=errors > 0
        )
        self._alone = np.bincount(block_of) == 1

    def find(self, xy: Floats) -> MemberSets:
        return self._inner.find(xy)

    def find_without(
        self, xy: Floats, own: Ints, radii: Floats | None
    ) -> tuple[KrigingData, MemberSets]:
        return self._inner.find_without(xy, self._block_of[own], radii)

    def sample_tree(self) -> cKDTree:
        return self._tree

    def for_scattered_targets(self) -> Neighbourhood:
        changed = copy.copy(self)
        changed._inner = self._inner.for_scattered_targets()
        return changed

    def on_samples(self, weights: Floats) -> Floats:
        return np.asarray(self._inner.on_samples(weights)[self._block_of] * self._shares)

    def krige(self, targets: IsotropicTargets, shortcut: Shortcut | None = None) -> Solution:
        """Predict from the means, and keep the result exact at the samples that they replace."""
        solution = super().krige(targets, shortcut)
        estimate, variance = solution.estimate, solution.variance
        at, samples, nugget_share = self._shared_nuggets(targets)
        nugget, rest = self._samples.covariance.nuggets[0, 0], 1 - nugget_share
        estimate[at] += nugget_share * (self._samples.values[samples] - estimate[at])
        variance[at] = rest**2 * (variance[at] - nugget) + rest * nugget
        solution.multiplier[at] *= rest
        return solution

    def sample_weights(self, target: IsotropicTargets) -> tuple[Floats, Floats]:
        weights, multipliers = super().sample_weights(target)
        for sample, nugget_share in zip(*self._shared_nuggets(target)[1:]):
            weights, multipliers = (1 - nugget_share) * weights, (1 - nugget_share) * multipliers
            weights[sample] += nugget_share
        return weights, multipliers

    def _shared_nuggets(self, targets: IsotropicTargets) -> tuple[Ints, Ints, Floats]:
        """Find the targets that coincide with averaged samples, and so share their nugget effect.

        Return the targets, the samples, and the share of each sample's error that is nugget.
        """
        at = sample_at = np.arange(0)
        if targets.share_nuggets(self._samples):
            tolerance = self._samples.tolerance
            distance, sample_at = self._tree.query(targets.xy, distance_upper_bound=tolerance)
            at = np.flatnonzero(np.isfinite(distance))
            at = at[~self._alone[self._block_of[sample_at[at]]]]
        nugget = self._samples.covariance.nuggets[0, 0]
        return at, sample_at[at], nugget / self._samples.subset(sample_at[at]).errors()

    def _left_out_samples(self, indices: Ints) -> KrigingData:
        return self._samples.subset(indices)

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        """Krige the field without its nugget at each sample, then take out the sample's weight.

        The other weights are scaled up to make up for it.
        """
        if radii is not None:
            return super().leave_out(indices, radii)
        own, samples = self._block_of[indices], self._samples.subset(indices)
        sets, alone = self.find(self.sites.xy[own]), self._alone[own]
        filtered = replace(self.sites, filter_nugget=True)
        solution, weight = solve_with_weight(filtered, sets, IsotropicTargets(samples.xy), own)
        leverage = np.where(alone, 0.0, weight * self._shares[indices])
        rest = 1 - leverage
        solution = solution._replace(
            estimate=(solution.estimate - leverage * samples.values) / rest,
            variance=(solution.variance + samples.errors() * (1 - 2 * leverage)) / rest**2,
            multiplier=solution.multiplier / rest,
        )
        if alone.any():  # these may have all of the weight
            theirs, chosen = sets.only(np.flatnonzero(alone[sets.targets])), np.flatnonzero(alone)
            solution.put(chosen, solve_left_out(self.sites, theirs, own).subset(chosen))
        return solution


def _loses_nothing(covariance: Covariance, squared_radii: Floats, errors: Floats) -> Bools:
    """Say which means, with these mean squared radii and error variances, can replace samples."""
    radius = np.sqrt(squared_radii)
    constant = covariance.variation(radius) < _VARIATION * errors
    return np.asarray(constant | (covariance.misfit(radius) < _CURVATURE * errors))


def _is_promising(data: KrigingData, errors: Floats) -> bool:
    """Test pairs of successive samples, which are neighbours, before any tree is built."""
    first = np.arange(0, len(errors) - 1, max(1, len(errors) // _TRIAL_PAIRS))
    squared_radii = squared_lengths(data.xy[first + 1] - data.xy[first]) / 4
    least = np.minimum(errors[first], errors[first + 1])
    return bool(_loses_nothing(data.covariance, squared_radii, least / 2).mean() >= _LEAST_SAVING)


def among_block_means(
    data: KrigingData,
    build: Callable[[KrigingData], Neighbourhood],
    component: Callable[[Floats], Ints],
    workers: int,
) -> BlockMeans | None:
    """Average samples that are in Z order, and `build` a neighbourhood among the means.

    Return None if that would gain little, or would join samples of separate components.
    """
    count = len(data.xy)
    if not _is_promising(data, data.errors()):
        return None
    largest = count / _FEWEST_BLOCKS
    if count > 4 * _TRIAL_RUNS * _RUN:  # a few areas first: saves 4% for a million samples
        starts = np.linspace(0, count - _RUN, _TRIAL_RUNS).astype(int)
        if _averaged(data.subset((starts[:, None] + np.arange(_RUN)).ravel()), largest) is None:
            return None
    blocks, tree = side_by_side(
        partial(_averaged, data, largest),
        partial(build_tree, data.xy, compact=False),
        workers=workers,
    )
    if blocks is None:
        return None
    means, block_of = blocks
    if (component(means.xy).take(block_of) != component(data.xy)).any():
        return None
    return BlockMeans(data, build(means), block_of, tree)


def _averaged(data: KrigingData, largest: float) -> tuple[KrigingData, Ints] | None:
    """Return the block means and each sample's block, unless they save too little."""
    count, errors = len(data.xy), data.errors()
    tree = Hierarchy(data.xy)
    means = tree.means(data, _by_precision)
    squared_radii, mean_errors = np.asarray(means.squared_radii), means.errors()
    averaged, sizes = tree.extended(errors > 0), tree.extended(np.ones(count))
    for level in tree.levels:
        sizes[level.nodes] = sizes.take(level.first) + sizes.take(level.second)
        possible = averaged.take(level.first) & averaged.take(level.second)
        possible &= sizes[level.nodes] <= largest
        nodes = level.nodes.start + np.flatnonzero(possible)
        averaged[nodes] = _loses_nothing(
            data.covariance, squared_radii.take(nodes), mean_errors.take(nodes)
        )
    top = np.arange(len(averaged))  # the largest block that holds each node
    for level in reversed(tree.levels):
        for child in (level.first, level.second):
            top[child] = np.where(averaged[level.nodes], top[level.nodes], child)
    is_kept = np.bincount(top[:count]) > 0
    kept = np.flatnonzero(is_kept)
    if len(kept) > (1 - _LEAST_SAVING) * count:
        return None
    return means.subset(kept), (np.cumsum(is_kept) - 1).take(top[:count])


def _by_precision(level: Level, errors: Floats) -> Floats:
    """Return the weight of each node's second child, by inverse error variance."""
    first, second = errors.take(level.first), errors.take(level.second)
    total = first + second
    return np.asarray(np.divide(first, total, out=np.full(len(total), 0.5), where=total > 0))
