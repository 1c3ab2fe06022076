"""Groups of far samples in more than two coordinates, as `FarFieldTree` has them on the plane."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import runs
from ..arrays.stacks import squared_lengths
from ..runtime.cancelling import checkpoint
from ..solver.data import KrigingData
from .cuts import Cuts
from .hierarchy import Hierarchy, Level

_NEAREST = 0.7  # of a ball's radius: groups look no larger than they would from this far


class _Boxes(Hierarchy):
    """Boxes that are halved along their longest side, which parts the banks of a barrier early."""

    def __init__(self, points: Floats) -> None:
        self.count = count = len(points)
        self.children = np.empty((2, count - 1), dtype=np.int32)
        self.levels = []
        self.low, self.high = self.extended(points), self.extended(points)
        # The points of the boxes at one level, box by box. Nodes are numbered down from the root.
        order, sizes, stop = np.arange(count), np.array([count] * (count > 1)), 2 * count - 1
        while len(sizes):
            checkpoint()
            nodes, starts = slice(stop - len(sizes), stop), np.cumsum(sizes) - sizes
            box, held = np.repeat(np.arange(len(sizes)), sizes), points.take(order, axis=0)
            low = self.low[nodes] = np.minimum.reduceat(held, starts)
            high = self.high[nodes] = np.maximum.reduceat(held, starts)
            axis = (high - low).argmax(axis=1)[box]
            # Off the middle, so that the points of a lattice do not lie on the cut.
            upper = held[np.arange(len(box)), axis] > (low + 0.4871394 * (high - low))[box, axis]
            last = starts + sizes - 1  # goes alone if all are at one place
            upper[last] |= np.bincount(box, upper) == 0
            order = order[np.argsort(2 * box + upper, kind="stable")]
            sizes, stop = np.bincount(2 * box + upper), nodes.start
            starts, several = np.cumsum(sizes) - sizes, sizes > 1
            children = np.where(several, stop - several.sum() + several.cumsum() - 1, order[starts])
            made = self.children[:, nodes.start - count : nodes.stop - count]
            made[:] = children.reshape(-1, 2).T
            self.levels.insert(0, Level(nodes, *made))
            order, sizes = order[runs(starts[several], sizes[several])], sizes[several]


class EmbeddedFarFieldTree:
    """One variable's samples, and means of ever more of them. All are sites of `problem`."""

    def __init__(self, problem: KrigingData, apart: float, averaging: bool) -> None:
        """Without `averaging`, a group is represented by a sample near its centre."""
        self._tree = tree = _Boxes(problem.xy)
        self._apart, self._covariance = apart, problem.covariance
        self._radii = np.sqrt(squared_lengths(tree.high - tree.low)) / 2
        self._shares = np.zeros(len(self._radii))  # of each node's second child
        self.problem = tree.means(problem, self._second_shares)
        self._sites = np.arange(len(self._radii))
        for level in () if averaging else tree.levels:
            pair = self._sites[[level.first, level.second]]
            first, second = squared_lengths(self.problem.xy[pair] - self.problem.xy[level.nodes])
            self._sites[level.nodes] = np.where(second < 0.999 * first, pair[1], pair[0])

    def _second_shares(self, level: Level, errors: Floats) -> Floats:
        """Count both halves alike, unless their errors rival the field's variation in the box."""
        common = self._covariance.variation(2 * self._radii[level.nodes]) + 1e-12
        first, second = errors[level.first] + common, errors[level.second] + common
        self._shares[level.nodes] = first / (first + second)
        return self._shares[level.nodes]

    def on_samples(self, weights: Floats) -> Floats:
        """Hand the weights of groups down to their samples."""
        weights = weights.copy()
        for level in reversed(self._tree.levels):
            weights[level.first] += weights[level.nodes] * (1 - self._shares[level.nodes])
            weights[level.second] += weights[level.nodes] * self._shares[level.nodes]
        return weights[: self._tree.count]

    def covering(self, centres: Floats, radii: Floats, size: int) -> Ints:
        """Return about `size` sites for each ball, then -1s, which hold all samples of its area.

        Every sample in a ball stands singly.
        """

        def distance(nodes: Ints, rows: Ints) -> Floats:
            centre = centres.take(rows, axis=0)
            low, high = self._tree.low.take(nodes, axis=0), self._tree.high.take(nodes, axis=0)
            return np.sqrt(squared_lengths(np.clip(centre, low, high) - centre))

        def must_split(nodes: Ints, rows: Ints) -> Bools:
            spans_areas = self._radii[nodes] > self._apart / 2
            return np.asarray(spans_areas | (distance(nodes, rows) <= radii[rows]))

        def apparent_size(nodes: Ints, rows: Ints) -> Floats:
            far = distance(nodes, rows) + _NEAREST * radii[rows]
            return np.asarray(self._radii[nodes] / far**3)

        cuts = Cuts(self._tree, len(centres), lambda *pair: distance(*pair) > self._apart)
        cuts.split_all(must_split)
        cuts.split_best(apparent_size, np.maximum(size, cuts.counts + size // 4))
        return np.where(cuts.nodes < 0, -1, self._sites[cuts.nodes])
