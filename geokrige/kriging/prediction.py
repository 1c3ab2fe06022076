"""What a model returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..errors import OptionError
from ..options.limits import check_number
from .transforms import Indicator, Transform


@dataclass(frozen=True)
class Normal:
    """The predictive distribution: normal on the scale that was kriged."""

    centre: Floats
    spread: Floats
    transform: Transform


@dataclass(frozen=True)
class Prediction:
    """Estimates in the data's units, one for each target; NaN where there is none.

    Attributes
    ----------
    estimate : the expected value; with an indicator, the probability of exceeding it.
    variance : the variance of the estimate's error. NaN for methods that have none.
    """

    estimate: Floats
    variance: Floats
    _normal: Normal | None = field(default=None, repr=False)

    @property
    def standard_error(self) -> Floats:
        """The square root of the variance."""
        root: Floats = np.sqrt(self.variance)
        return root

    def quantile(self, probability: float) -> Floats:
        """Return the value that the truth stays under with this probability; 0.5 is the median."""
        check_number("quantile", probability, above=0, below=1)
        normal = self._require_normal("quantile")
        return normal.transform.inverse(normal.centre + special.ndtri(probability) * normal.spread)

    def exceedance(self, threshold: float) -> Floats:
        """Return the probability that the truth is above a threshold in the data's units."""
        check_number("exceed", threshold)
        normal = self._require_normal("exceed")
        margin = normal.centre - normal.transform.threshold(threshold)
        # At a sample the value is certain, and rounding must not lift it over itself.
        certain = np.where(margin > 1e-10 * np.abs(normal.centre), np.inf, -np.inf)
        certain[np.isnan(margin)] = np.nan
        chance: Floats = special.ndtr(
            np.divide(margin, normal.spread, out=certain, where=normal.spread > 0)
        )
        return chance

    def _require_normal(self, option: str) -> Normal:
        if self._normal is None:
            raise OptionError(f"`{option}` needs a kriging `method`, and no `indicator`.")
        return self._normal


def from_kriged(
    transform: Transform, centre: Floats, variance: Floats, multiplier: Floats
) -> Prediction:
    """Bring a kriged solution back to the data's units."""
    normal = (
        None if isinstance(transform, Indicator) else Normal(centre, np.sqrt(variance), transform)
    )
    return Prediction(*transform.moments(centre, variance, multiplier), normal)


def normal_of(prediction: Prediction) -> Normal | None:
    """Return the predictive distribution, if there is one."""
    return prediction._normal


def reordered(prediction: Prediction, chosen: Ints) -> Prediction:
    """Pick or repeat targets."""
    normal = prediction._normal
    normal = normal and Normal(normal.centre[chosen], normal.spread[chosen], normal.transform)
    return Prediction(prediction.estimate[chosen], prediction.variance[chosen], normal)
