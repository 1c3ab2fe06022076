"""Say where single precision is enough for a large float32 map.

Rounding changes each covariance by about 1e-7 of the samples' variance s. A prediction with weights
w then moves by w' dK inverse(K) z, and its variance v by w' dK w. As |w|² is at most about
v trace(inverse(K)), both moves, in standard errors and as a share of v, grow with

    s (trace(inverse(K)) misfit + 1 / v)

Here misfit is the root mean square of the whitened values, which is 1 if the model suits them. A
prediction for which this is too large is made again in double precision. That includes every one at
a sample, where v is zero. A million cells from 10,000 samples take 1.3 CPU seconds, not 2.0.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..arrays import Floats, squared_lengths
from .data import KrigingData

# Accuracy (tests/solver/test_precision.py), down to _PROBES. BOUND is on an estimate's error in
# standard errors, and on a variance's relative error. The others bound the two terms above: the
# first, times the rounding error, is just within BOUND.
BOUND, _MOST_CONDITION, _MOST_CANCELLATION = 3e-3, 2e4, 150.0
_SMALL_CONDITION = _MOST_CONDITION / 15  # leaves room for a large misfit
_PROBES = 4
_AMPLE_NUGGET = 0.05  # speed, as a share of the sill: above it, no trial is made


def allows_single(data: KrigingData) -> bool:
    """Rule out what the test above does not see: nearly dependent drift terms, and overflow."""
    plain_drift = data.external is None and (data.degree or 0) <= 1
    return plain_drift and 1e-20 < data.covariance.unit < 1e20


def has_ample_nugget(data: KrigingData) -> bool:
    """Say whether the nugget alone lets nearly all systems of single samples pass that test."""
    nugget, sill = data.covariance.nuggets[0, 0], data.covariance.at_zero
    return data.covariance.bounded and bool(nugget > _AMPLE_NUGGET * sill)


@cache
def probes(size: int) -> Floats:
    """Return random rows, whose whitened lengths estimate the trace (Hutchinson 1989)."""
    return np.random.default_rng(0).standard_normal((_PROBES, size), dtype=np.float32)


def known_trace(variances: Floats, least_error: float) -> float | None:
    """Return the most that the trace can be, if the samples' own errors make that small."""
    size = variances.shape[1]
    is_small = _SMALL_CONDITION * least_error > size * variances.max()
    return size / least_error if is_small else None


def probed_trace(inverse_pivots: Floats, whitened_probes: Floats) -> Floats:
    """Estimate the trace. Probes can miss a single small eigenvalue, which the pivots then show."""
    probed = squared_lengths(whitened_probes).mean(axis=1)
    return np.asarray(np.maximum(probed, squared_lengths(inverse_pivots)))


def least_variances(trace: Floats | float, variances: Floats, whitened_values: Floats) -> Floats:
    """Return the smallest variance that each system can be trusted with; infinity for none."""
    misfit = np.maximum(np.sqrt(squared_lengths(whitened_values) / variances.shape[1]), 1.0)
    scale = variances.max(axis=1)
    return np.where(scale * trace * misfit < _MOST_CONDITION, scale / _MOST_CANCELLATION, np.inf)
