"""Cuts through a tree of the samples: sets of nodes that together hold every sample once.

A cut starts as the root, and is refined by replacing a node by its two children. Many patches' cuts
are refined at once, each in one row of an array.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..runtime.cancelling import checkpoint
from .hierarchy import Hierarchy

# Both take nodes, and the row that each one is in.
Rating = Callable[[Ints, Ints], Floats]
Test = Callable[[Ints, Ints], Bools]
# Accuracy against speed: nodes with this share of the highest priority are split in one pass.
_SPLIT_TOGETHER = 0.6
_LEAST_WEIGHT = 1e-9  # below this, kriging weights are rounding


class TreeCuts:
    """One cut in each row of `nodes`, padded with -1. `counts` has their lengths."""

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
