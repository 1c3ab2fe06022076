"""The quantities that are written for each cell or target."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..checks import check_number, refuse
from ..errors import OptionError
from ..kriging.cautions import Cautions
from ..kriging.model import Model
from ..kriging.prediction import Prediction
from ..kriging.settings import Method


@dataclass(frozen=True)
class Bands:
    """Which quantities follow the estimate and its variance, and the limits of the estimate."""

    median: bool = False
    standard_error: bool = False
    quantile: Sequence[float] = ()
    exceed: Sequence[float] = ()
    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        for name in ("quantile", "exceed"):
            given = getattr(self, name)
            object.__setattr__(
                self, name, tuple(dict.fromkeys(given if np.ndim(given) else [given]))
            )
        for probability in self.quantile:
            check_number("quantile", probability, above=0, below=1)
        for threshold in self.exceed:
            check_number("exceed", threshold)
        check_number("min", self.min)
        check_number("max", self.max)
        if self.min is not None and self.max is not None and self.min > self.max:
            raise OptionError(f"`min` ({self.min:g}) is above `max` ({self.max:g}). Swap them.")

    def names(self, method: Method) -> list[str]:
        """Name the bands in order, and refuse those that the method cannot give."""
        wanted = {
            "median": self.median,
            "quantile": bool(self.quantile),
            "exceed": bool(self.exceed),
        }
        method.require_kriging(standard_error=self.standard_error, **wanted)
        for name, given in wanted.items():
            why = "its estimate is a probability already"
            refuse(given and method.indicator is not None, f"`{name}`", "`indicator`", why)
        return [
            "estimate",
            *["variance"] * method.is_kriging,
            *["standard_error"] * self.standard_error,
            *(f"quantile_{probability:.12g}" for probability in self.quantile),
            *(f"exceed_{threshold:.12g}" for threshold in self.exceed),
        ]

    def _clipped(self, values: Floats) -> Floats:
        return (
            values if self.min is None and self.max is None else np.clip(values, self.min, self.max)
        )

    def estimate(self, prediction: Prediction) -> tuple[Floats, int]:
        """Return the estimate, and how many were clipped."""
        raw = prediction.quantile(0.5) if self.median else prediction.estimate
        clipped = self._clipped(raw)
        return clipped, int(np.count_nonzero((clipped < raw) | (clipped > raw)))

    def _exceedance(self, prediction: Prediction, threshold: float) -> Floats:
        chance = prediction.exceedance(threshold)
        if self.min is not None and threshold < self.min:
            return np.where(np.isnan(chance), np.nan, 1.0)
        return chance * 0 if self.max is not None and threshold >= self.max else chance

    def compute(
        self, model: Model, cautions: Cautions, solution: Floats
    ) -> tuple[Floats, Counter[str]]:
        """Return (bands, targets) values, and counts of what is worth reporting."""
        prediction = model.prediction(solution)
        estimate, clipped = self.estimate(prediction)
        bands = [estimate, *[prediction.variance] * model.settings.method.is_kriging]
        if self.standard_error:
            bands.append(prediction.standard_error)
        bands += [self._clipped(prediction.quantile(probability)) for probability in self.quantile]
        bands += [self._exceedance(prediction, threshold) for threshold in self.exceed]
        counts = cautions.count(solution, estimate)
        counts["clipped"] = clipped
        counts["estimated"] = int(np.count_nonzero(~np.isnan(estimate)))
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
