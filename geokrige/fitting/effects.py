"""The effects of covariates, estimated once from all samples, and the variogram of the rest.

    z(x) = mean + X(x) b + Z(x)

X holds the features of `model/covariates.py`, and `shrinkage.py` gives b and its covariance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import extent_of
from ..model.covariates import (
    CLASSES,
    NUMBER,
    Covariate,
    NumberFeatures,
    Place,
    most_terms,
    with_columns,
)
from ..model.samples import Samples
from ..model.trend import DriftScale, Trend
from ..runtime.blas_threads import single_threaded_blas
from ..variogram.model import Structure, Variogram
from .blocks import multiscale_subset
from .contrasts import Contrasts
from .shrinkage import CLASS, CURVE, LINE, OFFSET, Posterior, shrink

# Accuracy (tests/covariates/test_effects.py), all of them.
_PILOT_SAMPLES = 1500
_PILOT_RANGES, _PILOT_NUGGETS = (0.06, 0.25, 1.0), (0.02, 0.25, 1.5)  # over extent, and over sill
# A line goes on beyond the samples for (t / _SURE)² times their range, where t is its slope over
# the slope's standard error, and for at most _FARTHEST times.
_SURE, _FARTHEST = 4.0, 10.0
_TILTS = -1  # stands for the one group that all tilts share


@dataclass(frozen=True)
class Term:
    """A covariate's place among the drift's columns and among the features."""

    covariate: Covariate
    columns: slice
    features: slice
    number: NumberFeatures | None
    reach: float = 0.0

    def at(self, columns: Floats, place: Floats) -> Floats:
        """Turn its (places, columns) into (features, places). `place` is that of `Place`."""
        if self.number is None:
            return columns.T
        values = np.ascontiguousarray(columns[:, 0])
        line = self.number.line(values, self.reach)[None]
        return np.vstack([line, self.number.curve(values, place)]) if self.number.waves else line


@dataclass(frozen=True)
class Effects:
    """On the kriged scale. Numbers that are left to textbook kriging are `external`."""

    terms: list[Term]
    place: Place
    external: Ints
    coefficients: Floats
    root: Floats  # R, with Cov(b) = R R'
    priors: Floats  # the variance of each coefficient before any sample is seen

    def features(self, drift: Floats | None, coordinates: Floats) -> Floats:
        """Return X, (places, features), given the metric's coordinates."""
        return _features(self.terms, np.asarray(drift), self.place.at(coordinates))

    def external_part(self, drift: Floats | None) -> Floats | None:
        """Return the columns that remain an external drift."""
        return drift[:, self.external] if drift is not None and len(self.external) else None

    def removed(self, samples: Samples) -> Samples:
        """Return the samples less the effects."""
        level = self.features(samples.drift, samples.embedded().xy) @ self.coefficients
        limits = None if samples.detection_limits is None else samples.detection_limits - level
        rest, drift = samples.values - level, self.external_part(samples.drift)
        return replace(samples, values=rest, drift=drift, detection_limits=limits)

    def doubts(self, drift: Floats) -> Floats:
        """Return (places, numbers) standard errors for going beyond the samples' range.

        A line may bend there as much as its curve could, and may go on where it is held.
        """
        doubts = []
        for term in self.terms:
            if (number := term.number) is not None:
                values, first = drift[:, term.columns.start], term.features.start
                doubts.append(np.zeros(len(drift)))
                out = np.flatnonzero((values < number.low) | (values > number.high))
                edge, held, far = (number.line(values[out], r) for r in (0, term.reach, _FARTHEST))
                slope = np.hypot(self.coefficients[first], np.linalg.norm(self.root[first]))
                bend = np.sqrt(self.priors[first + 1]) if number.waves else 0.0
                doubts[-1][out] = (far - held) * slope + (held - edge) * bend
        return np.array(doubts).reshape(-1, len(drift)).T


def _features(terms: Sequence[Term], drift: Floats, place: Floats) -> Floats:
    features = np.empty((terms[-1].features.stop, len(drift)))
    for term in terms:
        features[term.features] = term.at(drift[:, term.columns], place)
    return features.T


