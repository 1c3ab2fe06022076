"""Patterns that may come from the way the samples were collected."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..arrays.ordering import common_heading, sorted_order
from ..errors import advise
from ..kriging.fitted import FittedModel
from ..model.samples import Samples
from ..search.trees import build_tree

_EXTREME_RATIO = 0.25
_ALONG = 15.0  # degrees
_STRAIGHT = 0.7
_SLICES = 100
_NARROW = 0.03  # width over length; such a strip is a road or a transect, however many its lanes
_MOST_STEPS = 20_000


def check_passes(model: FittedModel) -> list[str]:
    """Warn if a fitted anisotropy is extreme, and lies along the lines of the survey."""
    variogram = model.variogram
    if variogram is None or variogram.ratio > _EXTREME_RATIO:
        return []
    if not model.record.is_fitted or model.settings.request.ratio is not None:
        return []
    if _is_strip(model.samples.xy, np.radians(variogram.angle)):
        return []
    found = (common_heading(steps, _STRAIGHT) for steps in _steps(model.samples))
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


def _is_strip(xy: Floats, heading: float) -> bool:
    """Say whether the samples are narrow across a heading in most slices, even if they wind."""
    along, across = (xy @ [np.sin(turn), np.cos(turn)] for turn in (heading, heading + np.pi / 2))
    slices = np.array_split(across[np.argsort(along)], min(_SLICES, 1 + len(xy) // 10))
    return bool(np.median([np.ptp(part) for part in slices]) < _NARROW * np.ptp(along))


def _steps(samples: Samples) -> tuple[Floats, Floats]:
    """Return steps to the nearest sample, and to the next in the file."""
    xy, stride = samples.xy, 1 + len(samples) // _MOST_STEPS
    nearest = build_tree(xy).query(xy[::stride], [2])[1][:, 0]
    order = sorted_order(samples.rows - samples.rows.min())
    return xy[nearest] - xy[::stride], xy[order[1::stride]] - xy[order[:-1:stride]]
