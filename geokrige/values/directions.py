"""Directions, as unit vectors: one component along the samples' mean direction, and one across.

Taking the axes from the samples makes the map the same wherever the scale has its zero.

With m the kriged vector and v the sum of its components' variances, the true direction's mean
resultant length about that of m is taken as R = |m| / sqrt(|m|² + v). That is exact for a model
that fits, since the truth is a unit vector and so |m|² + v = 1, and it stays within 0 to 1 for one
that does not. The circular variance is 1 - R, and the standard error sqrt(-2 ln R) radians.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Floats
from ..kriging.estimates import Estimates
from ..options.estimates import Bands
from ..validation.cross_validation import HeldOut
from ..validation.scores import Scores
from .coding import Legend

_TURN = 2 * math.pi


def check_period(values: Floats, period: float) -> list[str]:
    """Warn of values that seem to be in another unit than the period, or not to be directions."""
    low, high = float(values.min()), float(values.max())
    spanned = f"The values run from {low:.6g} to {high:.6g}"
    if high - low > 1.01 * period:
        return [
            f"{spanned}, more than one turn of `circular` {period:g}, and are wrapped. Check the "
            "period, and name any code for calm or flat in `src_nodata`."
        ]
    if period >= 180 and max(-low, high) < 1.001 * _TURN and low < high:
        return [f"{spanned}. If they are radians, `circular` must be 6.283185307, not {period:g}."]
    if low == -1 and high > period / 2 > 1:
        return ["Some values are -1, which often marks flat ground. If so, set `src_nodata` to -1."]
    return []


class DirectionCoding:
    """The `ComponentCoding` of directions. Estimates run from 0, or about 0 if the samples do."""

    def __init__(self, values: Floats, period: float, bands: Bands) -> None:
        self.method = f"directions with a period of {period:g}"
        self.names = [name.replace("variance", "circular_variance") for name in bands.band_names]
        self._period, self._per_radian = period, period / _TURN
        centred = values.min() < 0 and values.max() <= 0.501 * period
        self._start = -period / 2 if centred else 0.0
        self.legend = Legend(averaged=False)
        self.turn = [self._start, self._start + period]
        angles = values / self._per_radian
        self._axis = math.atan2(np.sin(angles).mean(), np.cos(angles).mean()) * self._per_radian

    def split(self, values: Floats) -> Floats:
        angles = (values % self._period - self._axis) / self._per_radian
        return np.array([np.cos(angles), np.sin(angles)])

    def _direction(self, vectors: Floats) -> Floats:
        turned = np.arctan2(vectors[1], vectors[0]) * self._per_radian + self._axis - self._start
        turned %= self._period
        # Single precision would round the last sliver up to the end, which is the start.
        return np.asarray(np.where(turned > self._period * (1 - 1e-7), 0, turned) + self._start)

    def _spread(self, estimates: Estimates) -> Floats:
        """Return -2 ln R, the square of the standard error in radians."""
        length = np.maximum((estimates.estimate**2).sum(axis=0), 1e-30)
        return np.asarray(np.log1p(estimates.variance.sum(axis=0) / length))

    def bands(self, estimates: Estimates) -> Floats:
        estimate, spread = estimates.estimate, self._spread(estimates)
        uncertainty = [-np.expm1(-spread / 2), np.sqrt(spread) * self._per_radian]
        return np.array([self._direction(estimate), *uncertainty][: len(self.names)])

    def describe(self, values: Floats) -> list[dict[str, Any]]:
        axis = float(self._direction(np.array([[1.0], [0.0]]))[0])
        return [{"name": f"{side} {axis:.4g}"} for side in ("along", "across")]

    def _errors(self, vectors: Floats, observed: Floats) -> Floats:
        """Return the shorter way round from what was observed."""
        half = self._period / 2
        turned: Floats = self._direction(vectors) - self._direction(observed)
        return np.asarray((turned + half) % self._period - half)

    def scores(self, held: HeldOut) -> Scores:
        served = np.flatnonzero(np.isfinite(held.predicted.estimate).all(axis=0))
        if len(served) == 0:
            return {"count": 0}
        predicted, observed = held.predicted.subset(served), held.observed[:, served]
        errors = self._errors(predicted.estimate, observed)
        rmse, rival = (
            float(np.sqrt(np.mean(self._errors(vectors, observed) ** 2)))
            for vectors in (predicted.estimate, held.plain_mean[:, served])
        )
        slack = 1e-6 * self._period
        scores: Scores = {
            "count": len(served),
            "mean_error": float(errors.mean()),
            "mae": float(np.abs(errors).mean()),
            "rmse": rmse,
            "skill_vs_mean": 1 - rmse / rival if rival > slack else None,
        }
        if len(self.names) > 1:
            error = np.sqrt(self._spread(predicted)) * self._per_radian
            for level in (90, 95):
                reach = special.ndtri(0.5 + level / 200) * error + slack
                scores[f"coverage_{level}"] = float(np.mean(np.abs(errors) <= reach))
        return scores

    def residuals(self, held: HeldOut) -> dict[str, Floats]:
        return {
            "observed": self._direction(held.observed),
            **dict(zip(self.names, self.bands(held.predicted))),
            "residual": -self._errors(held.predicted.estimate, held.observed),
        }
