"""The automatic fit's transform: a `Warp` if the values are skewed, and their natural bounds.

The way back to the data's units has up to five pieces: a pile on each bound, two straight tails
and the warp's exponential curve. Under a normal distribution each piece's share of the mean and of
the variance has a closed form, as a truncated normal or lognormal (Johnson and Kotz 1970).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..fitting.censoring.skew import likeliest_warp
from ..fitting.skew import choose_warp, is_piled_at
from ..model.samples import Samples
from ..variogram.warp import Warp
from .transform import UNBOUNDED, Bounds, Moments, Transform, normal_moments

_WHOLES = (1.0, 100.0)  # of a fraction and of a percentage
_AT_ONCE = 2**13  # speed: the many temporary arrays stay in the processor's cache
_FAR_SQUARED = 700.0  # speed: of a standard score; underflow beyond it would be slow
_NEAR = 8.5  # the probability beyond this standard score is lost in rounding
_BLOCK_NODES = 12  # accuracy: of the quadrature for a block's variance, whose integrand is smooth


@dataclass(frozen=True)
class Adaptive(Transform):
    """Before `fit`, its `bounds` are those that the user gave."""

    name, is_adaptive = "none", True

    warp: Warp | None = None
    bounds: Bounds = UNBOUNDED
    rounding: float = 0.0
    chooses_warp: bool = False  # or keeps the one that it has
    trend_degree: int = 0
    threads: int = 1
    drift_has_slope: bool = True  # classes and offsets lead nowhere beyond the samples

    def fit(self, samples: Samples, outliers: Ints) -> Transform:
        samples, warp = samples.without(outliers), self.warp
        values, censored = samples.values, samples.detection_limits is not None
        # A warp that suits the samples would bend the slope to an edge, where there are none.
        chooses_warp = self.chooses_warp and samples.edge is None
        if chooses_warp and censored:
            warp = likeliest_warp(samples)
        elif chooses_warp:
            warp = choose_warp(samples, self.trend_degree, self.threads)
        has_trend = self.trend_degree > 0 or (samples.drift is not None and self.drift_has_slope)
        edge = None if samples.edge is None else float(samples.edge.values[0])
        lower, upper = _choose_bounds(values, self.bounds, has_trend, edge)
        # What has a detection limit is an amount, whatever trend it follows.
        has_non_detects = (samples.censored * samples.sides > 0).any()
        if lower == -math.inf and values.min() >= 0 and has_non_detects:
            lower = 0.0
        return replace(self, warp=warp, bounds=(lower, upper), rounding=1e-10 * np.ptp(values))

    @cached_property
    def kriged_bounds(self) -> Floats:
        """The bounds on the kriged scale."""
        return self.forward(np.array(self.bounds))

    def forward(self, values: Floats) -> Floats:
        return values if self.warp is None else self.warp.forward(values)

    def threshold(self, value: float) -> float:
        lower, upper = self.bounds
        if lower <= value < upper:
            return super().threshold(value)
        return -math.inf if value < lower else math.inf

    def inverse(self, kriged: Floats) -> Floats:
        values = kriged if self.warp is None else self.warp.inverse(kriged)
        return np.asarray(np.clip(values, *self.bounds))

    def inverse_of_block(self, kriged: Floats, within: Floats) -> Floats:
        return self._of_normal(kriged, within)[0]

    def moments(
        self, centre: Floats, variance: Floats, multiplier: Floats, within: Floats | None = None
    ) -> Moments:
        if within is None:
            return self._of_normal(centre, np.sqrt(variance))
        # Matheron's discrete Gaussian model: a block's value is the mean of its points' values.
        of_block = partial(self.inverse_of_block, within=np.sqrt(within))
        return (
            self._of_normal(centre, np.sqrt(variance + within))[0],
            normal_moments(of_block, centre, np.sqrt(variance), _BLOCK_NODES)[1],
        )

    def _of_normal(self, centre: Floats, deviation: Floats) -> Moments:
        """Return the mean and variance in the data's units of normal values on the kriged scale."""
        shape = np.broadcast(centre, deviation).shape
        centre, deviation = (np.broadcast_to(part, shape).ravel() for part in (centre, deviation))
        mean, variance = self.inverse(centre), deviation**2
        changed = deviation > 0
        if self.warp is None:
            lowest, highest = self.kriged_bounds
            changed &= np.minimum(centre - lowest, highest - centre) < _NEAR * deviation
        else:  # far from its ends the distribution is lognormal, which saves a seventh of a map
            start, end = np.clip(self.warp.ends, *self.kriged_bounds)
            log_deviation = deviation / abs(self.warp.factor)
            far = np.minimum(centre - start, end - centre) > (_NEAR + 2 * log_deviation) * deviation
            squared = np.where(far, log_deviation**2, 0.0)
            mean += (mean - self.warp.pole) * np.expm1(squared / 2)
            variance = np.where(far, (mean - self.warp.pole) ** 2 * np.expm1(squared), variance)
            changed &= ~far
        chosen = np.flatnonzero(changed)
        for start in range(0, len(chosen), _AT_ONCE):
            part = chosen[start : start + _AT_ONCE]
            first, second = map(sum, zip(*self._pieces(centre[part], deviation[part], mean[part])))
            mean[part] = np.clip(mean[part] + first, *self.bounds)
            variance[part] = np.maximum(second - first**2, 0.0)
        return mean.reshape(shape), variance.reshape(shape)

    def _pieces(self, centre: Floats, deviation: Floats, median: Floats) -> Iterator[Moments]:
        """Yield each piece of the map's share of the first two moments about the median."""
        warp = self.warp
        lowest, highest = (_Knot(float(at), centre, deviation) for at in self.kriged_bounds)
        for bound, chance in zip(self.bounds, (lowest.below, 1 - highest.below)):
            if math.isfinite(bound):
                yield (bound - median) * chance, (bound - median) ** 2 * chance
        if warp is None:
            yield _straight(lowest, highest, centre - median, deviation)
            return
        start, end = (
            _Knot(at, centre, deviation) for at in np.clip(warp.ends, *self.kriged_bounds)
        )
        yield _curved(start, end, warp, centre, deviation, median)
        tails = (lowest, start, warp.low), (end, highest, warp.high)
        for (left, right, value), at, slope in zip(tails, warp.ends, warp.outer_slopes):
            if left.at < right.at:
                offset = value + slope * (centre - at) - median
                yield _straight(left, right, offset, slope * deviation)


