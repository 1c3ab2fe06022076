"""The three searches in more than two coordinates, where the plane's patches cannot serve.

The smooth search covers the space with balls that each hold a patch's worth of samples. A place is
served by the ball in which it lies deepest, and by those that come close to that. Beside a gap,
or among noisy samples, a patch also gets means of all the others. Separate areas are searched each
by itself.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..options.search import Search
from ..solver.data import KrigingData
from ..solver.neighbourhoods import Neighbourhoods
from .balls import Balls
from .block_means import BlockMeans, find_pools
from .embedded_far_field import EmbeddedFarFieldTree
from .nearest import nearest_sets
from .patches import PATCH_SAMPLES
from .searcher import ONE_PATCH_SAMPLES
from .trees import build_tree

# Every sample is in the core of a ball. So a ball has a share at a sample only within a depth of
# core² + overlap, its patch holds those samples, and the blend is exact at them. Patches beside a
# gap differ more, and need the wide overlap to show no edge.
_CORE, _NARROW, _WIDE = 0.6, 0.2, 0.5
_SMALLEST_PATCH = 8
_WITH_GROUPS = 1.6  # the size of a patch that has them, in usual ones
# Around a sample, a tenth of a patch reaches 0.32 of its radius if samples are spread evenly, 0.22
# beside a straight shore, and 0.1 on a line.
_CLUMPED = 0.17
_NOISY = 0.25  # of the error variance: the field's roughness between neighbouring samples
_BALLS_AT_ONCE = 2048


class _Variable:
    """The samples of one variable, with their areas."""

    def __init__(self, problem: KrigingData, number: int, apart: float) -> None:
        self._apart, self._averaging = apart, problem.variable is None
        own = np.arange(len(problem.xy))
        self.indices = own if problem.variable is None else own[problem.variable == number]
        self.samples = replace(problem, variable=None).subset(self.indices)
        self.areas = _areas_of(self.samples.xy, apart)

    @cached_property
    def groups(self) -> EmbeddedFarFieldTree:
        return EmbeddedFarFieldTree(self.samples, self._apart, self._averaging)


def _areas_of(xy: Floats, apart: float) -> Ints:
    return np.asarray(np.rint(xy[:, -1] / (2 * apart)).astype(int))


class _Area:
    """The samples of each variable that can reach one another."""

    def __init__(
        self, variables: list[_Variable], label: int, probes: Floats, search: Search
    ) -> None:
        self._variables = [variable for variable in variables if label in variable.areas]
        self._own = [variable.indices[variable.areas == label] for variable in self._variables]
        self.indices = np.concatenate(self._own)
        layers = [variable.samples.xy[variable.areas == label] for variable in self._variables]
        self._trees = [build_tree(layer) for layer in layers]
        self._size = size = max(search.neighbors or PATCH_SAMPLES, _SMALLEST_PATCH)
        self._window = search if search.search == "nearest" else Search(neighbors=size)
        crowded = [tree for tree in self._trees if tree.n > size]
        one_patch = not crowded or len(self.indices) <= (search.neighbors or ONE_PATCH_SAMPLES)
        self.uses_all = search.search == "global" or (search.search == "smooth" and one_patch)
        self._balls, self.has_groups = None, False
        if search.search == "smooth" and not one_patch:
            self._balls = Balls(
                np.concatenate([*layers, probes]),
                lambda centre: min(float(tree.query(centre, [size])[0][0]) for tree in crowded),
                _CORE,
            )
            self._choose_patches(self._balls)

    def _choose_patches(self, balls: Balls) -> None:
        """Give a ball its nearest samples, or where those are not enough, groups of all."""
        nearest = [_nearest(tree, balls.centres, self._size) for tree in self._trees]
        grouped = np.array(
            [
                _need_groups(variable.samples, tree, *near)
                for variable, tree, near in zip(self._variables, self._trees, nearest)
            ]
        )
        self.has_groups = bool(grouped.any())
        self._overlaps = np.where(grouped.any(axis=0), _WIDE, _NARROW)
        reach = balls.radii * np.sqrt(_CORE**2 + self._overlaps)
        size, columns = round(_WITH_GROUPS * self._size), []
        for variable, own, near, needed in zip(self._variables, self._own, nearest, grouped):
            members, chosen = own[near[1]], np.flatnonzero(needed)
            for start in range(0, len(chosen), _BALLS_AT_ONCE):
                part = chosen[start : start + _BALLS_AT_ONCE]
                sites = variable.groups.covering(balls.centres[part], reach[part], size)
                members = _widened(members, sites.shape[1])
                sites = np.where(sites < 0, -1, sites + variable.indices[0])
                members[part] = _widened(sites, members.shape[1])
            columns.append(members)
        self._members = np.sort(np.hstack(columns), axis=1)[:, ::-1]
        widths = (self._members >= 0).sum(axis=1)
        # Rounded up, so that many patches can be solved in one stack.
        self._widths = np.minimum(widths + -widths % 8, self._members.shape[1])

    def find(self, xy: Floats, left_out: Ints | None, radii: Floats | None) -> Neighbourhoods:
        if radii is None and self._balls is not None:
            balls, targets, shares = self._balls.shares(xy, self._overlaps)
            starts = np.flatnonzero(np.diff(balls, prepend=-1))
            counts = np.diff(starts, append=len(balls))
            used = balls[starts]
            return Neighbourhoods(self._members[used], counts, targets, shares, self._widths[used])
        if radii is None and self.uses_all:
            return Neighbourhoods(self.indices[None], np.array([len(xy)]), np.arange(len(xy)))
        own = None if left_out is None else np.searchsorted(self.indices, left_out)
        sets = nearest_sets(self._trees, self._window, xy, own, radii)
        return replace(sets, members=np.where(sets.members < 0, -1, self.indices[sets.members]))


def _nearest(tree: cKDTree, centres: Floats, size: int) -> tuple[Floats, Ints]:
    """Return the samples nearest to each centre, after the distance to the last of them."""
    distances, found = tree.query(centres, list(range(1, min(size, tree.n) + 1)))
    return distances[:, -1].copy(), found


def _need_groups(samples: KrigingData, tree: cKDTree, radii: Floats, nearest: Ints) -> Bools:
    """Say where the nearest samples do not screen the others.

    They may be clumped, on a line or on the shore of a gap. Or noise may hide the field's detail.
    """
    if nearest.shape[1] == tree.n:
        return np.zeros(len(radii), dtype=bool)
    spacing = tree.query(tree.data, [1 + math.ceil(nearest.shape[1] / 10)])[0][:, 0]
    clumped = np.quantile(spacing[nearest], 0.25, axis=1) < _CLUMPED * radii
    roughness = samples.covariance.misfit(radii * math.sqrt(math.pi / nearest.shape[1]))
    return np.asarray(clumped | (roughness < _NOISY * np.median(samples.errors())))


def _widened(members: Ints, width: int) -> Ints:
    return np.pad(members, ((0, 0), (0, max(width - members.shape[1], 0))), constant_values=-1)


def _pools(problem: KrigingData, apart: float, search: Search) -> BlockMeans | None:
    """Pool close, noisy samples where the plane's search would, but never across areas."""
    one_patch = len(problem.xy) <= (search.neighbors or ONE_PATCH_SAMPLES)
    has_others = problem.variable is not None or problem.external is not None
    if search.search != "smooth" or one_patch or has_others or not (pools := find_pools(problem)):
        return None
    areas = _areas_of(pools.problem.xy, apart)[pools.pool_of]
    return pools if (areas == _areas_of(problem.xy, apart)).all() else None


