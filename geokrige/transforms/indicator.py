"""Indicator kriging (Journel 1983): y is 1 above a threshold and 0 otherwise.

The estimate of y is the probability of exceeding the threshold, so it is not transformed back.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import GeokrigeError, advise, counted
from ..model.samples import Samples
from .transform import Moments, Transform


class Indicator(Transform):
    """Whether a value is above `level`."""

    has_distribution, bounds = False, (0.0, 1.0)

    def __init__(self, level: float) -> None:
        self.level, self.name = level, f"indicator above {level:.12g}"

    def fit(self, samples: Samples, outliers: Ints) -> Transform:
        limits = samples.detection_limits
        if limits is None:
            return self
        if len(unknown := np.flatnonzero(samples.sides * (limits - self.level) > 0)):
            side, remedy = (
                ("over", "lower") if samples.sides[unknown[0]] < 0 else ("under", "higher")
            )
            raise GeokrigeError(
                f"The `indicator` threshold is {side} the limit of "
                f"{counted(len(unknown), 'censored value')}, which may lie on either side of it: "
                f"{samples.name(unknown)}."
                + advise("use `exceed` in place of `indicator`", f"use a {remedy} threshold")
            )
        return self

    @property
    def recorded(self) -> dict[str, Any]:
        return {"indicator": self.level}

    def forward(self, values: Floats) -> Floats:
        return (values > self.level).astype(float)

    def observed(self, values: Floats) -> Floats:
        return self.forward(values)

    def inverse(self, kriged: Floats) -> Floats:
        return np.asarray(np.clip(kriged, *self.bounds))

    def moments(
        self, centre: Floats, variance: Floats, multiplier: Floats, within: Floats | None = None
    ) -> Moments:
        return self.inverse(centre), variance
