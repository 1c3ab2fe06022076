"""Cross-validation: predict samples that the model has not seen, and set the truth beside them.

Every score, of a map or of a comparison, of a quantity or of classes, starts from `cross_validate`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..kriging.distribution import draw_beyond
from ..kriging.estimates import Estimates
from ..kriging.model import Model
from ..model.samples import Samples
from .splitters import Splitter


@dataclass(frozen=True)
class HeldOut:
    """Samples beside what was predicted for them. For components, arrays have a row for each."""

    samples: Samples
    observed: Floats  # the values, or 0 and 1 for an indicator
    predicted: Estimates
    plain_mean: Floats  # the mean of the samples that each prediction could use
    fold: Ints
    drawn: Bools  # where `observed` is no measurement, but a draw for a censored sample


def cross_validate(model: Model, splitter: Splitter, like: HeldOut | None = None) -> HeldOut:
    """Predict the samples that a splitter holds out.

    To compare models, give the first one's result as `like`: all then face the same observations.
    """
    samples, observed, predicted, plain_mean, fold = splitter.hold_out(model)
    if like is not None:
        return HeldOut(samples, like.observed, predicted, plain_mean, fold, like.drawn)
    drawn = samples.censored & (predicted.distribution is not None)
    return HeldOut(
        samples, _with_draws(observed, samples, predicted), predicted, plain_mean, fold, drawn
    )


def _with_draws(observed: Floats, samples: Samples, predicted: Estimates) -> Floats:
    """Give each censored sample a seeded value from its prediction, cut off at its limit.

    If the model is right, every score is then what it would be with the true values. The measured
    samples alone would be a biased choice.
    """
    if predicted.distribution is None or samples.detection_limits is None:
        return observed
    censored, observed = np.flatnonzero(samples.censored), observed.copy()
    distribution = predicted.distribution.subset(censored)
    limits, sides = samples.detection_limits[censored], samples.sides[censored]
    draws = distribution.value(draw_beyond(distribution.score(limits), sides))
    observed[censored] = sides * np.fmin(sides * draws, sides * limits)
    if samples.values.min(initial=0.0) >= 0:  # as the model assumes
        np.maximum(observed, 0.0, out=observed)
    return observed
