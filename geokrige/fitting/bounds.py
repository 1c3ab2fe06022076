"""The values that a variable cannot pass."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats

Bounds = tuple[float, float]  # the lower and the upper one
UNBOUNDED: Bounds = (-math.inf, math.inf)
_WHOLES = (1.0, 100.0)  # of a fraction and of a percentage


def is_piled_at(values: Floats, level: float) -> bool:
    """Say whether several samples have exactly this value."""
    return int(np.count_nonzero(values == level)) > 1


def choose_bounds(values: Floats, given: Bounds, has_trend: bool) -> Bounds:
    """Return the lower and upper bound, which are infinite where there is none.

    Values of one sign keep it, and shares that reach 1 or 100 stay under that. A trend may well
    lead across zero, as temperatures do uphill, so then only samples at zero show a bound.
    """
    least, most = float(values.min()), float(values.max())
    lower, upper = -math.inf, math.inf
    if not has_trend or is_piled_at(values, 0.0):
        lower, upper = (0.0 if least >= 0 else lower), (0.0 if most <= 0 else upper)
    if least >= 0 and most in _WHOLES and is_piled_at(values, most):
        upper = most
    # A `min` or `max` that samples pass is no bound of the variable. It only clips the results.
    if -math.inf < given[0] <= least:
        lower = given[0]
    if most <= given[1] < math.inf:
        upper = given[1]
    return lower, upper
