"""Spell many floats exactly as `repr` does, in under half the time.

A number becomes a row of characters with zero bytes anywhere among them, which the caller drops.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats, Ints

_PLACES = 24  # for 17 digits, after up to four zeros
_LEAST, _MOST = -4, 15  # powers of ten, between which `repr` writes no exponent
_DECADES = np.array([float(f"1e{power}") for power in range(_LEAST, _MOST + 1)])
_SCALES = np.array([float(10**power) for power in range(21)])  # all are exact
_QUADS = (np.indices((10,) * 4).reshape(4, -1).T + ord("0")).astype(np.uint8, "C").view(np.uint32)
# Row start * (_PLACES + 1) + stop keeps the places from start up to stop.
_START, _STOP, _PLACE = np.ogrid[: _PLACES + 1, : _PLACES + 1, :_PLACES]
_MASKS = (255 * ((_START <= _PLACE) & (_PLACE < _STOP))).astype(np.uint8).reshape(-1, _PLACES)


def _halves(numbers: Floats) -> tuple[Floats, Floats]:
    raised = numbers * (2.0**27 + 1)
    high = raised - (raised - numbers)
    return high, numbers - high


def _exact_product(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return the rounded product and what it misses (Dekker's method)."""
    (a, b), (c, d), product = _halves(first), _halves(second), first * second
    return product, b * d + (a * d + b * c + (a * c - product))


def _fewest_digits(sizes: Floats, scales: Floats) -> tuple[Ints, Bools]:
    """Round 17-digit products to the fewest digits that read back; also say which are ties."""
    product, rest = _exact_product(sizes, scales)
    nearest = np.rint(rest)
    rest -= nearest
    found = full = product.astype(np.int64) + nearest.astype(np.int64)
    slack, tied = np.spacing(sizes) * scales / 2, np.abs(rest) == 0.5
    for unit in (10, 100):  # a number that needs under 15 digits ends in zeros at 15
        rounded = (full + unit // 2 - (rest < 0)) // unit * unit
        error = np.abs(full - rounded + rest)
        tied |= (np.abs(error - slack) < 1e-9) | (error == unit / 2)
        found = np.where(error < slack, rounded, found)
    return found, tied


def _trailing_zeros(numbers: Ints) -> Ints:
    counts, rows = np.zeros(len(numbers), dtype=np.int64), np.arange(len(numbers))
    while len(rows):
        tenths = numbers // 10
        divisible = np.flatnonzero(tenths * 10 == numbers)
        rows, numbers = rows.take(divisible), tenths.take(divisible)
        counts[rows] += 1
    return counts


def _digits(numbers: Ints) -> Ints:
    quads = np.full((len(numbers), _PLACES // 4), _QUADS[0, 0])
    for column in range(_PLACES // 4 - 1, 0, -1):
        higher = numbers // 10_000
        quads[:, column], numbers = _QUADS.take(numbers - higher * 10_000), higher
    return quads.view(np.uint8)


def spelled(numbers: Floats) -> Ints:
    """Return a row of bytes for each number; only zeros for one that is not finite."""
    numbers = np.asarray(numbers, dtype=float)
    sizes = np.abs(numbers)
    usual = (sizes >= _DECADES[0]) & (sizes < _DECADES[-1])
    sizes[~usual] = 1.0
    decimals = 17 - _LEAST - np.searchsorted(_DECADES, sizes, "right")
    whole, tied = _fewest_digits(sizes, _SCALES.take(decimals))
    point, digits = _PLACES - decimals, _digits(whole)
    start = np.minimum(point - 1, _PLACES - 17)
    stop = np.maximum(point + 1, _PLACES - _trailing_zeros(whole))
    before = digits & _MASKS.take(start * (_PLACES + 1) + point, axis=0)
    digits &= _MASKS.take(point * (_PLACES + 1) + stop, axis=0)
    signs = (np.uint8(ord("-")) * (numbers < 0))[:, None]
    points = np.full_like(signs, ord("."))
    # Starting at the third place leaves room for the longest `repr`, of 24 characters.
    rows = np.hstack([signs, before[:, 2 : point.max()], points, digits[:, point.min() :]])
    others = np.flatnonzero(tied | ~usual)
    rows[others] = 0
    others = others[np.isfinite(numbers[others])]
    texts = np.array(list(map(repr, numbers[others].tolist())), dtype=f"S{rows.shape[1]}")
    rows[others] = texts.view(np.uint8).reshape(-1, rows.shape[1])
    return rows
