"""Replace distant samples by the means of groups of them, as Barnes and Hut (1986) do for masses.

Each node of a binary tree over the samples is a site. With a weight s for its second child,

    value = (1 - s) value_1 + s value_2        error variance = (1 - s)² e_1 + s² e_2

A patch takes a cut through the tree, which holds every sample once: near ones singly, and distant
ones in large groups. The use in kriging is our own.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.stacks import squared_lengths
from ..solver.data import KrigingData
from .hierarchy import Hierarchy, Level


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
