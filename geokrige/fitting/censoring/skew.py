"""Choose the skew of censored values, by their likelihood.

The usual choices read the histogram, in which stand-ins would pass for values. Here a measured
value counts by its density under each candidate, and a censored one by the probability of its side
of the limit (Helsel 2012).
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ...arrays import Floats
from ...model.samples import Samples
from ...variogram.warp import Warp
from .normal import fit_marginal, thinned

# Accuracy. No benchmark measures this choice by itself.
_SHIFTS = (0.0, 0.1, 0.3, 1.0, 3.0)  # added before the logarithm, in medians of the detected values
_POWERS = np.arange(11) / 10
_REGIONS = 8  # runs of samples in Z order, which count as independent evidence
_CLEAR = 2.4  # standard errors: Student's t for so many regions, at 95%
_FAR_FROM_ZERO = 2.0  # standard deviations: with a higher mean, no warp is the default
_DEPTH = 3.0  # the curve goes on to exp(-3) of the lowest value, where the unknown ones lie


def _log_likelihoods(values: Floats, limits: Floats, sides: Floats, power: float) -> Floats:
    """Return each sample's log likelihood, if the Box-Cox transform with this λ is normal."""
    moved = special.boxcox(values, power), special.boxcox(limits, power), sides
    slopes = special.xlogy(power - 1, values) * np.isnan(limits)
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


def likeliest_power(samples: Samples, scale: float) -> float:
    """Return Box and Cox's λ for the values over `scale`; 0 unless another is clearly better."""
    values, limits, sides = thinned(samples)
    candidates = [_log_likelihoods(values / scale, limits / scale, sides, p) for p in _POWERS]
    return float(_POWERS[_choose(candidates, 0)])


def likeliest_warp(samples: Samples) -> Warp | None:
    """Return a shifted logarithm, or None if the values are better left as they are."""
    values, limits, sides = thinned(samples)
    low, high = float(samples.values.min()), float(samples.values.max())
    detected = values[np.isnan(limits) & (values > 0)]
    if low < 0 or len(detected) == 0:
        return None
    lowest = np.fmin(samples.values, np.asarray(samples.detection_limits)).min()
    shifts = np.array(_SHIFTS[bool(lowest == 0) :]) * np.median(detected)
    plain = fit_marginal(values, limits, sides)
    candidates = [_log_likelihoods(values + s, limits + s, sides, 0.0) for s in shifts]
    # Amounts near zero are skewed, and mostly lognormal. Far from it, nothing forces a skew.
    preferred = len(shifts) if plain.mean > _FAR_FROM_ZERO * plain.deviation else 0
    chosen = _choose([*candidates, plain.log_likelihoods(values, limits, sides)], preferred)
    if chosen == len(shifts):
        return None
    shift = float(shifts[chosen])
    deviation = fit_marginal(np.log(values + shift), np.log(limits + shift), sides).deviation
    start = (low + shift) * math.exp(-_DEPTH) - shift
    end = high if samples.above is None else (high + shift) * math.exp(_DEPTH) - shift
    return Warp(start, end, 0.0 - shift, float(values.std()) / deviation or 1.0)
