"""Choose the levels of contours."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..choices import MOST_LEVELS
from ..errors import GeokrigeError, advise
from ..options.contours import Levels

_USUAL, _MOST_USUAL = 10, 14  # intervals across the map, if no levels are asked for
_EXTREME = 0.005  # of the cells at each end, which do not decide the default interval
_SAMPLED_CELLS = 50_000  # speed
_PLATEAU = 1e-6  # of an interval: values this little above a level count as on it
_ROUNDING = 1e-10  # of the values' size: a map that varies by less is constant


def check_interval(interval: float | None, low: float, high: float) -> None:
    """Refuse an interval that gives too many levels between two values."""
    if interval is not None and (high - low) / MOST_LEVELS > interval:
        raise GeokrigeError(
            f"An `interval` of {interval:g} gives more than {MOST_LEVELS} levels between {low:.5g} "
            f"and {high:.5g}." + advise(f"use an `interval` such as {_round_interval(low, high):g}")
        )


def _round_interval(low: float, high: float) -> float:
    wanted = (high - low) / _USUAL
    steps = [float(f"{step}e{math.floor(math.log10(wanted))}") for step in (1, 2, 2.5, 5, 10)]
    return min(steps, key=lambda step: abs(math.log(step / wanted)))


def _multiples(interval: float, low: float, high: float) -> list[float]:
    """Return those strictly between two values, as they would be typed: 0.3, not 0.1 * 3."""
    counts = range(math.floor(low / interval), math.ceil(high / interval) + 1)
    levels = {float(f"{count * interval:.15g}") for count in counts}
    return sorted(level for level in levels if low < level < high)


def thresholds(values: Floats, levels: Sequence[float]) -> Floats:
    """Return the levels, raised so that rounding cannot lift a plateau at one of them above it."""
    own, span = np.array(levels, float), float(np.nanmax(values)) - float(np.nanmin(values))
    scale = np.where(own == 0, span, np.minimum(np.abs(own), span))
    scale = np.minimum(scale, np.diff(own).min(initial=np.inf))
    return np.asarray(own + _PLATEAU * scale + np.finfo(values.dtype).eps * np.abs(own))


def choose_levels(values: Floats, request: Levels) -> list[float]:
    """Return the levels that were asked for, or about ten round ones, in rising order."""
    if request.level is not None:
        return request.levels
    values = values[~np.isnan(values)]
    low, high = float(values.min()), float(values.max())
    noise = max(_ROUNDING, 4 * float(np.finfo(values.dtype).eps)) * max(abs(low), abs(high))
    if high - low <= noise:
        return []
    low, high = low + noise, high - noise
    if request.interval is not None:
        check_interval(request.interval, low, high)
        return _multiples(request.interval, low, high)
    some = values[:: 1 + len(values) // _SAMPLED_CELLS].astype(float)
    start, end = np.quantile(some, [_EXTREME, 1 - _EXTREME]).tolist()
    start, end = max(start, low), min(end, high)
    if end - start <= noise:
        start, end = low, high  # the extremes are all that there is to show
    interval = _round_interval(start, end)
    if (high - low) / interval <= _MOST_USUAL:
        start, end = low, high
    return _multiples(interval, start, end)
