"""Fit a model to samples: the transform, the trend, the variogram and the spread, in that order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..checks import refuse
from ..errors import GeokrigeError, OptionError, quoted
from ..fitting.bounds import Limits
from ..fitting.censoring.rules import limits_to_model
from ..fitting.outliers.handling import warn_of_spikes
from ..fitting.outliers.restraining import are_decisive, is_robust
from ..fitting.variogram import find_variogram, given_variogram
from ..model.samples import Samples
from ..model.trend import Trend
from ..options.model import ModelOptions
from ..options.variogram import VariogramRequest
from ..search.searcher import Coverage, check_size
from ..solver.system import ESTIMATE, VARIANCE
from ..variogram.model import Variogram
from .adaptive.choosing import adaptive_transform
from .adaptive.spread import LeftOut, LocalSpread, fit_spread, samples_to_leave_out
from .adaptive.warped import Warped
from .baselines import ThinPlate, WeightedAverage
from .censored_scale import kriged_limits, refitted
from .distances import check_distance, distance_of
from .doubts import ObservationErrors
from .fitted import DriftScale, FittedModel, spikes_kept
from .interpolator import KrigingInterpolator
from .mean import KrigedMean, krige_mean, require_sill
from .stability import stabilise
from .transforms import Transform, centre_for_mean, choose_transform

_LARGEST_VALUE = 1e60  # fourth powers must not overflow


def build_model(
    samples: Samples,
    options: ModelOptions,
    secondary: Samples | None = None,
    transform: Transform | None = None,
    limits: Limits = (None, None),
) -> FittedModel:
    """Fit all that the options leave open, to merged samples."""
    _check_samples(samples, secondary, options)
    return _Builder(samples, options, secondary, limits).build(transform)


def kriged_mean(model: FittedModel) -> KrigedMean:
    """Krige the mean of the values, if this model has a constant one."""
    options, purpose = model.options, "Kriging the mean"
    if model.variogram is None:
        raise OptionError(f"{purpose} needs a variogram, and {options.method_named} has none.")
    varying = model.mean_degree or model.samples.drift is not None
    refuse(varying, purpose, "`degree`, `detrend` or `drift`", "the mean is then not constant")
    refuse(options.transform, purpose, "`transform`", "the result would not be the data's mean")
    # A mean is a sum in the data's units, in which every sample counts.
    if model.variogram.warp is not None or model.doubts is not None:
        return kriged_mean(build_model(model.completed(), replace(options, stationary=True)))
    return krige_mean(model.kriged, replace(model.variogram, secondary=None))


class _Builder:
    """The steps of one fit, which collect warnings."""

    def __init__(
        self, samples: Samples, options: ModelOptions, secondary: Samples | None, limits: Limits
    ) -> None:
        self.samples, self.options, self.secondary = samples, options, secondary
        self.limits, self.given = limits, given_variogram(options)
        self.warnings = check_distance(options, self.given, samples.space)
        self.spikes = spikes_kept(samples, options) if is_robust(options, self.given) else None
        self.downweighted = np.arange(0)
        if self.spikes is not None and are_decisive(self.spikes):
            self.downweighted = self.spikes.index
            self.warnings += warn_of_spikes(samples, self.spikes, downweighted=True)

    def build(self, transform: Transform | None) -> FittedModel:
        samples, options = self.samples, self.options
        drift_scale = DriftScale.of(samples.drift)
        limits = limits_to_model(samples, options, self.given is None)
        scaled = replace(samples, drift=drift_scale.applied(samples.drift), limits=limits)
        transform = transform or self._choose_transform(scaled)
        kriged = replace(scaled, values=transform.forward(samples.values))
        if limits is not None:
            kriged = replace(kriged, limits=kriged_limits(transform, limits))
        trend, residuals = self._detrended(kriged)
        doubts = None
        if len(self.downweighted) or limits is not None:
            floored = type(transform) is Transform and samples.values.min() >= 0
            cokriges = self.secondary is not None
            doubts = ObservationErrors(residuals, self.downweighted, options, cokriges, floored)
        secondary_transform, secondary = self._transformed_secondary()
        interpolator: KrigingInterpolator | ThinPlate | WeightedAverage
        variogram, fitted, known_mean = None, False, None
        if options.is_kriging:
            variogram, fitted = self._find_variogram(kriged, secondary, doubts)
            self._check_variogram(variogram, fitted, transform, kriged)
            residuals = residuals if doubts is None else doubts.samples
            known_mean = self._known_mean(residuals, variogram, transform)
            interpolator = self._krige(residuals, secondary, variogram, known_mean, doubts)
            variogram = self._labelled(interpolator.variogram, transform)
        else:
            kind = ThinPlate if options.method == "rbf" else WeightedAverage
            interpolator = kind(residuals, options)
        coordinates = samples.embedded().xy
        model = FittedModel(
            samples=samples,
            secondary=self.secondary,
            options=options,
            limits=self.limits,
            warnings=self.warnings,
            drift_scale=drift_scale,
            transform=transform,
            secondary_transform=secondary_transform,
            kriged=kriged,
            trend=trend,
            variogram=variogram,
            fitted=fitted,
            known_mean=known_mean,
            interpolator=interpolator,
            coordinates=coordinates,
            coverage=Coverage(coordinates, options),
            found_spikes=self.spikes,
            downweighted=self.downweighted,
            doubts=doubts,
        )
        return replace(model, spread=_local_spread(model))

    def _choose_transform(self, scaled: Samples) -> Transform:
        given = self.given
        trusted, cokriges = scaled.without(self.downweighted), self.secondary is not None
        found = adaptive_transform(trusted, self.options, given, cokriges, self.limits)
        # A logarithm must be able to take every value, but ranks would bring the spikes back.
        ranked = self.options.transform == "normal-score"
        chosen = found or choose_transform(self.options, trusted if ranked else scaled)
        return refitted(chosen, trusted, choose_warp=given is None and not cokriges)

    def _detrended(self, kriged: Samples) -> tuple[Trend | None, Samples]:
        degree = self.options.detrend
        if not degree:
            return None, kriged
        trusted = kriged.without(self.downweighted)
        trend = Trend(trusted.xy, trusted.values, degree)
        if trend.degree != degree:
            self.warnings.append(
                f"The samples lie too nearly on lines for a trend of degree {degree}; "
                f"degree {trend.degree} is used."
            )
        level = trend.at(kriged.xy)
        lowered = None if kriged.limits is None else kriged.limits - level
        return trend, replace(kriged, values=kriged.values - level, limits=lowered)

    def _transformed_secondary(self) -> tuple[Transform, Samples | None]:
        options, secondary, transform = self.options, self.secondary, Transform()
        if secondary is None or not options.transform:
            return transform, secondary
        if options.transform == "normal-score" or secondary.values.min() > 0:
            transform = choose_transform(options, secondary)
        return transform, replace(secondary, values=transform.forward(secondary.values))

    def _find_variogram(
        self, kriged: Samples, secondary: Samples | None, doubts: ObservationErrors | None
    ) -> tuple[Variogram, bool]:
        options, given = self.options, self.given
        degree, request = options.detrend or options.drift_degree, options.only(VariogramRequest)
        if doubts is not None and (given is None or secondary is not None):
            kriged = doubts.for_fitting(degree, given)
        return find_variogram(kriged, secondary, degree, request, given, options.threads)

    def _check_variogram(
        self, variogram: Variogram, fitted: bool, transform: Transform, kriged: Samples
    ) -> None:
        request = self.options
        if variogram.transform not in (None, transform.name):
            raise GeokrigeError(
                f"The `variogram` was fitted with the transform {quoted(variogram.transform)}, but "
                f"this run has {quoted(transform.name)}, so its sills are in other units. Use "
                "the same `transform` or `indicator`, or fit again."
            )
        if fitted:
            return
        if variogram.psill + variogram.nugget == 0 and np.ptp(kriged.values):
            raise GeokrigeError(
                "The variogram is zero everywhere, but the values vary. Give a `psill` or a "
                "`nugget` above zero, or let them be fitted."
            )
        if (request.angle is None) != (request.ratio is None) and request.ratio != 1:
            self.warnings.append(
                "The variogram is isotropic: when nothing is fitted, anisotropy needs both "
                "`angle` and `ratio`."
            )

    def _known_mean(
        self, residuals: Samples, variogram: Variogram, transform: Transform
    ) -> float | None:
        options = self.options
        if options.method != "simple":
            return None
        require_sill(variogram, options.method_named)
        if options.mean is None:
            return krige_mean(residuals, variogram).mean
        return centre_for_mean(transform, options.mean, variogram.psill + variogram.nugget)

    def _krige(
        self,
        residuals: Samples,
        secondary: Samples | None,
        variogram: Variogram,
        known_mean: float | None,
        doubts: ObservationErrors | None,
    ) -> KrigingInterpolator:
        interpolator, warnings = stabilise(
            KrigingInterpolator(residuals, secondary, variogram, self.options, known_mean)
        )
        self.warnings += warnings
        if doubts is None:
            return interpolator
        settings = secondary, interpolator.variogram, self.options, known_mean
        return doubts.settle(lambda samples: KrigingInterpolator(samples, *settings))

    def _labelled(self, variogram: Variogram, transform: Transform) -> Variogram:
        """Record what it takes to repeat the fit from the variogram."""
        return replace(
            variogram,
            transform=transform.name,
            distance=distance_of(self.samples),
            adaptive=isinstance(transform, Warped),
            warp=transform.warp if isinstance(transform, Warped) else None,
            robust=len(self.downweighted) > 0,
        )


def _local_spread(model: FittedModel) -> LocalSpread | None:
    samples, transform = model.samples, model.transform
    chosen = np.setdiff1d(samples_to_leave_out(len(samples)), model.downweighted)
    # Non-detects have no errors to show, and the detected samples alone are a biased choice.
    if not isinstance(transform, Warped) or len(chosen) == 0 or model.kriged.limits is not None:
        return None
    if len(samples) > 2 * len(chosen) and isinstance(model.interpolator, KrigingInterpolator):
        model = replace(model, interpolator=model.interpolator.by_windows())
    centre, variance = model.solve_left_out(chosen)[[ESTIMATE, VARIANCE]]
    xy, values = model.coordinates[chosen], samples.values[chosen]
    return fit_spread(LeftOut(chosen, xy, values, centre, variance), transform)


def _check_samples(samples: Samples, secondary: Samples | None, options: ModelOptions) -> None:
    options.check_inputs(
        drift=samples.drift is not None,
        secondary=secondary is not None,
        error_field=samples.noise is not None,
    )
    check_size(options, len(samples) + (len(secondary) if secondary else 0))
    for part in filter(None, (samples, secondary)):
        huge = np.flatnonzero(np.abs(part.values) > _LARGEST_VALUE)
        if len(huge):
            raise GeokrigeError(
                f"Values above {_LARGEST_VALUE:g} are too large to work with: {part.name(huge)}. "
                "If they mark missing data, give them as `src_nodata`."
            )
        if 0 < np.ptp(part.values) < 1 / _LARGEST_VALUE:
            raise GeokrigeError(
                f"The values differ by less than {1 / _LARGEST_VALUE:g}. Rescale them."
            )
    if samples.noise is not None and samples.noise.min() < 0:
        negative = replace(samples, values=samples.noise).name(np.flatnonzero(samples.noise < 0))
        raise GeokrigeError(f"An error variance cannot be negative: {negative}. Correct the data.")
