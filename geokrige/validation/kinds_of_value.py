"""Notice numbers that are not quantities, whose averages would mean nothing."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..errors import advise, listed
from ..model.samples import Samples
from ..search.trees import build_tree

_PERIODS = {2 * math.pi: "6.283185307", 180.0: "180", 360.0: "360"}
_CHECKED_SAMPLES = 20_000
_NEIGHBOURS = 4
_LEAST_AT_AN_END = 3  # a peak or two among low values jump as far
_FEW_CODES = 12
_SAMPLES_PER_CODE = 3
_IN_LINE = 0.8  # the cosine of the angle between two steps


def _wrapping_period(xy: Floats, values: Floats) -> str | None:
    """Return a period across whose ends neighbours jump far more often than across its middle.

    In any quantity, however noisy or skewed, the largest jumps are the rarest.
    """
    low, high = values.min(), values.max()
    for period, text in _PERIODS.items():
        start, slack = (-period / 2 if low < -period / 4 else 0.0), period / 300
        fits = start - slack <= low and high <= start + period + slack
        whole_radians = period < 7 and not (values % 1).any()
        if fits and high - low > 0.75 * period and not whole_radians:
            nearest = build_tree(xy).query(xy, _NEIGHBOURS + 1)[1][:, 1:]
            jumps = np.abs(values[nearest] - values[:, None]) / period
            across, halfway = jumps > 0.75, np.abs(jumps - 0.5) < 0.125
            jumping = values[np.union1d(np.nonzero(across)[0], nearest[across])]
            upper = int((jumping > start + period / 2).sum())
            both_ends = min(upper, len(jumping) - upper) >= _LEAST_AT_AN_END
            if both_ends and across.sum() > 2 * halfway.sum():
                return text
    return None


def _are_contours(xy: Floats, values: Floats) -> bool:
    """Say whether each value's samples lie on lines, with the other values beside those lines.

    Classes fill areas, and along a transect the next class lies ahead.
    """
    in_line, ahead, gaps = [], [], []
    for level in np.unique(values):
        own, others = xy[values == level], xy[values != level]
        if len(own) > 3:
            alike = own[build_tree(own).query(own, [2, 3, 4])[1]]
            gap, other = build_tree(others).query(own)
            steps = np.concatenate([alike, others[other, None]], axis=1) - own[:, None]
            headings = np.arctan2(steps[..., 0], steps[..., 1])
            parallel = np.abs(np.cos(headings - headings[:, :1])) > _IN_LINE
            in_line += parallel[:, :3].all(axis=1).tolist()
            ahead += parallel[:, 3].tolist()
            gaps += gap.tolist()
    closest = np.argsort(gaps)[: 1 + len(gaps) // 10]
    return 2 * sum(in_line) > len(xy) and 3 * sum(ahead[i] for i in closest) < len(closest)


def check_kind(samples: Samples) -> list[str]:
    """Warn of values that look like directions or like codes."""
    some = samples.subset(np.arange(0, len(samples), 1 + len(samples) // _CHECKED_SAMPLES))
    distinct = np.unique(some.values)
    if len(some) < 10 or len(distinct) < 2:
        return []
    warnings = []
    if len(distinct) > 2 and (period := _wrapping_period(some.xy, some.values)):
        warnings.append(
            "The values look like directions: close samples jump between the two ends of their "
            "range. Averaging those gives the opposite direction."
            + advise(f"if they are directions, set `circular` {period}")
        )
    few = len(distinct) <= min(_FEW_CODES, len(some) / _SAMPLES_PER_CODE)
    # The mean of 0 and 1 is a probability, which is a sound thing to map.
    codes = few and not (distinct % 1).any() and distinct.tolist() != [0, 1]
    if codes and not _are_contours(some.xy, some.values):
        warnings.append(
            f"The values are only {listed([f'{code:.15g}' for code in distinct], 6)}. If these are "
            "codes for classes, a value between two of them means nothing."
            + advise("map those with `classes`")
        )
    return warnings
