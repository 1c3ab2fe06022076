"""What a model returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..checks import check_number
from ..errors import OptionError
from .adaptive.warped import Warped
from .transforms import Indicator, Transform

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(12)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
_WIDEST_SCORE = 8.5
_HALVINGS = 32


@dataclass(frozen=True)
class Normal:
    """The predictive distribution: normal on the scale that was kriged, then a monotone map.

    Where the target is a block's mean or a value without the nugget, an adaptive map is averaged
    over the points that it stands for, as in Matheron's discrete Gaussian model.
    """

    centre: Floats
    spread: Floats
    transform: Transform
    within: Floats | None = None  # the standard deviation of those points

    def value(self, scores: Floats | float) -> Floats:
        """Turn standard normal scores into values; the last axis runs over the targets."""
        kriged = self.centre + scores * self.spread
        if self.within is not None and isinstance(self.transform, Warped):
            return self.transform.of_normal(kriged, self.within)[0]
        return self.transform.inverse(kriged)

    def score(self, observed: Floats) -> Floats:
        """Turn a measurement at each target into a standard normal score; NaN if there is none.

        One on a bound gets a seeded score from the tail that the bound collects. These are Dunn
        and Smyth's (1996) quantile residuals, which are normal if the model is right.
        """
        transform, scores = self.transform, np.full(len(observed), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):  # a test value can be impossible
            residual = transform.forward(observed) - self.centre
        np.divide(
            residual, self.spread, out=scores, where=(self.spread > 0) & np.isfinite(residual)
        )
        if isinstance(transform, Warped):
            for bound, side in ((transform.lower, 1), (transform.upper, -1)):
                piled = np.flatnonzero(observed == bound)
                shares = np.random.default_rng(0).uniform(1e-9, 1, len(piled))
                tail = np.maximum(special.ndtr(side * scores[piled]), 1e-200)
                scores[piled] = side * special.ndtri(shares * tail)
        return scores

    def exceedance(self, threshold: float) -> Floats:
        """Return the probability of a value above a threshold."""
        margin = self.centre - self.transform.threshold(threshold)
        # At a sample the value is certain, and rounding must not lift it over itself.
        rounding = 1e-10 * np.abs(self.centre) + self.transform.rounding
        certain = np.where(margin > rounding, np.inf, -np.inf)
        certain[np.isnan(margin)] = np.nan
        scores = np.divide(margin, self.spread, out=certain, where=self.spread > 0)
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

    def subset(self, chosen: Ints) -> Normal:
        """Pick or repeat targets."""
        within = None if self.within is None else self.within[chosen]
        return Normal(self.centre[chosen], self.spread[chosen], self.transform, within)


@dataclass(frozen=True)
class _Joined(Normal):
    """Distributions from several models, each for some of the targets and on its own scale."""

    parts: tuple[Normal, ...] = ()
    places: tuple[Ints, ...] = ()

    def _each(self, compute: Callable[[Normal, Ints], Floats]) -> Floats:
        found = [compute(*pair) for pair in zip(self.parts, self.places)]
        return np.asarray(_in_place(found, self.places))

    def value(self, scores: Floats | float) -> Floats:
        each = scores + np.zeros_like(self.centre)
        return self._each(lambda part, chosen: part.value(each[..., chosen]))

    def score(self, observed: Floats) -> Floats:
        return self._each(lambda part, chosen: part.score(observed[chosen]))

    def exceedance(self, threshold: float) -> Floats:
        return self._each(lambda part, _: part.exceedance(threshold))

    def subset(self, chosen: Ints) -> Normal:
        owner = _in_place([np.full(len(at), k) for k, at in enumerate(self.places)], self.places)
        rank = _in_place([np.arange(len(at)) for at in self.places], self.places)
        places = [np.flatnonzero(owner[chosen] == k) for k in range(len(self.parts))]
        parts = [part.subset(rank[chosen[at]]) for part, at in zip(self.parts, places)]
        return _join(parts, places)


def _in_place(parts: Sequence[Any], places: Sequence[Ints]) -> Any:
    return np.concatenate(parts, axis=-1)[..., np.argsort(np.concatenate(places))]


def _join(parts: Sequence[Normal], places: Sequence[Ints]) -> Normal:
    centre = _in_place([part.centre for part in parts], places)
    spread = _in_place([part.spread for part in parts], places)
    transform = parts[0].transform
    if all(part.transform is transform and part.within is None for part in parts):
        return Normal(centre, spread, transform)
    return _Joined(centre, spread, transform, None, tuple(parts), tuple(places))


@dataclass(frozen=True)
class Prediction:
    """Estimates in the data's units, one for each target; NaN where there is none.

    Attributes
    ----------
    estimate : the expected value; with an indicator, the probability of exceeding it.
    variance : the variance of the estimate's error. NaN for methods that have none.
    """

    estimate: Floats
    variance: Floats
    _normal: Normal | None = field(default=None, repr=False)

    @property
    def standard_error(self) -> Floats:
        """The square root of the variance."""
        root: Floats = np.sqrt(self.variance)
        return root

    def quantile(self, probability: float) -> Floats:
        """Return the value that the truth stays under with this probability; 0.5 is the median."""
        check_number("quantile", probability, above=0, below=1)
        return self._require_normal("quantile").value(special.ndtri(probability))

    def exceedance(self, threshold: float) -> Floats:
        """Return the probability that the truth is above a threshold in the data's units."""
        check_number("exceed", threshold)
        return self._require_normal("exceed").exceedance(threshold)

    def _require_normal(self, option: str) -> Normal:
        if self._normal is None:
            raise OptionError(f"`{option}` needs a kriging `method`, and no `indicator`.")
        return self._normal


def from_kriged(
    transform: Transform, centre: Floats, variance: Floats, multiplier: Floats, within: Floats
) -> Prediction:
    """Bring a kriged solution back to the data's units."""
    if isinstance(transform, Warped) and np.any(within > 0):
        normal = Normal(centre, np.sqrt(variance), transform, np.sqrt(within))
        mean = transform.of_normal(centre, np.sqrt(variance + within))[0]
        first, second = np.zeros_like(mean), np.zeros_like(mean)
        for node, weight in zip(_NODES, _NODE_WEIGHTS):
            change = normal.value(node) - mean
            first += weight * change
            second += weight * change**2
        return Prediction(mean, np.maximum(second - first**2, 0.0), normal)
    moments = transform.moments(centre, variance, multiplier)
    if isinstance(transform, Indicator):
        return Prediction(*moments)
    return Prediction(*moments, Normal(centre, np.sqrt(variance), transform))


def normal_of(prediction: Prediction) -> Normal | None:
    """Return the predictive distribution, if there is one."""
    return prediction._normal


def joined(parts: Sequence[Prediction], places: Sequence[Ints]) -> Prediction:
    """Put predictions together, each at its places among the targets."""
    normals = [part._normal for part in parts if part._normal is not None]
    return Prediction(
        _in_place([part.estimate for part in parts], places),
        _in_place([part.variance for part in parts], places),
        _join(normals, places) if normals else None,
    )


def reordered(prediction: Prediction, chosen: Ints) -> Prediction:
    """Pick or repeat targets."""
    normal = prediction._normal and prediction._normal.subset(chosen)
    return Prediction(prediction.estimate[chosen], prediction.variance[chosen], normal)
