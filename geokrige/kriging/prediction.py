"""What the public estimator returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..errors import check_number
from .distribution import Distribution, required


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
    _distribution: Distribution | None = field(default=None, repr=False)

    @property
    def standard_error(self) -> Floats:
        """The square root of the variance."""
        return np.asarray(np.sqrt(self.variance))

    def quantile(self, probability: float) -> Floats:
        """Return the value that the truth stays under with this probability; 0.5 is the median."""
        check_number("quantile", probability, above=0, below=1)
        return required(self._distribution, "quantile").quantile(probability)

    def exceedance(self, threshold: float) -> Floats:
        """Return the probability that the truth is above a threshold in the data's units."""
        check_number("exceed", threshold)
        return required(self._distribution, "exceed").exceedance(threshold)
