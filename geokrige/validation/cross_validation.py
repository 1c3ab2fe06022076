"""Cross-validation: predict samples that the model has not seen, and set the truth beside them.

Every score, of a map or of a comparison, of a quantity or of classes, starts from `cross_validate`.
A splitter holds samples out singly, in random folds, in spatial blocks, or as a test set. Blocks
keep close samples together, so that they test a prediction across a gap (Roberts and others 2017).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import bounding_box
from ..errors import GeokrigeError
from ..kriging.distribution import draw_beyond
from ..kriging.estimates import Estimates
from ..kriging.fitted import Model
from ..model.samples import Samples
from ..model.targets import Targets

_BLOCKS_PER_FOLD = 5  # unless their size is given


@dataclass(frozen=True)
class HeldOut:
    """Samples beside what was predicted for them. For components, arrays have a row for each."""

    samples: Samples
    observed: Floats  # the values, or 0 and 1 for an indicator
    predicted: Estimates
    plain_mean: Floats  # the mean of the samples that each prediction could use
    fold: Ints

    @property
    def drawn(self) -> Bools:
        """Where the model draws a value for a censored sample, in place of a measurement."""
        return self.samples.censored & (self.predicted.distribution is not None)


def cross_validate(model: Model, splitter: Splitter, like: HeldOut | None = None) -> HeldOut:
    """Predict the samples that a splitter holds out.

    To compare models, give the first one's result as `like`: all then face the same observations.
    """
    held = splitter.hold_out(model)
    return replace(held, observed=_with_draws(held) if like is None else like.observed)


def _with_draws(held: HeldOut) -> Floats:
    """Give each censored sample a seeded value from its prediction, cut off at its limit.

    If the model is right, every score is then what it would be with the true values. The measured
    samples alone would be a biased choice.
    """
    samples, distribution, observed = held.samples, held.predicted.distribution, held.observed
    if distribution is None or samples.detection_limits is None:
        return observed
    censored, observed = np.flatnonzero(samples.censored), observed.copy()
    distribution = distribution.subset(censored)
    limits, sides = samples.detection_limits[censored], samples.sides[censored]
    draws = distribution.value(draw_beyond(distribution.score(limits), sides))
    observed[censored] = sides * np.fmin(sides * draws, sides * limits)
    if samples.values.min(initial=0.0) >= 0:  # as the model assumes
        np.maximum(observed, 0.0, out=observed)
    return observed


class Splitter(Protocol):
    """It holds no model, so that several models can face the same folds."""

    def hold_out(self, model: Model) -> HeldOut:
        """Predict samples from those that are not held out with them."""


@dataclass(frozen=True)
class LeaveOneOut:
    """Each chosen sample from all others, or from those beyond its radius, with the same fit."""

    indices: Ints
    radii: Floats | None = None

    def hold_out(self, model: Model) -> HeldOut:
        indices, everything = self.indices, model.observations()
        observed, level = everything[..., indices], everything.mean(axis=-1, keepdims=True)
        others_mean = level + (level - observed) / max(len(model.samples) - 1, 1)
        predicted = model.leave_out(indices, self.radii)
        return HeldOut(model.samples.subset(indices), observed, predicted, others_mean, indices)


@dataclass(frozen=True)
class IndependentSamples:
    """A test set, which the model was not fitted to."""

    samples: Samples

    def hold_out(self, model: Model) -> HeldOut:
        test = self.samples
        observed = model.observations(test)
        level = model.observations().mean(axis=-1, keepdims=True) + np.zeros_like(observed)
        predicted = _predict_measurements(model, test)
        return HeldOut(test, observed, predicted, level, np.zeros(len(test), int))


@dataclass(frozen=True)
class Folds:
    """Each fold from the others, with whatever the model fitted being fitted again."""

    fold: Ints  # each sample's

    @classmethod
    def at_random(cls, count: int, folds: int, seed: int) -> Folds:
        """Deal samples into folds of equal size."""
        if folds > count:
            raise GeokrigeError(
                f"`folds` is {folds}, but there are only {count} samples. Use fewer."
            )
        return cls(np.random.default_rng(seed).permutation(count) % folds)

    @classmethod
    def of_blocks(cls, xy: Floats, folds: int, side: float, seed: int) -> Folds:
        """Deal whole square blocks into folds."""
        cells = np.floor((xy - bounding_box(xy)[0]) / side)
        _, block = np.unique(cells @ [1, 1j], return_inverse=True)
        if block.max() + 1 < folds:
            raise GeokrigeError(
                f"Blocks of {side:g} m hold the samples in {block.max() + 1} groups, fewer than "
                f"the {folds} `folds`. Use a smaller `block_size` or fewer `folds`."
            )
        return cls(cls.at_random(block.max() + 1, folds, seed).fold[block])

    def hold_out(self, model: Model) -> HeldOut:
        observed, parts, indices = model.observations(), [], []
        level = np.empty_like(observed)
        for number in np.unique(self.fold):
            held = self.fold == number
            try:
                refitted = model.without(held)
            except GeokrigeError as error:
                raise type(error)(f"With fold {number + 1} held out: {error}") from error
            parts.append(_predict_measurements(refitted, model.samples.subset(held)))
            indices.append(np.flatnonzero(held))
            level[..., held] = observed[..., ~held].mean(axis=-1, keepdims=True)
        return HeldOut(model.samples, observed, Estimates.joined(parts, indices), level, self.fold)


def default_block_side(xy: Floats, folds: int) -> float:
    """Return the side that gives each fold a few blocks."""
    low, high = bounding_box(xy)
    span, blocks = high - low, folds * _BLOCKS_PER_FOLD
    return float(1.0001 * max(math.sqrt(span.prod() / blocks), span.max() / blocks)) or 1.0


def _predict_measurements(model: Model, samples: Samples) -> Estimates:
    """Predict with the variance of a measurement, and only from what the model was fitted with."""
    drift = None if model.samples.drift is None else samples.drift
    noise = np.zeros(len(samples)) if model.samples.noise is None else samples.error_variances
    return model.predict_anywhere(Targets(samples.xy, drift, measured=True, noise=noise))
