"""The quantities that are written for each cell or target."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..checks import refuse
from ..errors import OptionError
from .declaring import flag, option
from .kinds import Number, several
from .method import Method


class Estimate(Method):
    """What is reported as the estimate."""

    GROUP = "Estimate"

    median: bool = flag("Estimate the median", "Give the median in place of the mean.")
    min: float | None = option(
        Number(),
        "Lowest estimate",
        "Keep estimates and quantiles from going below this, in place of any assumed bound.",
    )
    max: float | None = option(
        Number(),
        "Highest estimate",
        "Keep estimates and quantiles from going above this, in place of any assumed bound.",
    )

    def _check(self) -> None:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise OptionError(f"`min` ({self.min:g}) is above `max` ({self.max:g}). Swap them.")
        self._require_distribution(median=self.median)
        if self.indicator is not None:
            why = "its estimate is a probability, so give limits between 0 and 1, or none"
            refuse(self.clip[0] >= 1, f"`min` {self.clip[0]:g}", "`indicator`", why)
            refuse(self.clip[1] <= 0, f"`max` {self.clip[1]:g}", "`indicator`", why)

    @property
    def clip(self) -> tuple[float, float]:
        """The lowest and the highest estimate, infinite if not given."""
        return (
            -math.inf if self.min is None else self.min,
            math.inf if self.max is None else self.max,
        )

    def _require_distribution(self, **wanted: object) -> None:
        self.require_kriging(**wanted)
        for name, given in wanted.items():
            why = "its estimate is a probability already"
            refuse(given and self.indicator is not None, f"`{name}`", "`indicator`", why)


class Bands(Estimate):
    """The bands or columns that follow the estimate and its variance."""

    standard_error: bool = flag("Add the standard error", "Add the square root of the variance.")
    quantile: float | Sequence[float] | None = option(
        Number("Q", above=0, below=1),
        "Add quantiles",
        "Add this quantile, such as 0.05 or 0.95.",
        repeated=True,
    )
    exceed: float | Sequence[float] | None = option(
        Number(),
        "Add the probability of exceeding",
        "Add the probability of exceeding this value, in the data's units.",
        repeated=True,
    )

    def _check(self) -> None:
        self.require_kriging(standard_error=self.standard_error)
        self._require_distribution(quantile=self.quantile, exceed=self.exceed)

    @property
    def probabilities(self) -> list[float]:
        """Those of the quantiles, each once."""
        return list(dict.fromkeys(several(self.quantile)))

    @property
    def thresholds(self) -> list[float]:
        """The values to exceed, each once."""
        return list(dict.fromkeys(several(self.exceed)))

    @property
    def band_names(self) -> list[str]:
        """The bands' names, in order."""
        return [
            "estimate",
            *["variance"] * self.is_kriging,
            *["standard_error"] * self.standard_error,
            *(f"quantile_{probability:.12g}" for probability in self.probabilities),
            *(f"exceed_{threshold:.12g}" for threshold in self.thresholds),
        ]
