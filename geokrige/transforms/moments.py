"""The mean and variance of f(m + s e), for a rising f and a standard normal e, and the way back.

The moments come from Gauss-Hermite quadrature. The way back is Newton's method in m and ln s, whose
slopes Stein's lemma gives from the same values of f: they are E[e f] and E[(e² - 1) f].
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ..arrays import Floats

Moments = tuple[Floats, Floats]

_SCORES = np.linspace(-7, 7, 43)[:, None]
_CHANCES = np.exp(-0.5 * _SCORES[:, 0] ** 2) / np.exp(-0.5 * _SCORES**2).sum()
_VALUE_AND_SLOPES = _CHANCES * np.hstack([np.ones_like(_SCORES), _SCORES, _SCORES**2 - 1]).T
_ROUNDS, _LONGEST_STEP, _CLOSE = 12, 0.3, 2e-3  # accuracy; the last in standard errors


@cache
def _nodes(order: int) -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    return [pair for pair in zip(nodes, weights / weights.sum()) if pair[1] > 1e-16]


def normal_moments(
    function: Callable[[Floats], Floats], centre: Floats, deviation: Floats, order: int = 48
) -> Moments:
    """Return the mean and the variance."""
    median = function(centre)
    first, second = np.zeros_like(centre), np.zeros_like(centre)
    for node, weight in _nodes(order):
        change = function(centre + node * deviation) - median
        first += weight * change
        second += weight * change**2
    return median + first, np.maximum(second - first**2, 0.0)


def matching_normal(
    function: Callable[[Floats], Floats], moments: Moments, centre: Floats, deviation: Floats
) -> Moments:
    """Return the centre and the deviation that come closest to the moments, from a first guess."""
    mean, variance = moments
    best_centre, best_deviation = centre.copy(), deviation.copy()
    centre, deviation, least = centre.copy(), deviation.copy(), np.full(len(mean), np.inf)
    unmet = np.flatnonzero((deviation > 0) & (variance > 0) & np.isfinite(mean + variance))
    for _ in range(_ROUNDS):
        values = function(centre[unmet] + _SCORES * deviation[unmet])
        misses = (values - mean[unmet]) / np.sqrt(variance[unmet])
        first, second = _VALUE_AND_SLOPES @ misses, _VALUE_AND_SLOPES @ (misses**2 - 1)
        missed = np.hypot(first[0], second[0])
        better = missed < least[unmet]  # at a bound there may be no match, and the best is kept
        kept = unmet[better]
        best_centre[kept], best_deviation[kept] = centre[kept], deviation[kept]
        least[kept] = missed[better]
        step = np.cross(first, second, axis=0)
        longest = np.abs(step[1:]).max(axis=0) / _LONGEST_STEP
        step /= np.copysign(np.maximum(np.abs(step[0]), longest) + 1e-300, step[0])
        centre[unmet] += step[1] * deviation[unmet]
        deviation[unmet] *= np.exp(step[2])
        unmet = unmet[missed > _CLOSE]
    return best_centre, best_deviation
