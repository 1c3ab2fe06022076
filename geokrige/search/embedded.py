"""The three searches in more than two coordinates, where the plane's patches cannot serve.

The smooth search covers the space with balls that each hold a patch's worth of samples. A place is
served by the ball in which it lies deepest, and by those that come close to that. Separate areas
are searched each by itself.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..options.search import Search
from ..solver.neighbourhoods import Neighbourhoods
from ..solver.problem import Problem
from .balls import Balls
from .nearest import nearest_sets
from .patches import PATCH_SAMPLES
from .searcher import ONE_PATCH_SAMPLES
from .trees import build_tree, stack_members

# Every sample is in the core of a ball, and CORE² + OVERLAP < 1. So any ball that has a share at a
# sample holds that sample, and the blend is exact there.
_CORE, _OVERLAP = 0.55, 0.2
_SMALLEST_PATCH = 8
# A patch also takes its nearest few of ever thinner samples, which see across gaps between lines.
_STRIDES, _FAR_SHARE = (8, 64, 512), 0.2


class _Area:
    """The samples of each variable that can reach one another."""

    def __init__(self, layers: list[Floats], probes: Floats, search: Search) -> None:
        self._count = sum(map(len, layers))
        self._trees = [build_tree(layer) for layer in layers if len(layer)]
        size = max(search.neighbors or PATCH_SAMPLES, _SMALLEST_PATCH)
        self._window = search if search.search == "nearest" else Search(neighbors=size)
        crowded = [tree for tree in self._trees if tree.n > size]
        one_patch = not crowded or self._count <= (search.neighbors or ONE_PATCH_SAMPLES)
        self.uses_all = search.search == "global" or (search.search == "smooth" and one_patch)
        self._balls = None
        if search.search == "smooth" and not one_patch:
            self._balls = Balls(
                np.concatenate([*layers, probes]),
                lambda centre: min(float(tree.query(centre, [size])[0][0]) for tree in crowded),
                _CORE,
            )
            found = [_members(tree.data, self._balls.centres, size) for tree in self._trees]
            self._members = np.sort(stack_members(found, self._trees), axis=1)[:, ::-1]
            self._members = self._members[:, : (self._members >= 0).sum(axis=1).max()]

    def find(self, xy: Floats, left_out: Ints | None, radii: Floats | None) -> Neighbourhoods:
        if radii is not None:
            return nearest_sets(self._trees, self._window, xy, left_out, radii)
        if self._balls is not None:
            balls, targets, shares = self._balls.shares(xy, _OVERLAP)
            starts = np.flatnonzero(np.diff(balls, prepend=-1))
            counts = np.diff(starts, append=len(balls))
            return Neighbourhoods(self._members[balls[starts]], counts, targets, shares)
        if self.uses_all:
            everything = np.arange(self._count)[None]
            return Neighbourhoods(everything, np.array([len(xy)]), np.arange(len(xy)))
        return nearest_sets(self._trees, self._window, xy, left_out)


def _members(xy: Floats, centres: Floats, size: int) -> Ints:
    """Return the samples of each patch, with -1 in place of repeats."""
    found = []
    for stride in (1, *_STRIDES):
        thinned = xy[::stride]
        count = min(size if stride == 1 else round(_FAR_SHARE * size), len(thinned))
        found.append(stride * build_tree(thinned).query(centres, list(range(1, count + 1)))[1])
    members: Ints = np.sort(np.concatenate(found, axis=1), axis=1)
    members[:, 1:][members[:, 1:] == members[:, :-1]] = -1
    return members


class EmbeddedSearcher:
    """Finds neighbourhoods among the samples of one or two variables, as `Searcher` does."""

    pools, trees = None, ()

    def __init__(self, problem: Problem, probes: Floats, apart: float, search: Search) -> None:
        """Take a space's `probes`, so that gaps get patches of their own, and its `apart`."""
        self.search, self._apart, areas_of = search, apart, self._areas_of
        layers = [problem.xy]
        if problem.variable is not None:
            layers = [problem.xy[problem.variable == variable] for variable in range(2)]
        labels, probed = [areas_of(layer) for layer in layers], areas_of(probes)
        self._areas: dict[int, tuple[Ints, _Area]] = {}
        for label in np.unique(labels[0]).tolist():
            own = [layer[found == label] for layer, found in zip(layers, labels)]
            indices = np.flatnonzero(np.concatenate(labels) == label)
            self._areas[label] = indices, _Area(own, probes[probed == label], search)
        self.uses_all = all(
            area.uses_all and len(indices) == sum(map(len, layers))
            for indices, area in self._areas.values()
        )
        self.problem = replace(problem, local=not self.uses_all)

    def _areas_of(self, xy: Floats) -> Ints:
        return np.asarray(np.rint(xy[:, -1] / (2 * self._apart)).astype(int))

    def on_samples(self, weights: Floats) -> Floats:
        """Return the weights as they are, since every site is a sample."""
        return weights

    def find_apart(self, xy: Floats, own: Ints, radii: Floats) -> tuple[Problem, Neighbourhoods]:
        """Return the nearest neighbours of samples beyond these radii."""
        return replace(self.problem, local=True), self.find(xy, own, radii)

    def find(
        self, xy: Floats, left_out: Ints | None = None, radii: Floats | None = None
    ) -> Neighbourhoods:
        """Return the targets' neighbourhoods. Only `nearest` omits the left-out samples."""
        labels = self._areas_of(xy)
        none = np.zeros(0, dtype=int)
        parts = [Neighbourhoods(none.reshape(0, 1), none, none)]
        for label in sorted(self._areas.keys() & set(np.unique(labels).tolist())):
            (indices, area), targets = self._areas[label], np.flatnonzero(labels == label)
            own = None if left_out is None else np.searchsorted(indices, left_out[targets])
            sets = area.find(xy[targets], own, None if radii is None else radii[targets])
            members = np.where(sets.members < 0, -1, indices[sets.members])
            parts.append(replace(sets, members=members, targets=targets[sets.targets]))
        return parts[-1] if len(parts) <= 2 else _joined(parts)


def _joined(parts: list[Neighbourhoods]) -> Neighbourhoods:
    width = max(part.members.shape[1] for part in parts)
    members = np.concatenate(
        [
            np.pad(p.members, ((0, 0), (0, width - p.members.shape[1])), constant_values=-1)
            for p in parts
        ]
    )
    shares = None
    if any(part.shares is not None for part in parts):
        each = [np.ones(len(p.targets)) if p.shares is None else p.shares for p in parts]
        shares = np.concatenate(each)
    counts, targets = map(np.concatenate, zip(*((part.counts, part.targets) for part in parts)))
    return Neighbourhoods(members, counts, targets, shares)
