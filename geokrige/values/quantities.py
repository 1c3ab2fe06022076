"""Quantities: an estimate and its variance, and any quantiles and probabilities."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..kriging.estimates import Estimates
from ..options.estimates import Bands
from ..validation.cross_validation import HeldOut
from ..validation.scores import Scores, score, z_scores
from .coding import Legend


class QuantityCoding:
    """The `Coding` of values that can be averaged as they are."""

    def __init__(self, bands: Bands) -> None:
        self._wanted, self.names, self.legend = bands.only(Bands), bands.band_names, Legend()

    def bands(self, estimates: Estimates) -> Floats:
        wanted = self._wanted
        bands = [estimates.estimate, *[estimates.variance] * wanted.is_kriging]
        if wanted.standard_error:
            bands.append(np.sqrt(estimates.variance))
        bands += [np.clip(estimates.quantile(p), *wanted.clip) for p in wanted.probabilities]
        bands += [self._exceedance(estimates, threshold) for threshold in wanted.thresholds]
        return np.array(bands)

    def _exceedance(self, estimates: Estimates, threshold: float) -> Floats:
        chance, (lowest, highest) = estimates.exceedance(threshold), self._wanted.clip
        return chance if lowest <= threshold < highest else chance * 0 + (threshold < lowest)

    def scores(self, held: HeldOut) -> Scores:
        return score(held)

    def residuals(self, held: HeldOut) -> dict[str, Floats]:
        observed = np.where(held.drawn, np.nan, held.observed)
        return {
            "observed": observed,
            "estimate": held.predicted.estimate,
            "variance": held.predicted.variance,
            "residual": observed - held.predicted.estimate,
            "zscore": np.where(held.drawn, np.nan, -z_scores(held)),
        }
