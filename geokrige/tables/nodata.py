"""Codes for missing data that hide among the values."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from ..arrays import Bools, Floats
from ..errors import GeokrigeError, counted
from ..options.kinds import several
from .numbers import readings

_NINES = [10.0**digits - 1 + tail for digits in range(3, 10) for tail in (0, 0.9, 0.99, 0.999)]
_CUSTOMARY = [-99, -99.9, -99.99, -999.25, -8888, -7777, -1111]
_INTEGER_LIMITS = [-32768, -32767, 32767, 65535, -(2.0**31), 2.0**31 - 1, 2.0**32 - 1]
_CODES = np.array([*_NINES, *np.negative(_NINES), *_CUSTOMARY, *_INTEGER_LIMITS])
_ABSURD = 1e20  # the fill values of floating-point formats lie beyond
_MOST_CODES = 3  # at each end of the values
_TELLING_COUNT = 10  # distinct values


@dataclass(frozen=True)
class Nodata:
    """What the user says marks a missing value."""

    numbers: tuple[float, ...] = ()
    texts: tuple[str, ...] = ()
    trust_values: bool = False  # "none": whatever looks like a code is real

    @classmethod
    def parse(cls, given: float | str | Iterable[float | str] | None) -> Nodata:
        """Take one or several numbers or texts."""
        texts = [str(item).strip() for item in several(given)]
        numbers = [next(iter(found.values())) for found in map(readings, texts) if found]
        return cls(tuple(numbers), tuple(texts), "none" in map(str.casefold, texts))

    def matches(self, values: Floats) -> Bools:
        """Find the codes, also where single precision has rounded them."""
        found = np.zeros(len(values), dtype=bool)
        for code in self.numbers:
            with np.errstate(over="ignore"):
                found |= (values == code) | (values == float(np.float32(code)))
            if abs(code) >= _ABSURD:  # nobody types all the digits of 3.4028235e38
                found |= np.isclose(values, code, rtol=1e-3, atol=0)
        return found


def is_code(value: float) -> bool:
    """Say whether a value is one that often stands for missing data."""
    return abs(value) >= _ABSURD or bool(np.isclose(value, _CODES, rtol=1e-7, atol=0).any())


def _is_far(code: float, rest: Floats) -> bool:
    """Say whether a value is too far from the other distinct values, in order, to be real."""
    low, high = float(rest[0]), float(rest[-1])
    gap, span = max(low - code, code - high), high - low
    if abs(code) >= _ABSURD:
        span = max(span, 100 * max(-low, high))
    if is_code(code):
        return code < 0 <= low or gap > 2 * span
    if code <= -9 and low >= 0 and gap > rest[3 * len(rest) // 4] - rest[len(rest) // 4] > 0:
        return True
    # A few values say little about how far they can reach.
    return len(rest) >= 3 and gap > span * (3 if len(rest) >= _TELLING_COUNT else 300)


def hidden_code(values: Floats, repeats: Callable[[float], bool] = lambda _: False) -> float | None:
    """Return an extreme value that is a well-known code or `repeats`, and is far from the rest."""

    @cache
    def is_suspect(value: float) -> bool:
        return is_code(value) or repeats(value)

    if not (len(values) and any(map(is_suspect, (values.min(), values.max())))):
        return None
    distinct = np.unique(values)
    # One code would hide another, so a few are set aside at each end, as many as possible.
    for low, high in product(range(_MOST_CODES, -1, -1), repeat=2):
        stop = max(len(distinct) - high, 0)
        rest, codes = distinct[low:stop], [*distinct[:low], *distinct[stop:]]
        if codes and len(rest) and all(is_suspect(c) and _is_far(c, rest) for c in codes):
            return float(max(codes, key=abs))
    return None


def check_codes(values: Floats, xy: Floats | None, what: str) -> list[str]:
    """Stop on a code for missing data that the user has not named, and return any warning.

    With `xy`, any value that repeats at different places is suspected. One between zero and the
    rest only gets a warning, and only if very far, since dry days and detection limits lie there.
    """

    def repeats(value: float) -> bool:
        places = np.empty((0, 2)) if xy is None else xy[values == value]
        return bool((places != places[:1]).any())

    if (code := hidden_code(values, repeats)) is None:
        return []
    rest = values[values != code]
    text = (
        f"{what} is {code:.10g} in {counted(len(values) - len(rest), 'row')}, far from the other "
        f"values ({rest.min():.6g} to {rest.max():.6g}). That looks like a code for missing data: "
        f"set `src_nodata` to {code:.10g} to leave it out, or to none if it is real."
    )
    if code and (is_code(code) or not 0 < code < rest.min()):
        raise GeokrigeError(text)
    return [text] if np.abs(rest - code).min() > 10 * np.ptp(rest) else []
