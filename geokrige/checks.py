"""Check a value against its limits, and refuse options that contradict each other."""

from __future__ import annotations

import math
from collections.abc import Collection
from numbers import Integral, Real

from .errors import OptionError, nearest_hint, quoted


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Require one of a few values; None passes."""
    if value is None or (isinstance(value, (str, Integral)) and value in choices):
        return
    names = [str(choice) for choice in choices]
    raise OptionError(
        f"`{name}` is {quoted(value)}; it must be one of {', '.join(names)}."
        + (nearest_hint(value, names) if isinstance(value, str) else "")
    )


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    least: float | None = None,
    below: float | None = None,
    most: float | None = None,
    whole: bool = False,
) -> None:
    """Require a finite number within limits; None passes."""
    if value is None:
        return
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e300 else math.nan  # type: ignore[operator]
        if (
            math.isfinite(number)
            and (above is None or number > above)
            and (least is None or number >= least)
            and (below is None or number < below)
            and (most is None or number <= most)
        ):
            return
    limits = {"above": above, "at least": least, "below": below, "at most": most}
    rule = " and ".join(f"{word} {at:,g}" for word, at in limits.items() if at is not None)
    kind = "a whole number" if whole else "a finite number"
    raise OptionError(f"`{name}` is {quoted(value)}; it must be {f'{kind} {rule}'.strip()}.")


def refuse(condition: object, first: str, second: str, why: str) -> None:
    """Refuse a combination of two options by name."""
    if condition:
        raise OptionError(f"{first} cannot be combined with {second}: {why}.")


def model_name(given: str) -> str:
    """Return a variogram model's name as we spell it, from any letter case."""
    return given.strip().lower().replace("é", "e")
