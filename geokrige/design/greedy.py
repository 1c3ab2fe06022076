"""Choose the next sample sites, one after another.

A sample at c lowers the variance at x by cov(x, c)² / (var(c) + nugget), where all three are of
kriging errors. Each step takes the candidate for which that, summed over the area, is largest.
Candidates are judged in clusters, each with one kriging system and the nodes within its reach.
Gains seldom grow as sites are added, so a cluster is judged again only when it leads.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.linalg import solve_triangular

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box, extent_of
from ..arrays.stacks import diagonals, squared_lengths
from ..joint.anamorphosis import SCORES, hermite_coefficients, power_series
from ..joint.errors import ErrorModel, JointSystems, distances
from ..kriging.estimates import Estimates
from ..runtime.blas_threads import single_threaded_blas
from ..runtime.cancelling import checkpoint
from ..runtime.threads import threaded_map
from ..search.trees import build_tree
from ..solver.data import IsotropicTargets

_CLUSTER, _MOST_CLUSTERS = 256, 1500
_ALL_NODES = 2**13  # up to this many, a model of one system counts them all for every candidate
_ELEMENTS_AT_ONCE = 2**19
_USUAL_SHARE = 0.3  # of its variance that a node near a new sample loses
_ALL = slice(None)


class DesignCriterion:
    """What is expected to be left at the nodes once shares of their kriging variance are gone."""

    def __init__(self, prediction: Estimates, thresholds: Sequence[float]) -> None:
        self._variance, normal = prediction.variance, prediction.distribution
        squares = np.ones((1, len(self._variance)))
        if normal is not None:
            parts = np.array_split(np.arange(squares.size), 1 + squares.size // 2**14)
            tables = (normal.subset(part).value(SCORES[:, None]) for part in parts)
            squares = np.hstack([hermite_coefficients(table) ** 2 for table in tables])
        self._orders = squares / np.maximum(squares.sum(axis=0), 1e-300)
        chances = [prediction.exceedance(threshold) for threshold in thresholds]
        self._margins = np.clip(special.ndtri(np.reshape(chances, (-1, squares.shape[1]))), -40, 40)

    def variance(self, gone: Floats, nodes: Ints | slice = _ALL) -> Floats:
        """Return the variance in the data's units."""
        return np.asarray(self._variance[nodes] * (1 - power_series(self._orders[:, nodes], gone)))

    def doubt(self, gone: Floats, nodes: Ints | slice = _ALL) -> Floats:
        """Return 4 p (1 - p) for the probability p of exceeding, averaged over the thresholds."""
        slope = np.sqrt((1 - gone) / (1 + gone))
        return np.asarray(8 * special.owens_t(self._margins[:, nodes], slope).mean(axis=0))


@dataclass(frozen=True)
class _Cluster:
    candidates: Ints
    centre: Floats
    radius: float  # within which nodes and new sites count
    members: Ints | None  # None: all samples


