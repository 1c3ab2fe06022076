"""The variogram families, as functions of distance.

Each function returns the correlation for a family with a sill, and minus the semivariance for one
without. Either way the semivariance is kernel(0) - kernel(h). The range a is the practical one,
and `spare` is an array that may be overwritten with the result.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import special

from ..arrays import Floats

_LEAST_LAG, _MOST_LAG = 1e-25, 700.0  # of the table of Matérn correlations at lags u
# Accuracy (tests/variogram/test_variogram.py): polynomials of this degree, on so many steps to a
# unit of log(u), are exact to rounding.
_DEGREE, _STEPS = 4, 256
_FIRST_STEP = round(_STEPS * math.log(_LEAST_LAG))
_CACHED_LAGS = 2**15  # speed


def _exponential(distance: Floats, range_: float, _shape: float, spare: Floats | None) -> Floats:
    """exp(-3h/a)."""
    result: Floats = np.multiply(distance, -3.0 / range_, out=spare)
    return np.exp(result, out=result)


def _gaussian(distance: Floats, range_: float, _shape: float, spare: Floats | None) -> Floats:
    """exp(-3h²/a²)."""
    result: Floats = np.square(distance, out=spare)
    result *= -3.0 / range_**2
    np.maximum(result, -200.0, out=result)  # underflow is slow, here and in the products after
    return np.exp(result, out=result)


def _spherical(distance: Floats, range_: float, _shape: float, spare: Floats | None) -> Floats:
    """1 - 1.5 h/a + 0.5 (h/a)³ up to a, and 0 beyond."""
    lag = np.multiply(distance, 1.0 / range_, out=spare)
    np.minimum(lag, 1.0, out=lag)
    result: Floats = np.square(lag)
    result *= 0.5
    result -= 1.5
    result *= lag
    result += 1.0
    return result


def _by_bessel(lag: Floats, smoothness: float) -> Floats:
    """Return the Matérn correlation 2^(1-v) / Γ(v) · u^v · K_v(u), for a smoothness v."""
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
    """Return the Matérn correlation at lags u, in closed form where there is one."""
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


def _matern(distance: Floats, range_: float, smoothness: float, spare: Floats | None) -> Floats:
    lag = np.multiply(distance, matern_scales_per_range(smoothness) / range_, out=spare)
    return matern_correlation(lag, smoothness)


def _linear(distance: Floats, range_: float, _shape: float, spare: Floats | None) -> Floats:
    """-h/a."""
    return np.asarray(np.multiply(distance, -1.0 / range_, out=spare))


def _power(distance: Floats, range_: float, exponent: float, spare: Floats | None) -> Floats:
    """-(h/a)^exponent."""
    return np.asarray(-(np.divide(distance, range_, out=spare) ** exponent))


@dataclass(frozen=True)
class Family:
    """A kernel, and the name, default and fitted interval of its shape parameter."""

    kernel: Callable[[Floats, float, float, Floats | None], Floats]
    bounded: bool = True
    shape_name: str | None = None
    default_shape: float = 1.0
    shape_interval: tuple[float, float] = (1.0, 1.0)
    most_dimensions: float = math.inf  # in which it is a valid covariance


FAMILIES = {
    "spherical": Family(_spherical, most_dimensions=3),
    "exponential": Family(_exponential),
    "gaussian": Family(_gaussian),
    "matern": Family(_matern, shape_name="smoothness", default_shape=1.5),
    "linear": Family(_linear, bounded=False),
    "power": Family(_power, bounded=False, shape_name="exponent", shape_interval=(0.05, 1.95)),
}
