"""The smooth search in more than two coordinates: on the globe, and around barriers.

Overlapping balls cover the samples, and each has one kriging system, of the samples nearest to its
centre. The result at x is a partition of unity (Wendland 2004):

    estimate(x) = sum(w_b(x) estimate_b(x)),  with sum(w_b(x)) = 1

`balls.py` gives the weights w. Beside a gap, or among noisy samples, a patch also gets means of all
the other samples. The rules for that are our own.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints, squared_lengths
from ..solver.data import KrigingData
from ..solver.member_sets import MemberSets, padding_last, replace_rows
from .balls import Balls
from .far_field import FarFieldTree, TreeCuts
from .hierarchy import BoxHierarchy
from .nearest import nearest_sets
from .neighbourhood import Neighbourhood, variable_trees
from .trees import Window, pieces, stack_members

# Accuracy, all but the last; tests/metrics/test_patches.py bounds the gap to global kriging.
# Every sample is in the core of a ball. So a ball has weight at a sample only within a relative
# squared distance of core² + overlap, its patch holds those samples, and the blend is exact at
# them. Patches beside a gap differ more, and need the wide overlap to show no edge.
_CORE, _NARROW, _WIDE = 0.6, 0.2, 0.5
_FAR_FIELD_SIZE = 1.6  # of a patch that has a far field, in usual patch sizes
# Around a sample, a tenth of a patch reaches 0.32 of its radius if samples lie evenly, 0.22
# beside a straight shore, and 0.1 on a line. Under this, the samples are clustered.
_CLUSTERED = 0.17
_NOISY = 0.25  # samples are, if the field's roughness between them is under this share of the noise
_ADDED_DISTANCE = 0.7  # in radii of the ball: keeps the nearest groups from taking every split
_BALLS_AT_ONCE = 2048  # speed


class BallPatches(Neighbourhood):
    """Patches in balls around the samples, and around `cover_points`, so that gaps have some."""

    def __init__(self, data: KrigingData, cover_points: Floats, size: int, averaging: bool) -> None:
        self.sites, self._size = replace(data, local=True), size
        variables, self.trees = self.sites.by_variable(), variable_trees(data)
        crowded = [tree for tree in self.trees if tree.n > size]
        self._balls = balls = Balls(
            np.concatenate([data.xy, cover_points]),
            lambda centre: min(float(tree.query(centre, [size])[0][0]) for tree in crowded),
            _CORE,
        )
        nearest = [_nearest(tree, balls.centres, size) for tree in self.trees]
        needs = [_need_far_field(v, t, *n) for v, t, n in zip(variables, self.trees, nearest)]
        self._overlaps = np.where(np.any(needs, axis=0), _WIDE, _NARROW)
        self._means: FarFieldTree | None = None
        columns = []
        for variable, (_, members), needed in zip(variables, nearest, needs):
            if needed.any():
                far_field = FarFieldTree(variable, BoxHierarchy(variable.xy), averaging, True)
                members = self._with_far_field(members, np.flatnonzero(needed), far_field)
                if averaging:
                    self._means, self.sites = far_field, far_field.data
            columns.append(members)
        self._members = padding_last(stack_members(columns, self.trees))

    def _with_far_field(self, members: Ints, balls: Ints, far_field: FarFieldTree) -> Ints:
        """Replace the nearest samples of some balls by groups that hold all samples."""
        reach = self._balls.radii * np.sqrt(_CORE**2 + self._overlaps)
        size = round(_FAR_FIELD_SIZE * self._size)
        for part in pieces(balls, _BALLS_AT_ONCE):
            sites = _covering(far_field, self._balls.centres[part], reach[part], size)
            members = replace_rows(members, part, sites)
        return members

    def find(self, xy: Floats) -> MemberSets:
        balls, targets, shares = self._balls.shares(xy, self._overlaps)
        starts = np.flatnonzero(np.diff(balls, prepend=-1))
        counts, used = np.diff(starts, append=len(balls)), balls[starts]
        return MemberSets(self._members[used], counts, targets, shares)

    def find_without(
        self, xy: Floats, own: Ints, radii: Floats | None
    ) -> tuple[KrigingData, MemberSets]:
        return self.sites, nearest_sets(self.trees, Window(self._size), xy, own, radii)

    def on_samples(self, weights: Floats) -> Floats:
        return weights if self._means is None else self._means.on_samples(weights)


def _covering(far_field: FarFieldTree, centres: Floats, radii: Floats, size: int) -> Ints:
    """Return about `size` sites for each ball: each sample in it, and groups of the others."""

    def distance(nodes: Ints, rows: Ints) -> Floats:
        return np.sqrt(squared_lengths(far_field.to_box(nodes, centres.take(rows, axis=0))))

    def apparent_size(nodes: Ints, rows: Ints) -> Floats:
        far = distance(nodes, rows) + _ADDED_DISTANCE * radii[rows]
        return np.asarray(far_field.radii(nodes) / far**3)

    cuts = TreeCuts(far_field.tree, len(centres))
    cuts.split_all(lambda nodes, rows: distance(nodes, rows) <= radii[rows])
    cuts.split_best(apparent_size, np.maximum(size, cuts.counts + size // 4))
    return far_field.sites_for(cuts.nodes)


def _nearest(tree: cKDTree, centres: Floats, size: int) -> tuple[Floats, Ints]:
    """Return the distance to the last of each centre's nearest samples, and those samples."""
    distances, nearest = tree.query(centres, list(range(1, min(size, tree.n) + 1)))
    return distances[:, -1].copy(), nearest


def _need_far_field(samples: KrigingData, tree: cKDTree, radii: Floats, nearest: Ints) -> Bools:
    """Say for which balls the nearest samples do not screen the others.

    They may be clustered, on a line or at the edge of a gap. Or noise may hide the field's detail.
    """
    if nearest.shape[1] == tree.n:
        return np.zeros(len(radii), dtype=bool)
    spacing = tree.query(tree.data, [1 + math.ceil(nearest.shape[1] / 10)])[0][:, 0]
    clustered = np.quantile(spacing[nearest], 0.25, axis=1) < _CLUSTERED * radii
    roughness = samples.covariance.misfit(radii * math.sqrt(math.pi / nearest.shape[1]))
    return np.asarray(clustered | (roughness < _NOISY * np.median(samples.errors())))
