"""The smooth search on the plane: overlapping patches that depend on the samples alone.

Each leaf of a `Partition` has one kriging system, and the result at x is a partition of unity
(Wendland 2004), for the variance as for the estimate:

    estimate(x) = sum(w_p(x) estimate_p(x)),  with sum(w_p(x)) = 1

A patch holds every sample at which its weight w is positive, so the blend is exact at samples. Its
other sites are the next nearest samples or, beside a gap or an edge, a far field. The rules for
that are our own.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..choices import WINDOW_SAMPLES
from ..runtime.cancelling import checkpoint
from ..runtime.threads import side_by_side, threaded_map
from ..solver.data import KrigingData
from ..solver.member_sets import MemberSets, padding_last, replace_rows
from ..variogram.model import is_smooth
from .domain import SampleExtent
from .gaps import hole_sizes, is_lopsided, is_thin, lie_on_lines
from .neighbourhood import MovingWindow, Neighbourhood
from .partition import MIDDLE, NARROW, WIDE, Partition
from .plane_far_field import PlaneFarField, sets_across_gaps
from .tally import Tally
from .trees import Window, build_tree, pieces, stack_members

# Accuracy; benchmarks/seams.py measures the gap to global kriging, and the steps between patches.
_NEAR_SHARE = 0.8  # the most of a patch's samples that may lie under it
# Holes, in spacings of the samples. Random samples hardly ever have one that counts as a gap.
_GAP, _OPEN_GAP = 1.8, 6.0
_TEST_POINTS = 0.45 * np.mgrid[-1:2, -1:2].reshape(2, -1).T  # where to look for holes, in sides
_CORNERS = [0, 2, 6, 8]  # of those points
_ROUGH_SIZE = 0.7  # of a far field under a rough model, where near samples screen far ones well
_OPEN_GAP_SIZE, _OPEN_GAP_SITES = 3, 320  # of one in an open gap: in patch sizes, and at most
# Speed.
_MANY_SAMPLES = 50_000  # from here on, a compact tree takes noticeably longer to build
_PATCHES_AT_ONCE, _PATCHES_IN_TASK, _FEW_PATCHES = 4096, 256, 2048


class _PatchKind(NamedTuple):
    overlap: float
    size: int  # that the far field is scaled to; 0 for the nearest samples instead
    means: bool = True


_AMONG_SAMPLES, _AT_EDGE, _ON_LINES, _BESIDE_GAP, _IN_OPEN_GAP = range(5)


def _kinds(size: int, rough: bool) -> list[_PatchKind]:
    """Return those kinds. The more that neighbouring patches differ, the more they overlap."""
    lesser = round(_ROUGH_SIZE * size) if rough else size
    return [
        _PatchKind(NARROW, 0),
        _PatchKind(MIDDLE, lesser, means=False),  # the far samples only have to show the mean
        _PatchKind(MIDDLE, lesser),  # a line needs fewer groups than the edge of a gap
        _PatchKind(WIDE, size),
        _PatchKind(MIDDLE, max(min(_OPEN_GAP_SIZE * size, _OPEN_GAP_SITES), size)),
    ]


class _Patches(NamedTuple):
    members: Ints
    kinds: Ints
    complete: Bools  # whether the members are final, with any far field


class PlanePatches(Neighbourhood):
    """Covers the plane with patches of about `size` sites for each variable."""

    def __init__(
        self, data: KrigingData, extent: SampleExtent, size: int, workers: int, averaging: bool
    ) -> None:
        variables = replace(data, local=True).by_variable()
        self._averaging = averaging
        self._extent, self._size = extent, size
        self._kinds = _kinds(size, not any(map(is_smooth, variables[0].covariance.structures)))
        self._overlaps = np.array([kind.overlap for kind in self._kinds])
        builders = (partial(PlaneFarField, data, averaging) for data in variables)
        dividing = partial(self._divide, variables)
        built = side_by_side(dividing, *builders, workers=workers)
        self.far_fields: list[PlaneFarField] = built[1:]
        self.sites = self.far_fields[0].data if averaging else replace(data, local=True)
        self._prepared = None
        if len(self.partition.levels) <= _FEW_PATCHES:
            self._prepared = self._prepare(workers)

    def _divide(self, variables: list[KrigingData]) -> None:
        self.trees = [build_tree(data.xy, len(data.xy) < _MANY_SAMPLES) for data in variables]
        capacity = max(2, round(self._size * _NEAR_SHARE))
        densest = max(self.trees, key=lambda tree: int(tree.n))
        some_samples = densest.data[:: max(1, densest.n // 256)]
        disc = float(np.median(densest.query(some_samples, [min(capacity, densest.n)])[0]))
        self._on_lines = lie_on_lines(densest, some_samples)
        self._tallies, self._typical_radius = list(map(Tally, self.trees)), disc / _NEAR_SHARE**0.5
        widest = MIDDLE if self._on_lines else WIDE
        self.partition = Partition(self._tallies, capacity, disc, widest)

    def _prepare(self, workers: int) -> _Patches:
        """Complete all patches in the extent at once. It saves 15% for 10,000 clustered samples."""
        patches = np.arange(len(self.partition.levels))
        members, kinds, _ = self._classify(patches)
        centres, sides = self.partition.rectangles(patches)
        # A little more, since a map's bounds are rounded outwards.
        within = self._extent.meets(centres, sides * (0.55 + self._overlaps.take(kinds))[:, None])
        rows = np.flatnonzero(within & (kinds != _AMONG_SAMPLES))
        parts = np.array_split(rows[np.argsort(kinds[rows])], 1 + len(rows) // _PATCHES_IN_TASK)
        filled = threaded_map(
            lambda p: self._with_far_fields(p, members[p], kinds[p]), parts, workers
        )
        for part, sites in zip(parts, list(filled)):
            members = replace_rows(members, part, sites)
        return _Patches(members, kinds, within)

    def find(self, xy: Floats) -> MemberSets:
        """Return the patches over some targets, with weights that sum to one at each."""
        unit = self.partition.in_root(xy)
        patches = self.partition.leaves_near(unit)
        if self._prepared is None:
            parts = np.array_split(patches, -(-len(patches) // _PATCHES_AT_ONCE))
            members, kinds, complete = map(np.concatenate, zip(*map(self._classify, parts)))
        else:
            members, kinds, complete = (array[patches] for array in self._prepared)
        counts, targets, shares = self.partition.shares(patches, self._overlaps.take(kinds), unit)
        used = counts > 0
        kinds = np.where(complete, _AMONG_SAMPLES, kinds)
        members = self._with_far_fields(patches[used], members[used], kinds[used])
        return MemberSets(members, counts[used], targets, shares)

    def find_without(
        self, xy: Floats, own: Ints, radii: Floats | None
    ) -> tuple[KrigingData, MemberSets]:
        radii = np.zeros(len(xy)) if radii is None else radii
        return self.sites, sets_across_gaps(self.far_fields, xy, own, radii, self._size)

    def for_scattered_targets(self) -> Neighbourhood:
        return MovingWindow(self.sites, Window(WINDOW_SAMPLES), self.trees)

    def on_samples(self, weights: Floats) -> Floats:
        return self.far_fields[0].on_samples(weights) if self._averaging else weights

    def _classify(self, patches: Ints) -> _Patches:
        """Find the patches' nearest samples, and their kinds."""
        count, complete = len(patches), np.zeros(len(patches), dtype=bool)
        if self._on_lines:
            return _Patches(np.full((count, 1), -1), np.full(count, _ON_LINES), complete)
        centres, sides = self.partition.rectangles(patches)
        test_points = sides[:, None] * _TEST_POINTS
        near_edge = self._extent.is_left_by(centres[:, None] + 2 * test_points[:, _CORNERS])
        outer = np.flatnonzero(near_edge)
        at = centres[outer, None]
        test_points[outer] = self._extent.clip(at + test_points[outer]) - at
        # To begin with, the patches that lie wholly beyond the samples' extent.
        beyond = np.abs(test_points[outer]) > sides[outer, None] * (0.5 + WIDE)
        beside_gap, lopsided = np.zeros((2, count), dtype=bool)
        beside_gap[outer] = (beyond[..., 0] | beyond[..., 1]).all(axis=1)
        holes, nearest = np.zeros(count), []
        for tree, tally in zip(self.trees, self._tallies):
            checkpoint()
            indices = tally.nearest(centres, min(self._size, tree.n), self._typical_radius)
            nearest.append(indices)
            if tree.n <= self._size:
                continue
            offsets = tree.data.take(indices, axis=0)
            offsets.view(complex)[..., 0] -= centres[:, :1] + 1j * centres[:, 1:]
            holes = np.maximum(holes, hole_sizes(offsets, test_points))
            beside_gap |= is_thin(offsets)
            lopsided |= is_lopsided(offsets)
        beside_gap |= (holes > _GAP) | lopsided & ~near_edge
        tests = [holes > _OPEN_GAP, beside_gap, lopsided]
        kinds = np.select(tests, [_IN_OPEN_GAP, _BESIDE_GAP, _AT_EDGE], _AMONG_SAMPLES)
        return _Patches(stack_members(nearest, self.trees), kinds, complete)

    def _with_far_fields(self, patches: Ints, members: Ints, kinds: Ints) -> Ints:
        """Return the members, with a far field for the nearest samples where the kind needs it."""
        for index, (overlap, size, means) in enumerate(self._kinds):
            for part in pieces(np.flatnonzero((kinds == index) & (size > 0)), _PATCHES_AT_ONCE):
                centres, sides = self.partition.rectangles(patches[part])
                window = centres, sides * (0.5 + overlap), size, means
                sites = [each.covering(*window) for each in self.far_fields]
                joined = padding_last(stack_members(sites, self.trees))
                members = replace_rows(members, part, joined)
        return members
