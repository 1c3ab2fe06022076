"""Values that are not quantities: classes and directions."""

from __future__ import annotations

from typing import ClassVar

from ..checks import refuse
from .declaring import Options, flag, option
from .kinds import Number

# Why an option, in whichever job has it, has no meaning for classes or directions.
_FOR_QUANTITIES = {
    "such values have no order": (
        *("transform", "indicator", "median", "min", "max", "quantile", "exceed", "mean"),
        *("outliers", "non_detects", "non_detect_field"),
    ),
    "it needs a quantity on both sides": ("secondary", "secondary_field", "secondary_layer"),
    "error variances are for quantities": ("error_field",),
    "it is made for quantities. The summary has the scores": ("report", "compare"),
}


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