class EffectsFit:
    """The features of some samples, whose effects can be estimated under any variogram."""

    def __init__(
        self, samples: Samples, covariates: Sequence[Covariate], numbers: bool, degree: int
    ) -> None:
        """Without `numbers`, those are an external drift. `degree` is that of any polynomial."""
        self._samples, self._given = samples, (covariates, numbers, degree)
        drift = np.asarray(samples.drift)
        self._terms: list[Term] = []
        self._kinds: list[int] = []
        external, groups = [], list[int]()
        for covariate, columns in with_columns(covariates):
            number, sizes = None, {CLASS if covariate.kind == CLASSES else OFFSET: covariate.width}
            if covariate.kind == NUMBER and not numbers:
                external.append(columns.start)
                continue
            if covariate.kind == NUMBER:
                number = NumberFeatures(drift[:, columns.start])
                sizes = {LINE: 1} | ({CURVE: number.waves} if number.waves else {})
            start = len(groups)
            for kind, size in sizes.items():
                groups += [len(self._kinds)] * size
                self._kinds.append(kind)
            groups += [_TILTS] * 2 * (CURVE in sizes)
            self._terms.append(Term(covariate, columns, slice(start, len(groups)), number))
        self._groups, self._external = np.array(groups), np.array(external, dtype=int)
        self._groups[self._groups == _TILTS] = len(self._kinds)
        self._kinds += [CURVE] * (_TILTS in groups)
        own = drift[:, external] if external else None
        self._standard, xy = DriftScale(own).applied(own), samples.embedded().xy
        fixed = Trend(xy, samples.values, degree, self._standard).terms(xy, self._standard)[:, 1:]
        self._fixed, self._unit = fixed.shape[1], float(samples.values.std()) or 1.0
        values = (samples.values - samples.values.mean()) / self._unit
        self._place = Place(xy)
        features = _features(self._terms, drift, self._place.at(xy))
        self._columns = np.column_stack([fixed, features, values])
        self._contrasts = Contrasts(samples)

    def _posterior(self, variogram: Variogram) -> Posterior:
        if not (variogram.psill or variogram.nugget):  # nothing is left, so any weights will do
            variogram = Variogram(nugget=self._unit**2)
        with single_threaded_blas():
            products = self._contrasts.products(self._columns, variogram)
            return shrink(products, len(self._columns), self._fixed, self._groups, self._kinds)

    def under(self, variogram: Variogram) -> Effects:
        """Estimate the effects, given the variogram of what they leave."""
        found, unit, terms = self._posterior(variogram), self._unit, []
        for term in self._terms:
            first = term.features.start
            # With the other effects held, so that two copies of a covariate both count as sure.
            precision = found.information[first, first] + 1 / found.priors[first]
            reach = found.coefficients[first] ** 2 * precision / _SURE**2
            terms.append(replace(term, reach=min(float(reach), _FARTHEST)))
        # The uncertainty must be on the scale of the sills that are kriged with.
        spread = found.sill**-0.5 if variogram.psill or variogram.nugget else 0.0
        scaled = found.coefficients * unit, found.root * spread, found.priors * spread**2
        return Effects(terms, self._place, self._external, *scaled)

    def pilot(self) -> Variogram:
        """Return the likeliest of a few variograms, each with the effects that suit it."""
        fit, xy = self, self._samples.embedded().xy
        if len(xy) > _PILOT_SAMPLES:
            some = multiscale_subset(xy, self._samples.values, _PILOT_SAMPLES)
            fit = EffectsFit(self._samples.subset(some), *self._given)
        sill, extent = self._unit**2 / 2, extent_of(xy) or 1.0
        pilots = [
            Variogram([Structure("exponential", sill, share * extent)], nugget=nugget * sill)
            for share, nugget in product(_PILOT_RANGES, _PILOT_NUGGETS)
        ]
        return min(pilots, key=lambda pilot: fit._posterior(pilot).cost)

    def for_variogram(self, pilot: Variogram) -> Samples:
        """Return samples to fit a variogram to, with a drift that stands for the effects.

        Residuals would vary too little. So the drift has the combinations of features that the
        samples determine best, as many as the effects use degrees of freedom. If those are too
        many, so much of each is taken off the values that the rest has the field's variance.
        """
        found, features = self._posterior(pilot), self._columns[:, self._fixed : -1]
        scale = np.sqrt(found.priors)
        sizes, axes = np.linalg.eigh(found.information * np.outer(scale, scale))
        left = 1 / (1 + np.maximum(sizes, 0))  # the share of each combination in the residuals
        used = round(float(np.sum(1 - left)))
        taken = scale * (axes @ (found.coefficients / scale @ axes / (1 + np.sqrt(left))))
        count = max(min(used, most_terms(len(features)) - self._fixed), 0)
        drift = features @ (scale[:, None] * axes[:, ::-1][:, :count])
        if self._standard is not None:
            drift = np.hstack([self._standard, drift])
        rest = self._samples.values - self._unit * (features @ taken) * (count < used)
        standard = DriftScale(drift).applied(drift) if drift.size else None
        return replace(self._samples, values=rest, drift=standard)
