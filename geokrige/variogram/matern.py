"""The Matérn correlation 2^(1-v) / Γ(v) · u^v · K_v(u), at a lag u for a smoothness v."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import special

from ..arrays import Floats

_LEAST_LAG, _MOST_LAG = 1e-25, 700.0
# Accuracy (tests/variogram/test_variogram.py): polynomials of this degree, on so many steps to a
# unit of log(u), are exact to rounding.
_DEGREE, _STEPS = 4, 256
_FIRST_STEP = round(_STEPS * math.log(_LEAST_LAG))
_CACHED_LAGS = 2**15  # speed


def _by_bessel(lag: Floats, smoothness: float) -> Floats:
    scale = 2.0 ** (1.0 - smoothness) / math.gamma(smoothness)
    return np.asarray(scale * lag**smoothness * special.kv(smoothness, lag))


@lru_cache(maxsize=8)
def _table(smoothness: float) -> Floats:
    """Return (powers, steps) coefficients, for the offset from the middle of each step."""
    steps = np.arange(_FIRST_STEP, round(_STEPS * math.log(_MOST_LAG)) + 1)
    offsets = chebyshev.chebpts1(_DEGREE + 1) / 2
    values = _by_bessel(np.exp((steps + offsets[:, None]) / _STEPS), smoothness)
    return np.linalg.solve(polynomial.polyvander(offsets, _DEGREE), values)


def _by_table(lag: Floats, smoothness: float) -> Floats:
    """Interpolate, because the Bessel function would take nine tenths of a map's time."""
    table, flat = _table(smoothness), lag.ravel()
    result = np.empty(len(flat))
    for start in range(0, len(flat), _CACHED_LAGS):
        part = slice(start, start + _CACHED_LAGS)
        offset = _STEPS * np.log(flat[part].clip(_LEAST_LAG, _MOST_LAG))
        step = np.rint(offset)
        offset -= step
        index = np.fmax(step - _FIRST_STEP, 0).astype(np.intp)  # fmax, since a lag may be NaN
        total = table[-1].take(index, out=result[part], mode="clip")
        for coefficients in table[-2::-1]:
            total *= offset
            total += coefficients.take(index, mode="clip")
    result[flat == 0] = 1.0
    return result.reshape(lag.shape)


def matern_correlation(lag: Floats, smoothness: float) -> Floats:
    """Return the correlation at lags u, in closed form where there is one."""
    if smoothness not in (0.5, 1.5, 2.5):
        return _by_table(lag, smoothness)
    result = np.negative(lag)
    np.exp(result, out=result)
    if smoothness > 0.5:
        result *= 1.0 + (lag if smoothness == 1.5 else lag * (1.0 + lag / 3.0))
    return result


@lru_cache(maxsize=64)
def matern_scales_per_range(smoothness: float) -> float:
    """Return the u at which the Matérn correlation is exp(-3), as the exponential's is at a."""
    low, high = 0.0, 50.0
    for _ in range(60):
        middle = (low + high) / 2
        if matern_correlation(np.array([middle]), smoothness)[0] > math.exp(-3):
            low = middle
        else:
            high = middle
    return high
