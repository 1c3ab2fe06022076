"""The three searches behind one face."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import GeokrigeError
from ..options.choices import MAX_GLOBAL_SAMPLES
from ..options.search import Search
from ..solver.neighbourhoods import Neighbourhoods
from .nearest import nearest_sets
from .patches import PATCH_SAMPLES, Patches
from .trees import build_tree

ONE_PATCH_SAMPLES = 300
_SMALLEST_PATCH = 8


def check_size(search: Search, count: int) -> None:
    """Refuse a global system that would not fit in memory."""
    if search.search == "global" and count > MAX_GLOBAL_SAMPLES:
        raise GeokrigeError(
            f"`search` global takes at most {MAX_GLOBAL_SAMPLES:,} samples; {count:,} would need "
            f"{count**2 * 8 / 1e9:,.0f} GB. Use `search` smooth, which gives nearly the same map."
        )


class Searcher:
    """Finds neighbourhoods among the samples of one or two variables."""

    def __init__(self, xy_by_variable: list[Floats], search: Search, workers: int) -> None:
        self.search = search
        self.total = sum(len(xy) for xy in xy_by_variable)
        one_patch = self.total <= (search.neighbors or ONE_PATCH_SAMPLES)
        self.uses_all = search.search == "global" or (search.search == "smooth" and one_patch)
        self.trees = [] if self.uses_all else [build_tree(xy) for xy in xy_by_variable]
        self._patches = None
        if search.search == "smooth" and not self.uses_all:
            size = max(search.neighbors or PATCH_SAMPLES, _SMALLEST_PATCH)
            self._patches = Patches(self.trees, size, workers)

    def find(self, xy: Floats, left_out: Ints | None = None) -> Neighbourhoods:
        """Return the targets' neighbourhoods. Only `nearest` omits the left-out samples."""
        if self._patches is not None:
            return self._patches.find(xy)
        if self.uses_all:
            everything = np.arange(self.total)[None]
            return Neighbourhoods(everything, np.array([len(xy)]), np.arange(len(xy)))
        return nearest_sets(self.trees, self.search, xy, left_out)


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
