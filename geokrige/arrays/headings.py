"""The direction of the lines that points lie along."""

from __future__ import annotations

import numpy as np

from . import Floats


def common_heading(steps: Floats, agreement: float) -> float | None:
    """Return the direction that (..., 2) steps share either way, in degrees from north, if any.

    `agreement` is the least length of the mean of the doubled directions, which is 1 on a line.
    """
    mean = np.exp(2j * np.arctan2(steps[..., 0], steps[..., 1])).mean()
    return float(np.degrees(np.angle(mean)) / 2) if abs(mean) > agreement else None