class EmbeddedSearcher:
    """Finds neighbourhoods among the samples of one or two variables, as `Searcher` does."""

    trees = ()

    def __init__(self, problem: KrigingData, probes: Floats, apart: float, search: Search) -> None:
        """Take a space's `probes`, so that gaps get patches of their own, and its `apart`."""
        self.search, self._apart, probed = search, apart, _areas_of(probes, apart)
        self.pools = _pools(problem, apart, search)
        problem = problem if self.pools is None else self.pools.problem
        count = 1 if problem.variable is None else 2
        variables = [_Variable(problem, number, apart) for number in range(count)]
        self._areas = {
            label: _Area(variables, label, probes[probed == label], search)
            for label in np.unique(variables[0].areas).tolist()
        }
        areas = self._areas.values()
        self.uses_all = all(
            area.uses_all and len(area.indices) == len(problem.xy) for area in areas
        )
        self._means = None
        if count == 1 and any(area.has_groups for area in areas):
            self._means = variables[0].groups
            problem = self._means.problem
        self.problem = replace(problem, local=not self.uses_all)

    def on_samples(self, weights: Floats) -> Floats:
        """Turn the weights of sites into those of samples."""
        weights = weights if self._means is None else self._means.on_samples(weights)
        return weights if self.pools is None else weights[self.pools.pool_of] * self.pools.shares

    def find_apart(
        self, xy: Floats, own: Ints, radii: Floats
    ) -> tuple[KrigingData, Neighbourhoods]:
        """Return the nearest neighbours of samples beyond these radii."""
        own = own if self.pools is None else self.pools.pool_of[own]
        return replace(self.problem, local=True), self.find(xy, own, radii)

    def find(
        self, xy: Floats, left_out: Ints | None = None, radii: Floats | None = None
    ) -> Neighbourhoods:
        """Return the targets' neighbourhoods. Only `nearest` omits the left-out samples."""
        labels = _areas_of(xy, self._apart)
        none = np.zeros(0, dtype=int)
        parts = [Neighbourhoods(none.reshape(0, 1), none, none)]
        for label in sorted(self._areas.keys() & set(np.unique(labels).tolist())):
            targets = np.flatnonzero(labels == label)
            own, reach = (None if each is None else each[targets] for each in (left_out, radii))
            sets = self._areas[label].find(xy.take(targets, axis=0), own, reach)
            parts.append(replace(sets, targets=targets[sets.targets]))
        return parts[-1] if len(parts) <= 2 else _joined(parts)


def _joined(parts: list[Neighbourhoods]) -> Neighbourhoods:
    width = max(part.members.shape[1] for part in parts)
    members = np.concatenate([_widened(part.members, width) for part in parts])
    shares = None
    if any(part.shares is not None for part in parts):
        each = [np.ones(len(p.targets)) if p.shares is None else p.shares for p in parts]
        shares = np.concatenate(each)
    counts, targets = map(np.concatenate, zip(*((part.counts, part.targets) for part in parts)))
    widths = [
        np.full(len(p.counts), p.members.shape[1]) if p.widths is None else p.widths for p in parts
    ]
    return Neighbourhoods(members, counts, targets, shares, np.concatenate(widths))
