"""The mean over a whole data set: a polynomial in x and y plus covariates, by least squares.

With the terms F at the samples and their values z, the coefficients b solve F' F b = F' z.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..solver.drift import Drift

_ROWS = 100_000  # speed: at a time, which bounds the memory for the terms


class DriftScale:
    """What gives each covariate a mean of zero and a variance of one among the samples."""

    def __init__(self, drift: Floats | None) -> None:
        self.means = self.deviations = np.empty(0)
        if drift is not None:
            self.means, self.deviations = drift.mean(axis=0), drift.std(axis=0)
            self.deviations[self.deviations <= 1e-12 * np.abs(drift).max(axis=0)] = np.inf

    def applied(self, drift: Floats | None) -> Floats | None:
        """Standardise covariates."""
        return None if drift is None else np.asarray((drift - self.means) / self.deviations)

    def per_unit(self, multipliers: Floats) -> Floats:
        """Undo that in Lagrange multipliers, of which the covariates' are the last."""
        if len(self.deviations) and len(multipliers):
            multipliers[-len(self.deviations) :] /= self.deviations
        return multipliers


class Trend:
    """A polynomial and any covariates, cut back to the terms that the samples can support."""

    def __init__(
        self, xy: Floats, values: Floats, degree: int, external: Floats | None = None
    ) -> None:
        thinned = slice(None, None, 1 + len(xy) // _ROWS)
        self._centre = xy[thinned].mean(axis=0)
        local = (xy[thinned] - self._centre)[None]
        covariates = None if external is None else external[None, thinned]
        self._drift = Drift(local, np.ones(local.shape[:2], dtype=bool), degree, covariates)
        self.degree = int(self._drift.degrees[0])
        self._level = float(np.mean(values))
        count = int(self._drift.kept.sum())
        gram, moments = np.zeros((count, count)), np.zeros(count)
        for rows in _pieces(len(xy)):
            terms = self.terms(xy[rows], None if external is None else external[rows])
            gram += terms.T @ terms
            moments += terms.T @ (values[rows] - self._level)
        self._coefficients = np.linalg.solve(gram, moments)

    def terms(self, xy: Floats, external: Floats | None = None) -> Floats:
        """Return the supported terms, one column each."""
        covariates = None if external is None else external[None]
        terms: Floats = self._drift.at(slice(None), (xy - self._centre)[None], covariates)[0]
        return terms[:, self._drift.kept[0, 0]]

    def at(self, xy: Floats, external: Floats | None = None) -> Floats:
        """Evaluate the trend."""
        result = np.empty(len(xy))
        for rows in _pieces(len(xy)):
            terms = self.terms(xy[rows], None if external is None else external[rows])
            result[rows] = self._level + terms @ self._coefficients
        return result


def _pieces(count: int) -> list[slice]:
    return [slice(start, start + _ROWS) for start in range(0, count, _ROWS)]
