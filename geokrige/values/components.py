"""Several models of the same samples, whose estimates are joined into one set of bands."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats
from ..kriging.building import build_model
from ..kriging.fitted import FittedModel, Progress
from ..kriging.suspect_estimates import SuspectEstimates
from ..model.samples import Samples, merge_coincident
from ..model.targets import Targets
from ..options import ModelOptions
from ..runtime.feedback import Log
from ..solver.system import ESTIMATE, JITTERED, REDUCED, VARIANCE
from ..validation.held_out import HeldOut
from ..validation.scores import Scores
from ..workflow.bands import Legend, count_outcomes


@dataclass(frozen=True)
class HeldOutComponents:
    """The arrays of `HeldOut`, as (components, samples)."""

    observed: Floats
    estimate: Floats
    variance: Floats
    plain_mean: Floats

    @classmethod
    def of(cls, parts: list[HeldOut]) -> HeldOutComponents:
        """Stack the components' results."""
        rows = [
            (part.observed, part.prediction.estimate, part.prediction.variance, part.plain_mean)
            for part in parts
        ]
        return cls(*np.swapaxes(rows, 0, 1))

    def served(self) -> HeldOutComponents:
        """Keep the samples that could be predicted."""
        known = np.isfinite(self.estimate).all(axis=0)
        return HeldOutComponents(*(array[:, known] for array in vars(self).values()))


class Coding(Protocol):
    """How one kind of value is split into components, and joined again."""

    method: str  # for the summary
    names: list[str]  # of the bands
    legend: Legend

    def split(self, values: Floats) -> Floats:
        """Return (components, samples) quantities."""

    def join(self, estimate: Floats, variance: Floats) -> Floats:
        """Return (bands, targets) from the components' (components, targets) predictions."""

    def describe(self, values: Floats) -> list[dict[str, Any]]:
        """Return a `name`, and any other facts, for each component."""

    def scores(self, held: HeldOutComponents) -> Scores:
        """Score at least one prediction."""

    def residuals(self, held: HeldOutComponents, values: Floats) -> dict[str, Floats]:
        """Return columns for held-out samples with these values."""


class Components:
    """The `BandSource` of classes or directions."""

    def __init__(self, coding: Coding, samples: Samples, options: ModelOptions, log: Log) -> None:
        """Fit to samples that are not merged yet, since only their components can be averaged."""
        self.coding, self.models = coding, list[FittedModel]()
        self.names, self.legend, self.threads = coding.names, coding.legend, options.threads
        # Joining relies on estimates that are weighted means of the components.
        options = replace(options, stationary=options.is_kriging)
        parts = coding.split(samples.values)
        for part in parts:
            merged = merge_coincident(replace(samples, values=part), options.duplicates)
            self.models.append(build_model(merged.samples, options))
            log.warn(*self.models[-1].warnings)
            log.progress(len(self.models) / len(parts))

    def at(self, places: Targets) -> tuple[Floats, Counter[str]]:
        return self._joined((model.solve(places) for model in self.models), places)

    def anywhere(self, places: Targets, progress: Progress) -> tuple[Floats, Counter[str]]:
        def solved(index: int) -> Floats:
            def report(done: float) -> None:
                if progress:
                    progress((index + done) / len(self.models))

            return self.models[index].solve_anywhere(places, report)

        return self._joined(map(solved, range(len(self.models))), places)

    def _joined(self, solutions: Iterable[Floats], places: Targets) -> tuple[Floats, Counter[str]]:
        rows = [solution[[ESTIMATE, VARIANCE, REDUCED, JITTERED]] for solution in solutions]
        estimate, variance, reduced, jittered = np.swapaxes(rows, 0, 1)
        bands = self.coding.join(estimate, variance)
        counts = count_outcomes(bands[0], places)
        counts["reduced"] = int((reduced > 0).any(axis=0).sum())
        counts["jittered"] = int((jittered > 0).any(axis=0).sum())
        return bands, counts

    def warnings(self, counts: Counter[str], noun: str) -> list[str]:
        return SuspectEstimates(self.models[0]).describe(counts, noun)
