"""Choose the far field of a patch on the plane: which groups of samples become its sites.

Beside a gap, the nearest samples would all come from one cluster or one survey line. So the patch
takes a cut through the tree of all samples, and refines it in three stages. With r the radius of a
group and d its distance:

    1. Split the groups of greatest r / d², and weigh them by a trial ordinary kriging.
    2. Split until every sample under the patch is a site of its own.
    3. Split the groups of greatest weight x sqrt(semivariance(r)), until there are enough.

The trial gives weight to the edges of a gap, and not to what they screen. The method is our own.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints, squared_lengths
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.linalg import PANEL
from ..solver.member_sets import MemberSets, padding_last
from ..solver.system import KrigingSystems
from .far_field import FarFieldTree, TreeCuts
from .hierarchy import Hierarchy
from .trees import pieces

# Accuracy, all but the last. They are empirical, not derived. benchmarks/seams.py measures the gap
# to global kriging, and tests/search/test_far_field.py bounds it.
# In patch sizes: the groups in stage 1, the fewest that stage 3 adds, and the fewest in the end.
_TRIAL, _ADDED, _FEWEST = 0.8, 0.4, 1.4
_NEARLY_ALL = 2 / 3  # a patch with this share of the samples takes all, and is then exact
_SIZE_STEP = 0.2  # in patch sizes; sizes are rounded, since equal systems are solved together
# In half sides of the patch: its centre, and a point well towards each corner.
_TRIAL_TARGETS = 0.7 * np.array([[0, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]])
_TRIAL_NUGGET = 1e-7  # keeps rounding out of the weights of very smooth models
# Added to d, in half widths of the patch. In stage 1 it keeps the groups at the centre from taking
# every split. In `affinity` it only keeps a group at the centre from an infinite weight.
_ADDED_FOR_SIZE, _ADDED_FOR_AFFINITY = 0.7, 0.1
_TIE_BREAK = 0.01  # d includes this share of the distance to the mean, as boxes tie on a lattice
_GAP_PATCH = 0.25  # of a left-out disc's radius: the half side of the patch at its centre
_RAGGED_EDGE = 0.125  # of that radius: smaller groups are kept or left out whole
_TRIAL_ELEMENTS = 2**20  # speed: of the matrices that are solved at once


class PlaneFarField(FarFieldTree):
    """Chooses the groups for rectangles and points on the plane."""

    def __init__(self, data: KrigingData, averaging: bool) -> None:
        super().__init__(data, Hierarchy(data.xy), averaging, by_errors=data.noise is not None)

    def covering(self, centres: Floats, half_sides: Floats, size: int, means: bool = True) -> Ints:
        """Return the members for rectangles with these half sides. Each sample in one is a site.

        Without `means`, a group is represented by one of its samples.
        """
        geometry = _GroupGeometry(self, centres, half_sides)
        cuts = TreeCuts(self.tree, len(centres))
        self._weigh_by_trial(cuts, geometry, size)
        cuts.split_all(geometry.touches)
        return self._finished(cuts, geometry, size, means)

    def beyond(self, centres: Floats, radii: Floats, own: Ints, size: int) -> Ints:
        """Return the members for points, without their `own` samples or any within their radii."""
        half_sides = np.column_stack([radii, radii]) * _GAP_PATCH + self.data.tolerance
        geometry = _GroupGeometry(self, centres, half_sides)

        def is_hidden(nodes: Ints, rows: Ints) -> Bools:
            sizes, radius = geometry.radii(nodes), radii.take(rows)
            margin = np.where(sizes > _RAGGED_EDGE * radius, 2 * sizes, 0.0)
            inside = geometry.to_centre(nodes, rows) + margin < radius
            return np.asarray(inside | (nodes == own.take(rows)))

        def is_mixed(nodes: Ints, rows: Ints) -> Bools:
            radius, point = radii.take(rows), self.data.xy[own.take(rows)]
            touches = squared_lengths(geometry.to_box(nodes, rows)) < radius**2
            holds_own = ((self.low[nodes] <= point) & (point <= self.high[nodes])).all(axis=1)
            return np.asarray(holds_own | touches & (geometry.radii(nodes) > _RAGGED_EDGE * radius))

        cuts = TreeCuts(self.tree, len(centres), is_hidden)
        cuts.split_all(is_mixed)
        self._weigh_by_trial(cuts, geometry, size)
        return self._finished(cuts, geometry, size)

    def _weigh_by_trial(self, cuts: TreeCuts, geometry: _GroupGeometry, size: int) -> None:
        """Do stage 1. A group's weight is the norm of its weights for the trial targets."""
        cuts.split_best(geometry.apparent_size, round(_TRIAL * size))
        nodes = cuts.nodes
        points = geometry.centres[:, None] + geometry.half_sides[:, None] * _TRIAL_TARGETS
        targets = IsotropicTargets(points.reshape(-1, 2))
        chosen = np.arange(len(targets.xy)).reshape(points.shape[:2])
        weights = np.zeros(nodes.shape)
        for rows in pieces(np.flatnonzero(cuts.counts), _TRIAL_ELEMENTS // nodes.shape[1] ** 2):
            sites = self.data.subset(nodes[rows].ravel())
            noise = sites.errors() + (_TRIAL_NUGGET - sites.covariance.nuggets[0, 0])
            ordinary = replace(sites, degree=0, external=None, noise=noise)
            members = np.arange(len(sites.xy)).reshape(len(rows), -1)
            systems = KrigingSystems(ordinary, np.where(nodes[rows] < 0, -1, members))
            by_target = systems.weights(slice(None), targets, chosen[rows])
            weights[rows] = np.sqrt((by_target * by_target).sum(axis=1))
        cuts.weigh(weights, geometry.affinity)

    def _finished(
        self, cuts: TreeCuts, geometry: _GroupGeometry, size: int, means: bool = True
    ) -> Ints:
        """Do stage 3, and return the members."""
        step = max(1, round(_SIZE_STEP * size))
        step = round(step / PANEL) * PANEL or step
        wanted = np.maximum(cuts.counts + round(_ADDED * size), round(_FEWEST * size))
        wanted = (wanted + step // 2) // step * step
        wanted[_NEARLY_ALL * self.tree.count <= wanted] = self.tree.count
        cuts.split_best(geometry.variation, wanted)
        return padding_last(self.sites_for(cuts.nodes, means))


class _GroupGeometry:
    """Sizes and distances of groups. Methods take nodes, and the rectangle to measure each from."""

    def __init__(self, tree: PlaneFarField, centres: Floats, half_sides: Floats) -> None:
        self._tree, self.centres, self.half_sides = tree, centres, half_sides
        self._widths, self.radii = half_sides[:, 0].copy(), tree.radii

    def to_box(self, nodes: Ints, rows: Ints) -> Floats:
        return self._tree.to_box(nodes, self.centres.take(rows, axis=0))

    def to_centre(self, nodes: Ints, rows: Ints) -> Floats:
        offsets = self._tree.data.xy.take(nodes, axis=0) - self.centres.take(rows, axis=0)
        return np.asarray(np.sqrt(squared_lengths(offsets)))

    def _distance(self, nodes: Ints, rows: Ints, added: float) -> Floats:
        distance = np.sqrt(squared_lengths(self.to_box(nodes, rows)))
        distance += _TIE_BREAK * self.to_centre(nodes, rows)
        return np.asarray(distance + added * self._widths.take(rows))

    def touches(self, nodes: Ints, rows: Ints) -> Bools:
        within = self.to_box(nodes, rows) <= self.half_sides.take(rows, axis=0)
        return np.asarray(within[:, 0] & within[:, 1])

    def apparent_size(self, nodes: Ints, rows: Ints) -> Floats:
        return np.asarray(self.radii(nodes) / self._distance(nodes, rows, _ADDED_FOR_SIZE) ** 2)

    def affinity(self, nodes: Ints, rows: Ints) -> Floats:
        """Return 1 / d⁶, by which two halves of a group share its weight.

        The nearer half screens the farther, so the power is high: at 1.5 times the distance, a half
        gets an eleventh as much.
        """
        squared = (self._widths.take(rows) / self._distance(nodes, rows, _ADDED_FOR_AFFINITY)) ** 2
        return np.asarray(squared * squared * squared)

    def variation(self, nodes: Ints, _rows: Ints) -> Floats:
        """Return the root of the semivariance at each group's radius, without the nugget."""
        variation = self._tree.data.covariance.variation(self.radii(nodes))
        return np.asarray(np.sqrt(np.maximum(variation, 0.0)))


def sets_across_gaps(
    far_fields: list[PlaneFarField], xy: Floats, own: Ints, radii: Floats, size: int
) -> MemberSets:
    """Return the members that would predict each sample, from across a gap of its radius."""
    primary = far_fields[0]
    members = primary.beyond(xy, radii, own, size)
    served = np.flatnonzero(members[:, 0] >= 0)
    for secondary in far_fields[1:]:
        others = secondary.covering(xy, np.full(xy.shape, primary.data.tolerance), size)
        others = np.where(others < 0, -1, others + primary.tree.count)
        members = padding_last(np.hstack([members, others]))
    return MemberSets(members[served], np.ones(len(served), dtype=int), served)
