"""Decide what adapts in a run, and say it in words."""

from __future__ import annotations

import math

import numpy as np

from ...fitting.bounds import Limits, choose_bounds
from ...fitting.skew import choose_warp
from ...model.samples import Samples
from ...options.model import ModelOptions
from ...variogram.model import Variogram
from ...variogram.wording import warp_text
from .spread import LocalSpread
from .warped import Warped


def adaptive_transform(
    samples: Samples, options: ModelOptions, saved: Variogram | None, cokriges: bool, limits: Limits
) -> Warped | None:
    """Return the warp and the bounds, or None for textbook kriging."""
    # Each of these states a distribution of its own.
    stated = options.transform or options.indicator is not None or samples.noise is not None
    if stated or options.stationary or options.method not in ("ordinary", "universal"):
        return None
    span = float(np.ptp(samples.values))
    if not (options.is_automatic if saved is None else saved.adaptive) or span == 0:
        return None
    degree, warp = options.detrend or options.drift_degree, None
    if not cokriges:  # a warp of one variable would bend its relation to the other
        warp = choose_warp(samples, degree, options.threads) if saved is None else saved.warp
    has_trend = degree > 0 or samples.drift is not None
    return Warped(warp, *choose_bounds(samples.values, limits, has_trend), span)


def describe_distribution(
    transform: Warped, spread: LocalSpread | None, limits: Limits
) -> list[str]:
    """Return a line for the shape, one for the spread, and one for each bound."""
    lines, warp = ["normal errors"], transform.warp
    if warp is not None:
        lines = [
            f"skewed to {'high' if warp.factor > 0 else 'low'} values; kriged as {warp_text(warp)}"
        ]
    follows = {
        "the level": warp is not None or (spread is not None and spread.by_level is not None),
        "the errors nearby": spread is not None and spread.by_place is not None,
    }
    if any(follows.values()):
        lines.append("the spread follows " + " and ".join(k for k in follows if follows[k]))
    sides = ("below", "min", transform.lower), ("above", "max", transform.upper)
    for (side, option, bound), given in zip(sides, limits):
        if bound == given:
            lines.append(f"never {side} {bound:g}, as given")
        elif math.isfinite(bound):
            lines.append(
                f"assumed never {side} {bound:g}, as no sample is; `{option}` changes that"
            )
    return lines
