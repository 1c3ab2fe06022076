"""What the columns of a drift hold, and the features that a covariate's effect is made of.

A number has a straight line and a curve. The curve is a sum of cosines of the number's position
between the lowest and the highest sample, with weights that fall as those of a cubic spline do
(Wahba 1990). The first cosine times each coordinate lets the effect tilt across the map. A class,
or a survey with an offset, has a column that holds its share of each place.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from .samples import Samples

NUMBER, CLASSES, OFFSETS = "number", "classes", "offsets"
# Accuracy (tests/covariates/test_effects.py), all of them.
_WAVES, _KNOTS = 4, 65
_LEAST_LEVELS = 6  # distinct values, for a curve
_MOST_TERMS, _SAMPLES_PER_TERM = 30, 4


@dataclass(frozen=True)
class Covariate:
    """One raster or field. Classes have a further column, for those that no sample has."""

    name: str
    kind: str = NUMBER
    labels: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        """The number of its columns."""
        return len(self.labels) + (self.kind != OFFSETS)


def with_columns(covariates: Sequence[Covariate]) -> Iterator[tuple[Covariate, slice]]:
    """Yield each covariate with its columns of the drift."""
    start = 0
    for covariate in covariates:
        yield covariate, slice(start, start + covariate.width)
        start += covariate.width


def with_principal_terms(samples: Samples) -> Samples:
    """Replace the drift by as many principal components as can be fitted without shrinkage."""
    drift = np.asarray(samples.drift)
    varying = drift[:, np.ptp(drift, axis=0) > 1e-12 * np.abs(drift).max(axis=0)]
    varying -= varying.mean(axis=0)
    varying /= varying.std(axis=0)
    sizes, axes = np.linalg.eigh(varying.T @ varying / len(drift))
    kept = np.flatnonzero(sizes > 1e-8)[::-1][: most_terms(len(drift))]
    terms = varying @ (axes[:, kept] / np.sqrt(sizes[kept]))
    return replace(samples, drift=terms if len(kept) else None)


def most_terms(samples: int) -> int:
    """Return how many terms of a mean so many samples can spare."""
    return max(min(_MOST_TERMS, samples // _SAMPLES_PER_TERM, samples - 8), 0)


class NumberFeatures:
    """A number's line, with a variance of 1 among the samples, and the waves of its curve."""

    def __init__(self, at_samples: Floats) -> None:
        self.low, self.high = float(at_samples.min()), float(at_samples.max())
        varies = self.high - self.low > 1e-12 * max(-self.low, self.high)
        self.mean, self.deviation = at_samples.mean(), at_samples.std() if varies else np.inf
        self._knots = np.unique(np.quantile(at_samples, np.linspace(0, 1, _KNOTS)))
        self.waves = _WAVES * (varies and len(np.unique(at_samples)) >= _LEAST_LEVELS)
        if self.waves:
            # Halfway between the value and its rank, so that a skewed number can bend early.
            ordered = np.sort(at_samples)
            rank = sum(np.searchsorted(ordered, self._knots, side) for side in ("left", "right"))
            position = sum((a - a[0]) / (a[-1] - a[0]) for a in (np.asarray(rank), self._knots))
            self._cosines = np.cos(np.pi / 2 * position)
            # The line keeps all that is straight, since it alone goes on beyond the samples.
            waves = self._waves(at_samples)
            self._level = waves.mean(axis=1, keepdims=True)
            self._spread = waves[0].std()
            self._slope = (waves * self.line(at_samples)).mean(axis=1, keepdims=True)

    def line(self, values: Floats, reach: float = 0.0) -> Floats:
        """Standardise values, held to within `reach` times their range at the samples."""
        margin = reach * (self.high - self.low)
        held = np.clip(values, self.low - margin, self.high + margin)
        return np.asarray((held - self.mean) / self.deviation)

    def _waves(self, values: Floats) -> Floats:
        waves = np.ones((self.waves + 1, len(values)))
        waves[1] = np.interp(values, self._knots, self._cosines)
        for order in range(2, self.waves + 1):
            waves[order] = 2 * waves[1] * waves[order - 1] - waves[order - 2]
        return waves[1:]

    def curve(self, values: Floats, place: Floats) -> Floats:
        """Return the waves and then two tilts, as rows. They are constant beyond the range."""
        waves = self._waves(values) - self._level
        tilts = waves[0] / self._spread * place
        waves -= self._slope * self.line(values)
        waves *= 4 / np.maximum(np.arange(1, self.waves + 1), 2)[:, None] ** 2
        return np.vstack([waves, tilts])


class Place:
    """Standardises coordinates for the tilts, and holds them within the samples' reach."""

    def __init__(self, coordinates: Floats) -> None:
        self._centre = coordinates[:, :2].mean(axis=0)
        distances = np.hypot(*(coordinates[:, :2] - self._centre).T)
        self._reach = float(distances.max()) or 1.0
        self._unit = float(np.sqrt(np.mean(distances**2))) or 1.0

    def at(self, coordinates: Floats) -> Floats:
        """Return (2, places)."""
        offsets = np.ascontiguousarray((coordinates[:, :2] - self._centre).T)
        return np.asarray(offsets / self._unit / np.maximum(np.hypot(*offsets) / self._reach, 1))
