"""Lognormal kriging: y = ln z, and the estimate is exp(m + v/2 - u) (Journel 1980)."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..errors import GeokrigeError, advise, counted
from ..model.samples import Samples
from .transform import Moments, Transform


def require_positive(samples: Samples, name: str) -> None:
    """Refuse values that the named transform cannot take."""
    if len(impossible := np.flatnonzero(samples.values <= 0)):
        raise GeokrigeError(
            f"`transform` {name} needs values above zero, but found "
            f"{counted(len(impossible), 'sample')} at zero or below: {samples.name(impossible)}."
            + advise("use `transform` normal-score, which takes any values")
            + " If they are non-detects, write them with their limit, as in <0.5. If they are "
            "faults, set `outliers` to drop."
        )


class Logarithm(Transform):
    """The natural logarithm."""

    name, is_logarithmic = "log", True

    def fit(self, samples: Samples, outliers: Ints) -> Transform:
        require_positive(samples, self.name)
        return self

    def forward(self, values: Floats) -> Floats:
        return np.asarray(np.log(values))

    def threshold(self, value: float) -> float:
        return super().threshold(value) if value > 0 else -np.inf

    def inverse(self, kriged: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(kriged))

    def moments(
        self, centre: Floats, variance: Floats, multiplier: Floats, within: Floats | None = None
    ) -> Moments:
        with np.errstate(over="ignore", invalid="ignore"):
            in_data_units = np.exp(2 * centre + variance) * np.expm1(variance)
        return self.inverse(centre + variance / 2 - multiplier), in_data_units
