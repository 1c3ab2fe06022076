"""Greedy sampling design: choose the next sample sites, one after another.

A sample at c lowers the variance at x by cov(x, c)² / (var(c) + nugget), where all three are of
kriging errors. Each step takes the candidate for which that, summed over the area, is largest.
Candidates are judged in clusters, each with one kriging system and the nodes within its reach.
Gains seldom grow as sites are added, so a cluster is judged again only when it leads: this is
the lazy greedy algorithm (Minoux 1978).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.linalg import solve_triangular

from ..arrays import Floats, Ints, diagonals, squared_lengths
from ..arrays.ordering import bounding_box, extent_of
from ..joint.anamorphosis import SCORES, hermite_coefficients, power_series
from ..joint.errors import ErrorModel, distances
from ..kriging.estimates import Estimates
from ..runtime.blas_threads import single_threaded_blas
from ..runtime.cancelling import checkpoint
from ..runtime.threads import threaded_map
from ..search.trees import build_tree
from ..solver.data import IsotropicTargets

# Accuracy (tests/decisions/test_design.py): the candidates in a cluster, and the most nodes that a
# global search counts in full for each.
_CLUSTER, _ALL_NODES = 256, 2**13
_MOST_CLUSTERS = 1500  # accuracy: beyond this, only the least certain are judged
_USUAL_SHARE = 0.3  # accuracy: of its variance that a node near a new sample loses
_ELEMENTS_AT_ONCE = 2**19  # speed
_ALL = slice(None)


class DesignCriterion:
    """The expected loss at each node, given the share of its kriging variance that sites remove."""

    def __init__(self, prediction: Estimates, thresholds: Sequence[float]) -> None:
        self._variance, normal = prediction.variance, prediction.distribution
        squares = np.ones((1, len(self._variance)))
        if normal is not None:
            parts = np.array_split(np.arange(squares.size), 1 + squares.size // 2**14)
            tables = (normal.subset(part).value(SCORES[:, None]) for part in parts)
            squares = np.hstack([hermite_coefficients(table) ** 2 for table in tables])
        self._orders = squares / np.maximum(squares.sum(axis=0), 1e-300)
        scores = special.ndtri([prediction.exceedance(threshold) for threshold in thresholds])
        self._margins = np.clip(scores.reshape(-1, len(self._variance)), -40, 40)

    def variance(self, reduction: Floats, nodes: Ints | slice = _ALL) -> Floats:
        """Return the variance in the data's units."""
        removed = power_series(self._orders[:, nodes], reduction)
        return np.asarray(self._variance[nodes] * (1 - removed))

    def doubt(self, reduction: Floats, nodes: Ints | slice = _ALL) -> Floats:
        """Return 4 p (1 - p) for the probability p of exceeding, averaged over the thresholds."""
        slope = np.sqrt((1 - reduction) / (1 + reduction))
        return np.asarray(8 * special.owens_t(self._margins[:, nodes], slope).mean(axis=0))


@dataclass(frozen=True)
class _Cluster:
    candidates: Ints
    centre: Floats
    radius: float  # within which nodes and new sites count
    members: Ints  # the samples of its system


@dataclass(frozen=True)
class _BestCandidate:
    """A cluster's best candidate, and by how much it lowers the variances at some nodes."""

    gain: float
    candidate: int
    nodes: Ints
    lowered: Floats


