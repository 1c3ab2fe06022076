"""What differs between the kinds of value: their bands, their scores and their residuals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats
from ..kriging.distribution import Distribution
from ..kriging.estimates import Estimates
from ..options.estimates import Bands
from ..transforms.transform import Bounds
from ..validation.cross_validation import HeldOut
from ..validation.scores import Scores, score, z_scores


@dataclass(frozen=True)
class Legend:
    """What the first band's numbers mean, where they are not plain quantities."""

    averaged: bool = True  # whether the mean of some cells can stand for them in an overview
    classes: Mapping[int, str] = field(default_factory=dict)  # the names that codes stand for


class Coding(Protocol):
    """Turns a model's estimates into what is written and reported."""

    names: list[str]  # of the bands
    legend: Legend

    def bands(self, estimates: Estimates) -> Floats:
        """Return (bands, targets) values. A target has a value in every band or in none."""

    def scores(self, held: HeldOut) -> Scores:
        """Score predictions. `count` says how many there are."""

    def residuals(self, held: HeldOut) -> dict[str, Floats]:
        """Return columns for held-out samples."""


class ComponentCoding(Coding, Protocol):
    """For values that are split into quantities, each of which gets a model of its own."""

    method: str  # for the summary
    turn: list[float]  # the ends of a scale that comes round, if it does

    def split(self, values: Floats) -> Floats:
        """Return (components, samples) quantities."""

    def describe(self, values: Floats) -> list[dict[str, Any]]:
        """Return a `name`, and any other facts, for each component."""


def exceedance(predicted: Estimates | Distribution, threshold: float, clip: Bounds) -> Floats:
    """Return the probability of a value above a threshold, if values are held within limits."""
    chance, (lowest, highest) = predicted.exceedance(threshold), clip
    return chance if lowest <= threshold < highest else chance * 0 + (threshold < lowest)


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
        bands += [exceedance(estimates, value, wanted.clip) for value in wanted.thresholds]
        return np.array(bands)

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
