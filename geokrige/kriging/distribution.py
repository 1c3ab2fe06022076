"""The predictive distribution: normal on the scale that was kriged, then a rising map.

With a standard normal score e, a target's value is inverse(centre + e deviation). Quantiles,
probabilities, zones and simulations all come from this, and so agree with each other.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..errors import OptionError
from ..transforms.transform import Transform

_WIDEST_SCORE, _HALVINGS = 8.5, 32  # of a bisection: beyond rounding in a probability


@dataclass(frozen=True)
class Distribution:
    """One for each target."""

    centre: Floats
    deviation: Floats
    transform: Transform
    # For a block's mean or a value without the nugget: the deviation of the points within it.
    within: Floats | None = None

    @property
    def is_normal(self) -> bool:
        """Whether it is normal in the data's units too."""
        return self.transform.is_identity

    def value(self, scores: Floats | float) -> Floats:
        """Turn standard normal scores into values; the last axis runs over the targets."""
        kriged = self.centre + scores * self.deviation
        if self.within is None:
            return self.transform.inverse(kriged)
        return self.transform.inverse_of_block(kriged, self.within)

    def quantile(self, probability: float) -> Floats:
        """Return the value that the truth stays under with this probability."""
        return self.value(special.ndtri(probability))

    def score(self, observed: Floats) -> Floats:
        """Turn a measurement at each target into a standard normal score; NaN if there is none.

        One on a bound gets a seeded score from the tail that the bound collects. These are Dunn
        and Smyth's (1996) quantile residuals, which are normal if the model is right.
        """
        scores = np.full(len(observed), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):  # a test value can be impossible
            residual = self.transform.forward(observed) - self.centre
        defined = (self.deviation > 0) & np.isfinite(residual)
        np.divide(residual, self.deviation, out=scores, where=defined)
        for bound, side in zip(self.transform.bounds, (1, -1)):
            piled = np.flatnonzero(observed == bound)
            scores[piled] = draw_beyond(scores[piled], side)
        return scores

    def exceedance(self, threshold: float) -> Floats:
        """Return the probability of a value above a threshold."""
        margin = self.centre - self.transform.threshold(threshold)
        # At a sample the value is certain, and rounding must not lift it over itself.
        rounding = 1e-10 * np.abs(self.centre) + self.transform.rounding
        certain = np.where(margin > rounding, np.inf, -np.inf)
        certain[np.isnan(margin)] = np.nan
        scores = np.divide(margin, self.deviation, out=certain, where=self.deviation > 0)
        if self.within is not None:
            averaged = np.isfinite(margin) & (self.within > 0)
            scores[averaged] = -self.subset(np.flatnonzero(averaged))._score_at(threshold)
        return np.asarray(special.ndtr(scores))

    def _score_at(self, value: float) -> Floats:
        """Undo :meth:`value` by bisection."""
        scores = np.zeros_like(self.centre)
        for step in _WIDEST_SCORE / 2.0 ** np.arange(1, _HALVINGS):
            scores += np.where(self.value(scores) > value, -step, step)
        return scores

    def moved(self, start: Floats, end: Floats) -> Distribution:
        """Return it shifted on the kriged scale, by as much as takes some values to others."""
        with np.errstate(divide="ignore", invalid="ignore"):
            shift = self.transform.forward(end) - self.transform.forward(start)
        return replace(self, centre=self.centre + np.where(np.isfinite(shift), shift, 0.0))

    def subset(self, chosen: Ints) -> Distribution:
        """Pick or repeat targets."""
        within = None if self.within is None else self.within[chosen]
        return Distribution(self.centre[chosen], self.deviation[chosen], self.transform, within)

    @staticmethod
    def joined(parts: Sequence[Distribution], indices: Sequence[Ints]) -> Distribution:
        """Put distributions together, each at its indices among the targets."""
        centre = interleaved([part.centre for part in parts], indices)
        deviation = interleaved([part.deviation for part in parts], indices)
        transform = parts[0].transform
        if any(part.transform is not transform or isinstance(part, _Mixed) for part in parts):
            return _Mixed(centre, deviation, transform, None, tuple(parts), tuple(indices))
        if all(part.within is None for part in parts):
            return Distribution(centre, deviation, transform)
        withins = [np.zeros(len(p.centre)) if p.within is None else p.within for p in parts]
        return Distribution(centre, deviation, transform, interleaved(withins, indices))


@dataclass(frozen=True)
class _Mixed(Distribution):
    """Distributions from several models, each for some of the targets and on its own scale."""

    parts: tuple[Distribution, ...] = ()
    indices: tuple[Ints, ...] = ()

    @property
    def is_normal(self) -> bool:
        return all(part.is_normal for part in self.parts)

    def _each(self, compute: Callable[[Distribution, Ints], Floats]) -> Floats:
        return np.asarray(interleaved([*map(compute, self.parts, self.indices)], self.indices))

    def value(self, scores: Floats | float) -> Floats:
        each = scores + np.zeros_like(self.centre)
        return self._each(lambda part, chosen: part.value(each[..., chosen]))

    def score(self, observed: Floats) -> Floats:
        return self._each(lambda part, chosen: part.score(observed[chosen]))

    def exceedance(self, threshold: float) -> Floats:
        return self._each(lambda part, _: part.exceedance(threshold))

    def moved(self, start: Floats, end: Floats) -> Distribution:
        parts = [part.moved(start[own], end[own]) for part, own in zip(self.parts, self.indices)]
        return Distribution.joined(parts, self.indices)

    def subset(self, chosen: Ints) -> Distribution:
        owner = interleaved([np.full(len(a), k) for k, a in enumerate(self.indices)], self.indices)
        rank = interleaved([np.arange(len(own)) for own in self.indices], self.indices)
        indices = [np.flatnonzero(owner[chosen] == k) for k in range(len(self.parts))]
        parts = [part.subset(rank[chosen[own]]) for part, own in zip(self.parts, indices)]
        return Distribution.joined(parts, indices)


def required(distribution: Distribution | None, option: str) -> Distribution:
    """Refuse an option that needs a distribution, if there is none."""
    if distribution is None:
        raise OptionError(f"`{option}` needs a kriging `method`, and no `indicator`.")
    return distribution


def draw_beyond(scores: Floats, sides: Floats | int) -> Floats:
    """Return seeded standard normal draws under the scores, or where the side is -1 over them."""
    shares = np.random.default_rng(0).uniform(1e-9, 1, len(scores))
    tail = np.maximum(special.ndtr(sides * scores), 1e-200)
    return np.asarray(sides * special.ndtri(shares * tail))


def interleaved(parts: Sequence[Any], indices: Sequence[Ints]) -> Any:
    """Join arrays along their last axis, each at its indices. Together these cover it once."""
    whole = np.empty((*parts[0].shape[:-1], sum(map(len, indices))), parts[0].dtype)
    for part, own in zip(parts, indices):
        whole[..., own] = part
    return whole
