"""Checks of the arrays that Python callers pass."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import GeokrigeError, listed
from . import Floats


def _as_floats(name: str, array: ArrayLike) -> Floats:
    try:
        if np.ma.isMaskedArray(array):
            return np.ma.filled(np.ma.asarray(array, dtype=float), np.nan)
        return np.asarray(array, dtype=float)
    except (TypeError, ValueError) as error:
        raise GeokrigeError(f"The {name} must be numbers ({error}).") from error


def _require_finite(name: str, array: Floats) -> Floats:
    if not np.isfinite(array).all():
        rows = np.flatnonzero(~np.isfinite(array.reshape(len(array), -1)).all(axis=1))
        raise GeokrigeError(
            f"The {name} are NaN or infinite at index {listed(list(rows))}. Leave those rows out."
        )
    return np.ascontiguousarray(array)


def as_points(name: str, xy: ArrayLike) -> Floats:
    """Return finite (points, 2) coordinates; one (x, y) pair is one point."""
    array = _as_floats(name, xy)
    array = array.reshape(-1, 2) if array.shape in ((2,), (0,)) else array
    if array.ndim != 2 or array.shape[1] != 2:
        raise GeokrigeError(
            f"The {name} have shape {array.shape}; expected one row of (x, y) for each point."
        )
    return _require_finite(name, array)


def as_values(name: str, values: ArrayLike, count: int, columns: bool = False) -> Floats:
    """Return one finite value for each point, or with `columns` one row."""
    array = _as_floats(name, values)
    array = array[:, None] if columns and array.ndim == 1 else array
    if array.ndim != 1 + columns or len(array) != count:
        raise GeokrigeError(
            f"The {name} have shape {array.shape}; expected one for each of {count:,} points."
        )
    return _require_finite(name, array)
