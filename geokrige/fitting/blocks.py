"""Choose the blocks of Vecchia's (1988) approximate likelihood, and subsets of many samples.

    p(z) ≈ product over groups g of p(z_g | the earlier samples nearest to g)

The samples are put in a seeded order from coarse to fine, so early groups see long lags and late
ones short lags. Stein, Chi and Welty (2004) extend the approximation to groups and to REML.
Every choice is made in the samples' own frame (`frame.py`).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints, squared_lengths
from ..runtime.cancelling import checkpoint
from .frame import own_frame

_SEED = 1988
# Accuracy against speed; tests/variogram/test_automatic.py recovers known variograms with them.
_EXACT_SAMPLES = 220  # up to here the likelihood is exact
_GROUP, _CONDITIONED_ON = 20, 32  # samples
_CLUSTER, _THINNING = 32, 8  # a subset's clusters: their samples, and the step between densities
_RUN = 4096  # samples on each side in Z order, which hold nearly all of the true neighbours


@dataclass(frozen=True)
class VecchiaBlocks:
    """A block in each row, whose last `predicted` samples are conditioned on the ones before."""

    members: Ints
    predicted: int


def _smallest(keys: Floats, count: int) -> Ints:
    """Return the indices of the smallest keys, in order; near ties go to the earlier index."""
    last = min(count, len(keys)) - 1
    near = np.flatnonzero(keys <= np.partition(keys, last)[last] * (1 + 1e-5))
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


def conditioning_blocks(xy: Floats, values: Floats) -> list[VecchiaBlocks]:
    """Return one exact block of the first samples, and groups for any others."""
    total, predicted, given = len(xy), _GROUP, _CONDITIONED_ON
    if total <= _EXACT_SAMPLES:
        return [VecchiaBlocks(np.arange(total)[None], total)]
    xy, order = own_frame(xy, values)
    order = np.random.default_rng(_SEED).permutation(order)
    ordered = xy[order]
    first = done = 2 * given + (total - 2 * given) % predicted
    rows = []
    while done < total:
        level = order[done : done + done // predicted * 2 * predicted].copy()
        for group in _split(xy, level, predicted):
            checkpoint()
            new = slice(done, done + predicted)
            order[new], ordered[new] = group, xy[group]
            apart = cdist(ordered[new], ordered[:done], "sqeuclidean").min(axis=0)
            rows.append(np.concatenate([order[_smallest(apart, given)], group]))
            done += predicted
    return [VecchiaBlocks(order[None, :first], first), VecchiaBlocks(np.array(rows), predicted)]


def multiscale_subset(xy: Floats, values: Floats, size: int) -> Ints:
    """Choose about `size` samples that hold pairs at every lag, from the shortest up.

    A plain subsample has no close pairs. This one is a thin scatter, plus clusters of neighbours
    taken from the data at full density and at ever thinner ones. Both are spread evenly, since
    real fields are rougher in some parts than in others.
    """
    total = len(xy)
    if total <= size:
        return np.arange(total)
    xy, order = own_frame(xy, values)
    rng = np.random.default_rng(_SEED)

    def spread(among: int, count: int) -> Ints:
        """Draw one position from each of `count` equal stretches of the Z order."""
        return ((np.arange(count) + rng.random(count)) * (among / count)).astype(np.intp)

    chosen = [order[spread(total, size // 4)]]
    strides = [1]
    while total / (strides[-1] * _THINNING) > size / 2:
        strides.append(strides[-1] * _THINNING)
    budget = size - size // 4
    for stride in strides:
        # Half of the clusters are at full density: the shortest lags decide the map.
        share = 1.0 if len(strides) == 1 else 0.5 if stride == 1 else 0.5 / (len(strides) - 1)
        thinned = order if stride == 1 else order[spread(total, total // stride)]
        for centre in spread(len(thinned), max(1, round(budget * share / _CLUSTER))):
            checkpoint()
            nearby = thinned[max(0, centre - _RUN) : centre + _RUN]
            apart = squared_lengths(xy.take(nearby, axis=0) - xy[thinned[centre]])
            chosen.append(nearby[_smallest(apart, _CLUSTER)])
    return np.unique(np.concatenate(chosen))
