"""Normal distributions, of which some draws are only known to lie on one side of a limit.

A standard normal that is under a has the mean -λ and the variance 1 - λ (λ + a), where λ is the
inverse Mills ratio φ(a) / Φ(a). One that is over a limit is the mirror image, so the functions here
take `sides`: 1 where a value is below its limit, and -1 where it is above.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Floats
from ...model.samples import Samples

# Accuracy; tests/kriging/test_non_detects.py checks the moments and the marginal fit.
_FARTHEST = 30.0  # standard deviations; the formulas cancel beyond
_NEGLIGIBLE = 7.5  # the same, for a tail that can be left out
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_MOST_VALUES, _MOST_STEPS = 5000, 300  # in the fit of the marginal distribution


def moments_below(margin: Floats) -> tuple[Floats, Floats]:
    """Return by how much a standard normal's mean and variance fall if it is under `margin`."""
    margin = np.clip(margin, -_FARTHEST, _FARTHEST)
    fall = np.exp(-(margin**2) / 2 - special.log_ndtr(margin)) / math.sqrt(2 * math.pi)
    return fall, fall * (fall + margin)


def moments_between(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of a standard normal between two bounds.

    The closed form cancels for narrow and for distant bounds, so this integrates.
    """
    mode = np.clip(0.0, low, high)
    reach = np.sqrt(mode**2 + _NEGLIGIBLE**2)
    low, high = np.maximum(low, -reach), np.minimum(high, reach)
    total, first, second = np.zeros((3, len(low)))
    for node, weight in zip(_NODES, _WEIGHTS):
        step = low + (high - low) * (node + 1) / 2 - mode
        density = weight * np.exp(-step * (mode + step / 2))
        total += density
        first += density * step
        second += density * step**2
    return mode + first / total, second / total - (first / total) ** 2


@dataclass(frozen=True)
class Marginal:
    """The normal distribution of the values, without regard to their positions."""

    mean: float
    deviation: float

    def log_likelihoods(self, values: Floats, limits: Floats, sides: Floats) -> Floats:
        """Return each sample's log density, or if it is censored its log probability."""
        density = -(((values - self.mean) / self.deviation) ** 2) / 2 - math.log(self.deviation)
        chance = special.log_ndtr(sides * (limits - self.mean) / self.deviation)
        return np.where(np.isnan(limits), density, chance)


def thinned(samples: Samples) -> tuple[Floats, Floats, Floats]:
    """Return the values, limits and sides of enough samples to show a distribution."""
    step, limits = 1 + len(samples) // _MOST_VALUES, np.asarray(samples.detection_limits)
    return samples.values[::step], limits[::step], samples.sides[::step]


def fit_marginal(values: Floats, limits: Floats, sides: Floats) -> Marginal:
    """Fit it by expectation maximisation. A NaN limit marks a measured value."""
    known = np.isnan(limits)
    detected = values[known]
    kinds, counts = np.unique(limits[~known] + 1j * sides[~known], return_counts=True)
    levels, sides = kinds.real, kinds.imag
    both = np.where(known, values, limits)
    mean, deviation = float(both.mean()), float(both.std()) or 1.0
    least = 1e-3 * deviation
    centre, own = (float(detected.mean()), float(detected.var())) if len(detected) else (0.0, 0.0)
    for _ in range(_MOST_STEPS):
        fall, loss = moments_below(sides * (levels - mean) / deviation)
        expected, before = mean - sides * deviation * fall, (mean, deviation)
        mean = float(len(detected) * centre + counts @ expected) / len(values)
        hidden = counts @ ((expected - mean) ** 2 + deviation**2 * (1 - loss))
        seen = len(detected) * (own + (centre - mean) ** 2)
        deviation = max(math.sqrt((seen + hidden) / len(values)), least)
        if abs(mean - before[0]) + abs(deviation - before[1]) < 1e-5 * deviation:
            break
    return Marginal(mean, deviation)
