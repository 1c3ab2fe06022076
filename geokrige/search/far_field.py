"""Give a patch beside a gap all of the samples: near ones singly, and farther ones in groups.

Its nearest samples would all come from one cluster or one survey line. So the patch starts from one
group of everything, and splits groups until it has enough. At first it splits those that look
largest from where it lies. A trial kriging then tells which groups carry weight: the shores of the
gap, and not what lies behind them. Those are split further.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.stacks import squared_lengths
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.linalg import PANEL
from ..solver.system import KrigingSystems
from .cuts import Cuts
from .hierarchy import Hierarchy, Level

# In patch sizes: the groups in the trial, those that are added once the samples under the patch
# stand singly, and the fewest in the end.
_TRIAL, _ADDED, _FEWEST = 0.8, 0.4, 1.4
_NEARLY_ALL = 2 / 3  # a patch with this share of the samples takes all, and is then exact
_SIZE_STEP = 0.2  # systems of one size are solved together, so there are few sizes
_TRIAL_TARGETS = 0.7 * np.array([[0, 0], [-1, -1], [-1, 1], [1, -1], [1, 1]])
_TRIAL_NUGGET = 1e-7  # keeps rounding out of the weights of very smooth models
_TRIAL_ELEMENTS = 2**20
_RAGGED_EDGE = 0.125  # of a hidden disc's radius: smaller groups are kept or hidden whole


class FarFieldTree:
    """One variable's samples, and means of ever more of them. All are sites of `problem`."""

    def __init__(self, problem: KrigingData, averaging: bool) -> None:
        """Without `averaging`, a group is represented by a sample near its centre."""
        self.tree = tree = Hierarchy(problem.xy)
        self.low, self.high = tree.extended(problem.xy), tree.extended(problem.xy)
        for level in tree.levels:
            for corner, pick in ((self.low, np.minimum), (self.high, np.maximum)):
                pair = corner.take(level.first, axis=0), corner.take(level.second, axis=0)
                pick(*pair, out=corner[level.nodes])
        self._shares = np.full(len(self.low), 0.5)  # of each node's second child
        self.problem = tree.means(problem, partial(self._second_shares, problem))
        self._averaging = averaging

    def _second_shares(self, problem: KrigingData, level: Level, errors: Floats) -> Floats:
        """Count both halves of a cell alike, so that a cluster does not drown a lone sample.

        Only a half whose own error rivals the field's variation in the cell counts for less.
        """
        if problem.noise is not None:
            diagonals = np.sqrt(squared_lengths(self.high[level.nodes] - self.low[level.nodes]))
            common = problem.covariance.variation(diagonals) + 1e-12
            first, second = (errors.take(child) + common for child in (level.first, level.second))
            self._shares[level.nodes] = first / (first + second)
        return self._shares[level.nodes]

    def _central_samples(self, nodes: Ints) -> Ints:
        """Replace groups by a sample near their centre."""
        xy, count, found = self.problem.xy, self.tree.count, nodes.flatten()
        groups = np.flatnonzero(found >= count)
        centres = xy.take(found[groups], axis=0)
        while len(groups):
            children = self.tree.children.take(found[groups] - count, axis=1)
            apart = squared_lengths(xy.take(children, axis=0) - centres)
            # Two samples are equally far from their mean, and rounding must not choose.
            found[groups] = np.where(apart[1] < 0.999 * apart[0], children[1], children[0])
            left = found[groups] >= count
            groups, centres = groups[left], centres[left]
        return found.reshape(nodes.shape)

    def on_samples(self, weights: Floats) -> Floats:
        """Hand the weights of groups down to their samples."""
        weights = weights.copy()
        for level in reversed(self.tree.levels):
            weights[level.first] += weights[level.nodes] * (1 - self._shares[level.nodes])
            weights[level.second] += weights[level.nodes] * self._shares[level.nodes]
        return weights[: self.tree.count]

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
        view = _View(self, centres, np.column_stack([radii, radii]) / 4 + self.problem.tolerance)

        def is_hidden(nodes: Ints, rows: Ints) -> Bools:
            sizes, radius = view.radii(nodes), radii.take(rows)
            margin = np.where(sizes > _RAGGED_EDGE * radius, 2 * sizes, 0.0)
            inside = view.to_centre(nodes, rows) + margin < radius
            return np.asarray(inside | (nodes == own.take(rows)))

        def is_mixed(nodes: Ints, rows: Ints) -> Bools:
            radius, place = radii.take(rows), self.problem.xy[own.take(rows)]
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
            sites = self.problem.subset(nodes[rows].ravel())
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
        nodes = cuts.nodes if means and self._averaging else self._central_samples(cuts.nodes)
        return np.asarray(np.sort(nodes, axis=1)[:, ::-1])


class _View:
    """Groups as seen from rectangles. Methods take nodes, and the rectangle of each one."""

    def __init__(self, groups: FarFieldTree, centres: Floats, reach: Floats) -> None:
        self._groups, self.centres, self.reach = groups, centres, reach
        self._widths = reach[:, 0].copy()

    def radii(self, nodes: Ints) -> Floats:
        diagonals = self._groups.high.take(nodes, axis=0) - self._groups.low.take(nodes, axis=0)
        return np.asarray(np.sqrt(squared_lengths(diagonals)) / 2)

    def to_box(self, nodes: Ints, rows: Ints) -> Floats:
        """Return how far each group's box lies from the centre, along x and y."""
        centres = self.centres.take(rows, axis=0)
        low, high = self._groups.low.take(nodes, axis=0), self._groups.high.take(nodes, axis=0)
        return np.asarray(np.maximum(np.maximum(low - centres, centres - high), 0.0))

    def to_centre(self, nodes: Ints, rows: Ints) -> Floats:
        offsets = self._groups.problem.xy.take(nodes, axis=0) - self.centres.take(rows, axis=0)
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
        variation = self._groups.problem.covariance.variation(self.radii(nodes))
        return np.asarray(np.sqrt(np.maximum(variation, 0.0)))
