"""A sparse matrix that nearly whitens the samples, after Vecchia (1988).

The samples are put in order from coarse to fine, and each is kriged from a few earlier ones.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints
from ...arrays.stacks import diagonals
from ...joint.errors import SampleSet, distances
from ...runtime.threads import threaded_map
from ...search.trees import build_tree
from ..surroundings import coarse_first

_EARLIER, _ROWS_AT_ONCE = 24, 512
_STEADYING = 1e-13  # of a sample's variance


def sparse_whitener(
    samples: SampleSet, offsets: Floats, threads: int
) -> tuple[sparse.csr_matrix, Floats]:
    """Return W, for which W' W is about the inverse of K, and the standard errors of its rows.

    `offsets` are the constants that an unbounded model needs, between each two variables.
    """
    xy = samples.problem.xy
    order = coarse_first(xy)
    ranks = _earlier_neighbours(xy[order])
    members = np.where(ranks < 0, -1, order[ranks])

    def rows_of(start: int) -> Floats:
        chosen = members[start : start + _ROWS_AT_ONCE]
        present, variable = chosen >= 0, samples.variable_of(chosen)
        pair = (0, 0) if len(offsets) == 1 else (variable[:, :, None], variable[:, None, :])
        among = samples.covariance.structured(distances(xy[chosen], xy[chosen]), *pair)
        among += offsets[pair]
        if len(offsets) > 1:
            twins = samples.twins[chosen]
            shared = (twins[:, :, None] == twins[:, None, :]) & (pair[0] != pair[1])
            among += shared * samples.covariance.nuggets[0, 1]
        own = (diagonals(among) + samples.own_noise(chosen)) * (1 + _STEADYING)
        among *= present[:, :, None] & present[:, None, :]
        diagonals(among)[...] = np.where(present, own, 1.0)
        first = np.zeros((*chosen.shape, 1))
        first[:, 0] = 1.0
        rows = np.linalg.solve(among, first)[..., 0]
        return np.asarray(rows / np.sqrt(np.abs(rows[:, :1])))

    rows = np.vstack(list(threaded_map(rows_of, range(0, len(xy), _ROWS_AT_ONCE), threads)))
    entries = rows.ravel(), np.maximum(members, 0).ravel(), rows.shape[1] * np.arange(len(xy) + 1)
    return sparse.csr_matrix(entries, (len(xy),) * 2), 1 / np.abs(rows[:, 0])


def _earlier_neighbours(xy: Floats) -> Ints:
    """Return each point, then the nearest ones before it, then -1s."""
    found, start = np.full((len(xy), 1 + _EARLIER), -1), 0
    found[:, 0] = np.arange(len(xy))
    while start < len(xy):
        stop = min(len(xy), max(2 * _EARLIER, start + start // 4))
        ranks = list(range(1, min(stop, 2 * _EARLIER if start == 0 else 3 * _EARLIER // 2) + 1))
        near = build_tree(xy[:stop]).query(xy[start:stop], ranks)[1]
        near[near >= found[start:stop, :1]] = -1
        kept = np.argsort(near < 0, axis=1, kind="stable")[:, :_EARLIER]
        found[start:stop, 1 : 1 + kept.shape[1]] = np.take_along_axis(near, kept, axis=1)
        start = stop
    return found
