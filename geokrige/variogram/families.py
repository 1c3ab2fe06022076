"""The variogram families, as functions of distance.

Each function returns the correlation for a family with a sill, and minus the semivariance for one
without. Either way the semivariance is kernel(0) - kernel(h). The range a is the practical one,
and `spare` is an array that may be overwritten with the result.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .matern import matern_correlation, matern_scales_per_range


def _exponential(distance: Floats, range_: float, _shape: float, spare: Floats | None) -> Floats:
    """exp(-3h/a)."""
    result: Floats = np.multiply(distance, -3.0 / range_, out=spare)
    np.exp(result, out=result)
    return result


def _gaussian(distance: Floats, range_: float, _shape: float, spare: Floats | None) -> Floats:
    """exp(-3h²/a²)."""
    result: Floats = np.square(distance, out=spare)
    result *= -3.0 / range_**2
    np.maximum(result, -200.0, out=result)  # underflow is slow, here and in the products after
    np.exp(result, out=result)
    return result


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


def _matern(distance: Floats, range_: float, smoothness: float, spare: Floats | None) -> Floats:
    lag = np.multiply(distance, matern_scales_per_range(smoothness) / range_, out=spare)
    return matern_correlation(lag, smoothness)


def _linear(distance: Floats, range_: float, _shape: float, spare: Floats | None) -> Floats:
    """-h/a."""
    result: Floats = np.multiply(distance, -1.0 / range_, out=spare)
    return result


def _power(distance: Floats, range_: float, exponent: float, spare: Floats | None) -> Floats:
    """-(h/a)^exponent."""
    result: Floats = -(np.divide(distance, range_, out=spare) ** exponent)
    return result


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
