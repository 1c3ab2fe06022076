"""The three searches behind one face."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..choices import MAX_GLOBAL_SAMPLES
from ..errors import GeokrigeError
from ..options.search import Search
from ..solver.data import KrigingData
from ..solver.neighbourhoods import Neighbourhoods
from .block_means import find_pools
from .far_field import FarFieldTree
from .gaps import Outline
from .nearest import nearest_sets
from .patches import PATCH_SAMPLES, Patches
from .trees import build_tree

ONE_PATCH_SAMPLES = 300
_ONE_PATCH_POOLS = 2  # in patch sizes: up to here one system is as fast as patches
_SMALLEST_PATCH = 8


def check_size(search: Search, count: int) -> None:
    """Refuse a global system that would not fit in memory."""
    if search.search == "global" and count > MAX_GLOBAL_SAMPLES:
        raise GeokrigeError(
            f"`search` global takes at most {MAX_GLOBAL_SAMPLES:,} samples; {count:,} would need "
            f"{count**2 * 8 / 1e9:,.0f} GB. Use `search` smooth, which gives nearly the same map."
        )


class Searcher:
    """Finds neighbourhoods among the samples of one or two variables.

    Their members are sites of `problem`: samples, and under the smooth search also means of them.
    """

    def __init__(
        self, problem: KrigingData, outline: Outline, search: Search, workers: int, averaging: bool
    ) -> None:
        """Take the samples in their fixed order, and whether the estimator can use means."""
        self.search, self._averaging = search, averaging
        smooth, size = search.search == "smooth", search.neighbors or PATCH_SAMPLES
        self._size = max(size, _SMALLEST_PATCH)
        one_patch = len(problem.xy) <= (search.neighbors or ONE_PATCH_SAMPLES)
        self.pools = None
        # The differences between close samples tell most about a covariate.
        if smooth and averaging and not one_patch and problem.external is None:
            self.pools = find_pools(problem, workers)
        if self.pools is not None:
            problem = self.pools.problem
            one_patch = len(problem.xy) <= _ONE_PATCH_POOLS * size
        self.uses_all = search.search == "global" or (smooth and one_patch)
        self.problem = replace(problem, local=not self.uses_all)
        layers = _by_variable(self.problem)
        self._patches = None
        if not smooth or self.uses_all:
            self.trees = [] if self.uses_all else [build_tree(layer.xy) for layer in layers]
        else:
            self._patches = Patches(layers, outline, self._size, workers, averaging)
            self.trees = self._patches.trees
            if averaging:
                self.problem = self._patches.groups[0].problem

    def by_windows(self) -> Searcher:
        """Return a copy with moving windows for patches. Scattered targets share no patches."""
        changed = copy.copy(self)
        if self._patches is not None:
            changed._patches, changed.search = None, Search(search="nearest")
        return changed

    def find(self, xy: Floats, left_out: Ints | None = None) -> Neighbourhoods:
        """Return the targets' neighbourhoods. Only `nearest` omits the left-out samples."""
        if self._patches is not None:
            return self._patches.find(xy)
        if self.uses_all:
            everything = np.arange(len(self.problem.xy))[None]
            return Neighbourhoods(everything, np.array([len(xy)]), np.arange(len(xy)))
        return nearest_sets(self.trees, self.search, xy, left_out)

    def find_apart(
        self, xy: Floats, own: Ints, radii: Floats
    ) -> tuple[KrigingData, Neighbourhoods]:
        """Return neighbourhoods of samples, without them and the samples within these radii.

        Under the smooth and the global search, each one gets what a patch in such a gap would.
        """
        if self.search.search == "nearest":
            return self.problem, nearest_sets(self.trees, self.search, xy, own, radii)
        if self._patches is not None:
            groups = self._patches.groups
        else:
            groups = [FarFieldTree(layer, self._averaging) for layer in _by_variable(self.problem)]
        problem = replace(groups[0].problem if self._averaging else self.problem, local=True)
        own = own if self.pools is None else self.pools.pool_of[own]
        members = groups[0].beyond(xy, radii, own, self._size)
        served = np.flatnonzero(members[:, 0] >= 0)
        for secondary in groups[1:]:
            found = secondary.covering(xy, np.full(xy.shape, problem.tolerance), self._size)
            found = np.where(found < 0, -1, found + groups[0].tree.count)
            members = np.sort(np.hstack([members, found]), axis=1)[:, ::-1]
        members, ones = members[served], np.ones(len(served), dtype=int)
        return problem, Neighbourhoods(members, ones, served, widths=(members >= 0).sum(axis=1))

    def on_samples(self, weights: Floats) -> Floats:
        """Turn the weights of sites into those of samples."""
        if self._patches is not None and self._averaging:
            weights = self._patches.groups[0].on_samples(weights)
        return weights if self.pools is None else weights[self.pools.pool_of] * self.pools.shares


def _by_variable(problem: KrigingData) -> list[KrigingData]:
    if problem.variable is None:
        return [problem]
    first, alone = int(np.sum(problem.variable == 0)), replace(problem, variable=None)
    return [alone.subset(slice(first)), alone.subset(slice(first, None))]


class Coverage:
    """Tells where `smooth` and `global` have enough samples nearby, in plain metres."""

    def __init__(self, xy: Floats, search: Search) -> None:
        self._least = search.min_neighbors or 1
        self._radius = (search.radius or np.inf) * (1 + 1e-12)
        limited = search.search != "nearest" and (search.radius or self._least >= len(xy))
        self._tree = build_tree(xy) if limited else None

    def enough(self, xy: Floats, leaving_out: bool = False) -> Bools:
        """Say for each target whether it gets an estimate."""
        if self._tree is None:
            return np.ones(len(xy), dtype=bool)
        rank = [self._least + leaving_out]
        distance = self._tree.query(xy, rank, distance_upper_bound=self._radius)[0]
        enough: Bools = np.isfinite(distance[:, 0])
        return enough
