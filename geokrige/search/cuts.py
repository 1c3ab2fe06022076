"""Divide all samples into a few groups, differently for each of many windows at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..runtime.cancelling import checkpoint
from .hierarchy import Hierarchy

# Takes nodes, and the row that each one is in.
Rating = Callable[[Ints, Ints], Floats]
Test = Callable[[Ints, Ints], Bools]
_SPLIT_TOGETHER = 0.6  # nodes whose merit is within this share of the best
_LEAST_WEIGHT = 1e-9  # below this, weights are rounding


class Cuts:
    """Rows of nodes that each hold every sample once, then -1s. They start from the root."""

    def __init__(self, tree: Hierarchy, rows: int, is_hidden: Test | None = None) -> None:
        """Nodes that are hidden are dropped as they come up."""
        self._tree, self._is_hidden = tree, is_hidden
        self.nodes: Ints = np.full((rows, 1), 2 * tree.count - 2)
        self.counts: Ints = np.ones(rows, dtype=int)
        self._weights: Floats = np.ones((rows, 1))
        self._claim: Rating | None = None

    def weigh(self, weights: Floats, claim: Rating) -> None:
        """Multiply merits by weights from now on. Children divide them by their claims."""
        self._weights, self._claim = weights + _LEAST_WEIGHT, claim

    def split_all(self, test: Test) -> None:
        """Split nodes for as long as the test holds for them."""
        self._split(lambda nodes, rows: test(nodes, rows) * 1.0, lambda merits: merits > 0)

    def split_best(self, merit: Rating, wanted: Ints | int) -> None:
        """Split the nodes with most merit, until each row has as many as wanted."""

        everyone = np.arange(len(self.counts))  # argmax is quicker than max on short rows

        def choose(merits: Floats) -> Bools:
            room = np.maximum(wanted - self.counts, 0)
            best = np.where(room > 0, merits[everyone, merits.argmax(axis=1)], np.inf)
            chosen: Bools = merits > _SPLIT_TOGETHER * best[:, None]
            rows = np.flatnonzero(chosen) // chosen.shape[1]  # few, so this beats a sum of each row
            over = np.flatnonzero(np.bincount(rows, minlength=len(room)) > room)
            order = np.argsort(-merits[over], axis=1, kind="stable")
            chosen[over[:, None], order] = np.arange(order.shape[1]) < room[over, None]
            return chosen

        self._split(merit, choose)

    def _split(self, merit: Rating, choose: Callable[[Floats], Bools]) -> None:
        nodes, weights, samples = self.nodes, self._weights, self._tree.count
        merits, used = np.zeros(nodes.shape), self.counts.copy()  # a hidden node uses a place
        rows, columns = np.nonzero(nodes >= 0)
        found, shares = nodes[rows, columns], weights[rows, columns]
        while True:
            checkpoint()
            merits[rows, columns] = merit(found, rows) * shares * (found >= samples)
            chosen = choose(merits[:, : max(1, used.max())])
            rows, columns = np.divmod(np.flatnonzero(chosen), chosen.shape[1])  # beats nonzero
            if len(rows) == 0:
                break
            found, shares = self._children(nodes[rows, columns], rows, weights[rows, columns])
            # The first child takes its parent's place, and the second a free one.
            added = np.bincount(rows, minlength=len(used))
            used += added
            self.counts += added
            free = np.arange(len(rows)) + (used - np.cumsum(added)).take(rows)
            rows, columns = np.concatenate([rows, rows]), np.concatenate([columns, free])
            if used.max() > nodes.shape[1]:
                more = np.zeros((len(used), used.max()), dtype=int)
                nodes = np.hstack([nodes, more - 1])
                weights, merits = np.hstack([weights, more]), np.hstack([merits, more])
            if self._is_hidden is not None:
                hidden = self._is_hidden(found, rows)
                found[hidden] = -1
                self.counts -= np.bincount(rows[hidden], minlength=len(used))
            nodes[rows, columns], weights[rows, columns] = found, shares
        order = np.argsort(nodes < 0, axis=1, kind="stable")[:, : max(1, self.counts.max())]
        self.nodes = np.take_along_axis(nodes, order, axis=1)
        self._weights = np.take_along_axis(weights, order, axis=1)

    def _children(self, nodes: Ints, rows: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """Return all first children and then all second ones, with their weights."""
        children = self._tree.children.take(nodes - self._tree.count, axis=1).ravel()
        if self._claim is None:
            return children, np.ones(len(children))
        claims = self._claim(children, np.concatenate([rows, rows])).reshape(2, -1)
        return children, (weights * claims / claims.sum(axis=0)).ravel()
