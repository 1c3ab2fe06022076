"""Split a likelihood into small blocks, after Vecchia (1988).

The samples are put in a seeded order that runs from coarse to fine. Each small group is then
conditioned on the earlier samples nearest to it: early groups see long lags, late ones short lags.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..runtime.cancelling import checkpoint

SEED = 1988
_EXACT_SAMPLES = 220
_GROUP, _CONDITIONED_ON = 20, 32


@dataclass(frozen=True)
class Blocks:
    """Stacks of samples: each row's last `fresh` are conditioned on the ones before them."""

    members: Ints
    fresh: int


def squared_distances(xy: Floats, point: Floats) -> Floats:
    """Return each point's squared distance to one point."""
    squared: Floats = (xy[:, 0] - point[0]) ** 2 + (xy[:, 1] - point[1]) ** 2
    return squared


def smallest(keys: Floats, count: int) -> Ints:
    """Return the indices of the smallest keys, in order; near ties go to the earlier index."""
    if count < len(keys):
        limit = np.partition(keys, count - 1)[count - 1]
        near = np.flatnonzero(keys <= limit * (1 + 1e-5))
    else:
        near = np.arange(len(keys))
    # On a lattice, rounding would otherwise decide, and the fit would depend on the origin.
    rounded = np.round(keys[near] / (keys[near].max() or 1.0) * 98765.4321)
    return near[np.argsort(rounded, kind="stable")[:count]]


def _split(xy: Floats, indices: Ints, size: int) -> list[Ints]:
    """Halve along the longer side until every group has `size` samples."""
    if len(indices) <= size:
        return [indices]
    points = xy[indices]
    spans = [np.ptp(column) for column in points.T]
    across = points[:, int(np.argmax([1.001 * spans[0], *spans[1:]]))]
    indices = indices[np.argsort(across, kind="stable")]
    half = len(indices) // size // 2 * size
    return _split(xy, indices[:half], size) + _split(xy, indices[half:], size)


def conditioning_blocks(xy: Floats) -> list[Blocks]:
    """Return one exact block of the first samples, and groups for any others."""
    total, fresh, given = len(xy), _GROUP, _CONDITIONED_ON
    if total <= _EXACT_SAMPLES:
        return [Blocks(np.arange(total)[None], total)]
    order = np.random.default_rng(SEED).permutation(total)
    ordered = xy[order]
    first = done = 2 * given + (total - 2 * given) % fresh
    rows = []
    while done < total:
        level = order[done : done + done // fresh * 2 * fresh].copy()
        for group in _split(xy, level, fresh):
            checkpoint()
            new = slice(done, done + fresh)
            order[new], ordered[new] = group, xy[group]
            apart = cdist(ordered[new], ordered[:done], "sqeuclidean").min(axis=0)
            rows.append(np.concatenate([order[smallest(apart, given)], group]))
            done += fresh
    return [Blocks(order[None, :first], first), Blocks(np.array(rows), fresh)]


def multiscale_subset(xy: Floats, size: int) -> Ints:
    """Choose about `size` samples that hold pairs at every lag, from the shortest up.

    A plain subsample has no close pairs. This one is a thin scatter, plus clusters of neighbours
    taken from the data at full density and at ever thinner ones.
    """
    total = len(xy)
    if total <= size:
        return np.arange(total)
    random = np.random.default_rng(SEED)
    chosen = [random.choice(total, size // 4, replace=False)]
    cluster, strides = 32, [1]
    while total / (strides[-1] * 8) > size / 2:
        strides.append(strides[-1] * 8)
    budget = size - size // 4
    for stride in strides:
        # Half of the clusters are at full density: the shortest lags decide the map.
        share = 1.0 if len(strides) == 1 else 0.5 if stride == 1 else 0.5 / (len(strides) - 1)
        pool = (
            np.arange(total)
            if stride == 1
            else np.sort(random.choice(total, total // stride, replace=False))
        )
        for centre in random.choice(len(pool), max(1, round(budget * share / cluster))):
            checkpoint()
            # Samples are in Z order, so a run of them holds nearly all of the true neighbours.
            nearby = pool[max(0, centre - 4096) : centre + 4096]
            apart = squared_distances(xy.take(nearby, axis=0), xy[pool[centre]])
            chosen.append(nearby[smallest(apart, cluster)])
    return np.unique(np.concatenate(chosen))
