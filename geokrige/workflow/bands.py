"""Turn predictions into the quantities that are written for each cell or target."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..arrays import Floats
from ..kriging.fitted import FittedModel, Progress
from ..kriging.prediction import Prediction
from ..kriging.suspect_estimates import SuspectEstimates
from ..model.targets import Targets
from ..options.estimates import Bands, Estimate


@dataclass(frozen=True)
class Legend:
    """What the first band's numbers mean, where they are not plain quantities."""

    averaged: bool = True  # whether the mean of some cells can stand for them in an overview
    classes: Mapping[int, str] = field(default_factory=dict)  # the names that codes stand for


class BandSource(Protocol):
    """Gives the values for cells or targets. Threads share it, and Dask pickles it."""

    names: list[str]
    threads: int
    legend: Legend

    def at(self, places: Targets) -> tuple[Floats, Counter[str]]:
        """Return (bands, targets) values for one tile, and counts for `reported_counts`.

        A target has a value in every band or in none.
        """

    def anywhere(self, places: Targets, progress: Progress) -> tuple[Floats, Counter[str]]:
        """Do the same for any number of targets in any order."""

    def warnings(self, counts: Counter[str], noun: str) -> list[str]:
        """Word what the counts show; `noun` is "cell" or "target"."""


def count_outcomes(estimate: Floats, places: Targets) -> Counter[str]:
    """Count the targets that have an estimate, and those that lack a covariate."""
    counts = Counter(estimated=int(np.count_nonzero(~np.isnan(estimate))))
    if places.drift is not None:
        lacking = np.isnan(places.drift).any(axis=1) & ~np.isnan(places.coordinates[:, 0])
        counts["no drift"] = int(lacking.sum())
    if places.embedded is not None:
        counts["cut off"] = int(np.isnan(places.embedded[:, 0]).sum())
    return counts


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
    """The `BandSource` of one model: the bands that were asked for, from its solutions."""

    def __init__(self, model: FittedModel, bands: Bands) -> None:
        self.model, self.bands, self.suspects = model, bands.only(Bands), SuspectEstimates(model)
        self.names, self.threads, self.legend = bands.band_names, model.options.threads, Legend()

    def at(self, places: Targets) -> tuple[Floats, Counter[str]]:
        places = places.within(self.model.samples.space)
        return self(self.model.solve(places), places)

    def anywhere(self, places: Targets, progress: Progress) -> tuple[Floats, Counter[str]]:
        places = places.within(self.model.samples.space)
        return self(self.model.solve_anywhere(places, progress), places)

    def warnings(self, counts: Counter[str], noun: str) -> list[str]:
        return self.suspects.describe(counts, noun)

    def __call__(self, solution: Floats, places: Targets) -> tuple[Floats, Counter[str]]:
        """Return (bands, targets) values, and counts of what is worth reporting."""
        prediction, wanted = self.model.prediction(solution), self.bands
        estimate, clipped = reported_estimate(prediction, wanted)
        bands = [estimate, *[prediction.variance] * self.model.options.is_kriging]
        if wanted.standard_error:
            bands.append(prediction.standard_error)
        bands += [_clipped(prediction.quantile(chance), wanted) for chance in wanted.probabilities]
        bands += [_exceedance(prediction, threshold, wanted) for threshold in wanted.thresholds]
        counts = self.suspects.count(solution, estimate, prediction.variance)
        counts["clipped"] = clipped
        counts.update(count_outcomes(estimate, places))
        return np.array(bands), counts


def reported_counts(counts: Counter[str], total: int) -> dict[str, int]:
    """Word the counts for the summary; what is not otherwise explained had too few neighbours."""
    words = {
        "estimated": "estimated",
        "masked": "outside the mask",
        "unplaced": "without a location",
        "no drift": "without a drift value",
        "cut off": "with no path to a sample",
    }
    found = {word: counts[kind] for kind, word in words.items()}
    found["with too few samples nearby"] = total - sum(found.values())
    found |= {"clipped": counts["clipped"], "with a reduced drift": counts["reduced"]}
    return {word: count for word, count in found.items() if count}
