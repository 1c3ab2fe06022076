"""Expectation propagation (Minka 2001) for censored samples.

Each becomes a pseudo-observation: a value with an error variance, which ordinary kriging can use.
Let the other samples predict it with mean m and variance v, which truncation at its limit changes
to m' and v'. The pseudo-observation is the one that would cause the same change:

    1 / error variance = 1 / v' - 1 / v        value / error variance = m' / v' - m / v

They depend on each other, so they are updated in damped sweeps.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ...model.samples import Samples
from ...model.trend import Trend
from ...solver.solution import Solution
from .normal import fit_marginal, moments_below, moments_between, thinned

# Predicts some samples, each from all the others.
Predictor = Callable[[Samples, Ints], Solution]

# Accuracy against speed; tests/kriging/test_non_detects.py compares with rejection sampling, and
# benchmarks/survey_faults.py with Gibbs sampling. Both have under 2,000 censored samples.
_SWEEPS = 20
# A search groups many samples by their error variances, so they never quite converge.
_MANY, _SWEEPS_OF_MANY = 2000, 8
_FIRST_STEP = 0.85  # the share of an update that is applied
_SLOWING = 0.6  # the factor on it after an overshoot, as neighbours all move at once
_SETTLED = 0.04  # the root mean square move that ends the sweeps, in standard errors


class PseudoObservations:
    """Replaces censored samples, whose values and limits are on the kriged scale.

    `system_size` is how many samples enter one kriging system. A censored sample whose side is
    `zero_side` cannot pass the data's zero either, from which any `trend` has been subtracted.
    """

    def __init__(
        self, samples: Samples, system_size: int, zero_side: int, trend: Trend | None
    ) -> None:
        self._samples, self.index = samples, np.flatnonzero(samples.censored)
        marginal, limits = fit_marginal(*thinned(samples)), np.asarray(samples.detection_limits)
        self._level, variance = marginal.mean, marginal.deviation**2
        self._limits, self._sides = limits[self.index] - self._level, samples.sides[self.index]
        self._far_ends = None
        if (self._sides == zero_side).any():
            zeros = -self._level - (0.0 if trend is None else trend.at(samples.xy[self.index]))
            self._far_ends = np.where(self._sides == zero_side, zeros, -np.inf * self._sides)
        # Censored samples alone leave a neighbourhood's mean unbounded. So each also holds a share
        # of the values' overall distribution, and a neighbourhood full of them holds it once.
        self._prior = 1 / (system_size * variance)
        self._precision, self._weighted = self._matching(np.zeros(len(self.index)), variance)

    def _matching(self, mean: Floats, variance: Floats | float) -> tuple[Floats, Floats]:
        """Return 1 / error variance and value / error variance, for these predictions."""
        step = self._sides * np.sqrt(variance)  # one standard error, towards the limit
        margin = (self._limits - mean) / step
        if self._far_ends is None:
            fall, loss = moments_below(margin)
            precision = loss / (1 - loss) / variance
        else:
            rise, rest = moments_between((self._far_ends - mean) / step, margin)
            fall, precision = -rise, np.maximum(1 / np.maximum(rest, 1e-12) - 1, 0.0) / variance
        target = mean + step * np.minimum(-fall, margin)
        return precision, precision * target + (target - mean) / variance

    @property
    def samples(self) -> Samples:
        """The samples, with pseudo-observations in place of the censored ones."""
        samples, precision = self._samples, self._precision + self._prior
        values, noise = samples.values.copy(), samples.error_variances
        values[self.index] = self._level + self._weighted / precision
        noise[self.index] += 1 / precision
        return replace(samples.uncensored(), values=values, noise=noise)

    def settle(self, predict: Predictor) -> None:
        """Sweep until the censored samples' expected values stay where they are."""
        steps = np.full(len(self.index), _FIRST_STEP)
        before = last_move = np.full(len(self.index), np.nan)
        for _ in range(_SWEEPS if len(self.index) <= _MANY else _SWEEPS_OF_MANY):
            mean, variance, *_ = predict(self.samples, self.index)
            own = 1 / (self._precision + self._prior)
            variance = np.maximum(variance - own, 1e-13 * own)
            # The share of the overall distribution is known before the limit is.
            variance, mean = (
                part / (1 + self._prior * variance) for part in (variance, mean - self._level)
            )
            served = np.isfinite(mean + variance)
            mean, variance = np.where(served, mean, 0.0), np.where(served, variance, own)
            precision, weighted = self._matching(mean, variance)
            expected = (mean / variance + weighted) / (1 / variance + precision)
            move = (expected - before) / np.sqrt(variance)
            steps[move * last_move < 0] *= _SLOWING
            settled = np.mean(move**2) < _SETTLED**2
            step = served * (steps / _FIRST_STEP if settled else steps)
            self._precision += step * (precision - self._precision)
            self._weighted += step * (weighted - self._weighted)
            if settled:
                break
            before, last_move = expected, move
