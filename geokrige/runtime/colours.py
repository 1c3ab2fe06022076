"""Colours for classes and directions, the same in a plot and in QGIS."""

from __future__ import annotations

import colorsys

# It ends as it starts, so that no seam shows where directions wrap.
WHEEL = ("#2b6cb0", "#38a169", "#ecc94b", "#e53e3e", "#2b6cb0")
_GOLDEN = 0.381966  # of a turn: each new hue falls into one of the widest gaps


def class_colour(index: int) -> str:
    """Return a colour that stands apart from those of the classes next to it."""
    lightness = (0.5, 0.68, 0.36)[index // 3 % 3]
    shares = colorsys.hls_to_rgb((0.58 + index * _GOLDEN) % 1, lightness, 0.55)
    return "#" + "".join(f"{round(255 * share):02x}" for share in shares)
