"""The kriging errors of zones, from those of their pieces.

A zone is a weighted sum of nodes. If it has several pieces, its variance is that of its nodes less
the sum of the pieces' kriging weights, and so includes the covariances between them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.stacks import diagonals
from ..joint.anamorphosis import SCORES, hermite_coefficients
from ..joint.errors import JointSystems, Whitened, distances
from ..kriging.distribution import Distribution
from ..runtime.cancelling import checkpoint
from ..runtime.threads import threaded_map
from ..solver.data import IsotropicTargets
from .sums import lattice_excess, variance_of_sum
from .systems import Pieces, ZoneSystems

_STACK_ELEMENTS = 2**17


@dataclass(frozen=True)
class Curve:
    """The way from the nodes' errors to the data's units, where that is not straight."""

    normal: Distribution
    limits: tuple[float, float]
    nugget: float  # of a target, in covariance units


@dataclass(frozen=True)
class ZoneErrors:
    """One entry for each zone."""

    kriged: Floats  # the sum of the samples' values under their weights
    variance: Floats
    reduced: Floats  # the flags of the solver
    jittered: Floats
    table: Floats | None  # (scores, zones): with a curve, the average of the nodes' values


@dataclass(frozen=True)
class _Solved:
    """What one system found for some pieces."""

    pieces: Ints
    system: JointSystems
    weights: Floats  # (pieces, members), of the samples
    straight: Floats  # the variance of the part that is linear in the kriging errors
    curved: Floats  # and of the rest
    table: Floats  # (pieces, scores): the weighted sum of the nodes' values


class PieceSolver:
    """Takes nodes in the order of their pieces, with weights that add up to 1 in each zone."""

    def __init__(
        self,
        systems: ZoneSystems,
        pieces: Pieces,
        targets: IsotropicTargets,
        weight: Floats,
        step: Floats,
        curve: Curve | None,
    ) -> None:
        self._systems, self._samples, self._pieces = systems, systems.samples, pieces
        self._targets, self._weight, self._step, self._curve = targets, weight, step, curve
        self._excess = lattice_excess(self._samples.covariance, step)
        self._slopes = weight.copy()  # what a node's kriging error adds to its zone's

    def solve(self, count: int, threads: int) -> ZoneErrors:
        """Solve all pieces, and add them up for so many zones."""
        pieces, values, shared = self._pieces, self._samples.data.values, self._pieces.shared
        kriged, straight, curved, reduced, jittered = np.zeros((5, count))
        table = np.zeros((count, len(SCORES) if self._curve else 0))
        weights: dict[int, list[tuple[Ints, Floats]]] = {}
        for solved in threaded_map(self._solve_task, self._systems.tasks(pieces), threads):
            zone, system = pieces.zone[solved.pieces], solved.system
            np.add.at(kriged, zone, solved.weights @ values[system.members[0]])
            np.add.at(straight, zone, solved.straight)
            np.add.at(curved, zone, solved.curved)
            np.add.at(table, zone, solved.table)
            reduced[zone] += system.drift is not None and system.drift.reduced[0]
            jittered[zone] += system.jittered[0]
            for cut in np.unique(zone[shared[solved.pieces]]):
                summed = solved.weights[zone == cut].sum(axis=0)
                weights.setdefault(cut, []).append((system.members[0], summed))

        # Between pieces, the curved part is taken to have the share that it has within them.
        variance = straight + curved
        across = threaded_map(lambda cut: self._across(cut, weights[cut]), weights, threads)
        for cut, exact in zip(weights, across):
            variance[cut] = exact * (1 + (curved[cut] / straight[cut] if straight[cut] > 0 else 0))
        variance = np.maximum(variance, 0.0)
        if self._curve:
            return ZoneErrors(kriged, variance, reduced, jittered, table.T)
        return ZoneErrors(kriged, self._samples.covariance.unit * variance, reduced, jittered, None)

    def _solve_task(self, chosen: Ints) -> _Solved:
        system = self._systems.system_for(self._targets.xy, self._pieces, chosen)
        if self._curve is None:
            return self._solve_straight(chosen, system)
        return self._solve_curved(chosen, system, self._curve)

    def _stacks(self, chosen: Ints, members: int) -> Iterator[tuple[slice, Ints, Floats]]:
        """Yield runs of pieces of like size, with their padded nodes and the weights of those."""
        firsts, sizes = self._pieces.firsts[chosen], self._pieces.sizes[chosen]
        stop = len(chosen)
        while stop:
            checkpoint()
            widest = int(sizes[stop - 1])
            room = max(1, _STACK_ELEMENTS // (widest * max(widest, members)))
            part = slice(max(stop - room, int(np.searchsorted(sizes, 0.7 * widest))), stop)
            place = np.arange(widest)
            nodes = firsts[part, None] + np.minimum(place, sizes[part, None] - 1)
            yield part, nodes, self._weight[nodes] * (place < sizes[part, None])
            stop = part.start

    def _prior(self, system: JointSystems, nodes: Ints) -> Floats:
        xy = self._targets.xy[nodes]
        return system.prior(distances(xy, xy))

    def _solve_straight(self, chosen: Ints, system: JointSystems) -> _Solved:
        """Sum over each piece's nodes first, which leaves one target for the piece."""
        count, (members, terms) = len(chosen), system.sample_terms.shape[1:]
        prior, sums = np.empty(count), (np.empty((count, members)), np.empty((count, terms)))
        for part, nodes, weight in self._stacks(chosen, members):
            among = self._prior(system, nodes)
            diagonals(among)[...] -= self._excess[nodes]
            prior[part] = _quadratic(among, weight)
            for summed, side in zip(sums, system.sides(self._targets, nodes)):
                summed[part] = (weight[:, None] @ side)[:, 0]
        total = system.whitened(*sums)
        variance, no_table = prior - total.explained, np.zeros((count, 0))
        return _Solved(chosen, system, system.weights_of(total), variance, 0 * prior, no_table)

    def _solve_curved(self, chosen: Ints, system: JointSystems, curve: Curve) -> _Solved:
        """Expand each node's value in Hermite polynomials of its error."""
        count, (members, terms) = len(chosen), system.sample_terms.shape[1:]
        straight, curved = np.zeros((2, count))
        table = np.empty((count, len(SCORES)))
        total = Whitened(np.empty((count, members)), np.empty((count, terms)))
        for part, nodes, weight in self._stacks(chosen, members // 4):
            each = system.whitened(*system.sides(self._targets, nodes))
            among = self._prior(system, nodes) - each.jointly_explained
            spread = np.sqrt(np.maximum(diagonals(among) + curve.nugget, 1e-14))
            diagonals(among)[...] -= self._excess[nodes]
            among /= spread[:, :, None] * spread[:, None, :]
            np.clip(among, -1.0, 1.0, out=among)
            values = curve.normal.subset(nodes.ravel()).value(SCORES[:, None])
            values = np.clip(values, *curve.limits).reshape(-1, *nodes.shape) * weight
            coefficients, table[part] = hermite_coefficients(values), values.sum(axis=2).T
            straight[part], power = _quadratic(among, coefficients[0]), among.copy()
            for of_order in coefficients[1:]:
                power *= among
                curved[part] += _quadratic(power, of_order)
            slopes = coefficients[0] / spread
            self._slopes[nodes[weight > 0]] = slopes[weight > 0]  # no two tasks share a node
            summed = each.summed(slopes)
            total.covariances[part], total.shortfall[part] = summed.covariances, summed.shortfall
        return _Solved(chosen, system, system.weights_of(total), straight, curved, table)

    def _across(self, zone: int, by_system: list[tuple[Ints, Floats]]) -> float:
        """Return the variance of a zone's nodes less the samples that estimate them."""
        samples, pieces = self._samples, self._pieces
        first, stop = np.searchsorted(pieces.zone, [zone, zone + 1])
        own = slice(pieces.firsts[first], pieces.firsts[stop - 1] + pieces.sizes[stop - 1])
        members, weights = map(np.concatenate, zip(*by_system))
        members, place = np.unique(members, return_inverse=True)
        weights, slopes = np.bincount(place, weights), self._slopes[own]
        structured = variance_of_sum(
            samples.covariance,
            np.vstack([self._targets.xy[own], samples.data.xy[members]]),
            np.append(slopes, -weights),
            np.append(np.zeros(len(slopes), dtype=int), samples.variable_of(members)),
            float(self._step[own] @ self._weight[own]) / 2,
        )
        excess = float(self._excess[own] @ slopes**2)
        return structured - excess + samples.noise_of_sum(members, weights)


def _quadratic(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((vectors[:, None] @ matrices @ vectors[..., None])[:, 0, 0])
