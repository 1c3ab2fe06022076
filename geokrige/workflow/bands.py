"""Turn predictions into the quantities that are written for each cell or target."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..arrays import Floats
from ..kriging.fitted import FittedModel
from ..kriging.places import Places
from ..kriging.prediction import Prediction
from ..kriging.suspect_estimates import SuspectEstimates
from ..options.estimates import Bands, Estimate


def _clipped(values: Floats, limits: Estimate) -> Floats:
    unlimited = limits.min is None and limits.max is None
    return values if unlimited else np.clip(values, limits.min, limits.max)


def reported_estimate(prediction: Prediction, options: Estimate) -> tuple[Floats, int]:
    """Return the estimate, and how many were clipped."""
    raw = prediction.quantile(0.5) if options.median else prediction.estimate
    clipped = _clipped(raw, options)
    return clipped, int(np.count_nonzero((clipped < raw) | (clipped > raw)))


def _exceedance(prediction: Prediction, threshold: float, limits: Estimate) -> Floats:
    chance = prediction.exceedance(threshold)
    if limits.min is not None and threshold < limits.min:
        return np.where(np.isnan(chance), np.nan, 1.0)
    return chance * 0 if limits.max is not None and threshold >= limits.max else chance


class BandMaker:
    """Computes the bands that were asked for from one model's solutions."""

    def __init__(self, model: FittedModel, bands: Bands) -> None:
        self.model, self.bands, self.suspects = model, bands.only(Bands), SuspectEstimates(model)

    def __call__(self, solution: Floats, places: Places) -> tuple[Floats, Counter[str]]:
        """Return (bands, targets) values, and counts of what is worth reporting."""
        prediction, wanted = self.model.prediction(solution), self.bands
        estimate, clipped = reported_estimate(prediction, wanted)
        bands = [estimate, *[prediction.variance] * self.model.options.is_kriging]
        if wanted.standard_error:
            bands.append(prediction.standard_error)
        bands += [_clipped(prediction.quantile(chance), wanted) for chance in wanted.probabilities]
        bands += [_exceedance(prediction, threshold, wanted) for threshold in wanted.thresholds]
        counts = self.suspects.count(solution, estimate)
        counts["clipped"] = clipped
        counts["estimated"] = int(np.count_nonzero(~np.isnan(estimate)))
        if places.drift is not None:
            counts["no drift"] = int(np.isnan(places.drift).any(axis=1).sum())
        return np.array(bands), counts


def reported_counts(counts: Counter[str], total: int) -> dict[str, int]:
    """Word the counts for the summary; what is not otherwise explained had too few neighbours."""
    words = {
        "estimated": "estimated",
        "masked": "outside the mask",
        "unplaced": "without a location",
        "no drift": "without a drift value",
    }
    found = {word: counts[kind] for kind, word in words.items()}
    found["with too few samples nearby"] = total - sum(found.values())
    found |= {"clipped": counts["clipped"], "with a reduced drift": counts["reduced"]}
    return {word: count for word, count in found.items() if count}
