"""The mean over each of many zones, with the distribution of its error.

A zone is a weighted sum of nodes. Zones that lie together share a kriging system, which holds all
the samples that the search gives to any point of them. A zone that is too large for one system is
cut into pieces, and its variance is that of its nodes less the sum of the pieces' kriging weights.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Optional

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box, extent_of, runs, z_order
from ..arrays.stacks import diagonals
from ..kriging.fitted import FittedModel
from ..kriging.places import Places
from ..kriging.prediction import Normal, normal_of
from ..kriging.suspect_estimates import SuspectEstimates
from ..kriging.transforms import Indicator, Transform
from ..runtime.cancelling import checkpoint
from ..runtime.threads import threaded_map
from ..solver.problem import Targets
from ..variogram.families import FAMILIES
from ..variogram.model import isotropic_frame
from .joint import ErrorModel, JointSystems, distances
from .quadrature import Outlines, run_starts
from .scores import SCORES, Tabulated, hermite_coefficients
from .sums import lattice_excess, variance_of_sum

Covariates = Callable[[Places], Optional[Floats]]
LEAST_COVER = 0.5  # of a zone's area, where the map must have an estimate
_NODES_ACROSS, _NODES_ALONG = 5, 24  # the fewest, for a square and for a sliver
_MOST_NODES, _MOST_NODES_FOR_RANGE = 2**20, 2**10  # in a part
_NODES_AT_ONCE = 2**19
_PIECE_SIDE = 24  # in nodes
_TASK_NODES, _STACK_ELEMENTS, _PROBES = 2**14, 2**19, 2048
_SPARE_NODES = 2**16  # with fewer in all, the lattices are made up to twice as fine
_ONE_SYSTEM_SAMPLES, _ONE_SYSTEM_PAIRS = 4000, 2**29  # the most; pairs of a node and a sample
_RING = 0.8 * np.exp(2j * np.pi * np.arange(12)[:, None] / 12).view(float)
_GROUP_SAMPLES, _CURVED_GROUP_SAMPLES = 128, 32


@dataclass(frozen=True)
class ZoneMeans:
    """One entry for each zone, in the data's units; NaN where there is no estimate."""

    mean: Floats
    variance: Floats
    cover: Floats  # the share of the area that the mean describes
    quantiles: Floats  # (probabilities, zones)
    exceedances: Floats  # (thresholds, zones)
    suspects: Counter[str]


@dataclass(frozen=True)
class _Nodes:
    """The nodes of some zones, in order of their pieces, which are in order of their zones."""

    targets: Targets
    weight: Floats  # each zone's add up to 1
    step: Floats
    excess: Floats
    normal: Normal | None  # only where the map from the kriged scale is not straight
    firsts: Ints  # by piece, as are the rest
    sizes: Ints
    zone: Ints
    group: Ints
    shared: Ints  # whether its zone has other pieces


@dataclass(frozen=True)
class _Solved:
    """What one system found for a stack of pieces."""

    pieces: Ints
    members: Ints
    nodes: Ints  # (pieces, most nodes), padded
    slopes: Floats  # what a node's kriging error adds to its zone's; zero in the padding
    weights: Floats  # (pieces, members), of the samples
    straight: Floats  # the variance of the part that is linear in the kriging errors
    curved: Floats  # and of the rest
    table: Floats | None  # (scores, pieces): the weighted sum of the nodes' values


