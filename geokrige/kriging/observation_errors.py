"""Spikes and censored samples, which enter the kriging systems with error variances of their own.

`fitting/outliers/handling.py` and `fitting/censoring/propagation.py` say how large those are.
Both depend on the variogram, and the variogram on them, so this takes them in turns.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..fitting.blocks import multiscale_subset
from ..fitting.censoring.propagation import PseudoObservations
from ..fitting.outliers.handling import OwnNuggets, left_out_of_fit
from ..fitting.variogram import find_variogram
from ..model.covariates import with_principal_terms
from ..model.samples import Samples
from ..model.targets import Targets
from ..model.trend import DriftScale, Trend
from ..solver.solution import Solution
from ..variogram.request import VariogramRequest
from .estimator import Estimator, Wrapper
from .linear import KrigingEstimator, can_average
from .settings import ModelSettings

# Accuracy (benchmarks/survey_faults.py) sets all of these.
_FITTED_SAMPLES = 2000
_MANY = 1000  # samples, so that a few do not each get a large share of the prior
_PILOT_FITS = 2
# A rougher one would carry no slope under the limit, and the final sill would be too low.
_PILOT = VariogramRequest(("matern",), smoothness=1.5)

Kriger = Callable[[Samples], Estimator[Solution]]


class ObservationErrors:
    """For samples on the kriged scale, less any `detrend`, with their limits on that scale too."""

    def __init__(
        self,
        kriged: Samples,
        spikes: Ints,
        settings: ModelSettings,
        cokriges: bool,
        zero_side: int,
        trend: Trend | None,
    ) -> None:
        """`zero_side` and `trend` are those of `PseudoObservations`."""
        self._kriged, self._spikes, self._settings = kriged, spikes, settings
        self._nuggets = OwnNuggets(spikes, kriged) if len(spikes) else None
        self._censored, self._zero = None, (zero_side, trend)
        if kriged.detection_limits is not None:
            self._censored = self._pseudo_observations(kriged, settings, cokriges)

    def _pseudo_observations(
        self, samples: Samples, settings: ModelSettings, cokriges: bool
    ) -> PseudoObservations:
        seen = settings.search.samples_seen(len(samples), can_average(settings, cokriges))
        together = seen if seen < len(samples) else max(seen, _MANY)
        return PseudoObservations(samples, together, *self._zero)

    def for_fitting(self) -> Samples:
        """Return samples that a variogram can be fitted to as if they were ordinary ones.

        With settled pseudo-observations, the likelihood has the same slope as that of the censored
        values. The limits are kept to show which values are not measurements.
        """
        kriged, own = self._kriged, self._settings
        if not (has_effects := own.fits_effects(kriged)):
            kriged = replace(kriged, drift=DriftScale(kriged.drift).applied(kriged.drift))
        trusted = kriged.without(left_out_of_fit(self._spikes, kriged, own.trend_degree))
        if trusted.detection_limits is None:
            return trusted
        trusted = trusted.subset(multiscale_subset(trusted.xy, trusted.values, _FITTED_SAMPLES))
        degree, request = own.trend_degree, _PILOT if own.is_automatic else own.request
        settings = ModelSettings(drift_degree=degree, threads=own.threads)
        simple = with_principal_terms(trusted) if has_effects else trusted
        censored = self._pseudo_observations(simple, settings, cokriges=False)
        for _ in range(_PILOT_FITS):
            pilot = find_variogram(
                censored.samples, None, degree, request, own.variogram, own.threads
            )
            krige = partial(KrigingEstimator, variogram=pilot[0], settings=settings)
            censored.settle(partial(_leave_out, krige))
        limits = trusted.detection_limits
        return replace(censored.samples, detection_limits=limits, drift=trusted.drift)

    @property
    def samples(self) -> Samples:
        """The samples as they are to be kriged, by what is known so far."""
        censored = self._censored
        return self._with_nuggets(self._kriged if censored is None else censored.samples)

    def _with_nuggets(self, samples: Samples) -> Samples:
        return samples if self._nuggets is None else self._nuggets.added_to(samples)

    def settle(self, krige: Kriger) -> None:
        """Find the error variances that suit the variogram of `krige`."""
        if self._censored is not None:
            self._censored.settle(partial(_leave_out, lambda each: krige(self._with_nuggets(each))))
        if self._nuggets is not None:
            others = krige(self.samples).leave_out(self._spikes)
            residuals = self._kriged.values[self._spikes] - others.estimate
            self._nuggets.limit_pull(residuals, others.variance)

    def wrap(self, inner: Estimator[Solution]) -> Estimator[Solution]:
        """Wrap an estimator of `samples`."""
        added = self.samples.error_variances - self._kriged.error_variances
        exact = None if self._settings.filter_nugget else self._nuggets
        return WithObservationErrors(inner, added, exact)


def _leave_out(krige: Kriger, samples: Samples, indices: Ints) -> Solution:
    return krige(samples).leave_out(indices)


@dataclass(frozen=True, eq=False)
class WithObservationErrors(Wrapper[Solution, Solution]):
    """Answers as if the samples had not been given these error variances."""

    added: Floats  # for each sample
    spikes: OwnNuggets | None  # that the map must pass through, as through any other sample

    def predict(self, targets: Targets) -> Solution:
        solution = self.inner.predict(targets)
        if self.spikes is not None and targets.edges is None and not targets.on_surface:
            self.spikes.make_exact(solution, targets.xy)
        return solution

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        solution, own = self.inner.leave_out(indices, radii), self.added[indices]
        return solution._replace(variance=np.maximum(solution.variance - own, 1e-13 * own))
