"""What styles are made of: XML elements, colour ramps and round numbers."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence

# Even steps of Matplotlib's viridis and reversed magma, and ColorBrewer's OrRd.
VIRIDIS = ("#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725")
MAGMA = ("#fcfdbf", "#feb078", "#f1605d", "#b5367a", "#721f81", "#2c115f", "#000004")
REDS = ("#fef0d9", "#fdcc8a", "#fc8d59", "#e34a33", "#b30000")
_MOST_STEPS = 8


def element(tag: str, /, *children: str, **attributes: object) -> str:
    """Return an XML element. Characters that XML cannot hold become spaces."""
    texts = {
        name: "".join(letter if letter.isprintable() else " " for letter in str(value))
        for name, value in attributes.items()
    }
    opening = tag + "".join(f' {name}="{html.escape(text)}"' for name, text in texts.items())
    return "\n".join([f"<{opening}>", *children, f"</{tag}>"]) if children else f"<{opening}/>"


def properties(**values: object) -> str:
    """Return the settings of a symbol or a ramp."""
    options = (element("Option", name=k, value=v, type="QString") for k, v in values.items())
    return element("Option", *options, type="Map")


def _channels(colour: str) -> list[int]:
    return list(bytes.fromhex(colour[1:]))


def rgba(colour: str) -> str:
    """Spell #rrggbb as a ramp's stops and a label's text need it."""
    return ",".join(map(str, [*_channels(colour), 255]))


def shade(ramp: Sequence[str], share: float) -> str:
    """Return the colour at a share of the way along a ramp."""
    position = share * (len(ramp) - 1)
    index = min(int(position), len(ramp) - 2)
    pairs = zip(_channels(ramp[index]), _channels(ramp[index + 1]))
    return "#" + bytes(round(a + (position - index) * (b - a)) for a, b in pairs).hex()


def number(value: float) -> str:
    """Spell a number for a legend."""
    return f"{value + 0.0:.12g}"


def round_stops(low: float, high: float) -> list[float]:
    """Return the two ends, rounded outwards by a little, and round numbers between them.

    >>> round_stops(131.7, 1183.2)
    [130.0, 400.0, 600.0, 800.0, 1000.0, 1190.0]
    """
    if high - low <= 1e-10 * max(abs(low), abs(high), 1e-290):  # a constant map
        low, high = low - (abs(low) or 1.0) / 10 * (low != 0), high + (abs(low) or 1.0) / 10
    unit = 10.0 ** math.floor(math.log10((high - low) / 30))
    low, high = math.floor(low / unit + 1e-6) * unit, math.ceil(high / unit - 1e-6) * unit
    step = next(s * unit for s in (5, 10, 20, 50) if high - low <= _MOST_STEPS * s * unit)
    inner = range(math.ceil(low / step + 0.4), math.floor(high / step - 0.4) + 1)
    return [float(number(stop)) for stop in (low, *(index * step for index in inner), high)]
