"""The transform: a rising map y = g(z) from the data's units to the scale that is kriged.

Kriging gives a centre m, a variance v and a Lagrange term u for y. The kriged value varies less
than the true one by v - 2u, so with e standard normal (trans-Gaussian kriging; Cressie 1993, 3.2.2)

    estimate = E[inverse(m + e sqrt(v - 2u))]
    variance = Var[inverse(m + e sqrt(v))]

A subclass needs only a `name`, `forward` and `inverse`: the moments follow by Gauss-Hermite
quadrature.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import GeokrigeError
from ..model.samples import Samples
from ..variogram.spec import ModelSpec
from ..variogram.warp import Warp

Moments = tuple[Floats, Floats]
Bounds = tuple[float, float]  # the lower and the upper one
UNBOUNDED: Bounds = (-math.inf, math.inf)


class Transform(ABC):
    """An instance never changes: `fit` returns a new one."""

    name: str  # as model files record it
    bounds = UNBOUNDED  # in the data's units; what would pass one is piled on it
    rounding = 0.0  # kriged values that differ by no more than this are equal
    warp: Warp | None = None  # what a model file must hold to repeat it
    is_identity = False
    is_adaptive = False  # whether it is part of the automatic fit, which also adapts the variance
    is_logarithmic = False  # whether it needs positive values, and magnifies errors without limit
    has_distribution = True  # whether quantiles and probabilities can be had

    def fit(self, samples: Samples, outliers: Ints) -> Transform:
        """Return it with its parameters fitted. It must still be able to take the outliers."""
        return self

    @property
    def recorded(self) -> dict[str, Any]:
        """The fields of a `ModelSpec` that hold its parameters."""
        return {}

    def as_in(self, spec: ModelSpec) -> Transform:
        """Return it with the parameters that a saved model records, which its sills depend on."""
        return self

    @abstractmethod
    def forward(self, values: Floats) -> Floats:
        """Return the values that are kriged."""

    @abstractmethod
    def inverse(self, kriged: Floats) -> Floats:
        """Return to the data's units."""

    def forward_limits(self, detection_limits: Floats) -> Floats:
        """Return detection limits on the kriged scale."""
        return self.forward(detection_limits)

    def threshold(self, value: float) -> float:
        """Return the kriged value above which a value in the data's units is exceeded."""
        return float(self.forward(np.array([value]))[0])

    def observed(self, values: Floats) -> Floats:
        """Return what an estimate is an estimate of, for samples with these values."""
        return values

    def inverse_of_block(self, kriged: Floats, within: Floats) -> Floats:
        """Return the mean of points that lie around `kriged` with the deviation `within`."""
        return self.inverse(kriged)

    def moments(
        self, centre: Floats, variance: Floats, multiplier: Floats, within: Floats | None = None
    ) -> Moments:
        """Return the estimate and its variance in the data's units."""
        shortfall = np.sqrt(np.maximum(variance - 2 * multiplier, 0.0))
        return (
            normal_moments(self.inverse, centre, shortfall)[0],
            normal_moments(self.inverse, centre, np.sqrt(variance))[1],
        )

    def centre_for_mean(self, mean: float, variance: float) -> float:
        """Return the kriged-scale mean at which a field of this variance has the given mean."""
        low, high = -700.0, 700.0
        for _ in range(70):
            middle = np.array([(low + high) / 2])
            reached = self.moments(middle, np.array([variance]), np.zeros(1))[0][0]
            low, high = (middle[0], high) if reached < mean else (low, middle[0])
        if abs(high) > 699:
            raise GeokrigeError(
                f"No field has a `mean` of {mean:g} under the transform ({self}). Give the mean "
                "in the data's units, within the range of the values."
            )
        return float(high)

    def __str__(self) -> str:
        return self.name


class Identity(Transform):
    """No transform."""

    name, is_identity = "none", True

    def forward(self, values: Floats) -> Floats:
        return values

    def inverse(self, kriged: Floats) -> Floats:
        return kriged

    def moments(
        self, centre: Floats, variance: Floats, multiplier: Floats, within: Floats | None = None
    ) -> Moments:
        return centre, variance

    def centre_for_mean(self, mean: float, variance: float) -> float:
        return mean


IDENTITY = Identity()


@cache
def _nodes(order: int) -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    return [pair for pair in zip(nodes, weights / weights.sum()) if pair[1] > 1e-16]


def normal_moments(
    function: Callable[[Floats], Floats], centre: Floats, deviation: Floats, order: int = 48
) -> Moments:
    """Return the mean and the variance of function(centre + e deviation), by quadrature."""
    median = function(centre)
    first, second = np.zeros_like(centre), np.zeros_like(centre)
    for node, weight in _nodes(order):
        change = function(centre + node * deviation) - median
        first += weight * change
        second += weight * change**2
    return median + first, np.maximum(second - first**2, 0.0)
