"""The smooth search in more than two coordinates, where the plane's patches cannot serve.

Balls cover the space, and each holds a patch's worth of samples. A place is served by the ball in
which it lies deepest, and by those that come close to that, with weights that sum to one (a
partition of unity; Wendland 2004). Beside a gap, or among noisy samples, a patch also gets means of
all the other samples.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..arrays.stacks import squared_lengths
from ..solver.data import KrigingData
from ..solver.member_sets import MemberSets, widened
from .balls import Balls
from .cuts import Cuts
from .far_field import FarFieldTree
from .hierarchy import BoxHierarchy
from .nearest import nearest_sets
from .neighbourhood import Neighbourhood
from .queries import Window
from .trees import build_tree, stack_members

# Accuracy (benchmarks/barriers.py) sets all of these but the last.
# Every sample is in the core of a ball. So a ball has a share at a sample only within a depth of
# core² + overlap, its patch holds those samples, and the blend is exact at them. Patches beside a
# gap differ more, and need the wide overlap to show no edge.
_CORE, _NARROW, _WIDE = 0.6, 0.2, 0.5
_WITH_GROUPS = 1.6  # the size of a patch that has them, in usual ones
# Around a sample, a tenth of a patch reaches 0.32 of its radius if samples are spread evenly, 0.22
# beside a straight shore, and 0.1 on a line.
_CLUMPED = 0.17
_NOISY = 0.25  # of the error variance: the field's roughness between neighbouring samples
_NEAREST = 0.7  # of a ball's radius: groups look no larger than they would from this far
_BALLS_AT_ONCE = 2048  # speed


class BallPatches(Neighbourhood):
    """Covers samples and `probes`, which give gaps patches of their own, with balls."""

    def __init__(self, data: KrigingData, probes: Floats, size: int, averaging: bool) -> None:
        self.sites, self._size = replace(data, local=True), size
        variables = self.sites.by_variable()
        self._trees = [build_tree(variable.xy) for variable in variables]
        crowded = [tree for tree in self._trees if tree.n > size]
        self._balls = balls = Balls(
            np.concatenate([data.xy, probes]),
            lambda centre: min(float(tree.query(centre, [size])[0][0]) for tree in crowded),
            _CORE,
        )
        nearest = [_nearest(tree, balls.centres, size) for tree in self._trees]
        grouped = [_need_groups(v, t, *near) for v, t, near in zip(variables, self._trees, nearest)]
        self._overlaps = np.where(np.any(grouped, axis=0), _WIDE, _NARROW)
        self._means: FarFieldTree | None = None
        columns = []
        for variable, (_, members), needed in zip(variables, nearest, grouped):
            if needed.any():
                far_field = FarFieldTree(variable, BoxHierarchy(variable.xy), averaging, True)
                members = self._with_groups(members, np.flatnonzero(needed), far_field)
                if averaging:
                    self._means, self.sites = far_field, far_field.data
            columns.append(members)
        self._members = np.sort(stack_members(columns, self._trees), axis=1)[:, ::-1]
        widths = (self._members >= 0).sum(axis=1)
        # Rounded up, so that many patches can be solved in one stack.
        self._widths = np.minimum(widths + -widths % 8, self._members.shape[1])

    def _with_groups(self, members: Ints, balls: Ints, far_field: FarFieldTree) -> Ints:
        """Replace the nearest samples of some balls by groups that hold all samples."""
        reach = self._balls.radii * np.sqrt(_CORE**2 + self._overlaps)
        size = round(_WITH_GROUPS * self._size)
        for start in range(0, len(balls), _BALLS_AT_ONCE):
            part = balls[start : start + _BALLS_AT_ONCE]
            sites = _covering(far_field, self._balls.centres[part], reach[part], size)
            members = widened(members, sites.shape[1])
            members[part] = widened(sites, members.shape[1])
        return members

    def find(self, xy: Floats) -> MemberSets:
        balls, targets, shares = self._balls.shares(xy, self._overlaps)
        starts = np.flatnonzero(np.diff(balls, prepend=-1))
        counts, used = np.diff(starts, append=len(balls)), balls[starts]
        return MemberSets(self._members[used], counts, targets, shares, self._widths[used])

    def find_without(
        self, xy: Floats, own: Ints, radii: Floats | None
    ) -> tuple[KrigingData, MemberSets]:
        return self.sites, nearest_sets(self._trees, Window(self._size), xy, own, radii)

    def site_trees(self) -> list[cKDTree]:
        return self._trees

    def on_samples(self, weights: Floats) -> Floats:
        return weights if self._means is None else self._means.on_samples(weights)


def _covering(far_field: FarFieldTree, centres: Floats, radii: Floats, size: int) -> Ints:
    """Return about `size` sites for each ball, then -1s. Every sample in a ball stands singly."""

    def distance(nodes: Ints, rows: Ints) -> Floats:
        centre = centres.take(rows, axis=0)
        low, high = far_field.low.take(nodes, axis=0), far_field.high.take(nodes, axis=0)
        return np.sqrt(squared_lengths(np.clip(centre, low, high) - centre))

    def apparent_size(nodes: Ints, rows: Ints) -> Floats:
        far = distance(nodes, rows) + _NEAREST * radii[rows]
        return np.asarray(far_field.radii(nodes) / far**3)

    cuts = Cuts(far_field.tree, len(centres))
    cuts.split_all(lambda nodes, rows: distance(nodes, rows) <= radii[rows])
    cuts.split_best(apparent_size, np.maximum(size, cuts.counts + size // 4))
    return far_field.sites_for(cuts.nodes)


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
