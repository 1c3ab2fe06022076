"""What geokrige raises and warns, and the common checks that raise it.

A message names an option by its Python name in backticks, such as `src_crs`. The command and the
QGIS plugin respell those names with :func:`respell`, so one text is right in all three places.
A remedy that some runs would refuse goes through :func:`advise`.
"""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real

# An option's name and the word after it, which may be its value: `fit` wls, `min` to 0.
MENTION = re.compile(r"`(?P<name>[a-z_]+)`(?:(?P<link> to | )(?P<word>[\w-]+))?")
_can_follow: ContextVar[Callable[[str], bool] | None] = ContextVar("remedies", default=None)


class GeokrigeError(Exception):
    """A problem with the data, the files or the settings. The message says what to do."""


class OptionError(GeokrigeError, ValueError):
    """An option, or a combination of options, that is wrong whatever the data."""


class GeokrigeWarning(UserWarning):
    """The result was computed, but there is a reason to doubt it."""


def respell(message: str, spelling: Callable[[str], str | None]) -> str:
    """Replace each option name in a message with the caller's name for it."""
    return re.sub(r"`([a-z_]+)`", lambda match: spelling(match[1]) or match[0], message)


@contextmanager
def remedies_judged_by(can_follow: Callable[[str], bool]) -> Iterator[None]:
    """Give :func:`advise` its test. That of an outer block stays, as it is nearer to the user."""
    token = _can_follow.set(_can_follow.get() or can_follow)
    try:
        yield
    finally:
        _can_follow.reset(token)


def advise(*remedies: str, lead: str = "") -> str:
    """Return a space and a sentence of the remedies that this run can follow, or else nothing.

    >>> advise("add samples", "use `method` idw")
    ' Add samples, or use `method` idw.'
    """
    if not (kept := list(filter(_can_follow.get(), remedies))):
        return ""
    text = lead + ", ".join(kept[:-1]) + ", or " * (len(kept) > 1) + kept[-1]
    return f" {text[0].upper()}{text[1:]}."


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Sequence[object], most: int = 5) -> str:
    """Join the first few items and say how many more there are."""
    text = ", ".join(str(item) for item in items[:most])
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"


def quoted(value: object) -> str:
    """Quote a user's text on one short line, with control characters escaped."""
    text = repr(str(value))
    return text if len(text) <= 62 else f"{text[:58]}...{text[-1]}"


def nearest_hint(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the closest choice, or nothing."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(name.casefold(), list(by_folded), n=1, cutoff=0.5)
    return f" Did you mean {quoted(by_folded[close[0]])}?" if close else ""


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
