"""Replace distant samples by the means of groups of them, as Barnes and Hut (1986) do for masses.

Each node of a binary tree over the samples is a site. With a weight s for its second child,

    value = (1 - s) value_1 + s value_2        error variance = (1 - s)² e_1 + s² e_2

A patch takes a cut through the tree: a set of nodes that holds every sample once, near ones singly
and distant ones in large groups. A cut starts as the root, and is refined by replacing a node by
its two children. The use in kriging is our own.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints, squared_lengths
from ..runtime.cancelling import checkpoint
from ..solver.data import KrigingData
from .hierarchy import Hierarchy, Level

# Both take nodes, and the row that each one is in.
Rating = Callable[[Ints, Ints], Floats]
Test = Callable[[Ints, Ints], Bools]
# Accuracy against speed: nodes with this share of the highest priority are split in one pass.
_SPLIT_TOGETHER = 0.6
_LEAST_WEIGHT = 1e-9  # below this, kriging weights are rounding


class FarFieldTree:
    """One variable's samples, and means of ever more of them. All are sites of `data`."""

    def __init__(
        self, data: KrigingData, tree: Hierarchy, averaging: bool, by_errors: bool
    ) -> None:
        """Without `averaging`, a sample near its centre represents a group.

        Both halves of a group count alike, so that a cluster does not drown a lone sample. With
        `by_errors`, a half whose own error rivals the field's variation counts for less.
        """
        self.tree, self._averaging, self._by_errors = tree, averaging, by_errors
        self.low, self.high = tree.extended(data.xy), tree.extended(data.xy)  # each node's box
        for level in tree.levels:
            for corner, pick in ((self.low, np.minimum), (self.high, np.maximum)):
                pair = corner.take(level.first, axis=0), corner.take(level.second, axis=0)
                pick(*pair, out=corner[level.nodes])
        self._shares = np.full(len(self.low), 0.5)  # of each node's second child
        self._covariance = data.covariance
        self.data = tree.means(data, self._second_shares)

    def _second_shares(self, level: Level, errors: Floats) -> Floats:
        if self._by_errors:
            diagonals = np.sqrt(squared_lengths(self.high[level.nodes] - self.low[level.nodes]))
            common = self._covariance.variation(diagonals) + 1e-12
            first, second = (errors.take(child) + common for child in (level.first, level.second))
            self._shares[level.nodes] = first / (first + second)
        return self._shares[level.nodes]

    def radii(self, nodes: Ints) -> Floats:
        """Return half the diagonal of each node's box."""
        diagonals = self.high.take(nodes, axis=0) - self.low.take(nodes, axis=0)
        return np.asarray(np.sqrt(squared_lengths(diagonals)) / 2)

    def to_box(self, nodes: Ints, points: Floats) -> Floats:
        """Return how far each node's box lies from its point, along each axis."""
        low, high = self.low.take(nodes, axis=0), self.high.take(nodes, axis=0)
        return np.asarray(np.maximum(np.maximum(low - points, points - high), 0.0))

    def sites_for(self, nodes: Ints, means: bool = True) -> Ints:
        """Return the sites that represent nodes: their means if allowed, or else samples."""
        return nodes if means and self._averaging else self._central_samples(nodes)

    def _central_samples(self, nodes: Ints) -> Ints:
        """Replace groups by a sample near their centre."""
        xy, count, sites = self.data.xy, self.tree.count, nodes.flatten()
        groups = np.flatnonzero(sites >= count)
        centres = xy.take(sites[groups], axis=0)
        while len(groups):
            children = self.tree.children.take(sites[groups] - count, axis=1)
            apart = squared_lengths(xy.take(children, axis=0) - centres)
            # Two samples are equally far from their mean, and rounding must not choose.
            sites[groups] = np.where(apart[1] < 0.999 * apart[0], children[1], children[0])
            left = sites[groups] >= count
            groups, centres = groups[left], centres[left]
        return sites.reshape(nodes.shape)

    def on_samples(self, weights: Floats) -> Floats:
        """Return the samples' weights, with each group's weight shared out among its samples."""
        weights = weights.copy()
        for level in reversed(self.tree.levels):
            weights[level.first] += weights[level.nodes] * (1 - self._shares[level.nodes])
            weights[level.second] += weights[level.nodes] * self._shares[level.nodes]
        return weights[: self.tree.count]


