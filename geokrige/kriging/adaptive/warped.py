"""The monotone map from the kriged scale to the data's units, and its moments in closed form."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ...arrays import Floats
from ...variogram.warp import Warp
from ..transforms import Transform

_AT_ONCE = 2**13  # the many temporary arrays stay in the processor's cache
_FAR_SQUARED = 700.0  # of a standard score; underflow beyond it would be slow
_NEAR = 8.5  # the probability beyond this standard score is lost in rounding

Moments = tuple[Floats, Floats]


class Warped(Transform):
    """A warp, if there is one, and bounds that collect whatever would pass them."""

    def __init__(self, warp: Warp | None, lower: float, upper: float, span: float) -> None:
        self.warp, self.lower, self.upper = warp, lower, upper
        self.rounding = 1e-10 * span
        self.kriged_bounds = self.forward(np.array([lower, upper]))

    def forward(self, values: Floats) -> Floats:
        return values if self.warp is None else self.warp.forward(values)

    def threshold(self, value: float) -> float:
        if self.lower <= value < self.upper:
            return super().threshold(value)
        return -math.inf if value < self.lower else math.inf

    def inverse(self, kriged: Floats) -> Floats:
        values = kriged if self.warp is None else self.warp.inverse(kriged)
        return np.asarray(np.clip(values, self.lower, self.upper))

    def moments(self, centre: Floats, variance: Floats, multiplier: Floats) -> Moments:
        return self.of_normal(centre, np.sqrt(variance))

    def of_normal(self, centre: Floats, spread: Floats) -> Moments:
        """Return the mean and variance in the data's units of normal values on the kriged scale."""
        shape = np.broadcast(centre, spread).shape
        centre, spread = (np.broadcast_to(part, shape).ravel() for part in (centre, spread))
        mean, variance = self.inverse(centre), spread**2
        changed = spread > 0
        if self.warp is None:
            lowest, highest = self.kriged_bounds
            changed &= np.minimum(centre - lowest, highest - centre) < _NEAR * spread
        else:  # far from its ends, the curve gives a plain lognormal distribution
            start, end = np.clip(self.warp.ends, *self.kriged_bounds)
            log_spread = spread / abs(self.warp.factor)
            far = np.minimum(centre - start, end - centre) > (_NEAR + 2 * log_spread) * spread
            squared = np.where(far, log_spread**2, 0.0)
            mean += (mean - self.warp.pole) * np.expm1(squared / 2)
            variance = np.where(far, (mean - self.warp.pole) ** 2 * np.expm1(squared), variance)
            changed &= ~far
        chosen = np.flatnonzero(changed)
        for start in range(0, len(chosen), _AT_ONCE):
            part = chosen[start : start + _AT_ONCE]
            first, second = map(sum, zip(*self._pieces(centre[part], spread[part], mean[part])))
            mean[part] = np.clip(mean[part] + first, self.lower, self.upper)
            variance[part] = np.maximum(second - first**2, 0.0)
        return mean.reshape(shape), variance.reshape(shape)

    def _pieces(self, centre: Floats, spread: Floats, median: Floats) -> Iterator[Moments]:
        """Yield each piece of the map's share of the first two moments about the median."""
        warp = self.warp
        lowest, highest = (_Knot(float(at), centre, spread) for at in self.kriged_bounds)
        for bound, chance in ((self.lower, lowest.below), (self.upper, 1 - highest.below)):
            if math.isfinite(bound):
                yield (bound - median) * chance, (bound - median) ** 2 * chance
        if warp is None:
            yield _straight(lowest, highest, centre - median, spread)
            return
        start, end = (_Knot(at, centre, spread) for at in np.clip(warp.ends, *self.kriged_bounds))
        yield _curved(start, end, warp, centre, spread, median)
        tails = (lowest, start, warp.low), (end, highest, warp.high)
        for (left, right, value), at, slope in zip(tails, warp.ends, warp.outer_slopes):
            if left.at < right.at:
                yield _straight(left, right, value + slope * (centre - at) - median, slope * spread)


class _Knot:
    """A place on the kriged scale, as each target's normal distribution sees it."""

    def __init__(self, at: float, centre: Floats, spread: Floats) -> None:
        self.at = at
        # An infinite one is the same for all targets.
        scores = (at - centre) / spread if math.isfinite(at) else np.array([at])
        self.score = np.clip(scores, -1e100, 1e100)
        self.below = special.ndtr(self.score)
        self.density = np.exp(-0.5 * np.minimum(self.score**2, _FAR_SQUARED)) / math.sqrt(
            2 * math.pi
        )


def _straight(left: _Knot, right: _Knot, offset: Floats, slope: Floats) -> Moments:
    """Integrate offset + slope e, and its square, over standard normal e between two knots."""
    chance, first = right.below - left.below, left.density - right.density
    second = chance + left.score * left.density - right.score * right.density
    mean = offset * chance + slope * first
    return mean, offset * (mean + slope * first) + slope**2 * second


def _curved(
    left: _Knot, right: _Knot, warp: Warp, centre: Floats, spread: Floats, median: Floats
) -> Moments:
    """Do the same for the curve, which makes a truncated lognormal distribution."""
    log_median, log_spread = (centre - warp.low) / warp.factor, spread / warp.factor
    side = math.copysign(1.0, warp.factor)  # small probabilities are precise in the lower tail

    def power_mean(power: int) -> Floats:
        tilt = power * log_spread
        ends = [special.ndtr(side * (knot.score - tilt)) for knot in (left, right)]
        with np.errstate(divide="ignore"):
            chance = np.log(np.abs(ends[1] - ends[0]))
        share = np.exp(power * log_median + tilt**2 / 2 + chance)
        return np.asarray((warp.low - warp.pole) ** power * share)

    offset, first = warp.pole - median, power_mean(1)
    mean = offset * (right.below - left.below) + first
    return mean, offset * (mean + first) + power_mean(2)
