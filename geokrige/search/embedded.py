"""The three searches in more than two coordinates, where the plane's patches cannot serve.

The smooth search covers the space with balls that each hold a patch's worth of samples. A place is
served by the ball in which it lies deepest, and by those that come close to that. Separate areas
are searched each by itself.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..arrays.stacks import squared_lengths
from ..options.search import Search
from ..solver.neighbourhoods import Neighbourhoods
from ..solver.problem import Problem
from .balls import Balls
from .nearest import nearest_sets
from .patches import PATCH_SAMPLES
from .searcher import ONE_PATCH_SAMPLES
from .trees import build_tree, stack_members

# Every sample is in the core of a ball, and core² + overlap < 1. So any ball that has a share at a
# sample holds that sample, and the blend is exact there. Patches beside a gap differ more, and need
# the wide overlap to show no edge.
_CORE, _NARROW, _WIDE = 0.55, 0.2, 0.68
_SMALLEST_PATCH = 8
# Strides, and shares of its size, by which a patch also takes far samples: of all, and beside a gap
# of those that face one.
_FAR = (8, 0.2), (64, 0.2), (512, 0.2)
_FAR_SHORE = (1, 0.8), (4, 0.5)
_LOPSIDED, _THIN = 0.25, 0.2  # in radii: the samples' mean offset, and their spread across
_GAP = 4  # a probe is in a gap if it is farther from a sample than so many others are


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
            found, gaps = zip(*(_patches(tree, self._balls, probes, size) for tree in self._trees))
            self._members = np.sort(stack_members(list(found), self._trees), axis=1)[:, ::-1]
            self._overlaps = np.where(np.any(gaps, axis=0), _WIDE, _NARROW)
            widths = (self._members >= 0).sum(axis=1)
            # Rounded up, so that many patches can be solved in one stack.
            self._widths = np.minimum(widths + -widths % 8, self._members.shape[1])

    def find(self, xy: Floats, left_out: Ints | None, radii: Floats | None) -> Neighbourhoods:
        if radii is not None:
            return nearest_sets(self._trees, self._window, xy, left_out, radii)
        if self._balls is not None:
            balls, targets, shares = self._balls.shares(xy, self._overlaps)
            starts = np.flatnonzero(np.diff(balls, prepend=-1))
            counts = np.diff(starts, append=len(balls))
            used = balls[starts]
            return Neighbourhoods(self._members[used], counts, targets, shares, self._widths[used])
        if self.uses_all:
            everything = np.arange(self._count)[None]
            return Neighbourhoods(everything, np.array([len(xy)]), np.arange(len(xy)))
        return nearest_sets(self._trees, self._window, xy, left_out)


def _nearest(xy: Floats, among: Ints, centres: Floats, count: int) -> Ints:
    ranks = list(range(1, min(count, len(among)) + 1))
    return np.asarray(among[build_tree(xy[among]).query(centres, ranks)[1]])


def _patches(tree: cKDTree, balls: Balls, probes: Floats, size: int) -> tuple[Ints, Bools]:
    """Return the samples of each ball's patch, with -1 for none, and which are beside a gap."""
    xy, everything, centres = tree.data, np.arange(tree.n), balls.centres
    found = [_nearest(xy, everything, centres, size)]
    beside_gap = np.concatenate(
        [
            _is_uneven((xy[found[0][part]] - centres[part, None]) / balls.radii[part, None, None])
            for part in np.array_split(np.arange(len(centres)), 1 + len(centres) // 4096)
        ]
    )
    found += [_nearest(xy, everything[::by], centres, round(share * size)) for by, share in _FAR]
    distance, facing = tree.query(probes)
    shore = np.unique(facing[distance > tree.query(xy[facing], [_GAP + 1])[0][:, 0]])
    for by, share in _FAR_SHORE if len(shore) else ():
        far = _nearest(xy, shore[::by], centres, round(share * size))
        found.append(np.where(beside_gap[:, None], far, -1))
    members: Ints = np.sort(np.concatenate(found, axis=1), axis=1)
    members[:, 1:][members[:, 1:] == members[:, :-1]] = -1
    return members, beside_gap


def _is_uneven(offsets: Floats) -> Bools:
    """Say which stacks of samples lie to one side of their centre, or along a line through it."""
    moments = np.linalg.eigvalsh(offsets.transpose(0, 2, 1) @ offsets / offsets.shape[1])
    lopsided = squared_lengths(offsets.mean(axis=1)) > _LOPSIDED**2
    return np.asarray(lopsided | (moments[:, -2] < _THIN**2))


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
    widths = [
        np.full(len(p.counts), p.members.shape[1]) if p.widths is None else p.widths for p in parts
    ]
    return Neighbourhoods(members, counts, targets, shares, np.concatenate(widths))
