"""Normal distributions, of which some draws are only known to lie below a limit."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...arrays import Floats

_FARTHEST = 30.0  # standard deviations; the formulas cancel beyond
_NEGLIGIBLE = 7.5  # the same, for a tail that can be left out
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_MOST_VALUES = 5000
_STEPS = 300


def below(margin: Floats) -> tuple[Floats, Floats]:
    """Return by how much a standard normal's mean and variance fall if it is under `margin`."""
    margin = np.clip(margin, -_FARTHEST, _FARTHEST)
    fall = np.exp(-(margin**2) / 2 - special.log_ndtr(margin)) / math.sqrt(2 * math.pi)
    return fall, fall * (fall + margin)


def between(low: Floats, high: Floats) -> tuple[Floats, Floats]:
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
    """The likeliest normal distribution of some values, wherever they lie."""

    mean: float
    deviation: float

    def log_likelihoods(self, values: Floats, limits: Floats) -> Floats:
        """Return each sample's log density, or for a non-detect its log probability."""
        density = -(((values - self.mean) / self.deviation) ** 2) / 2 - math.log(self.deviation)
        chance = special.log_ndtr((limits - self.mean) / self.deviation)
        return np.where(np.isnan(limits), density, chance)


def thinned(count: int) -> slice:
    """Choose enough samples to show a distribution."""
    return slice(None, None, 1 + count // _MOST_VALUES)


def fit_marginal(values: Floats, limits: Floats) -> Marginal:
    """Fit by expectation maximisation. A value counts only where its limit is NaN."""
    known = np.isnan(limits)
    detected = values[known]
    levels, counts = np.unique(limits[~known], return_counts=True)
    both = np.where(known, values, limits)
    mean, deviation = float(both.mean()), float(both.std()) or 1.0
    least = 1e-3 * deviation
    centre, own = (float(detected.mean()), float(detected.var())) if len(detected) else (0.0, 0.0)
    for _ in range(_STEPS):
        fall, loss = below((levels - mean) / deviation)
        expected, before = mean - deviation * fall, (mean, deviation)
        mean = float(len(detected) * centre + counts @ expected) / len(values)
        hidden = counts @ ((expected - mean) ** 2 + deviation**2 * (1 - loss))
        seen = len(detected) * (own + (centre - mean) ** 2)
        deviation = max(math.sqrt((seen + hidden) / len(values)), least)
        if abs(mean - before[0]) + abs(deviation - before[1]) < 1e-5 * deviation:
            break
    return Marginal(mean, deviation)
