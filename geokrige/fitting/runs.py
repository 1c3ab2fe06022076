"""Thin long runs of equal values, such as zeros along a shore or the vertices of a contour.

Such samples were placed where the value is known, so their agreement says nothing about how the
field varies. A likelihood would take it as proof of a very smooth field, the more so the more
finely the line was drawn. So for fitting, a run is thinned until each of its samples has another
value among its nearest neighbours. All samples are still kriged.

Equal values that cover an area, such as dry rain gauges, are evidence, and are kept. They are told
from a line by the distances r to the nearest samples: r(16) / r(4) is 4 on a line and 2 in an area.
So are equal values on a survey line, which goes on with other values. The rules are our own.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..model.samples import Samples
from ..runtime.cancelling import checkpoint
from ..search.trees import build_tree
from .frame import own_frame

# Accuracy (tests/variogram/test_runs.py).
_NEAR, _FAR = 4, 16  # neighbours; a run also has more samples than the second
_ON_LINE = 2.8  # r(16) / r(4), at a dimension of 1.35
_IN_LINE = np.radians(20)  # another value in this direction from a line continues it
_WITHIN = 3  # neighbours, among which a thinned run's sample has another value
_STRETCHES, _STRETCH = 8, 256  # speed: of the Z order, in which many samples are first probed


def in_runs(samples: Samples) -> Bools:
    """Say which samples belong to runs."""
    # Stand-ins for censored values are no values, and two values are a class or an indicator.
    values = np.where(samples.censored, np.nan, samples.values)
    if len(samples) > _STRETCHES * _STRETCH:
        starts = np.linspace(0, len(samples) - _STRETCH, _STRETCHES).astype(int)
        probes = np.add.outer(starts, np.arange(_STRETCH)).ravel()
        if not _on_lines(samples.xy[probes], values[probes]).any():
            return np.zeros(len(samples), dtype=bool)
    found = _on_lines(samples.xy, values)
    return found & bool(found.any() and len(np.unique(samples.values)) > 2)


def redundant_samples(samples: Samples) -> Ints:
    """Return the indices of the samples in runs that a fit should leave out."""
    runs = in_runs(samples)
    if not runs.any():
        return np.arange(0)
    xy, order = own_frame(samples.xy, samples.values)
    return np.sort(np.delete(order, _thinned(xy[order], samples.values[order], runs[order])))


def _on_lines(xy: Floats, values: Floats) -> Bools:
    """Say which samples have a value that follows lines of its own."""
    levels, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    common = np.flatnonzero(counts[level] > _FAR)
    if len(common) == 0:
        return np.zeros(len(xy), dtype=bool)
    distances, nearest = (found[:, 1:] for found in build_tree(xy).query(xy[common], 1 + _FAR))
    equal = values[nearest] == values[common, None]
    beside = equal[:, :2].all(axis=1)
    on_line = beside & (distances[:, -1] > _ON_LINE * distances[:, _NEAR - 1])
    # Where another value is next to one of these, does it continue the line or meet it?
    steps = xy[nearest[~beside]] - xy[common[~beside], None]
    doubled, equal = np.exp(2j * np.arctan2(steps[..., 0], steps[..., 1])), equal[~beside]
    other = np.where(equal[:, 0], doubled[:, 1], doubled[:, 0])
    continued = np.zeros(len(common), dtype=bool)
    continued[~beside] = np.abs(np.angle((doubled * equal).sum(axis=1) / other)) < 2 * _IN_LINE
    lined, touched, ended = (
        np.bincount(level[common], each, len(levels)) for each in (on_line, ~beside, continued)
    )
    return np.asarray(((lined > counts / 2) & (ended <= np.maximum(touched / 2, 1)))[level])


def _thinned(xy: Floats, values: Floats, runs: Bools) -> Ints:
    """Return the samples that are left when each one of a run has another value near it."""
    kept, rank = np.arange(len(xy)), np.random.default_rng(0).permutation(len(xy))
    while True:
        checkpoint()
        own = kept[runs[kept]]
        nearest = kept[build_tree(xy[kept]).query(xy[own], min(1 + _WITHIN, len(kept)))[1][:, 1:]]
        crowded = (values[nearest] == values[own, None]).all(axis=1)
        if not crowded.any():
            return kept
        # Of two such neighbours only one goes in a round, or whole stretches would vanish.
        own, nearest = own[crowded], nearest[crowded, 0]
        kept = np.setdiff1d(kept, np.where(rank[own] < rank[nearest], own, nearest))
