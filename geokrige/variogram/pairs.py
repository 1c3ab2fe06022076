"""Pairs of samples: all of them for a small data set, a seeded sample for a large one."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..runtime.cancelling import checkpoint

# Accuracy against speed; tests/variogram/test_variogram.py checks the shortest lags.
ALL_PAIRS_SAMPLES = 1500
_RANDOM_PAIRS = 600_000
_ANCHORS, _NEIGHBOURS = 3000, 12  # at each density: random samples, and the partners of each


def choose_pairs(xy: Floats, seed: int) -> tuple[Ints, Ints]:
    """Return the two ends of each distinct pair.

    Random pairs are nearly all far apart, so the nearest neighbours of random samples are added,
    at full density and at ever thinner ones.
    """
    total = len(xy)
    if total <= ALL_PAIRS_SAMPLES:
        first, second = np.triu_indices(total, 1)
        return first, second
    random = np.random.default_rng(seed)
    pairs = [random.integers(0, total, (_RANDOM_PAIRS, 2))]
    thinned = np.arange(total)
    while len(thinned) > ALL_PAIRS_SAMPLES:
        checkpoint()
        anchors = random.choice(thinned, min(_ANCHORS, len(thinned)), replace=False)
        near = cKDTree(xy[thinned], balanced_tree=False).query(xy[anchors], _NEIGHBOURS)[1]
        pairs.append(np.column_stack([np.repeat(anchors, _NEIGHBOURS), thinned[near.ravel()]]))
        thinned = np.sort(random.choice(thinned, len(thinned) // 8, replace=False))
    ends = np.sort(np.concatenate(pairs), axis=1)
    first, second = np.divmod(np.unique(ends @ [total, 1]), total)
    return first[first != second], second[first != second]
