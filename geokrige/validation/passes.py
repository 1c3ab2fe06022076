"""Patterns that may come from the way the samples were collected."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..arrays.headings import common_heading
from ..arrays.ordering import sorted_order
from ..errors import advise
from ..kriging.fitted import FittedModel
from ..model.samples import Samples
from ..search.trees import build_tree

_EXTREME_RATIO = 0.25
_ALONG = 15.0  # degrees
_STRAIGHT = 0.7
_LEAST_PASSES = 2.5  # a road that winds, or is driven both ways, measures up to 2
_MOST_STEPS = 20_000


def check_passes(model: FittedModel) -> list[str]:
    """Warn if a fitted anisotropy is extreme, and lies along the lines of the survey."""
    variogram = model.variogram
    if variogram is None or variogram.ratio > _EXTREME_RATIO:
        return []
    if not model.record.is_fitted or model.settings.request.ratio is not None:
        return []
    to_nearest, to_next = _steps(model.samples)
    angle, track = np.radians(variogram.angle), np.hypot(*to_nearest.T).mean() * len(model.samples)
    if track < _LEAST_PASSES * np.ptp(model.samples.xy @ [np.sin(angle), np.cos(angle)]):
        return []
    found = (common_heading(steps, _STRAIGHT) for steps in (to_nearest, to_next))
    headings = [heading for heading in found if heading is not None]
    if not any(abs((variogram.angle - heading + 90) % 180 - 90) < _ALONG for heading in headings):
        return []
    return [
        f"The fitted pattern is {1 / variogram.ratio:.0f} times as long as it is wide, and runs "
        f"along the passes of the survey ({variogram.angle:.0f}° from north). Its stripes may come "
        "from the passes and not from the ground: from a sensor's delay or drift, a part-filled "
        "swath, or several machines."
        + advise(
            "level the passes against each other in the data",
            "average across them: `method` average, with enough `neighbors` to span several passes",
        )
    ]


def _steps(samples: Samples) -> tuple[Floats, Floats]:
    """Return steps to the nearest sample, and to the next in the file."""
    xy, stride = samples.xy, 1 + len(samples) // _MOST_STEPS
    nearest = build_tree(xy).query(xy[::stride], [2])[1][:, 0]
    order = sorted_order(samples.rows - samples.rows.min())
    return xy[nearest] - xy[::stride], xy[order[1::stride]] - xy[order[:-1:stride]]
