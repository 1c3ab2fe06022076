"""Make a transformed model's distribution have the map's estimate and variance.

The way back from a transform corrects the estimate for the unknown mean, and leaves the quantiles
alone. Values that are drawn from those would have another mean than the map.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..kriging.prediction import Normal, Prediction
from ..kriging.transforms import Curved, LogTransform

_SCORES = np.linspace(-7, 7, 43)[:, None]
_CHANCES = np.exp(-0.5 * _SCORES[:, 0] ** 2) / np.exp(-0.5 * _SCORES**2).sum()
# By Stein's lemma these give an expectation, and its slopes in the centre and the spread's log.
_WEIGHTS = _CHANCES * np.hstack([np.ones_like(_SCORES), _SCORES, _SCORES**2 - 1]).T
_ROUNDS, _LONGEST_STEP, _CLOSE = 12, 0.3, 2e-3


def with_moments_of(prediction: Prediction, normal: Normal) -> Normal:
    """Move and stretch the prediction's distribution on the kriged scale."""
    if not isinstance(normal.transform, (LogTransform, Curved)):
        return normal
    mean, variance = prediction.estimate, prediction.variance
    centre, spread = normal.centre.copy(), normal.spread.copy()
    unmet = np.flatnonzero((spread > 0) & (variance > 0) & np.isfinite(mean + variance))
    if isinstance(normal.transform, LogTransform):
        spread[unmet] = np.sqrt(np.log1p(variance[unmet] / mean[unmet] ** 2))
        centre[unmet] = np.log(mean[unmet]) - spread[unmet] ** 2 / 2
        return replace(normal, centre=centre, spread=spread)
    trial, least = (
        Normal(centre.copy(), spread.copy(), normal.transform),
        np.full(len(mean), np.inf),
    )
    for _ in range(_ROUNDS):
        misses = (trial.subset(unmet).value(_SCORES) - mean[unmet]) / np.sqrt(variance[unmet])
        missed, shift, stretch = _newton_step(_WEIGHTS @ misses, _WEIGHTS @ (misses**2 - 1))
        better = missed < least[unmet]  # at a bound there may be no match, and the best is kept
        kept = unmet[better]
        centre[kept], spread[kept] = trial.centre[kept], trial.spread[kept]
        least[kept] = missed[better]
        trial.centre[unmet] += shift * trial.spread[unmet]
        trial.spread[unmet] *= np.exp(stretch)
        unmet = unmet[missed > _CLOSE]
    return replace(normal, centre=centre, spread=spread)


def _newton_step(first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """Take two (value and slopes, targets) functions. Return their size, and the way to zero."""
    step = np.cross(first, second, axis=0)
    longest = np.abs(step[1:]).max(axis=0) / _LONGEST_STEP
    step /= np.copysign(np.maximum(np.abs(step[0]), longest) + 1e-300, step[0])
    return np.hypot(first[0], second[0]), step[1], step[2]
