"""Z order (Morton 1966), which keeps neighbours together, and tools for points and indices."""

from __future__ import annotations

import numpy as np

from . import Floats, Ints

BITS = 31
_CACHED_POINTS = 2**14  # speed
# Every 16-bit number with a zero put before each of its bits.
_SPACED_BITS: Ints = np.asarray(
    sum((np.arange(2**16, dtype=np.int64) >> bit & 1) << 2 * bit for bit in range(16))
)


def _spaced_bits(cells: Ints) -> Ints:
    cells = cells.astype(np.int64)
    spaced: Ints = np.take(_SPACED_BITS, cells >> 16, mode="clip") << 32
    spaced |= np.take(_SPACED_BITS, cells & 0xFFFF)
    return spaced


def morton_keys(columns: Ints, rows: Ints) -> Ints:
    """Interleave the bits, so that every cell of a halving tree is one run of keys."""
    keys: Ints = (_spaced_bits(columns) << 1) | _spaced_bits(rows)
    return keys


def bounding_box(xy: Floats) -> tuple[Floats, Floats]:
    """Return the lower left and the upper right corner."""
    x, y = xy[:, 0], xy[:, 1]  # by column: ten times as fast as reducing over axis 0
    return np.array([x.min(), y.min()]), np.array([x.max(), y.max()])


def extent_of(xy: Floats) -> float:
    """Return the length of the bounding box's diagonal."""
    low, high = bounding_box(xy)
    return float(np.hypot(*(high - low)))


def common_heading(steps: Floats, agreement: float) -> float | None:
    """Return the direction that (..., 2) steps share either way, in degrees from north, if any.

    `agreement` is the least length of the mean of the doubled directions, which is 1 on a line.
    """
    mean = np.exp(2j * np.arctan2(steps[..., 0], steps[..., 1])).mean()
    return float(np.degrees(np.angle(mean)) / 2) if abs(mean) > agreement else None


def position_keys(xy: Floats) -> Ints:
    """Return keys that sort points along a Z curve, whatever their origin and unit."""
    low, high = bounding_box(xy)
    # The odd padding keeps the points of a lattice off cell edges, where rounding would decide.
    scale = 2.0**BITS / (1.0471975512 * (float(np.max(high - low)) or 1.0))
    pad = 0.0141421356 * 2.0**BITS
    keys = np.empty(len(xy), dtype=np.int64)
    for start in range(0, len(xy), _CACHED_POINTS):
        part = slice(start, start + _CACHED_POINTS)
        keys[part] = morton_keys(*((xy[part, k] - low[k]) * scale + pad for k in range(2)))
    return keys


def z_order(xy: Floats) -> Ints:
    """Return the order of points along a Z curve."""
    return np.argsort(position_keys(xy), kind="stable") if len(xy) else np.arange(0)


def runs(starts: Ints, lengths: Ints) -> Ints:
    """Concatenate range(start, start + length) for every pair."""
    ends = np.cumsum(lengths)
    indices: Ints = np.repeat(starts - ends + lengths, lengths)
    indices += np.arange(len(indices))
    return indices