class TreeCuts:
    """Many patches' cuts, one in each row of `nodes`, padded with -1. `counts` has the lengths."""

    def __init__(self, tree: Hierarchy, rows: int, is_hidden: Test | None = None) -> None:
        """Start from the root. A node for which `is_hidden` holds is dropped from its cut."""
        self._tree, self._is_hidden = tree, is_hidden
        self.nodes: Ints = np.full((rows, 1), 2 * tree.count - 2)
        self.counts: Ints = np.ones(rows, dtype=int)
        self._weights: Floats = np.ones((rows, 1))
        self._affinity: Rating | None = None

    def weigh(self, weights: Floats, affinity: Rating) -> None:
        """Multiply priorities by weights from now on. Children share theirs out by `affinity`."""
        self._weights, self._affinity = weights + _LEAST_WEIGHT, affinity

    def split_all(self, test: Test) -> None:
        """Split nodes for as long as the test holds for them."""
        self._split(lambda nodes, rows: test(nodes, rows) * 1.0, lambda priorities: priorities > 0)

    def split_best(self, priority: Rating, wanted: Ints | int) -> None:
        """Split the nodes of highest priority, until each row has as many as wanted."""

        everyone = np.arange(len(self.counts))  # argmax is quicker than max on short rows

        def choose(priorities: Floats) -> Bools:
            room = np.maximum(wanted - self.counts, 0)
            best = np.where(room > 0, priorities[everyone, priorities.argmax(axis=1)], np.inf)
            chosen: Bools = priorities > _SPLIT_TOGETHER * best[:, None]
            rows = np.flatnonzero(chosen) // chosen.shape[1]  # few, so this beats a sum of each row
            over = np.flatnonzero(np.bincount(rows, minlength=len(room)) > room)
            order = np.argsort(-priorities[over], axis=1, kind="stable")
            chosen[over[:, None], order] = np.arange(order.shape[1]) < room[over, None]
            return chosen

        self._split(priority, choose)

    def _split(self, priority: Rating, choose: Callable[[Floats], Bools]) -> None:
        nodes, weights, samples = self.nodes, self._weights, self._tree.count
        priorities, used = np.zeros(nodes.shape), self.counts.copy()  # a hidden node uses a slot
        rows, columns = np.nonzero(nodes >= 0)
        new_nodes, shares = nodes[rows, columns], weights[rows, columns]
        while True:
            checkpoint()
            priorities[rows, columns] = priority(new_nodes, rows) * shares * (new_nodes >= samples)
            chosen = choose(priorities[:, : max(1, used.max())])
            rows, columns = np.divmod(np.flatnonzero(chosen), chosen.shape[1])  # beats nonzero
            if len(rows) == 0:
                break
            new_nodes, shares = self._children(nodes[rows, columns], rows, weights[rows, columns])
            # The first child takes its parent's slot, and the second a free one.
            added = np.bincount(rows, minlength=len(used))
            used += added
            self.counts += added
            free = np.arange(len(rows)) + (used - np.cumsum(added)).take(rows)
            rows, columns = np.concatenate([rows, rows]), np.concatenate([columns, free])
            if used.max() > nodes.shape[1]:
                more = np.zeros((len(used), used.max()), dtype=int)
                nodes = np.hstack([nodes, more - 1])
                weights, priorities = np.hstack([weights, more]), np.hstack([priorities, more])
            if self._is_hidden is not None:
                hidden = self._is_hidden(new_nodes, rows)
                new_nodes[hidden] = -1
                self.counts -= np.bincount(rows[hidden], minlength=len(used))
            nodes[rows, columns], weights[rows, columns] = new_nodes, shares
        order = np.argsort(nodes < 0, axis=1, kind="stable")[:, : max(1, self.counts.max())]
        self.nodes = np.take_along_axis(nodes, order, axis=1)
        self._weights = np.take_along_axis(weights, order, axis=1)

    def _children(self, nodes: Ints, rows: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """Return all first children and then all second ones, with their weights."""
        children = self._tree.children.take(nodes - self._tree.count, axis=1).ravel()
        if self._affinity is None:
            return children, np.ones(len(children))
        affinities = self._affinity(children, np.concatenate([rows, rows])).reshape(2, -1)
        return children, (weights * affinities / affinities.sum(axis=0)).ravel()
