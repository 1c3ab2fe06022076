"""What is written for each cell or target: quantities, classes or directions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar

from ..errors import OptionError, refuse
from .declaring import Options, flag, option
from .kinds import Number, several
from .model import Method

# Why an option, in whichever job has it, has no meaning for classes or directions.
_FOR_QUANTITIES = {
    "such values have no order": (
        *("transform", "indicator", "median", "min", "max", "quantile", "exceed", "mean"),
        *("outliers", "non_detects", "non_detect_field"),
        *("contours", "filled_contours", "interval", "level"),
    ),
    "it needs a quantity on both sides": ("secondary", "secondary_field", "secondary_layer"),
    "error variances are for quantities": ("error_field",),
    "it is made for quantities. The summary has the scores": ("report", "compare"),
}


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


class ValueKind(Options):
    """What the field's values are. By default, a quantity."""

    GROUP = "Method"
    REFUSED: ClassVar = tuple(name for names in _FOR_QUANTITIES.values() for name in names)

    classes: bool = flag(
        "The values are classes",
        "The values are names or codes, such as soil types. Map the likeliest class, and each "
        "one's probability.",
    )
    circular: float | None = option(
        Number("PERIOD", above=1e-30, below=1e30),
        "Period of directions (such as 360)",
        "The values are directions that repeat after this period: 360 for wind or aspect, 180 "
        "for strike, 24 for the time of day.",
    )

    def _check(self) -> None:
        if self.is_quantity:
            return
        own, given = "`classes`" if self.classes else "`circular`", self.given()
        refuse(self.classes and self.circular, own, "`circular`", "they contradict")
        for why, names in _FOR_QUANTITIES.items():
            for name in names:
                refuse(name in given, f"`{name}`", own, why)
        why = "the probabilities give the uncertainty"
        refuse(self.classes and "standard_error" in given, "`standard_error`", own, why)
        rule = given.get("duplicates")
        why = "such values have no sum" if rule == "sum" else "such values have no order"
        refuse(rule in ("median", "min", "max", "sum"), f"`duplicates` {rule}", own, why)

    @property
    def is_quantity(self) -> bool:
        """Whether the values can be averaged as they are."""
        return not self.classes and self.circular is None


def kind_of(options: Options) -> ValueKind:
    """Return the kind of value, also for a job that takes quantities only."""
    return options if isinstance(options, ValueKind) else ValueKind()