class ZoneEstimator:
    """Estimates zones under one model, with its estimates kept within limits."""

    def __init__(
        self, model: FittedModel, covariates: Covariates, limits: tuple[float, float]
    ) -> None:
        self._model, self._covariates, self._errors = model, covariates, ErrorModel(model)
        errors, options, indicator = self._errors, model.options, type(model.transform) is Indicator
        self._limits = (max(limits[0], 0.0), min(limits[1], 1.0)) if indicator else limits
        plain = type(model.transform) is Transform and not np.isfinite(limits).any()
        self._curved = not (plain or indicator)
        self._frame = isotropic_frame(errors.variogram.angle, errors.variogram.ratio)
        self._unframe = np.linalg.inv(self._frame)
        self._may_widen = options.search == "smooth" and not (options.neighbors or self._curved)
        self._system: JointSystems | None = None
        self._widened = False

    def estimate(
        self,
        parts: Sequence[Sequence[Floats]],
        owners: Ints,
        count: int,
        wanted: tuple[Sequence[float], Sequence[float]],
        progress: Callable[[float], None],
    ) -> ZoneMeans:
        """Take polygons in metres with their zones, and the probabilities and thresholds wanted."""
        outlines = Outlines.of(parts, self._frame)
        steps, spacing = self._steps(outlines)
        steps /= np.clip(np.sqrt(_SPARE_NODES / _node_counts(outlines, steps).sum()), 1, 2)
        samples, nodes = len(self._errors.problem.xy), _node_counts(outlines, steps).sum()
        cheap = samples <= _ONE_SYSTEM_SAMPLES and samples * nodes <= _ONE_SYSTEM_PAIRS
        one = self._errors.searcher.uses_all or (self._may_widen and cheap)
        self._system = self._errors.one_system() if one else None
        self._widened = self._may_widen and nodes <= 2 * _SPARE_NODES
        mean, variance = np.full((2, count), np.nan)
        quantiles, exceedances = (np.full((len(asked), count), np.nan) for asked in wanted)
        found = ZoneMeans(mean, variance, np.zeros(count), quantiles, exceedances, Counter())
        done = 0
        for chosen in _batches(outlines, steps, owners):
            zones, owner = np.unique(owners[chosen], return_inverse=True)
            batch = outlines.subset(chosen), owner, steps[chosen], spacing[chosen]
            table = self._estimate_batch(*batch, zones, found)
            known = np.flatnonzero(np.isfinite(mean[zones]))
            if len(known) and any(map(len, wanted)):
                zones = zones[known]
                if table is None:
                    spread = Tabulated(mean[zones] + SCORES[:, None] * np.sqrt(variance[zones]))
                else:
                    spread = Tabulated.of_means(table[:, known], mean[zones], variance[zones])
                for row, probability in zip(quantiles, wanted[0]):
                    row[zones] = spread.value(special.ndtri(probability))
                for row, threshold in zip(exceedances, wanted[1]):
                    row[zones] = special.ndtr(-spread.score(threshold))
            done += len(chosen)
            progress(done / len(parts))
        return found

    def _steps(self, outlines: Outlines) -> tuple[Floats, Floats]:
        """Return each part's distance between nodes, and that between the samples around it."""
        areas, lengths = np.maximum(outlines.areas, 0.0), np.hypot(*outlines.sides.T)

        def step_for(nodes: float, along: float) -> Floats:
            return np.asarray(np.maximum(np.sqrt(areas / nodes), lengths / along))

        steps = step_for(_NODES_ACROSS**2, _NODES_ALONG)
        coarse = outlines.nodes(steps)
        apart = (
            self._errors.spacing(self._errors.isotropic(coarse.xy @ self._unframe))
            + self._errors.problem.tolerance
        )
        counts = np.maximum(np.bincount(coarse.part, minlength=len(steps)), 1)
        spacing = np.exp(np.bincount(coarse.part, np.log(apart), len(steps)) / counts)
        steps = np.minimum(
            steps, np.maximum(spacing / 3.5, step_for(_MOST_NODES, _MOST_NODES / 64))
        )
        for structure in self._errors.variogram.structures:
            if FAMILIES[structure.model].bounded:
                finest = step_for(_MOST_NODES_FOR_RANGE, _MOST_NODES_FOR_RANGE)
                steps = np.minimum(steps, np.maximum(structure.range / 4, finest))
        return steps, spacing

    def _estimate_batch(
        self,
        outlines: Outlines,
        owner: Ints,
        steps: Floats,
        spacing: Floats,
        zones: Ints,
        found: ZoneMeans,
    ) -> Floats | None:
        """Fill in the zones' means and variances. Return the averages of any nodes' tables."""
        model, errors, count = self._model, self._errors, len(zones)
        cut = outlines.nodes(steps)
        # A node must not count as a sample's place, where the nugget makes the map jump.
        places = Places((cut.xy + 3 * errors.problem.tolerance) @ self._unframe)
        places = replace(places, drift=self._covariates(places))
        solution = model.solve_anywhere(places)
        prediction, zone = model.prediction(solution), owner[cut.part]
        served = np.isfinite(prediction.estimate)
        covered = np.bincount(zone, cut.area * served, count)
        found.cover[zones] = covered / np.maximum(np.bincount(zone, cut.area, count), 1e-300)
        kept = np.flatnonzero(served & (found.cover[zones] >= LEAST_COVER)[zone])
        if len(kept) == 0:
            return None
        targets = errors.targets(places.subset(kept))
        keys = self._piece_keys(targets.xy, zone[kept], cut.cell[kept], spacing[cut.part[kept]])
        order = np.lexsort(keys.T[::-1])
        kept, keys = kept[order], keys[order]
        zone, firsts, step = zone[kept], run_starts(keys), steps[cut.part[kept]]
        normal = normal_of(prediction) if self._curved else None
        nodes = _Nodes(
            errors.targets(places.subset(kept)),
            cut.area[kept] / covered[zone],
            step,
            lattice_excess(errors.covariance, step),
            normal and normal.subset(kept),
            firsts,
            np.diff(firsts, append=len(kept)),
            zone[firsts],
            keys[firsts, 1],
            (np.bincount(zone[firsts]) > 1)[zone[firsts]],
        )
        kriged, variance, table = self._solve(nodes, count)
        values: Floats | float
        if self._curved:
            values = np.clip(prediction.estimate[kept], *self._limits)
        else:
            values = errors.level + (model.trend.at(places.xy[kept]) if model.trend else 0.0)
        mean = np.bincount(zone, nodes.weight * values, count) + (0.0 if self._curved else kriged)
        solved = np.unique(nodes.zone)
        found.mean[zones[solved]] = np.clip(mean[solved], *self._limits)
        found.variance[zones[solved]] = variance[solved]
        flags = np.maximum.reduceat(solution[:, kept], run_starts(zone), axis=1)
        found.suspects.update(SuspectEstimates(model).count(flags, found.mean[zones[solved]]))
        return table

    def _piece_keys(self, xy: Floats, zone: Ints, cell: Ints, spacing: Floats) -> Ints:
        """Return each node's zone, its group of samples, and what else tells its piece."""
        order = np.argsort(zone, kind="stable")
        firsts = run_starts(zone[order])
        sizes = np.diff(firsts, append=len(zone))
        low, high = (ends.reduceat(xy[order], firsts) for ends in (np.minimum, np.maximum))
        whole, rank = sizes <= _PIECE_SIDE**2, np.searchsorted(zone[order[firsts]], zone)
        group = np.zeros_like(zone)
        if self._system is None:
            whole &= np.hypot(*(high - low).T) <= 10 * np.minimum.reduceat(spacing[order], firsts)
            nearest = self._errors.tree.query((low + high) / 2)[1][rank]
            cut = np.flatnonzero(~whole[rank])
            if len(cut):
                nearest[cut] = self._errors.tree.query(xy[cut])[1]
            group = nearest // self._group_size  # samples are in Z order
        keys = np.column_stack([zone, group, cell // _PIECE_SIDE * ~whole[rank, None]])
        # The parts of a zone have lattices of their own, so many nodes can still have one key.
        order = np.lexsort(keys.T[::-1])
        firsts, overflow = run_starts(keys[order]), np.empty_like(zone)
        overflow[order] = runs(0 * firsts, np.diff(firsts, append=len(zone))) // _PIECE_SIDE**2
        return np.column_stack([keys, overflow])

    @property
    def _group_size(self) -> int:
        return _CURVED_GROUP_SAMPLES if self._curved else _GROUP_SAMPLES

    def _solve(self, nodes: _Nodes, count: int) -> tuple[Floats, Floats, Floats | None]:
        """Return each zone's kriged residual, its variance, and the average of its tables."""
        errors, threads = self._errors, self._model.options.threads
        kriged, straight, curved = np.zeros((3, count))
        table = np.zeros((count, len(SCORES)))
        slopes = np.zeros(len(nodes.weight))
        weights: dict[int, list[tuple[Ints, Floats]]] = {}
        tasks = self._tasks(nodes)
        for stacks in threaded_map(lambda task: self._solve_task(nodes, task), tasks, threads):
            for solved in stacks:
                zone = nodes.zone[solved.pieces]
                np.add.at(kriged, zone, solved.weights @ errors.problem.values[solved.members])
                np.add.at(straight, zone, solved.straight)
                np.add.at(curved, zone, solved.curved)
                if solved.table is not None:
                    np.add.at(table, zone, solved.table.T)
                for at in np.flatnonzero(nodes.shared[solved.pieces]):
                    size = nodes.sizes[solved.pieces[at]]
                    slopes[solved.nodes[at, :size]] = solved.slopes[at, :size]
                    weights.setdefault(zone[at], []).append((solved.members, solved.weights[at]))

        def across_pieces(zone: int) -> float:
            first, stop = np.searchsorted(nodes.zone, [zone, zone + 1])
            own = slice(nodes.firsts[first], nodes.firsts[stop - 1] + nodes.sizes[stop - 1])
            return self._variance_across(nodes, own, slopes[own], weights[zone])

        # Between pieces, the curved part is taken to have the share that it has within them.
        variance = straight + curved
        for cut, exact in zip(weights, threaded_map(across_pieces, weights, threads)):
            variance[cut] = exact * (1 + (curved[cut] / straight[cut] if straight[cut] > 0 else 0))
        unit = 1.0 if self._curved else errors.covariance.unit
        return kriged, unit * np.maximum(variance, 0.0), table.T if self._curved else None

    def _tasks(self, nodes: _Nodes) -> Iterator[Ints]:
        """Yield pieces that share a system, smallest first. A moving window is never shared."""
        order = np.lexsort((nodes.sizes, nodes.group))
        if self._model.options.search == "nearest":
            yield from order[:, None]
            return
        for pieces in np.split(order, run_starts(nodes.group[order])[1:]):
            rounds = np.cumsum(nodes.sizes[pieces]) // _TASK_NODES
            yield from np.split(pieces, run_starts(rounds)[1:])

    def _solve_task(self, nodes: _Nodes, pieces: Ints) -> list[_Solved]:
        errors, system, sizes = self._errors, self._system, nodes.sizes[pieces]
        if system is None:
            probes = nodes.targets.xy[runs(nodes.firsts[pieces], sizes)]
            probes = probes[:: 1 + len(probes) // _PROBES]
            if self._model.options.search != "nearest":  # a zone then gets much the same alone
                first = nodes.group[pieces[0]] * self._group_size
                probes = np.vstack([probes, errors.tree.data[first : first + self._group_size]])
            if self._widened:  # distant samples matter more to a mean than to a point
                ring = np.mean(bounding_box(probes), axis=0) + extent_of(probes) * _RING
                probes = np.vstack([probes, ring])
            system = JointSystems(errors.problem, errors.members_around(probes)[None])
        stacks, stop = [], len(pieces)
        while stop:
            checkpoint()
            widest = int(sizes[stop - 1])
            room = max(1, _STACK_ELEMENTS // (widest * max(widest, system.members.shape[1])))
            start = max(stop - room, int(np.searchsorted(sizes, 0.7 * widest)))
            stacks.append(self._solve_stack(nodes, pieces[start:stop], system))
            stop = start
        return stacks

    def _solve_stack(self, nodes: _Nodes, pieces: Ints, system: JointSystems) -> _Solved:
        sizes = nodes.sizes[pieces, None]
        place = np.arange(sizes.max())
        chosen = nodes.firsts[pieces, None] + np.minimum(place, sizes - 1)
        xy, slopes = nodes.targets.xy[chosen], nodes.weight[chosen] * (place < sizes)
        sides = system.sides(nodes.targets, chosen)
        among, curved, table = system.prior(distances(xy, xy)), np.zeros(len(pieces)), None
        if nodes.normal is None:
            diagonals(among)[...] -= nodes.excess[chosen]
            total = system.whitened(*((slopes[:, None] @ side)[:, 0] for side in sides))
            straight = _quadratic(among, slopes) - total.explained
        else:
            each = system.whitened(*sides)
            among -= each.jointly_explained
            spread = np.sqrt(np.maximum(diagonals(among) + self._errors.target_nugget, 1e-14))
            diagonals(among)[...] -= nodes.excess[chosen]
            among /= spread[:, :, None] * spread[:, None, :]
            np.clip(among, -1.0, 1.0, out=among)
            values = nodes.normal.subset(chosen.ravel()).value(SCORES[:, None])
            values = np.clip(values, *self._limits).reshape(-1, *chosen.shape) * slopes
            coefficients, table = hermite_coefficients(values), values.sum(axis=2)
            straight, power = _quadratic(among, coefficients[0]), among.copy()
            for of_order in coefficients[1:]:
                power *= among
                curved += _quadratic(power, of_order)
            slopes = coefficients[0] / spread
            total = each.summed(slopes)
        weights = system.weights_of(total)
        return _Solved(pieces, system.members[0], chosen, slopes, weights, straight, curved, table)

    def _variance_across(
        self, nodes: _Nodes, own: slice, slopes: Floats, by_piece: list[tuple[Ints, Floats]]
    ) -> float:
        """Return the variance of a zone's nodes less the samples that estimate them."""
        errors = self._errors
        members, weights = map(np.concatenate, zip(*by_piece))
        members, place = np.unique(members, return_inverse=True)
        weights = np.bincount(place, weights)
        structured = variance_of_sum(
            errors.covariance,
            np.vstack([nodes.targets.xy[own], errors.problem.xy[members]]),
            np.append(slopes, -weights),
            np.append(np.zeros(len(slopes), dtype=int), errors.variable_of(members)),
            float(nodes.step[own] @ nodes.weight[own]) / 2,
        )
        excess = float(nodes.excess[own] @ slopes**2)
        return structured - excess + errors.noise_of_sum(members, weights)


def _quadratic(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((vectors[:, None] @ matrices @ vectors[..., None])[:, 0, 0])


def _node_counts(outlines: Outlines, steps: Floats) -> Floats:
    """Estimate how many nodes each part gets."""
    return np.asarray(outlines.areas / steps**2 + outlines.sides.sum(axis=1) / steps)


def _batches(outlines: Outlines, steps: Floats, owners: Ints) -> list[Ints]:
    """Group the parts of zones that lie together, so that the nodes in memory are bounded."""
    nodes = _node_counts(outlines, steps)
    _, first, zone = np.unique(owners, return_index=True, return_inverse=True)
    order, batch = z_order(outlines.corners[first]), np.empty(len(first), dtype=int)
    batch[order] = np.cumsum(np.bincount(zone, nodes)[order]) // _NODES_AT_ONCE
    parts = np.argsort(batch[zone], kind="stable")
    return np.split(parts, run_starts(batch[zone[parts]])[1:])
