"""The scale on which values with non-detects are kriged.

The usual choices read the histogram, in which the non-detects' stand-ins would pass for values.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..arrays import Floats
from ..fitting.censoring.normal import fit_marginal, thinned
from ..model.samples import Samples
from ..variogram.warp import Warp
from .adaptive.warped import Warped
from .transforms import BoxCox, NormalScore, Transform

_SHIFTS = (0.0, 0.1, 0.3, 1.0, 3.0)  # added before the logarithm, in medians of the detected values
_POWERS = np.arange(11) / 10
_REGIONS = 8
_CLEAR = 2.4  # standard errors: Student's t for so many regions, at 95%
_FAR_FROM_ZERO = 2.0  # standard deviations
_DEPTH = 3.0  # the curve goes on to exp(-3) of the lowest limit


def kriged_limits(transform: Transform, limits: Floats) -> Floats:
    """Put limits on the kriged scale."""
    if isinstance(transform, NormalScore):  # above all the stand-ins, and not at their mean rank
        return np.asarray(np.interp(limits, transform.knot_levels, transform.knot_scores))
    return transform.forward(limits)


def refitted(transform: Transform, samples: Samples, choose_warp: bool) -> Transform:
    """Choose a transform's shape again, by the likelihood of the censored values."""
    if samples.limits is None:
        return transform
    some = thinned(len(samples))
    values, limits = samples.values[some], samples.limits[some]
    if isinstance(transform, BoxCox):
        transform.power = _likeliest_power(values / transform.scale, limits / transform.scale)
    if not isinstance(transform, Warped):
        return transform
    low, high = float(samples.values.min()), float(samples.values.max())
    warp = _likeliest_warp(values, limits, low, high) if choose_warp else transform.warp
    # What has a detection limit is an amount, whatever trend it follows.
    lower = 0.0 if transform.lower == -math.inf and low >= 0 else transform.lower
    return Warped(warp, lower, transform.upper, high - low)


def _log_likelihoods(values: Floats, limits: Floats, power: float, shift: float = 0.0) -> Floats:
    """Return each sample's, if (value + shift) to this power is normal."""
    moved = [special.boxcox(part + shift, power) for part in (values, limits)]
    slopes = special.xlogy(power - 1, values + shift) * np.isnan(limits)
    return np.asarray(fit_marginal(*moved).log_likelihoods(*moved) + slopes)


def _choose(likelihoods: list[Floats], preferred: int) -> int:
    """Return the likeliest candidate if it clearly beats the preferred one.

    Neighbours repeat each other's evidence, so it is weighed by regions, which are runs of samples.
    """
    best = int(np.argmax([each.sum() for each in likelihoods]))
    regions = np.array_split(likelihoods[best] - likelihoods[preferred], _REGIONS)
    gains = np.array([region.sum() for region in regions])
    clear = gains.mean() > _CLEAR * gains.std(ddof=1) / math.sqrt(_REGIONS)
    return best if clear else preferred


def _likeliest_power(values: Floats, limits: Floats) -> float:
    return float(_POWERS[_choose([_log_likelihoods(values, limits, p) for p in _POWERS], 0)])


def _likeliest_warp(values: Floats, limits: Floats, low: float, high: float) -> Warp | None:
    detected = values[np.isnan(limits) & (values > 0)]
    if low < 0 or len(detected) == 0:
        return None
    shifts = np.array(_SHIFTS[low == 0 :]) * np.median(detected)
    plain = fit_marginal(values, limits)
    likelihoods = [_log_likelihoods(values, limits, 0.0, shift) for shift in shifts]
    # Amounts near zero are skewed, and mostly lognormal. Far from it, nothing forces a skew.
    preferred = len(shifts) if plain.mean > _FAR_FROM_ZERO * plain.deviation else 0
    chosen = _choose([*likelihoods, plain.log_likelihoods(values, limits)], preferred)
    if chosen == len(shifts):
        return None
    shift = float(shifts[chosen])
    deviation = fit_marginal(np.log(values + shift), np.log(limits + shift)).deviation
    start = (low + shift) * math.exp(-_DEPTH) - shift
    return Warp(start, high, 0.0 - shift, float(values.std()) / deviation or 1.0)
