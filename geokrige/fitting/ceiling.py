"""A ceiling on the automatic fit's sill, from the empirical variogram in three wide bins.

The likelihood weighs short lags, and hardly tells a sill from one several times as high. The rule
is our own.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist

from ..arrays import Floats
from .frame import diameter_of, own_frame

# Accuracy (benchmarks/accuracy.py).
_SAMPLES, _LEAST_PAIRS = 800, 30
# From the middle third of the lags to the last, a straight variogram rises by a factor of 1.6.
_STILL_RISING = 1.3
_CEILINGS = 1.25, 1.9  # the lowest and the highest, in variances of the values
_EDGE_SLACK = 1 + 1e-6  # keeps a lattice's lags in one bin when they fall on an edge


def sill_ceiling(xy: Floats, values: Floats) -> float | None:
    """Return the highest plausible sill: infinite for a rising variogram, None if unknown."""
    some = own_frame(xy, values)[1][:: -(-len(xy) // _SAMPLES)]
    lags, squares = pdist(xy[some]), pdist(values[some, None], "sqeuclidean")
    ends = np.linspace(0, diameter_of(xy[some]) / 2, 4) * _EDGE_SLACK
    within = [lags <= end for end in ends]
    pairs = np.diff([np.count_nonzero(chosen) for chosen in within])
    if pairs.min() < _LEAST_PAIRS:
        return None
    thirds = np.diff([squares @ chosen for chosen in within]) / pairs / 2
    if thirds[2] > _STILL_RISING * thirds[1]:
        return np.inf
    return float(np.clip(thirds[1:].mean(), *np.multiply(_CEILINGS, np.var(values))))