def _choose_bounds(values: Floats, given: Bounds, has_trend: bool, edge: float | None) -> Bounds:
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
    if edge is not None:  # such as the water level, which no bed lies above
        lower, upper = (edge if edge <= least else lower), (edge if edge >= most else upper)
    # A `min` or `max` that samples pass is no bound of the variable. It only clips the results.
    if -math.inf < given[0] <= least:
        lower = given[0]
    if most <= given[1] < math.inf:
        upper = given[1]
    return lower, upper


class _Knot:
    """A place on the kriged scale, as each target's normal distribution sees it."""

    def __init__(self, at: float, centre: Floats, deviation: Floats) -> None:
        self.at = at
        # An infinite one is the same for all targets.
        scores = (at - centre) / deviation if math.isfinite(at) else np.array([at])
        self.score = np.clip(scores, -1e100, 1e100)
        self.below = special.ndtr(self.score)
        squared = np.minimum(self.score**2, _FAR_SQUARED)
        self.density = np.exp(-0.5 * squared) / math.sqrt(2 * math.pi)


def _straight(left: _Knot, right: _Knot, offset: Floats, slope: Floats) -> Moments:
    """Integrate offset + slope e, and its square, over standard normal e between two knots."""
    chance, first = right.below - left.below, left.density - right.density
    second = chance + left.score * left.density - right.score * right.density
    mean = offset * chance + slope * first
    return mean, offset * (mean + slope * first) + slope**2 * second


def _curved(
    left: _Knot, right: _Knot, warp: Warp, centre: Floats, deviation: Floats, median: Floats
) -> Moments:
    """Integrate the warp's curve less the median, and its square, between two knots."""
    log_median, log_deviation = (centre - warp.low) / warp.factor, deviation / warp.factor
    side = math.copysign(1.0, warp.factor)  # small probabilities are precise in the lower tail

    def power_mean(power: int) -> Floats:
        tilt = power * log_deviation
        ends = [special.ndtr(side * (knot.score - tilt)) for knot in (left, right)]
        with np.errstate(divide="ignore"):
            chance = np.log(np.abs(ends[1] - ends[0]))
        share = np.exp(power * log_median + tilt**2 / 2 + chance)
        return np.asarray((warp.low - warp.pole) ** power * share)

    offset, first = warp.pole - median, power_mean(1)
    mean = offset * (right.below - left.below) + first
    return mean, offset * (mean + first) + power_mean(2)
