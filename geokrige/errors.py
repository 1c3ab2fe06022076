"""What geokrige raises and warns.

A message names an option by its Python name in backticks, such as `src_crs`. The command and the
QGIS plugin respell those names with :func:`respell`, so one text is right in all three places.
A remedy that some runs would refuse goes through :func:`advise`.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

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
