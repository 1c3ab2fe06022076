"""Say where single precision is enough. It halves the time, and large float32 maps ask for it.

Rounding changes each covariance by about 1e-7 of the samples' variance s. A prediction with weights
w then moves by w' dK inverse(K) z, and its variance v by w' dK w. As |w|² is at most about
v trace(inverse(K)), both moves, in standard errors and as a share of v, grow with

    s (trace(inverse(K)) misfit + 1 / v)

Here misfit is the root mean square of the whitened values, which is 1 if the model suits them. A
prediction for which this is too large is made again in double precision. That includes every one at
a sample, where v is zero.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..arrays import Floats
from ..arrays.stacks import squared_lengths
from .covariance import CLOSE_IF_ROUGH, ERROR_IF_ROUGH, Covariance
from .data import KrigingData

BOUND = 3e-3  # on the error of an estimate in standard errors, and on a variance's relative error
# The limits on the two terms. The first, times the rounding error, is just within the bound.
_MOST_CONDITION, _MOST_CANCELLATION = 2e4, 150.0
_SMALL_CONDITION = _MOST_CONDITION / 15  # leaves room for a large misfit
_PROBES = 4
_AMPLE_NUGGET = 0.05
_ROUGHNESS = 5e-4  # the most that a rough distance may change a covariance by, in nuggets
_MISFIT = 1e-4  # the same for a polynomial in place of the model
_NODES = np.sin(np.linspace(0, np.pi / 2, 65)) ** 2  # Chebyshev's, from 0 to 1
_DEGREES, _HIGHEST_DEGREE = 3, 6  # so many take as long as one structure


def allows_single(data: KrigingData) -> bool:
    """Rule out what the test above does not see: nearly dependent drift terms, and overflow."""
    plain_drift = data.external is None and (data.degree or 0) <= 1
    return plain_drift and 1e-20 < data.covariance.unit < 1e20


def has_ample_nugget(data: KrigingData) -> bool:
    """Say whether the nugget alone keeps nearly all systems of single samples within the limits."""
    nugget, sill = data.covariance.nuggets[0, 0], data.covariance.at_zero
    return data.covariance.bounded and bool(nugget > _AMPLE_NUGGET * sill)


def allows_rough_distances(covariance: Covariance, radius: float, least_error: float) -> bool:
    """Say whether the samples' own errors hide those of distances in single precision.

    The closest pairs that are not measured again have the largest errors.
    """
    closest = radius * np.sqrt([CLOSE_IF_ROUGH, CLOSE_IF_ROUGH + ERROR_IF_ROUGH])
    change = np.diff(covariance.variation(closest))[0]
    return bool(change < _ROUGHNESS * least_error and 1e-10 < radius < 1e10)


@cache
def probes(size: int) -> Floats:
    """Return random rows, whose whitened lengths estimate the trace (Hutchinson)."""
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


def polynomial_for(covariance: Covariance, reach: float, least_error: float) -> Floats | None:
    """Return a polynomial in the distance that is quicker than the model, and as good up to reach.

    Where samples are dense, a patch sees only the start of the variogram.
    """
    if not covariance.bounded or reach == 0:
        return None
    exact = covariance.structured(_NODES * reach)
    for degree in range(2, min(_DEGREES * len(covariance.structures), _HIGHEST_DEGREE) + 1):
        with np.errstate(all="ignore"):
            scaled = _fitter(degree) @ exact / reach ** np.arange(degree, -1.0, -1)
            coefficients: Floats = scaled.astype(np.float32)
            misfit = polynomial_at(coefficients, (_NODES * reach).astype(np.float32)) - exact
        if np.abs(misfit).max() < _MISFIT * least_error:
            return coefficients
    return None


@cache
def _fitter(degree: int) -> Floats:
    return np.linalg.pinv(np.vander(_NODES, degree + 1))


def polynomial_at(coefficients: Floats, distance: Floats) -> Floats:
    """Evaluate by Horner's rule, in place as `numpy.polyval` does not."""
    found: Floats = distance * coefficients[0]
    for coefficient in coefficients[1:-1]:
        found += coefficient
        found *= distance
    found += coefficients[-1]
    return found
