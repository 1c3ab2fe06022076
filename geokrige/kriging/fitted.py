"""Fitted models: estimators in the data's units, with the samples that they were fitted to.

`building.build_model` fits one quantity. Classes and directions are `Components` of several.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import z_order
from ..fitting.outliers.finding import Spikes
from ..model.covariates import OFFSETS
from ..model.merging import merge_coincident
from ..model.samples import Samples
from ..model.targets import Targets
from ..model.trend import DriftScale
from ..transforms.transform import Transform
from ..variogram.model import Variogram
from .estimates import Estimates
from .estimator import Estimator, in_pieces
from .linear import Interpolator
from .near_edge import NearEdge
from .settings import ModelSettings
from .suspect_estimates import DriftRange, SuspectEstimates
from .with_effects import WithEffects

Result = TypeVar("Result")
_METHOD_NAMES = {"idw": "inverse distance", "average": "moving average", "rbf": "thin-plate spline"}


class Model(Estimator[Estimates]):
    """What maps and cross-validation need: a `FittedModel`, or `Components` of several."""

    samples: Samples
    settings: ModelSettings

    @abstractmethod
    def observations(self, test: Samples | None = None) -> Floats:
        """Return the true values of what is estimated, at its own samples or at others."""

    @abstractmethod
    def without(self, held: Bools) -> Model:
        """Fit again without some samples."""

    @abstractmethod
    def suspects(self) -> SuspectEstimates:
        """Return what judges its estimates."""

    def drift_range(self) -> DriftRange:
        """Return what judges the covariates at its targets."""
        covariates = self.settings.covariates_of(self.samples)
        return DriftRange(self.samples.drift, covariates, self.settings.adapts("automatic"))

    def in_pieces(
        self, work: Callable[[Targets], Result], targets: Targets
    ) -> Iterator[tuple[Ints, Result]]:
        """Work in threads on pieces of any targets; yield each one's indices and result."""
        order = z_order(targets.xy)
        return in_pieces(lambda piece: work(targets.subset(piece)), order, self.settings.threads)

    def predict_anywhere(self, targets: Targets) -> Estimates:
        """Predict at any number of targets, in any order."""
        if len(targets) == 0:
            return self.predict(targets)
        indices, parts = zip(*self.in_pieces(self.predict, targets))
        return Estimates.joined(parts, indices)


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
    detrend: int  # the degree that the samples' layout allowed
    has_local_variance: bool
    near_edge: NearEdge | None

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
    with_effects: WithEffects | None  # the next, if effects of covariates were estimated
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
        jumps = bool(self.variogram and self.variogram.nugget) and np.ptp(samples.values) > 0
        if not transform.has_distribution:
            return SuspectEstimates(np.array(transform.bounds), jumps=jumps)
        # No stand-in tells how far above its limit a sample lies.
        values = samples.values if samples.above is None else self.completed().values
        values = values if samples.edge is None else np.append(values, samples.edge.values[0])
        return SuspectEstimates(values, transform.is_logarithmic, jumps)

    def shared_errors(self, targets: Targets, estimate: Floats) -> Floats:
        """Return the standard error that all targets have in common, from the slope to an edge."""
        near, edge = self.record.near_edge, self.samples.edge
        if near is None or edge is None:
            return np.zeros(len(targets))
        return near.shared_errors(targets, estimate - edge.values[0])

    def describe_method(self) -> str:
        """Name the method with its options."""
        settings, samples, cokriges = self.settings, self.samples, self.secondary is not None
        text = _METHOD_NAMES.get(settings.method, f"{settings.method} {'co' * cokriges}kriging")
        terms = [] if self.with_effects is None else self.with_effects.effects.terms
        kinds = {term.covariate.kind for term in terms}
        extras = {
            f"power {settings.power:g}": settings.method == "idw",
            f"degree {settings.drift_degree}": settings.drift_degree,
            f"detrended at degree {settings.detrend}": settings.detrend,
            "external drift": self.interpolator.samples.drift is not None,
            "effects of covariates": kinds - {OFFSETS},
            "offsets": OFFSETS in kinds,
            "nugget filtered": settings.filter_nugget,
            "known measurement errors": samples.noise is not None,
        }
        return ", ".join([text, *(name for name, applies in extras.items() if applies)])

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
        kriged = replace(kriged, values=values)
        if self.with_effects is not None:
            rest = self.with_effects.effects.removed(replace(kriged, drift=self.samples.drift))
            kriged = replace(rest, drift=DriftScale(rest.drift).applied(rest.drift))
        return kriged.without(self.record.downweighted)


class _Stacked(Estimator[Estimates]):
    def __init__(self, parts: list[Estimator[Estimates]]) -> None:
        self.parts = parts

    def predict(self, targets: Targets) -> Estimates:
        return Estimates.stacked([part.predict(targets) for part in self.parts])

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Estimates:
        return Estimates.stacked([part.leave_out(indices, radii) for part in self.parts])


class Components(_Stacked, Model):
    """Models of samples at the same places, whose arrays are (components, targets)."""

    def __init__(self, models: list[FittedModel], split: Callable[[Floats], Floats]) -> None:
        """`split` turns values into their (components, samples) quantities."""
        super().__init__([*models])
        self.models, self._split = models, split
        self.samples, self.settings = models[0].samples, models[0].settings

    def for_large_map(self) -> Estimator[Estimates]:
        return _Stacked([model.for_large_map() for model in self.models])

    def observations(self, test: Samples | None = None) -> Floats:
        if test is None:  # they may be means of several samples at a place
            return np.array([model.observations() for model in self.models])
        return self._split(test.values)

    def without(self, held: Bools) -> Components:
        return Components([model.without(held) for model in self.models], self._split)

    def suspects(self) -> SuspectEstimates:
        return SuspectEstimates()
