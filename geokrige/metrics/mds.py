"""Heights: further coordinates that make straight lines about as long as paths around barriers.

Path lengths themselves give no valid covariance. So x and y are kept, and heights h are fitted at
landmarks by multidimensional scaling (de Leeuw 1977), which minimises

    stress = sum(w_ij (sqrt(|xy_i - xy_j|² + |h_i - h_j|²) - path_ij)²)

with weights w that fall as the squared distance. A surface of least curvature that cannot cross a
barrier carries the heights to the other nodes. Løland and Høst (2003) krige coastal waters after
such a scaling; holding x and y is our own.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from ..arrays import Bools, Floats, Ints
from ..runtime.cancelling import checkpoint
from .network import Network

# Accuracy against speed; tests/metrics/test_paths.py checks the distances that result.
_HEIGHTS = 6  # barriers that are far apart can use the same ones
_MOST_LANDMARKS = 256
_CLOSEST = 2.0  # the spacing of landmarks on a bank, in lattice units, if there are enough of them
_GRADING = 0.3  # how much that spacing grows with each unit from the bank
_LEAST_DETOUR = 1.02  # less is the lattice's own error
_ITERATIONS = 150
_NEGLIGIBLE = 0.05  # lattice units: a height that varies less is dropped
_CHECKED_BANKS = 40  # the bank nodes from which `share_leaking` measures


def _landmarks(network: Network, wanted: Bools) -> tuple[Ints, Floats]:
    """Return landmarks, densest along the banks, and the path lengths between them."""
    kept, steps = network.coarse
    nodes, areas = network.nodes[kept], network.areas[kept]
    spacing = _CLOSEST + _GRADING * network.from_bank[kept]
    # An area without a landmark counts by its size, so that many puddles cannot use them all up.
    centres = np.column_stack([np.bincount(areas, axis)[areas] for axis in nodes.T])
    nearest = 4 * np.hypot(*(nodes - centres / np.bincount(areas)[areas, None]).T) * wanted[kept]
    chosen: list[int] = []
    paths = np.empty((_MOST_LANDMARKS, len(nodes)), dtype=np.float32)
    while len(chosen) < _MOST_LANDMARKS:
        checkpoint()
        node = int(np.argmax(nearest / spacing))
        if nearest[node] <= spacing[node]:
            break
        paths[len(chosen)] = lengths = dijkstra(steps, indices=node)
        chosen.append(node)
        np.minimum(nearest, lengths, out=nearest)
    return kept[chosen], paths[: len(chosen), chosen].astype(float)


def _detours(xy: Floats, paths: Floats) -> Floats:
    """Return the factors by which barriers lengthen paths. The lattice's zigzag cancels in them."""
    shorter, longer = np.sort(np.abs(xy[:, None] - xy), axis=2).transpose(2, 0, 1)
    unhindered = longer + (math.sqrt(2) - 1) * shorter
    # A bank node lies off the lattice, which may add up to a unit at either end.
    factors = (paths - 2.0) / np.maximum(unhindered, 1e-9)
    return np.where(factors > _LEAST_DETOUR, factors, 1.0)


def _majorise(flat: Floats, paths: Floats, joined: Bools) -> Floats:
    """Return the heights of least stress, given distances on the map and along paths."""
    count = len(flat)
    weights = joined / (flat + _CLOSEST) ** 2
    np.fill_diagonal(weights, 0.0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, 1e-12, hermitian=True)
    # From nearly level, so that only the heights which a barrier calls for grow.
    heights = np.random.default_rng(0).normal(0.0, 1e-4, (count, _HEIGHTS))
    pull = weights * paths
    for _ in range(_ITERATIONS):
        checkpoint()
        forces = pull / np.sqrt(flat**2 + cdist(heights, heights, "sqeuclidean") + 1e-12)
        heights = inverse @ (forces.sum(axis=1)[:, None] * heights - forces @ heights)
    axes, sizes, _ = np.linalg.svd(heights, full_matrices=False)
    heights = axes * sizes
    return np.asarray(heights[:, np.ptp(heights, axis=0) > _NEGLIGIBLE])


def _surface(network: Network, landmarks: Ints, heights: Floats) -> Floats:
    """Return the surface of least curvature through the landmarks' heights."""
    links = network.steps.copy()
    links.data[:] = 1.0
    degrees = np.asarray(links.sum(axis=1)).ravel()
    curvature = sparse.diags(degrees) - links
    held = np.full(len(degrees), 1e-12)  # an area without a landmark stays flat
    held[landmarks] = 1.0
    system = curvature @ sparse.diags(1 / degrees) @ curvature + sparse.diags(held)
    sides = np.zeros((len(degrees), heights.shape[1]))
    sides[landmarks] = heights
    checkpoint()
    factors = splu(system.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return np.ascontiguousarray(factors.solve(sides))


def fit_heights(network: Network, wanted: Bools) -> Floats:
    """Return (nodes, heights) for the wanted nodes' areas; none if no path is lengthened."""
    level = np.zeros((len(network.nodes), 0))
    if not network.is_bank.any():
        return level
    landmarks, between = _landmarks(network, wanted)
    xy, joined = network.nodes[landmarks], np.isfinite(between)
    detours = _detours(xy, np.where(joined, between, 0.0))
    if not (detours > 1).any():
        return level
    flat = cdist(xy, xy)
    heights = _majorise(flat, flat * detours, joined)
    return _surface(network, landmarks, heights) if heights.size else level


def share_leaking(network: Network, wanted: Bools, heights: Floats, gap: float) -> float:
    """Return the share of pairs across a barrier that are embedded at under half their path.

    A pair counts if it is within the `gap` between samples on the map, and over twice that by its
    path. The paths are measured afresh, from banks that need not be near any landmark.
    """
    kept, steps = network.coarse
    nodes, heights = network.nodes[kept], heights[kept]
    banks, gap = np.flatnonzero((network.is_bank & wanted)[kept]), max(gap, _CLOSEST)
    rng, parted, leaking = np.random.default_rng(0), 0, 0
    for bank in rng.choice(banks, min(len(banks), _CHECKED_BANKS), replace=False):
        checkpoint()
        paths = dijkstra(steps, indices=bank)
        flat = np.hypot(*(nodes - nodes[bank]).T)
        across = np.flatnonzero((flat < gap) & (paths > 2 * gap) & np.isfinite(paths))
        used = np.hypot(flat[across], np.linalg.norm(heights[across] - heights[bank], axis=1))
        parted, leaking = parted + len(across), leaking + int(np.sum(used < paths[across] / 2))
    return leaking / max(parted, 1)
