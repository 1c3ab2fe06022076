"""Interpolate the nodes' heights at any point, without crossing a barrier.

    height(x, y) = sum(w h) / sum(w),  with w = B(x - node_x) B(y - node_y)

B is the quadratic B-spline. A tear is a jump in height across a barrier. There, a node has no
weight at the points from which the barrier hides it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from .network import Network
from .walls import BETWEEN_BANKS, STEP

_AROUND = np.mgrid[-1:2, -1:2].reshape(2, -1).T
# Accuracy (tests/metrics/test_paths.py), in lattice units.
_LEAST_TEAR = 0.25  # two nodes are torn if their heights differ by their distance plus this
_DEEPEST_NOOK = 2.0  # a point that sees no node may take the heights of one this near


def _b_spline(offsets: Floats) -> Floats:
    """Return the quadratic B-spline, whose slope is continuous and so shows no lattice."""
    size = np.abs(offsets)
    outer = 0.5 * np.maximum(STEP - size, 0.0) ** 2
    return np.asarray(np.where(size < 0.5, 0.75 - size**2, outer))


def _beside_tears(network: Network, heights: Floats) -> Bools:
    """Say which nodes have a tear within reach of their spline.

    A point beyond the tear has a wall within a step of the node, and a bank node half a unit along
    that wall.
    """
    nodes, walls = network.nodes, network.walls
    near = np.flatnonzero(walls.near[walls.squares.of(nodes)])
    pairs = cKDTree(nodes[near]).query_pairs(STEP + 0.5, np.inf, output_type="ndarray")
    first, second = near[pairs.T]
    rise = np.linalg.norm(heights[first] - heights[second], axis=1)
    torn = rise > np.hypot(*(nodes[first] - nodes[second]).T) + _LEAST_TEAR
    torn |= network.areas[first] != network.areas[second]
    return np.asarray(np.bincount(np.append(first[torn], second[torn]), minlength=len(nodes)) > 0)


class HeightSurface:
    """Heights at the nodes of a network, in lattice units.

    On a rough shore, most hidden nodes have much the same heights as the visible ones. So the line
    of sight is tested only for nodes beside a tear.
    """

    def __init__(self, network: Network, heights: Floats) -> None:
        self._network, self._heights = network, heights
        self._torn = _beside_tears(network, heights)
        squares, self._first_bank = network.walls.squares, int(np.sum(~network.is_bank))
        lattice, banks = np.split(network.nodes, [self._first_bank])
        self._node_at = np.full(int(squares.shape.prod()), -1, dtype=np.int32)
        self._node_at[squares.of(lattice)] = np.arange(len(lattice))
        self._banks_near = squares.under(banks - STEP, banks + STEP)
        self._tree = cKDTree(network.nodes)

    def is_open(self, points: Floats) -> Bools:
        """Say which points are not on land."""
        walls = self._network.walls
        square = walls.squares.of(points)
        is_open, touched = self._node_at[square] >= 0, walls.touched[square]
        is_open[touched] = walls.is_open(points[touched])
        return is_open

    def at(self, points: Floats, is_open: Bools) -> tuple[Floats, Ints]:
        """Return the heights of the open points, and their areas; -1 for the others.

        Points must lie at least one unit inside the lattice.
        """
        network, weights = self._network, self._weights(points, is_open)
        totals = weights @ np.ones(len(network.nodes))
        heights = weights @ self._heights / np.maximum(totals, 1e-300)[:, None]
        areas = np.full(len(points), -1)
        areas[totals > 0] = network.areas[weights.indices[weights.indptr[:-1][totals > 0]]]
        if len(nooks := np.flatnonzero(is_open & (areas < 0))):  # which see no node
            node = self._out_of_nooks(points[nooks])
            nooks, node = nooks[node >= 0], node[node >= 0]
            heights[nooks], areas[nooks] = self._heights[node], network.areas[node]
        return heights, areas

    def _out_of_nooks(self, points: Floats) -> Ints:
        """Return a node for each point that sees none, or -1.

        The nearest may lie across a thin barrier. So follow the bank that hides it, to a node.
        """
        network = self._network
        distance, node = self._tree.query(points)
        way = np.clip(network.nodes[node] - points, -STEP, STEP)
        met, chainages = network.walls.first_met(points, points + way), network.chainages
        node[distance > _DEEPEST_NOOK] = -1
        stopped, known = np.flatnonzero(~np.isnan(met)), np.flatnonzero(~np.isnan(chainages))
        if len(stopped) and len(known):
            along, bank = cKDTree(chainages[known, None]).query(met[stopped, None])
            same = along < BETWEEN_BANKS / 2
            node[stopped[same]] = self._first_bank + known[bank[same]]
        return np.asarray(node)

    def _weights(self, points: Floats, is_open: Bools) -> sparse.csr_matrix:
        """Weigh the nodes around each open point."""
        walls, nodes = self._network.walls, self._network.nodes
        square = walls.squares.of(points)
        around = self._node_at.take(square[:, None] + _AROUND @ [walls.squares.shape[1], 1])
        offsets = (points - np.rint(points)).T
        before, after = (0.5 - offsets) ** 2 / 2, (0.5 + offsets) ** 2 / 2
        across, up = np.stack([before, 1 - before - after, after], axis=1)
        shares = ((across * is_open)[:, None] * up).reshape(9, -1).T * (around >= 0)
        shape, starts = (len(points), len(nodes)), np.arange(len(points) + 1) * 9
        weights = sparse.csr_matrix((shares.ravel(), np.maximum(around, 0).ravel(), starts), shape)
        near = np.flatnonzero(walls.near[square] & is_open)
        for row, bank in self._banks_near.pairs(square[near]) if len(near) else ():
            point, node = near[row], bank + self._first_bank
            share = np.multiply(*_b_spline(points.take(point, axis=0) - nodes.take(node, axis=0)).T)
            weights += sparse.csr_matrix((share, (point, node)), shape)
        to_test = np.flatnonzero(self._torn.take(weights.indices) & (weights.data > 0))
        point = np.searchsorted(weights.indptr, to_test, side="right") - 1
        weights.data[to_test] *= ~walls.blocks(points[point], nodes[weights.indices[to_test]])
        weights.eliminate_zeros()
        return weights
