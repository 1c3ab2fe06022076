"""Patterns that may come from the way the samples were collected."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..arrays.ordering import sorted_order
from ..kriging.fitted import FittedModel
from ..kriging.samples import Samples
from ..search.trees import build_tree

_EXTREME_RATIO = 0.25
_ALONG = 15.0  # degrees
_STRAIGHT = 0.7  # the length of the mean of the doubled directions
_MOST_STEPS = 20_000


def check_passes(model: FittedModel) -> list[str]:
    """Warn if a fitted anisotropy is extreme, and lies along the lines of the survey."""
    variogram = model.variogram
    if variogram is None or variogram.ratio > _EXTREME_RATIO:
        return []
    if not model.fitted or model.options.ratio is not None:
        return []
    headings = [_common_heading(steps) for steps in _steps(model.samples)]
    if not any(abs((variogram.angle - heading + 90) % 180 - 90) < _ALONG for heading in headings):
        return []
    return [
        f"The fitted pattern is {1 / variogram.ratio:.0f} times as long as it is wide, and runs "
        f"along the passes of the survey ({variogram.angle:.0f}° from north). Its stripes may come "
        "from the passes and not from the ground: from a sensor's delay or drift, a part-filled "
        "swath, or several machines. Level the passes against each other in the data, or average "
        "across them: `method` average, with enough `neighbors` to span several passes."
    ]


def _steps(samples: Samples) -> tuple[Floats, Floats]:
    """Return steps to the nearest sample, and to the next in the file."""
    xy, stride = samples.xy, 1 + len(samples) // _MOST_STEPS
    nearest = build_tree(xy).query(xy[::stride], [2])[1][:, 0]
    order = sorted_order(samples.rows - samples.rows.min())
    return xy[nearest] - xy[::stride], xy[order[1::stride]] - xy[order[:-1:stride]]


def _common_heading(steps: Floats) -> float:
    """Return the direction, either way, that most steps share; NaN if there is none."""
    mean = np.exp(2j * np.arctan2(steps[:, 0], steps[:, 1])).mean()
    return float(np.degrees(np.angle(mean)) / 2) if abs(mean) > _STRAIGHT else np.nan
