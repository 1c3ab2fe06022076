"""The open water as a graph: the nodes of a lattice, and more nodes along every bank.

The banks keep a channel open however narrow it is. Steps are tested against the barriers
themselves, so a barrier stays closed however thin it is. All is in lattice units.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from .walls import STEP, Walls

_LEAST_NODES = 4  # fewer are a nook in a rough bank, and not an area of their own
_AROUND = np.mgrid[-1:2, -1:2].reshape(2, -1).T


def _bell(offsets: Floats) -> Floats:
    """Return the quadratic B-spline, whose slope is continuous and so shows no lattice."""
    size = np.abs(offsets)
    outer = 0.5 * np.maximum(STEP - size, 0.0) ** 2
    return np.asarray(np.where(size < 0.5, 0.75 - size**2, outer))


class Network:
    """Nodes, the steps between them, and the separate areas that they form."""

    def __init__(self, walls: Walls) -> None:
        self.walls, squares = walls, walls.squares
        lattice = np.indices(tuple(squares.shape)).reshape(2, -1).T.astype(float)
        nodes = np.concatenate([lattice, walls.banks()])
        used = np.flatnonzero(walls.is_open(nodes))
        steps = self._steps(nodes[used])
        areas = connected_components(steps, directed=False)[1]
        large = np.bincount(areas)[areas] >= _LEAST_NODES
        used = used[large]
        self.nodes: Floats = nodes[used]
        self.steps: sparse.csr_matrix = steps[large][:, large]
        self.areas: Ints = areas[large]
        self.is_bank = used >= len(lattice)
        self._node_at = np.full(len(lattice), -1, dtype=np.int32)
        self._node_at[used[~self.is_bank]] = np.flatnonzero(~self.is_bank)
        self._first_bank, banks = int((~self.is_bank).sum()), self.nodes[self.is_bank]
        self._banks_near = squares.under(banks - STEP, banks + STEP)

    def _steps(self, nodes: Floats) -> sparse.csr_matrix:
        """Return the lengths of the open steps, in both directions."""
        first, second = cKDTree(nodes).query_pairs(STEP, output_type="ndarray").T
        free = ~self.walls.block(nodes[first], nodes[second])
        first, second = first[free], second[free]
        lengths = np.maximum(np.hypot(*(nodes[first] - nodes[second]).T), 1e-9)
        one_way = sparse.csr_matrix((lengths, (first, second)), shape=(len(nodes),) * 2)
        return one_way + one_way.T

    def interpolate(self, points: Floats, by_node: Floats) -> tuple[Floats, Ints]:
        """Return the nodes' values at points, and the points' areas; -1 for one that sees no node.

        Points must lie at least one unit inside the lattice.
        """
        weights = self._weights(points)
        totals = weights @ np.ones(len(by_node))
        areas = np.full(len(points), -1)
        areas[totals > 0] = self.areas[weights.indices[weights.indptr[:-1][totals > 0]]]
        return weights @ by_node / np.maximum(totals, 1e-300)[:, None], areas

    def _weights(self, points: Floats) -> sparse.csr_matrix:
        """Weigh the nodes around each point that it can see."""
        squares = self.walls.squares
        square = squares.of(points)
        around = self._node_at.take(square[:, None] + _AROUND @ [squares.shape[1], 1])
        offsets = points - np.rint(points)
        across, up = (_bell(offsets[:, axis, None] - [-1, 0, 1]) for axis in range(2))
        shares = (across[:, :, None] * up[:, None, :]).reshape(-1, 9) * (around >= 0)
        np.maximum(around, 0, out=around)
        near = np.flatnonzero(self.walls.near[square])
        row, column = np.nonzero(shares[near])
        point = near[row]
        shares[point, column] *= ~self.walls.block(points[point], self.nodes[around[point, column]])
        shape = len(points), len(self.nodes)
        starts = np.arange(len(points) + 1) * 9
        weights = sparse.csr_matrix((shares.ravel(), around.ravel(), starts), shape=shape)
        for row, bank in self._banks_near.pairs(square[near]) if len(near) else ():
            point, node = near[row], bank + self._first_bank
            share = _bell(points[point] - self.nodes[node]).prod(axis=1)
            seen = np.flatnonzero(share)
            seen = seen[~self.walls.block(points[point[seen]], self.nodes[node[seen]])]
            weights += sparse.csr_matrix((share[seen], (point[seen], node[seen])), shape=shape)
        weights.eliminate_zeros()
        return weights
