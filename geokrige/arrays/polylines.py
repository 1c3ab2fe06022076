"""Measure lines, and lay points along them whatever the density of their vertices."""

from __future__ import annotations

import math

import numpy as np

from . import Floats


def chainages(line: Floats) -> Floats:
    """Return each vertex's distance along a line, measured in its first two columns."""
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(line[:, :2], axis=0).T)))


def points_at(line: Floats, distances: Floats) -> Floats:
    """Return the points at distances along a line. Further columns, such as Z, are interpolated."""
    own = chainages(line)
    return np.column_stack([np.interp(distances, own, column) for column in line.T])


def points_along(line: Floats, spacing: float, least: int = 1, phase: float = 0.5) -> Floats:
    """Cut a line into equal pieces no longer than `spacing`, and return a point in each.

    `phase` is its place in the piece. No point is on an end, so rings and joined lines repeat none.
    """
    length = float(chainages(line)[-1])
    count = max(math.ceil(length / spacing), least)
    return points_at(line, (np.arange(count) + phase) * length / count)
