"""The model of one quantity, as `building.build_model` fits it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..fitting.outliers.finding import Spikes
from ..model.merging import merge_coincident
from ..model.samples import Samples
from ..model.targets import Targets
from ..transforms.transform import Transform
from ..variogram.model import Variogram
from .estimates import Estimates
from .estimator import Estimator
from .linear import Interpolator
from .model import Model
from .settings import ModelSettings
from .suspect_estimates import SuspectEstimates


@dataclass(frozen=True, eq=False)
class FitRecord:
    """What a fit chose and noticed, for the summary, the plots and the warnings."""

    kriged: Samples  # the samples on the kriged scale, with their trend
    is_fitted: bool  # whether any of the variogram was
    known_mean: float | None
    downweighted: Ints  # the spikes that get a nugget of their own
    find_spikes: Callable[[], Spikes]
    transform: str | None  # in words, as are the rest
    distribution: list[str]
    warnings: list[str]

    @cached_property
    def spikes(self) -> Spikes:
        """The spikes among the samples. Looking for them takes time, and not every run asks."""
        return self.find_spikes()


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(Model):
    """A chain of estimators. It passes on what the chain gives, and has no feature of its own."""

    samples: Samples
    secondary: Samples | None
    settings: ModelSettings
    transform: Transform
    variogram: Variogram | None
    record: FitRecord
    interpolator: Interpolator  # the innermost link
    _chain: Estimator[Estimates]
    _fit_again: Callable[[Samples], FittedModel]

    def predict(self, targets: Targets) -> Estimates:
        return self._chain.predict(targets)

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Estimates:
        return self._chain.leave_out(indices, radii)

    def for_large_map(self) -> Estimator[Estimates]:
        return self._chain.for_large_map()

    def observations(self, test: Samples | None = None) -> Floats:
        return self.transform.observed((test or self.samples).values)

    def without(self, held: Bools) -> FittedModel:
        return self._fit_again(merge_coincident(self.samples.subset(~held), "mean").samples)

    def suspects(self) -> SuspectEstimates:
        transform, samples = self.transform, self.samples
        if not transform.has_distribution:
            return SuspectEstimates(np.array(transform.bounds))
        # No stand-in tells how far above its limit a sample lies.
        values = samples.values if samples.above is None else self.completed().values
        return SuspectEstimates(values, transform.is_logarithmic)

    def _at_censored(self) -> tuple[Ints, Estimates]:
        indices = np.flatnonzero(self.record.kriged.censored)
        part = self.samples.subset(indices)
        return indices, self.predict_anywhere(Targets(part.xy, part.drift, measured=True))

    def completed(self) -> Samples:
        """Return the samples with each censored one at its expected value."""
        samples, (indices, expected) = self.samples, self._at_censored()
        values, sides = samples.values.copy(), samples.sides[indices]
        if samples.detection_limits is not None:
            limits = samples.detection_limits[indices]
            values[indices] = sides * np.fmin(sides * expected.mean, sides * limits)
        return replace(samples.uncensored(), values=values)

    def described(self) -> Samples:
        """Return what the variogram describes: no spikes, and censored samples as expected."""
        kriged, (indices, expected) = self.record.kriged, self._at_censored()
        values = kriged.values.copy()
        if expected.distribution is not None:
            centre = expected.distribution.centre
            values[indices] = np.where(np.isnan(centre), values[indices], centre)
        return replace(kriged, values=values).without(self.record.downweighted)