@dataclass(frozen=True)
class _Best:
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
        self._system = errors.one_system() if errors.neighbourhood.uses_all else None
        noise = errors.data.noise
        usual = 0.0 if noise is None else float(np.median(noise[: errors.count]))
        self._noise = errors.nugget + usual + 1e-10
        self._sites: list[int] = []
        self.gone = np.zeros(len(variances))
        self._worth = self._worth_at(_ALL)

    def _worth_at(self, nodes: Ints | slice) -> Floats:
        """Return what the loss falls by for each unit of kriging variance."""
        gone = self.gone[nodes]
        step = np.maximum(_USUAL_SHARE * (1 - gone), 1e-9)
        fall = self._loss(gone, nodes) - self._loss(np.minimum(gone + step, 1), nodes)
        return np.asarray(fall / (step * self._variances[nodes]))

    def sites(self, count: int, threads: int) -> Iterator[tuple[int, Ints]]:
        """Yield each chosen candidate, and the nodes whose `gone` it has just changed."""
        clusters = list(threaded_map(self._cluster, self._split(count), threads))
        gains = np.array([best.gain for best in threaded_map(self._judge, clusters, threads)])
        for _ in range(count):
            judged: dict[int, _Best] = {}
            with single_threaded_blas():
                while (leader := int(np.argmax(gains))) not in judged:
                    judged[leader] = self._judge(clusters[leader])
                    gains[leader] = judged[leader].gain
            best = judged[leader]
            self._sites.append(best.candidate)
            gone = self.gone[best.nodes] + best.lowered / self._variances[best.nodes]
            self.gone[best.nodes] = np.minimum(gone, 1.0)
            self._worth[best.nodes] = self._worth_at(best.nodes)
            yield best.candidate, best.nodes

    def _split(self, count: int) -> list[Ints]:
        """Halve the candidates into small clusters. Of very many, keep the least certain."""
        xy, done = self._candidates.xy, []
        spacing, waiting = self._errors.spacing(xy), [np.arange(len(xy))]
        while waiting:
            checkpoint()
            chosen = waiting.pop()
            sides = np.ptp(xy[chosen], axis=0)
            compact = self._system is not None or sides.max() <= 8 * np.median(spacing[chosen])
            if len(chosen) <= _CLUSTER and compact:
                done.append(chosen)
            else:
                order = np.argsort(xy[chosen, np.argmax(sides)], kind="stable")
                waiting += np.array_split(chosen[order], 2)
        most = max(_MOST_CLUSTERS, 4 * count)
        if len(done) > most:
            at_stake = (self._worth * self._variances)[self._tree.query(xy)[1]]
            done = sorted(done, key=lambda chosen: -at_stake[chosen].max())[:most]
        return done

    def _cluster(self, chosen: Ints) -> _Cluster:
        errors, xy = self._errors, self._candidates.xy[chosen]
        centre = np.mean(bounding_box(xy), axis=0)
        if self._system is not None and len(self._nodes.xy) <= _ALL_NODES:
            return _Cluster(chosen, centre, np.inf, None)
        # Errors go together across a gap, and among samples until enough of those lie between.
        some = xy[:: 1 + len(xy) // 32]
        reach = max(2 * errors.spacing(xy, 3).max(), errors.spacing(some, 40).mean())
        members = None if self._system else errors.members_around(xy)
        return _Cluster(chosen, centre, extent_of(xy) / 2 + reach, members)

    def _judge(self, cluster: _Cluster) -> _Best:
        """Find the best candidate of a cluster, given the sites that are chosen so far."""
        errors, xy, sites = self._errors, self._candidates.xy, np.array(self._sites, dtype=int)
        free = np.setdiff1d(cluster.candidates, sites)
        nodes = np.sort(self._tree.query_ball_point(cluster.centre, cluster.radius)).astype(int)
        if len(free) == 0:
            return _Best(-np.inf, -1, nodes, np.zeros(len(nodes)))
        sites = sites[squared_lengths(xy[sites] - cluster.centre) <= cluster.radius**2]
        system = self._system or JointSystems(errors.data, np.asarray(cluster.members)[None])
        rows, taken = np.append(sites, free), len(sites)
        each = system.whitened(*system.sides(self._candidates, rows))
        among = system.prior(distances(xy[rows], xy[rows])) - each.jointly_explained
        weights, between = system.weights_of(each), np.empty((len(rows), len(nodes)))
        width = max(1, _ELEMENTS_AT_ONCE // weights.shape[1])
        for start in range(0, len(nodes), width):
            checkpoint()
            part = nodes[start : start + width]
            covariances, terms = system.sides(self._nodes, part)
            between[:, start : start + width] = (
                system.prior(distances(xy[rows], self._nodes.xy[part]))
                - weights @ covariances.T
                + each.shortfall @ terms.T
            )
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
        gains = (between @ self._worth[nodes]) * (1 + 1e-6 * apart / self._size)
        best = int(np.argmax(gains))
        return _Best(float(gains[best]), int(free[best]), nodes, between[best].copy())
