"""The variance of the error of a zone's mean: the estimation variance of Matheron (1971).

The mean is the sum of a_i Z*(x_i) over the nodes, which gives the samples some weights w. Then

    variance = Var(sum of a_i Z(x_i) - sum of w_j Z(x_j))

For a large zone, w is that of the map's own systems, so the variance is true for the map's average.
For a small one, block kriging from the samples around it gives nearly the same, much sooner.
Large zones are cut into sub-blocks, each served by the samples around it.

Under a transform or clipping, each node's value is expanded in Hermite polynomials of its error.
The first order gives the a_i. The higher orders are summed within sub-blocks, and are taken to have
the same share of the covariances between them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..arrays import Floats, Ints, diagonals, squared_lengths
from ..arrays.ordering import runs
from ..joint.anamorphosis import SCORES, hermite_coefficients
from ..joint.errors import ErrorModel, distances
from ..runtime.cancelling import checkpoint
from ..runtime.threads import threaded_map
from ..solver.data import IsotropicTargets
from ..solver.stacking import Batch
from ..solver.system import KrigingSystems, WhitenedTargets
from .quadrature import run_starts
from .sums import lattice_excess, merge_far, variance_of_sum

# Accuracy (test_the_variance_is_true_for_the_average_of_the_map). Each of the map's patches
# estimates the drift from fewer samples than a zone's system has. That tells in a zone of more than
# so many spacings across, if the drift causes more than this share of its variance.
_LEAST_SPAN, _MOST_DRIFT_SHARE = 2.5, 0.01
# Accuracy (tests/decisions/test_zones.py): the samples whose sub-blocks share a system, the most
# nodes along a sub-block's side, its longest diagonal in spacings of the samples, and the most
# nodes at which the search is asked for samples.
_GROUP_SAMPLES, _NONLINEAR_GROUP_SAMPLES = 128, 32
_SIDE, _WIDEST, _PROBES = 24, 10, 2048
_TASK_NODES = 2**14  # speed
_ARRAYS = 6  # speed: how many arrays of a chunk's size should fit the cache together
_ALL = slice(None)


class SubBlocks:
    """Runs of nodes, once these are put in `order`. A small zone is one sub-block."""

    def __init__(
        self, errors: ErrorModel, xy: Floats, zone: Ints, cell: Ints, spacing: Floats, linear: bool
    ) -> None:
        """Take each node's position, zone and lattice cell, and the samples' spacing there."""
        self._errors = errors
        self._group_size = _GROUP_SAMPLES if linear else _NONLINEAR_GROUP_SAMPLES
        order = np.argsort(zone, kind="stable")
        firsts = run_starts(zone[order])
        low, high = (ends.reduceat(xy[order], firsts) for ends in (np.minimum, np.maximum))
        spans = np.hypot(*(high - low).T) / np.minimum.reduceat(spacing[order], firsts)
        whole, group = np.diff(firsts, append=len(zone)) <= _SIDE**2, np.zeros_like(zone)
        rank = np.searchsorted(zone[order[firsts]], zone)
        if not errors.neighbourhood.uses_all:
            whole &= spans <= _WIDEST
            nearest = errors.tree.query((low + high) / 2)[1][rank]
            if not linear:  # otherwise only whole zones need a system of their own
                nearest[~whole[rank]] = errors.tree.query(xy[~whole[rank]])[1]
            group = nearest // self._group_size  # samples are in Z order
        keys = np.column_stack([zone, group, cell // _SIDE * ~whole[rank, None]])
        self.order = order = np.lexsort(keys.T[::-1])
        # The parts of a zone have lattices of their own, so many nodes can still have one key.
        firsts = run_starts(keys[order])
        in_run = runs(0 * firsts, np.diff(firsts, append=len(zone)))
        self.firsts = np.flatnonzero(in_run % _SIDE**2 == 0)
        self.sizes, first = np.diff(self.firsts, append=len(zone)), order[self.firsts]
        self.zone, self._group, self._xy = zone[first], group[first], xy[order]
        self.is_whole = whole[rank[first]]  # whether it is all of its zone
        self.spans = spans[rank[first]]  # its zone's diagonal, in spacings of the samples

    def tasks(self, wanted: Ints) -> Iterator[Ints]:
        """Yield sub-blocks that share a system, largest first. A moving window is never shared."""
        order = wanted[np.lexsort((-self.sizes[wanted], self._group[wanted]))]
        if self._errors.neighbourhood.is_moving or len(order) == 0:
            yield from order[:, None]
            return
        for chosen in np.split(order, run_starts(self._group[order])[1:]):
            rounds = np.cumsum(self.sizes[chosen]) // _TASK_NODES
            yield from np.split(chosen, run_starts(rounds)[1:])

    def system_for(self, chosen: Ints) -> KrigingSystems:
        """Return one system of all samples that the search gives to a task's nodes."""
        errors, probes = self._errors, self._xy[runs(self.firsts[chosen], self.sizes[chosen])]
        probes = probes[:: 1 + len(probes) // _PROBES]
        if not errors.neighbourhood.is_moving:  # so that a zone hardly depends on the others
            first = self._group[chosen[0]] * self._group_size
            probes = np.vstack([probes, errors.tree.data[first : first + self._group_size]])
        return errors.system_of(errors.members_around(probes)[None])


class ZoneVariances:
    """Takes nodes in the order of their sub-blocks, with weights that add up to 1 in each zone.

    `anamorphosis` gives the (scores, nodes) values of some nodes, where those are not linear.
    `loadings` are those of `ErrorModel`.
    """

    def __init__(
        self,
        errors: ErrorModel,
        blocks: SubBlocks,
        targets: IsotropicTargets,
        weight: Floats,
        step: Floats,
        anamorphosis: Callable[[Ints], Floats] | None,
        loadings: Floats,
    ) -> None:
        self._loadings = loadings
        self._errors, self._blocks, self._anamorphosis = errors, blocks, anamorphosis
        self._targets, self._weight, self._step = targets, weight, step
        self._excess = lattice_excess(errors.covariance, step)
        self._slopes = weight.copy()  # the a_i
        # For each sub-block: the variance of the first order, the drift's part in that, the
        # variance of the higher orders, and the weighted sum of its nodes' values at each score.
        self._linear, self._of_drift, self._higher = np.zeros((3, len(blocks.zone)))
        self._table = np.zeros((len(blocks.zone), len(SCORES) if anamorphosis else 0))

    def solve(self, count: int) -> tuple[Floats, Floats | None]:
        """Return `count` zones' variances, and the (scores, zones) means of any anamorphosis."""
        errors, blocks, nonlinear = self._errors, self._blocks, self._anamorphosis is not None
        by_map = ~blocks.is_whole | errors.neighbourhood.is_moving
        tasks = blocks.tasks(np.flatnonzero(~by_map | nonlinear))
        work = partial(self._expand, self._anamorphosis) if self._anamorphosis else self._krige
        list(threaded_map(work, tasks, errors.threads))
        if not errors.neighbourhood.uses_all:
            feels_drift = self._of_drift > _MOST_DRIFT_SHARE * self._linear
            by_map |= feels_drift & (blocks.spans > _LEAST_SPAN)
        linear, higher = (np.bincount(blocks.zone, v, count) for v in (self._linear, self._higher))
        variance, large = linear + higher, np.unique(blocks.zone[by_map])
        for zone, exact in zip(large, threaded_map(self._of_map_average, large, errors.threads)):
            variance[zone] = exact * (1 + (higher[zone] / linear[zone] if linear[zone] > 0 else 0))
        variance = np.maximum(variance, 0.0)
        if not nonlinear:
            return errors.covariance.unit * variance, None
        return variance, np.array([np.bincount(blocks.zone, row, count) for row in self._table.T])

    def _chunks(
        self, chosen: Ints, system: KrigingSystems
    ) -> Iterator[tuple[Ints, Ints, Floats, Floats, list[Floats]]]:
        """Yield sub-blocks, their padded nodes, and the nodes' weights, covariances, c and f."""
        sizes = self._blocks.sizes[chosen]
        cost = _ARRAYS * max(sizes[0], system.members.shape[1] // 4)
        batch = Batch(self._blocks.firsts[chosen], sizes, cost, least=sizes[0])
        for chunk in batch.chunks:
            checkpoint()
            nodes = chunk.by_system(batch.pairs)
            xy, is_real = self._targets.xy[nodes], chunk.by_system(batch.is_real)
            sides = system.right_sides(_ALL, self._targets, nodes.reshape(1, -1), False)
            among = system.covariances_at(_ALL, distances(xy, xy))
            if (loadings := self._loadings[nodes]).size:
                among += loadings @ loadings.transpose(0, 2, 1)
            yield chosen[chunk.systems], nodes, self._weight[nodes] * is_real, among, list(sides)

    def _krige(self, chosen: Ints) -> None:
        """Find the block kriging variances. Summing c and f first leaves one target for a block."""
        system, sums = self._blocks.system_for(chosen), []
        for part, nodes, weight, among, sides in self._chunks(chosen, system):
            diagonals(among)[...] -= self._excess[nodes]
            self._linear[part] = _quadratic(among, weight)
            sums.append([(weight[:, None] @ _by_block(side, nodes))[:, 0] for side in sides])
        total = system.whitened(_ALL, *(np.vstack(side)[None] for side in zip(*sums)))
        self._linear[chosen] -= total.explained[0]
        self._of_drift[chosen] = squared_lengths(total.shortfall[0])

    def _expand(self, anamorphosis: Callable[[Ints], Floats], chosen: Ints) -> None:
        """Sum the covariances of the nodes' values, order by order."""
        system = self._blocks.system_for(chosen)
        for part, nodes, weight, among, sides in self._chunks(chosen, system):
            each = WhitenedTargets(*(_by_block(a, nodes) for a in system.whitened(_ALL, *sides)))
            among -= each.jointly_explained
            deviation = np.sqrt(np.maximum(diagonals(among) + self._errors.target_nugget, 1e-14))
            diagonals(among)[...] -= self._excess[nodes]
            among /= deviation[:, :, None] * deviation[:, None, :]
            np.clip(among, -1.0, 1.0, out=among)
            values = anamorphosis(nodes.ravel()).reshape(-1, *nodes.shape) * weight
            coefficients, self._table[part] = hermite_coefficients(values), values.sum(axis=2).T
            self._linear[part], power = _quadratic(among, coefficients[0]), among.copy()
            for of_order in coefficients[1:]:
                power *= among
                self._higher[part] += _quadratic(power, of_order)
            slopes = coefficients[0] / deviation
            self._slopes[nodes[weight > 0]] = slopes[weight > 0]
            self._of_drift[part] = squared_lengths((slopes[:, None] @ each.shortfall)[:, 0])

    def _of_map_average(self, zone: int) -> float:
        """Return the variance of the first order, with the weights of the map itself."""
        errors, blocks = self._errors, self._blocks
        first, stop = np.searchsorted(blocks.zone, [zone, zone + 1])
        nodes = blocks.firsts[first] + np.arange(blocks.sizes[first:stop].sum())
        targets, slopes = self._targets.subset(nodes), self._slopes[nodes]
        weights = errors.map_weights(targets, slopes)
        members = np.flatnonzero(weights)
        noise, excess = errors.noise_variance(weights), float(self._excess[nodes] @ slopes**2)
        xy, weights, added = errors.data.xy[members], weights[members], 0.0
        if errors.data.variable is None:
            xy, weights, added = merge_far(errors.covariance, xy, weights, targets.xy)
        structured = variance_of_sum(
            errors.covariance,
            np.vstack([targets.xy, xy]),
            np.append(slopes, -weights),
            np.append(np.zeros_like(nodes), errors.variable[members][: len(xy)]),
            float(self._step[nodes] @ self._weight[nodes]) / 2,
        )
        of_effects = float(squared_lengths(slopes @ self._loadings[nodes]))
        return structured - excess - added + noise + of_effects


def _by_block(rows: Floats, nodes: Ints) -> Floats:
    return rows.reshape(*nodes.shape, rows.shape[-1])


def _quadratic(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((vectors[:, None] @ matrices @ vectors[..., None])[:, 0, 0])
