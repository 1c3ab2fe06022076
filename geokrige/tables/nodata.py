"""Codes for missing data that hide among the values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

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


def hidden_code(values: Floats) -> float | None:
    """Return an extreme value that is a well-known code and lies far from the rest."""
    rest = values
    codes: list[float] = []
    while len(rest) and len(codes) < 4:
        ends = [float(end) for end in {rest.min(), rest.max()} if is_code(end)]
        if not ends:
            break
        codes += ends
        rest = rest[~np.isin(rest, ends)]
    if len(rest) == 0:  # nothing else to be far from
        rest = values[values > 0]
    for code in sorted(codes, key=abs, reverse=True) if len(rest) else []:
        low, high = float(rest.min()), float(rest.max())
        gap, span = max(low - code, code - high), high - low
        wrong_sign = code < 0 <= low
        if abs(code) >= _ABSURD:
            span = max(span, 100 * max(-low, high))
        if wrong_sign or gap > 2 * span:
            return code
    return None


def refuse_hidden_codes(values: Floats, what: str) -> None:
    """Stop on a code for missing data that the user has not named."""
    if (code := hidden_code(values)) is not None:
        rest = values[values != code]
        raise GeokrigeError(
            f"{what} is {code:.10g} in {counted(len(values) - len(rest), 'row')}, far from the "
            f"other values ({rest.min():.6g} to {rest.max():.6g}). That looks like a code for "
            f"missing data: set `src_nodata` to {code:.10g} to leave it out, or to none if it is "
            "real."
        )
