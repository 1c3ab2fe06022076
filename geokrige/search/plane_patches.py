"""The smooth search: overlapping patches that depend on the samples alone.

A piece of the plane with the samples around it is a patch. It holds every sample under its weight,
so the blend of patches is exact at samples. Among samples it is filled up with the next nearest,
and beside a gap or at the edge with groups of all the others.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..choices import WINDOW_SAMPLES
from ..runtime.cancelling import checkpoint
from ..runtime.threads import side_by_side, threaded_map
from ..solver.data import KrigingData
from ..solver.member_sets import MemberSets, widened
from ..variogram.model import is_smooth
from .gaps import Outline, hole_sizes, is_lopsided, is_thin, lie_on_lines
from .neighbourhood import MovingWindow, Neighbourhood
from .pieces import MIDDLE, NARROW, WIDE, Pieces
from .plane_far_field import PlaneFarField, sets_across_gaps
from .queries import Window
from .tally import Tally
from .trees import build_tree, stack_members

_NEAR_SHARE = 0.8  # the most of a patch's samples that may lie under it
# Holes, in spacings of the samples. Random samples hardly ever have one that counts as a gap.
_GAP, _OPEN_GAP = 1.8, 6.0
_PROBES = 0.45 * np.mgrid[-1:2, -1:2].reshape(2, -1).T  # where to look for holes, in sides
_CORNERS = [0, 2, 6, 8]
_MANY_SAMPLES = 50_000  # from here on, a compact tree takes noticeably longer to build
_PATCHES_AT_ONCE, _PATCHES_IN_TASK, _FEW_PATCHES = 4096, 256, 2048


class _Kind(NamedTuple):
    overlap: float
    size: int  # what the number of groups goes by; 0 for the nearest samples
    means: bool = True


_AMONG_SAMPLES, _AT_EDGE, _ON_LINES, _BESIDE_GAP, _IN_OPEN_GAP = range(5)


def _kinds(size: int, rough: bool) -> list[_Kind]:
    """Describe those patches. The more that neighbours differ, the wider their overlap must be."""
    # Under a rough model, near samples screen far ones well.
    lesser = round(0.7 * size) if rough else size
    return [
        _Kind(NARROW, 0),
        _Kind(MIDDLE, lesser, means=False),  # the far samples only have to show the mean
        _Kind(MIDDLE, lesser),  # groups stand for a line much better than for a shore
        _Kind(WIDE, size),
        _Kind(MIDDLE, max(min(3 * size, 320), size)),  # it faces a long shore
    ]


class _Survey(NamedTuple):
    members: Ints
    kinds: Ints
    filled: Bools  # whether groups have replaced the nearest samples, where they must


def _with_rows(members: Ints, rows: Ints, found: Ints) -> Ints:
    """Replace some rows, in place unless they need more room."""
    if found.shape[1] > members.shape[1]:
        members = widened(members, found.shape[1])
    members[rows] = -1
    members[rows, : found.shape[1]] = found
    return members


class PlanePatches(Neighbourhood):
    """Covers the plane with patches of about `size` sites for each variable."""

    def __init__(
        self, data: KrigingData, outline: Outline, size: int, workers: int, averaging: bool
    ) -> None:
        variables = replace(data, local=True).by_variable()
        self._averaging = averaging
        self._outline, self._size = outline, size
        self._kinds = _kinds(size, not any(map(is_smooth, variables[0].covariance.structures)))
        self._overlaps = np.array([kind.overlap for kind in self._kinds])
        groupings = (partial(PlaneFarField, data, averaging) for data in variables)
        cutting = partial(self._cut_up, variables)
        self.groups: list[PlaneFarField] = side_by_side(cutting, *groupings, workers=workers)[1:]
        self.sites = self.groups[0].data if averaging else replace(data, local=True)
        self._prepared = None
        if len(self.pieces.levels) <= _FEW_PATCHES:
            self._prepared = self._prepare(workers)

    def _cut_up(self, variables: list[KrigingData]) -> None:
        self.trees = [build_tree(data.xy, len(data.xy) < _MANY_SAMPLES) for data in variables]
        near = max(2, round(self._size * _NEAR_SHARE))
        densest = max(self.trees, key=lambda tree: int(tree.n))
        probes = densest.data[:: max(1, densest.n // 256)]
        disc = float(np.median(densest.query(probes, [min(near, densest.n)])[0]))
        self._on_lines = lie_on_lines(densest, probes)
        self._tallies, self._typical_radius = list(map(Tally, self.trees)), disc / _NEAR_SHARE**0.5
        self.pieces = Pieces(self._tallies, near, disc, MIDDLE if self._on_lines else WIDE)

    def _prepare(self, workers: int) -> _Survey:
        """Fill all patches within the samples' extent. A few for each tile would take longer."""
        patches = np.arange(len(self.pieces.levels))
        members, kinds, _ = self._survey(patches)
        centres, sides = self.pieces.rectangles(patches)
        # A little more, since a map's bounds are rounded outwards.
        within = self._outline.meets(centres, sides * (0.55 + self._overlaps.take(kinds))[:, None])
        rows = np.flatnonzero(within & (kinds != _AMONG_SAMPLES))
        parts = np.array_split(rows[np.argsort(kinds[rows])], 1 + len(rows) // _PATCHES_IN_TASK)
        filled = threaded_map(lambda p: self._filled(p, members[p], kinds[p]), parts, workers)
        for part, found in zip(parts, list(filled)):
            members = _with_rows(members, part, found)
        return _Survey(members, kinds, within)

    def find(self, xy: Floats) -> MemberSets:
        """Return the patches over some targets, with weights that sum to one at each."""
        unit = self.pieces.in_root(xy)
        patches = self.pieces.around(unit)
        if self._prepared is None:
            parts = np.array_split(patches, -(-len(patches) // _PATCHES_AT_ONCE))
            members, kinds, filled = map(np.concatenate, zip(*map(self._survey, parts)))
        else:
            members, kinds, filled = (array[patches] for array in self._prepared)
        counts, targets, shares = self.pieces.share_out(patches, self._overlaps.take(kinds), unit)
        used = counts > 0
        kinds = np.where(filled, _AMONG_SAMPLES, kinds)
        members = self._filled(patches[used], members[used], kinds[used])
        widths = (members >= 0).sum(axis=1)
        return MemberSets(members[:, : widths.max()], counts[used], targets, shares, widths)

    def find_without(
        self, xy: Floats, own: Ints, radii: Floats | None
    ) -> tuple[KrigingData, MemberSets]:
        radii = np.zeros(len(xy)) if radii is None else radii
        return self.sites, sets_across_gaps(self.groups, xy, own, radii, self._size)

    def site_trees(self) -> list[cKDTree]:
        return self.trees

    def for_scattered_targets(self) -> Neighbourhood:
        return MovingWindow(self.sites, Window(WINDOW_SAMPLES), self.trees)

    def on_samples(self, weights: Floats) -> Floats:
        return self.groups[0].on_samples(weights) if self._averaging else weights

    def _survey(self, patches: Ints) -> _Survey:
        """Find the patches' nearest samples, and their kinds."""
        count, filled = len(patches), np.zeros(len(patches), dtype=bool)
        if self._on_lines:
            return _Survey(np.full((count, 1), -1), np.full(count, _ON_LINES), filled)
        centres, sides = self.pieces.rectangles(patches)
        probes = sides[:, None] * _PROBES
        near_edge = self._outline.is_left_by(centres[:, None] + 2 * probes[:, _CORNERS])
        outer = np.flatnonzero(near_edge)
        at = centres[outer, None]
        probes[outer] = self._outline.clip(at + probes[outer]) - at
        # To begin with, the patches that lie wholly beyond the samples' extent.
        beyond = np.abs(probes[outer]) > sides[outer, None] * (0.5 + WIDE)
        beside_gap, lopsided = np.zeros((2, count), dtype=bool)
        beside_gap[outer] = (beyond[..., 0] | beyond[..., 1]).all(axis=1)
        holes, nearest = np.zeros(count), []
        for tree, tally in zip(self.trees, self._tallies):
            checkpoint()
            found = tally.nearest(centres, min(self._size, tree.n), self._typical_radius)
            nearest.append(found)
            if tree.n <= self._size:
                continue
            offsets = tree.data.take(found, axis=0)
            offsets.view(complex)[..., 0] -= centres[:, :1] + 1j * centres[:, 1:]
            holes = np.maximum(holes, hole_sizes(offsets, probes))
            beside_gap |= is_thin(offsets)
            lopsided |= is_lopsided(offsets)
        beside_gap |= (holes > _GAP) | lopsided & ~near_edge
        tests = [holes > _OPEN_GAP, beside_gap, lopsided]
        kinds = np.select(tests, [_IN_OPEN_GAP, _BESIDE_GAP, _AT_EDGE], _AMONG_SAMPLES)
        return _Survey(stack_members(nearest, self.trees), kinds, filled)

    def _filled(self, patches: Ints, nearest: Ints, kinds: Ints) -> Ints:
        """Replace the nearest samples by groups in the patches that need them."""
        members = nearest
        for index, (overlap, size, means) in enumerate(self._kinds):
            rows = np.flatnonzero(kinds == index)
            for start in range(0, len(rows) if size else 0, _PATCHES_AT_ONCE):
                part = rows[start : start + _PATCHES_AT_ONCE]
                centres, sides = self.pieces.rectangles(patches[part])
                window = centres, sides * (0.5 + overlap), size, means
                found = stack_members([each.covering(*window) for each in self.groups], self.trees)
                members = _with_rows(members, part, np.sort(found, axis=1)[:, ::-1])
        return members