class Designer:
    """Lowers the mean of `loss`, which is one of the methods of :class:`DesignCriterion`."""

    def __init__(
        self,
        errors: ErrorModel,
        nodes: IsotropicTargets,
        variances: Floats,
        loss: Callable[[Floats, Ints | slice], Floats],
        candidates: IsotropicTargets,
    ) -> None:
        self._errors, self._nodes, self._loss, self._candidates = errors, nodes, loss, candidates
        self._variances = np.maximum(variances, 1e-14)
        self._tree, self._size = build_tree(nodes.xy), extent_of(nodes.xy) or 1.0
        self._is_global = errors.neighbourhood.uses_all
        noise = errors.data.noise
        usual = 0.0 if noise is None else float(np.median(noise[: errors.count]))
        self._noise = errors.nugget + usual + 1e-10
        self._sites: list[int] = []
        self.variance_reduction = np.zeros(len(variances))  # as a share of each node's
        self._marginal_gain = self._marginal_gain_at(_ALL)

    def _marginal_gain_at(self, nodes: Ints | slice) -> Floats:
        """Return by how much the loss falls for each unit of kriging variance that is removed."""
        reduction = self.variance_reduction[nodes]
        step = np.maximum(_USUAL_SHARE * (1 - reduction), 1e-9)
        fall = self._loss(reduction, nodes) - self._loss(np.minimum(reduction + step, 1), nodes)
        return np.asarray(fall / (step * self._variances[nodes]))

    def sites(self, count: int, threads: int) -> Iterator[tuple[int, Ints]]:
        """Yield each chosen candidate, and the nodes whose variance it has just lowered."""
        clusters = list(threaded_map(self._cluster, self._split(count), threads))
        gains = np.array([best.gain for best in threaded_map(self._judge, clusters, threads)])
        for _ in range(count):
            judged: dict[int, _BestCandidate] = {}
            with single_threaded_blas():
                while (leader := int(np.argmax(gains))) not in judged:
                    judged[leader] = self._judge(clusters[leader])
                    gains[leader] = judged[leader].gain
            best = judged[leader]
            self._sites.append(best.candidate)
            reduction = self.variance_reduction[best.nodes]
            reduction += best.lowered / self._variances[best.nodes]
            self.variance_reduction[best.nodes] = np.minimum(reduction, 1.0)
            self._marginal_gain[best.nodes] = self._marginal_gain_at(best.nodes)
            yield best.candidate, best.nodes

    def _split(self, count: int) -> list[Ints]:
        """Halve the candidates into small clusters. Of very many, keep the least certain."""
        xy, done = self._candidates.xy, []
        spacing, waiting = self._errors.spacing(xy), [np.arange(len(xy))]
        while waiting:
            checkpoint()
            chosen = waiting.pop()
            sides = np.ptp(xy[chosen], axis=0)
            compact = self._is_global or sides.max() <= 8 * np.median(spacing[chosen])
            if len(chosen) <= _CLUSTER and compact:
                done.append(chosen)
            else:
                order = np.argsort(xy[chosen, np.argmax(sides)], kind="stable")
                waiting += np.array_split(chosen[order], 2)
        most = max(_MOST_CLUSTERS, 4 * count)
        if len(done) > most:
            attainable = (self._marginal_gain * self._variances)[self._tree.query(xy)[1]]
            done = sorted(done, key=lambda chosen: -attainable[chosen].max())[:most]
        return done

    def _cluster(self, chosen: Ints) -> _Cluster:
        errors, xy = self._errors, self._candidates.xy[chosen]
        centre, members = np.mean(bounding_box(xy), axis=0), errors.members_around(xy)
        if self._is_global and len(self._nodes.xy) <= _ALL_NODES:
            return _Cluster(chosen, centre, np.inf, members)
        # Errors go together across a gap, and among samples until enough of those lie between.
        some = xy[:: 1 + len(xy) // 32]
        reach = max(2 * errors.spacing(xy, 3).max(), errors.spacing(some, 40).mean())
        return _Cluster(chosen, centre, extent_of(xy) / 2 + reach, members)

    def _judge(self, cluster: _Cluster) -> _BestCandidate:
        """Find the best candidate of a cluster, given the sites that are chosen so far."""
        errors, xy, sites = self._errors, self._candidates.xy, np.array(self._sites, dtype=int)
        free = np.setdiff1d(cluster.candidates, sites)
        nodes = np.sort(self._tree.query_ball_point(cluster.centre, cluster.radius)).astype(int)
        if len(free) == 0:
            return _BestCandidate(-np.inf, -1, nodes, np.zeros(len(nodes)))
        sites = sites[squared_lengths(xy[sites] - cluster.centre) <= cluster.radius**2]
        system = errors.system_of(cluster.members[None])
        rows, taken = np.append(sites, free), len(sites)
        each = system.whitened(_ALL, *system.right_sides(_ALL, self._candidates, rows[None], False))
        at, between = xy[rows][None], np.empty((len(rows), len(nodes)))
        among = (system.covariances_at(_ALL, distances(at, at)) - each.jointly_explained)[0]
        weights, multipliers = system.weights_of(each), each.shortfall @ system.to_orthonormal
        width = max(1, _ELEMENTS_AT_ONCE // len(cluster.members))
        for start in range(0, len(nodes), width):
            checkpoint()
            part = nodes[None, start : start + width]
            covariances, terms = system.right_sides(_ALL, self._nodes, part, False)
            prior = system.covariances_at(_ALL, distances(at, self._nodes.xy[part]))
            explained = weights[0] @ covariances[0].T - multipliers[0] @ terms[0].T
            between[:, start : start + width] = prior[0] - explained
        diagonals(among)[...] += self._noise
        own, between, before = diagonals(among)[taken:], between[taken:], between[:taken]
        apart = errors.spacing(xy[free], 1)
        if taken:
            factor = np.linalg.cholesky(among[:taken, :taken] + 1e-9 * own.max() * np.eye(taken))
            shared = solve_triangular(factor, among[:taken, taken:], lower=True)
            between -= shared.T @ solve_triangular(factor, before, lower=True)
            own = own - squared_lengths(shared.T)
            apart = np.minimum(apart, distances(xy[free], xy[sites]).min(axis=1))
        np.square(between, out=between)
        between /= np.maximum(own, self._noise)[:, None]
        # Among equal gains, as under a pure nugget, the emptiest place wins.
        gains = (between @ self._marginal_gain[nodes]) * (1 + 1e-6 * apart / self._size)
        best = int(np.argmax(gains))
        return _BestCandidate(float(gains[best]), int(free[best]), nodes, between[best].copy())
