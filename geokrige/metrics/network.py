"""The open water as a graph: the nodes of a lattice, and more nodes along every bank.

The banks keep a channel open however narrow it is. Steps are tested against the barriers
themselves, so a barrier stays closed however thin it is. All is in lattice units.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from .walls import STEP, Walls

_LEAST_NODES = 4  # accuracy: fewer are a nook in a rough bank, and not an area of their own
# Accuracy against speed: beyond this from a bank, every fourth node is enough to carry paths.
_COARSE_BEYOND = 2.5


class Network:
    """Nodes, the steps between them, and the separate areas that they form."""

    def __init__(self, walls: Walls) -> None:
        self.walls, squares = walls, walls.squares
        lattice = np.indices(tuple(squares.shape)).reshape(2, -1).T.astype(float)
        banks, chainages = walls.banks()
        nodes = np.concatenate([lattice, banks])
        used = np.flatnonzero(walls.is_open(nodes))
        steps = self._steps(nodes[used])
        areas = connected_components(steps, directed=False)[1]
        large = np.bincount(areas)[areas] >= _LEAST_NODES
        used = used[large]
        self.nodes: Floats = nodes[used]
        self.steps: sparse.csr_matrix = steps[large][:, large]
        self.areas: Ints = areas[large]
        self.is_bank = used >= len(lattice)
        self.chainages: Floats = chainages[used[self.is_bank] - len(lattice)]  # of the bank nodes
        self.from_bank: Floats = np.full(len(used), np.inf)  # along paths
        if self.is_bank.any():
            sources = np.flatnonzero(self.is_bank)
            self.from_bank = dijkstra(self.steps, indices=sources, min_only=True)
        self.coarse = self._coarsened()

    def _steps(self, nodes: Floats) -> sparse.csr_matrix:
        """Return the lengths of the open steps, in both directions."""
        first, second = cKDTree(nodes).query_pairs(STEP, output_type="ndarray").T
        free = ~self.walls.blocks(nodes[first], nodes[second])
        first, second = first[free], second[free]
        lengths = np.maximum(np.hypot(*(nodes[first] - nodes[second]).T), 1e-9)
        one_way = sparse.csr_matrix((lengths, (first, second)), shape=(len(nodes),) * 2)
        return one_way + one_way.T

    def _coarsened(self) -> tuple[Ints, sparse.csr_matrix]:
        """Return fewer nodes, and steps that give about the same paths between them."""
        is_even = ~self.is_bank & ~(self.nodes % 2).any(axis=1)
        kept = np.flatnonzero(is_even | (self.from_bank <= _COARSE_BEYOND))
        # Even nodes are joined through the node between them, where that may have been left out.
        even = np.flatnonzero(is_even[kept])
        links = self.steps[is_even][:, self.from_bank > _COARSE_BEYOND]
        first, second = (even[side] for side in (links @ links.T).nonzero())
        lengths = np.hypot(*(self.nodes[kept[first]] - self.nodes[kept[second]]).T)
        strides = sparse.csr_matrix((lengths, (first, second)), shape=(len(kept),) * 2)
        strides.eliminate_zeros()
        return kept, self.steps[kept][:, kept] + strides
