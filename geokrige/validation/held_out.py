"""Predict samples that the model has not seen."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import bounding_box
from ..errors import GeokrigeError
from ..fitting.censoring.rules import is_non_detect
from ..kriging.adaptive.warped import Warped
from ..kriging.building import build_model
from ..kriging.fitted import WITHIN, FittedModel
from ..kriging.prediction import Prediction, joined, normal_of
from ..kriging.transforms import Indicator
from ..model.samples import Samples, merge_coincident
from ..model.targets import Targets
from ..solver.system import VARIANCE

_BLOCKS_PER_FOLD = 5


@dataclass(frozen=True)
class HeldOut:
    """Samples beside what was predicted for them."""

    samples: Samples
    observed: Floats  # the values, or 0 and 1 for an indicator
    prediction: Prediction
    plain_mean: Floats  # the mean of the samples that each prediction could use
    fold: Ints

    def __post_init__(self) -> None:
        """Give each non-detect a seeded value from its prediction, cut off at its limit.

        If the model is right, every score is then what it would be with the true values. The
        detected samples alone would be a biased choice.
        """
        normal, limits = normal_of(self.prediction), self.samples.limits
        if normal is None or limits is None:
            return
        drawn = np.flatnonzero(self.drawn)
        normal, observed = normal.subset(drawn), self.observed.copy()
        shares = np.random.default_rng(0).uniform(1e-9, 1, len(drawn))
        tail = np.maximum(special.ndtr(normal.score(limits[drawn])), 1e-200)
        observed[drawn] = np.fmin(normal.value(special.ndtri(shares * tail)), limits[drawn])
        if self.samples.values.min(initial=0.0) >= 0:  # as the model assumes
            np.maximum(observed, 0.0, out=observed)
        object.__setattr__(self, "observed", observed)

    @property
    def drawn(self) -> Bools:
        """Where `observed` is no measurement, but a draw."""
        return is_non_detect(self.samples) & (normal_of(self.prediction) is not None)


# A way to hold samples out. It takes the model, so that several can face the same folds.
Scheme = Callable[[FittedModel], HeldOut]


def _observed(model: FittedModel, values: Floats) -> Floats:
    return model.transform.forward(values) if isinstance(model.transform, Indicator) else values


def leave_one_out(
    model: FittedModel, chosen: Ints | None = None, radii: Floats | None = None
) -> HeldOut:
    """Predict each chosen sample from all the others, or from those beyond its radius."""
    chosen = np.arange(len(model.samples)) if chosen is None else chosen
    everything = _observed(model, model.samples.values)
    observed, level = everything[chosen], everything.mean()
    others_mean = level + (level - observed) / max(len(everything) - 1, 1)
    prediction = model.prediction(model.solve_left_out(chosen, radii))
    return HeldOut(model.samples.subset(chosen), observed, prediction, others_mean, chosen)


def _solve_observations(model: FittedModel, samples: Samples) -> Floats:
    """Solve at samples, with the variance of a measurement and not of the true value."""
    drift = None if model.samples.drift is None else samples.drift
    solution = model.solve_anywhere(Targets(samples.xy, drift, measured=True))
    solution[VARIANCE] += solution[WITHIN]
    solution[WITHIN] = 0.0
    if samples.noise is not None and model.samples.noise is not None:
        solution[VARIANCE] += samples.noise
    return solution


def on_test_set(model: FittedModel, test: Samples) -> HeldOut:
    """Predict independent samples."""
    level = np.full(len(test), _observed(model, model.samples.values).mean())
    prediction = model.prediction(_solve_observations(model, test))
    return HeldOut(test, _observed(model, test.values), prediction, level, np.zeros(len(test), int))


def by_folds(model: FittedModel, fold: Ints) -> HeldOut:
    """Predict each fold from the others, fitting again whatever the model fitted."""
    samples, observed = model.samples, _observed(model, model.samples.values)
    # A `transform` is the same for all folds, so that their predictions are on one scale.
    transform = None if isinstance(model.transform, Warped) else model.transform
    parts, places, level = [], [], np.empty(len(samples))
    for number in np.unique(fold):
        held = fold == number
        rest = merge_coincident(samples.subset(~held), "mean").samples  # for its order
        try:
            partial = build_model(rest, model.options, model.secondary, transform, model.limits)
        except GeokrigeError as error:
            raise type(error)(f"With fold {number + 1} held out: {error}") from error
        parts.append(partial.prediction(_solve_observations(partial, samples.subset(held))))
        places.append(np.flatnonzero(held))
        level[held] = observed[~held].mean()
    return HeldOut(samples, observed, joined(parts, places), level, fold)


def random_folds(count: int, folds: int, seed: int) -> Ints:
    """Deal samples into folds of equal size."""
    if folds > count:
        raise GeokrigeError(f"`folds` is {folds}, but there are only {count} samples. Use fewer.")
    return np.random.default_rng(seed).permutation(count) % folds


def block_folds(xy: Floats, folds: int, side: float | None, seed: int) -> tuple[Ints, float]:
    """Deal whole square blocks into folds; return the folds and the blocks' side."""
    low, high = bounding_box(xy)
    blocks = folds * _BLOCKS_PER_FOLD
    span = high - low
    side = side or 1.0001 * max(math.sqrt(span.prod() / blocks), span.max() / blocks) or 1.0
    _, block = np.unique(np.floor((xy - low) / side) @ [1, 1j], return_inverse=True)
    if block.max() + 1 < folds:
        raise GeokrigeError(
            f"Blocks of {side:g} m hold the samples in {block.max() + 1} groups, fewer than the "
            f"{folds} `folds`. Use a smaller `block_size` or fewer `folds`."
        )
    return random_folds(block.max() + 1, folds, seed)[block], side


def with_estimate(held: HeldOut, estimate: Floats) -> HeldOut:
    """Swap the estimate, as for a median or a clipped one."""
    return replace(held, prediction=replace(held.prediction, estimate=estimate))
