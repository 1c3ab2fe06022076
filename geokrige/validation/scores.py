"""How good held-out predictions were. An error is estimate minus observed.

The continuous ranked probability score, CRPS, is the integral of (F(t) - [observed <= t])² over t,
for the predictive distribution F. It is lowest for the true one (Gneiting and Raftery 2007).
"""

from __future__ import annotations

import math
from typing import Optional

import numpy as np
from scipy import special

from ..arrays import Bools, Floats
from .cross_validation import HeldOut

Scores = dict[str, Optional[float]]
_CRPS_LEVELS = (np.arange(200) + 0.5) / 200


def z_scores(held: HeldOut) -> Floats:
    """Return errors in standard errors, on the scale that was kriged; NaN where there is none."""
    distribution = held.predicted.distribution
    if distribution is None:
        return np.full(len(held.observed), np.nan)
    return -distribution.score(held.observed)


def coverage(held: HeldOut, level: float) -> float | None:
    """Return the share of observations inside the central interval of this probability."""
    if held.predicted.distribution is None:
        return None
    low, high = (held.predicted.quantile(0.5 + side * level / 2) for side in (-1, 1))
    slack = 1e-10 * np.abs(held.observed)
    inside = (low - slack <= held.observed) & (held.observed <= high + slack)
    return _mean(inside[np.isfinite(low)])


def _crps(held: HeldOut) -> Floats | None:
    """Return each sample's continuous ranked probability score."""
    distribution = held.predicted.distribution
    if distribution is None:
        return None
    if distribution.is_normal:
        error, deviation = np.abs(distribution.centre - held.observed), distribution.deviation
        z = np.divide(error, deviation, out=np.full(len(error), 40.0), where=deviation > 0)
        density = np.exp(-(np.minimum(z, 40) ** 2) / 2) / math.sqrt(2 * math.pi)
        spread = deviation * (2 * density - math.pi**-0.5)
        return np.asarray(error * (2 * special.ndtr(z) - 1) + spread)
    total = np.zeros(len(held.observed))
    for level in _CRPS_LEVELS:  # twice the pinball loss, averaged over all quantiles
        miss = held.observed - held.predicted.quantile(float(level))
        total += 2 * miss * (level - (miss < 0))
    return total / len(_CRPS_LEVELS)


def _mean(values: Floats) -> float | None:
    return float(np.mean(values)) if len(values) else None


def _root_mean_square(values: Floats) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if len(values) else None


def _skill(error: Floats, rival_error: Floats) -> float | None:
    """Return the share of a rival's RMSE that is saved, where both have an estimate."""
    both: Bools = np.isfinite(error) & np.isfinite(rival_error)
    ours, theirs = _root_mean_square(error[both]), _root_mean_square(rival_error[both])
    return 1 - ours / theirs if theirs and ours is not None else None


def skill_against(held: HeldOut, rival: HeldOut) -> float | None:
    """Return the share of another model's RMSE that is saved, on the same observations."""
    return _skill(held.predicted.estimate - held.observed, rival.predicted.estimate - held.observed)


def score(held: HeldOut) -> Scores:
    """Return the scores by name; None where one is not defined."""
    error = held.predicted.estimate - held.observed
    served = np.isfinite(error)
    z, crps = z_scores(held), _crps(held)
    z, observed = z[np.isfinite(z)], held.observed[served]
    varies = len(observed) and np.ptp(observed)
    return {
        "count": int(served.sum()),
        "mean_error": _mean(error[served]),
        "mae": _mean(np.abs(error[served])),
        "rmse": _root_mean_square(error[served]),
        "r2": float(1 - np.mean(error[served] ** 2) / np.var(observed)) if varies else None,
        "standardised_mean": _mean(z),
        "standardised_rmse": _root_mean_square(z),
        "coverage_90": coverage(held, 0.90),
        "coverage_95": coverage(held, 0.95),
        "crps": None if crps is None else _mean(crps[served]),
        "skill_vs_mean": _skill(error, held.plain_mean - held.observed) if varies else None,
        "skill_vs_idw": None,
    }
