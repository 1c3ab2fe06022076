"""Give a patch beside a gap all of the samples: near ones singly, and farther ones in groups.

Its nearest samples would all come from one cluster or one survey line. So the patch starts from one
group of everything, and splits groups until it has enough. At first it splits those that look
largest from where it lies. A trial kriging then tells which groups carry weight: the shores of the
gap, and not what lies behind them. Those are split further.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.stacks import squared_lengths
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.linalg import PANEL
from ..solver.member_sets import MemberSets
from ..solver.system import KrigingSystems
from .cuts import Cuts
from .far_field import FarFieldTree
from .hierarchy import Hierarchy

# In patch sizes: the groups in the trial, those that are added once the samples under the patch
# stand singly, and the fewest in the end.
_TRIAL, _ADDED, _FEWEST = 0.8, 0.4, 1.4
_NEARLY_ALL = 2 / 3  # a patch with this share of the samples takes all, and is then exact
_SIZE_STEP = 0.2  # systems of one size are solved together, so there are few sizes
_TRIAL_TARGETS = 0.7 * np.array([[0, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]])
_TRIAL_NUGGET = 1e-7  # keeps rounding out of the weights of very smooth models
_TRIAL_ELEMENTS = 2**20
_RAGGED_EDGE = 0.125  # of a hidden disc's radius: smaller groups are kept or hidden whole


class PlaneFarField(FarFieldTree):
    """Chooses the groups for rectangles and points on the plane."""

    def __init__(self, data: KrigingData, averaging: bool) -> None:
        super().__init__(data, Hierarchy(data.xy), averaging, by_errors=data.noise is not None)

    def covering(self, centres: Floats, reach: Floats, size: int, means: bool = True) -> Ints:
        """Return (windows, members) sites, then -1s, for rectangles with these half sides.

        Every sample in a rectangle stands singly. Without `means`, one stands for each group.
        """
        view, cuts = _View(self, centres, reach), Cuts(self.tree, len(centres))
        self._try_out(cuts, view, size)
        cuts.split_all(view.touches)
        return self._finished(cuts, view, size, means)

    def beyond(self, centres: Floats, radii: Floats, own: Ints, size: int) -> Ints:
        """Do the same for points, without the samples within a radius and the `own` sample."""
        view = _View(self, centres, np.column_stack([radii, radii]) / 4 + self.data.tolerance)

        def is_hidden(nodes: Ints, rows: Ints) -> Bools:
            sizes, radius = view.radii(nodes), radii.take(rows)
            margin = np.where(sizes > _RAGGED_EDGE * radius, 2 * sizes, 0.0)
            inside = view.to_centre(nodes, rows) + margin < radius
            return np.asarray(inside | (nodes == own.take(rows)))

        def is_mixed(nodes: Ints, rows: Ints) -> Bools:
            radius, place = radii.take(rows), self.data.xy[own.take(rows)]
            touches = squared_lengths(view.to_box(nodes, rows)) < radius**2
            holds_own = ((self.low[nodes] <= place) & (place <= self.high[nodes])).all(axis=1)
            return np.asarray(holds_own | touches & (view.radii(nodes) > _RAGGED_EDGE * radius))

        cuts = Cuts(self.tree, len(centres), is_hidden)
        cuts.split_all(is_mixed)
        self._try_out(cuts, view, size)
        return self._finished(cuts, view, size)

    def _try_out(self, cuts: Cuts, view: _View, size: int) -> None:
        """Split the groups that look largest, and weigh them by ordinary kriging."""
        cuts.split_best(view.apparent_size, round(_TRIAL * size))
        nodes, places = cuts.nodes, view.centres[:, None] + view.reach[:, None] * _TRIAL_TARGETS
        targets = IsotropicTargets(places.reshape(-1, 2))
        chosen = np.arange(len(targets.xy)).reshape(places.shape[:2])
        weights, step = np.zeros(nodes.shape), max(1, _TRIAL_ELEMENTS // nodes.shape[1] ** 2)
        served = np.flatnonzero(cuts.counts)
        for start in range(0, len(served), step):
            rows = served[start : start + step]
            sites = self.data.subset(nodes[rows].ravel())
            noise = sites.errors() + (_TRIAL_NUGGET - sites.covariance.nuggets[0, 0])
            ordinary = replace(sites, degree=0, external=None, noise=noise)
            members = np.arange(len(sites.xy)).reshape(len(rows), -1)
            systems = KrigingSystems(ordinary, np.where(nodes[rows] < 0, -1, members))
            found = systems.weights(slice(None), targets, chosen[rows])
            weights[rows] = np.sqrt((found * found).sum(axis=1))
        cuts.weigh(weights, view.claim)

    def _finished(self, cuts: Cuts, view: _View, size: int, means: bool = True) -> Ints:
        """Split the groups whose weight and variation are largest."""
        step = max(1, round(_SIZE_STEP * size))
        step = round(step / PANEL) * PANEL or step
        wanted = np.maximum(cuts.counts + round(_ADDED * size), round(_FEWEST * size))
        wanted = (wanted + step // 2) // step * step
        wanted[_NEARLY_ALL * self.tree.count <= wanted] = self.tree.count
        cuts.split_best(view.variation, wanted)
        return np.asarray(np.sort(self.sites_for(cuts.nodes, means), axis=1)[:, ::-1])


class _View:
    """Groups as seen from rectangles. Methods take nodes, and the rectangle of each one."""

    def __init__(self, groups: PlaneFarField, centres: Floats, reach: Floats) -> None:
        self._groups, self.centres, self.reach = groups, centres, reach
        self._widths, self.radii = reach[:, 0].copy(), groups.radii

    def to_box(self, nodes: Ints, rows: Ints) -> Floats:
        """Return how far each group's box lies from the centre, along x and y."""
        centres = self.centres.take(rows, axis=0)
        low, high = self._groups.low.take(nodes, axis=0), self._groups.high.take(nodes, axis=0)
        return np.asarray(np.maximum(np.maximum(low - centres, centres - high), 0.0))

    def to_centre(self, nodes: Ints, rows: Ints) -> Floats:
        offsets = self._groups.data.xy.take(nodes, axis=0) - self.centres.take(rows, axis=0)
        return np.asarray(np.sqrt(squared_lengths(offsets)))

    def _distance(self, nodes: Ints, rows: Ints, least: float) -> Floats:
        distance = np.sqrt(squared_lengths(self.to_box(nodes, rows)))
        distance += 0.01 * self.to_centre(nodes, rows)  # breaks ties on a lattice
        return np.asarray(distance + least * self._widths.take(rows))

    def touches(self, nodes: Ints, rows: Ints) -> Bools:
        within = self.to_box(nodes, rows) <= self.reach.take(rows, axis=0)
        return np.asarray(within[:, 0] & within[:, 1])

    def apparent_size(self, nodes: Ints, rows: Ints) -> Floats:
        return np.asarray(self.radii(nodes) / self._distance(nodes, rows, 0.7) ** 2)

    def claim(self, nodes: Ints, rows: Ints) -> Floats:
        """Favour the nearer half of a group, which screens the farther one."""
        squared = (self._widths.take(rows) / self._distance(nodes, rows, 0.1)) ** 2
        return np.asarray(squared * squared * squared)

    def variation(self, nodes: Ints, _rows: Ints) -> Floats:
        """Return how much the field varies within groups."""
        variation = self._groups.data.covariance.variation(self.radii(nodes))
        return np.asarray(np.sqrt(np.maximum(variation, 0.0)))


def sets_across_gaps(
    far_fields: list[PlaneFarField], xy: Floats, own: Ints, radii: Floats, size: int
) -> MemberSets:
    """Return for each sample the set that a patch would get in a gap of its radius around it."""
    primary = far_fields[0]
    members = primary.beyond(xy, radii, own, size)
    served = np.flatnonzero(members[:, 0] >= 0)
    for secondary in far_fields[1:]:
        found = secondary.covering(xy, np.full(xy.shape, primary.data.tolerance), size)
        found = np.where(found < 0, -1, found + primary.tree.count)
        members = np.sort(np.hstack([members, found]), axis=1)[:, ::-1]
    members, ones = members[served], np.ones(len(served), dtype=int)
    return MemberSets(members, ones, served, widths=(members >= 0).sum(axis=1))
