"""Neighbourhoods that are wide enough for a mean: all near samples, and ever fewer far ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import position_keys, sorted_order, z_order
from ..joint.errors import JointSystems, SampleSet
from ..search.block_means import find_pools
from ..search.trees import build_tree
from ..solver.data import IsotropicTargets, KrigingData

_NEAREST, _NEAREST_OF_FEWER, _THINNING = 64, 32, 4
_PROBES, _TRIALS, _STRICTER = 256, 24, 64
_WIDTHS, _ENOUGH = (1, 2, 4, 8), 0.02  # multiples of those counts, and a share of the variance


def coarse_first(xy: Floats) -> Ints:
    """Return an order in which the first so many points are always spread evenly."""
    keys = position_keys(xy)
    order = sorted_order(keys)
    # A point is the first in cells up to the size at which it parts from the one before it.
    levels = np.append(64, np.frexp(keys[order[1:]] ^ keys[order[:-1]])[1])
    shuffled = np.random.default_rng(0).permutation(len(xy))
    return np.asarray(order[shuffled[np.argsort(-levels[shuffled], kind="stable")]])


class Surroundings(SampleSet):
    """Samples at several densities."""

    def __init__(self, problem: KrigingData, probes: Floats, widths: Sequence[int]) -> None:
        """Widen the neighbourhoods until twice the samples hardly lower the probes' variances."""
        super().__init__(problem)
        self._levels = []
        for chosen in np.split(np.arange(len(problem.xy)), [self.count]):
            chosen = chosen[coarse_first(problem.xy[chosen])] if len(chosen) else chosen
            nearest = _NEAREST
            while len(chosen):
                self._levels.append((chosen, build_tree(problem.xy[chosen]), nearest))
                chosen = chosen[: len(chosen) // _THINNING * (len(chosen) > nearest)]
                nearest = _NEAREST_OF_FEWER
        probes = probes[:: 1 + len(probes) // _TRIALS]
        wider = self._variances(probes, widths[0])
        for width in widths:
            narrower, wider = wider, self._variances(probes, 2 * width)
            self._width = width
            self.is_enough = bool(np.quantile(narrower / wider, 0.9) < 1 + _ENOUGH)
            if self.is_enough:
                break

    def _variances(self, xy: Floats, width: int) -> Floats:
        found, targets = [], IsotropicTargets(xy)
        for at in range(len(xy)):
            system = JointSystems(self.problem, self._members(xy[[at]], width)[None])
            explained = system.whitened(*system.sides(targets, np.array([at]))).explained
            found.append(system.prior(np.zeros((1, 1)))[0] - explained)
        return np.asarray(np.maximum(np.concatenate(found), 1e-12))

    def _members(self, xy: Floats, width: int) -> Ints:
        found = []
        for chosen, tree, nearest in self._levels:
            some = xy[:: 1 + len(xy) // (_PROBES if nearest == _NEAREST else _PROBES // _THINNING)]
            found.append(chosen[tree.query(some, min(width * nearest, len(chosen)))[1].ravel()])
        return np.unique(np.concatenate(found))

    def members_around(self, xy: Floats) -> Ints:
        """Return the nearest samples of any of the points, at each density."""
        return self._members(xy, self._width)


def surroundings_for(problem: KrigingData, probes: Floats) -> Surroundings:
    """Use the samples themselves, or pools of them if very many are needed to average the noise."""
    found = Surroundings(problem, probes, _WIDTHS[:-1])
    return found if found.is_enough else Surroundings(_pooled(problem), probes, _WIDTHS)


def _pooled(problem: KrigingData) -> KrigingData:
    """Put one precise sample for close, noisy ones where next to nothing is lost."""
    if problem.variable is not None:
        return problem
    # A pool is taken for a point here, so it must be tighter than the map's. Less noise does that.
    nugget = problem.covariance.nuggets[0, 0]
    pools = find_pools(replace(problem, noise=problem.errors() / _STRICTER - nugget))
    if pools is None:
        return problem
    found = replace(pools.problem, spread=None, noise=pools.problem.errors() * _STRICTER - nugget)
    return found.subset(z_order(found.xy))
