"""Kriging with the effects of covariates, which are random with a known covariance.

With the weights w of the residuals' kriging, the features X at the samples and x at a target:

    estimate = x' b + w' (z - X b)
    variance = that of the residuals' kriging + d' Cov(b) d        d = x - X' w

Under a global search, this is exactly Bayesian kriging (Omre and Halvorsen 1989).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints, squared_lengths
from ..fitting.effects import Effects, EffectsFit
from ..model.samples import Samples
from ..model.targets import Targets
from ..solver.solution import Solution
from ..variogram.model import Variogram
from .columns import ColumnKriging
from .estimator import Wrapper
from .linear import KrigingEstimator
from .observation_errors import ObservationErrors
from .settings import ModelSettings
from .stability import stabilise


@dataclass(frozen=True, eq=False)
class WithEffects(Wrapper[Solution, Solution]):
    """Adds the effects to what an estimator of the residuals gives, and their uncertainty."""

    effects: Effects
    columns: ColumnKriging  # of the features
    residuals: Floats

    @classmethod
    def around(cls, kriging: KrigingEstimator, effects: Effects, samples: Samples) -> WithEffects:
        """Wrap the kriging of these samples' residuals."""
        features = effects.features(samples.drift, samples.embedded().xy)
        return cls(kriging, effects, ColumnKriging(kriging, features), kriging.samples.values)

    def plain(self, targets: Targets) -> Targets:
        """Return the targets as the kriging of the residuals takes them."""
        return replace(targets, drift=self.effects.external_part(targets.drift))

    def loadings(self, targets: Targets) -> Floats:
        """Return L, with a row for each target: the effects add L L' to the errors' covariance."""
        return self._at(targets)[1]

    def _at(self, targets: Targets) -> tuple[Floats, Floats]:
        effects, drift = self.effects, np.asarray(targets.drift)
        targets = targets.under(self.columns.metric)
        features = effects.features(drift, targets.coordinates)
        level = features @ effects.coefficients
        features -= self.columns.at(self.plain(targets))
        return level, np.hstack([features @ effects.root, effects.doubts(drift)])

    def predict(self, targets: Targets) -> Solution:
        solution, (level, loadings) = self.inner.predict(self.plain(targets)), self._at(targets)
        added = squared_lengths(loadings)
        added[added < 1e-14 * self.effects.priors.sum()] = 0.0  # rounding, at a sample
        return solution._replace(
            estimate=solution.estimate + level, variance=solution.variance + added
        )

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        """A single sample is left out of the effects too, by the formula of Sherman and Morrison.

        Across gaps, the effects are those of all samples.
        """
        solution, effects = self.inner.leave_out(indices, radii), self.effects
        level = self.columns.columns[indices] @ effects.coefficients
        apart, variance = self.columns.left_out(indices, radii), solution.variance
        added = squared_lengths(apart @ effects.root)
        if radii is not None:
            return solution._replace(estimate=solution.estimate + level, variance=variance + added)
        # Without the sample, the effects are no less certain than without any.
        some = np.maximum(variance, 1e-300)
        rest = np.maximum(1 - added / some, some / (some + apart**2 @ effects.priors))
        rest[~(variance > 0)] = 1.0
        own = self.residuals[indices]
        estimate = level + own - (own - solution.estimate) / rest
        return solution._replace(estimate=estimate, variance=variance / rest)

    def weights_through_effects(self, target: Targets) -> Floats:
        """Return what estimating the effects adds to each sample's weight for one target."""
        everyone, root = np.arange(len(self.residuals)), self.effects.root
        loading = self.loadings(target)[0, : len(root)]
        variances = self.inner.leave_out(everyone).variance
        through = self.columns.left_out(everyone) @ (root @ loading)
        return np.asarray(through / np.where(variances > 0, variances, np.inf))


def effects_fit(samples: Samples, settings: ModelSettings) -> EffectsFit:
    """Prepare to estimate the effects. With a given variogram, numbers stay an external drift."""
    covariates, numbers = settings.covariates_of(samples), settings.adapts("automatic")
    return EffectsFit(samples, covariates, numbers, settings.drift_degree)


def useful_terms(samples: Samples, outliers: Ints, settings: ModelSettings) -> Floats | None:
    """Return a drift of what the covariates explain, judged by the samples alone."""
    fit = effects_fit(samples.without(outliers), settings)
    if (drift := fit.for_variogram(fit.pilot()).drift) is None:
        return None
    terms = np.zeros((len(samples), drift.shape[1]))
    terms[np.delete(np.arange(len(samples)), outliers)] = drift
    return terms


def krige_with_effects(
    samples: Samples,
    variogram: Variogram,
    settings: ModelSettings,
    errors: ObservationErrors | None,
    warnings: list[str],
) -> tuple[KrigingEstimator, WithEffects]:
    """Return the kriging of the residuals, and its wrapper.

    The effects follow from the samples and the final variogram alone, so a saved one repeats them.
    """

    def krige(variogram: Variogram, samples: Samples) -> WithEffects:
        effects = effects_fit(samples, settings).under(variogram)
        kriging = KrigingEstimator(effects.removed(samples), variogram, settings)
        return WithEffects.around(kriging, effects, samples)

    effects = effects_fit(samples, settings).under(variogram)
    of_rest = partial(KrigingEstimator, effects.removed(samples), settings=settings)
    kriging, raised = stabilise(of_rest, variogram)
    warnings += raised
    if errors is not None:
        errors.settle(partial(krige, kriging.variogram))
        samples = errors.samples
    if errors is not None or raised:
        effects = effects_fit(samples, settings).under(kriging.variogram)
        kriging = KrigingEstimator(effects.removed(samples), kriging.variogram, settings)
    return kriging, WithEffects.around(kriging, effects, samples)
