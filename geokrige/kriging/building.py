"""Fit a model to samples, and put its chain of estimators together.

The spikes are found first, then the transform, any trend, the variogram, the error variances of
spikes and censored samples, and last the local variance. Each step uses those before it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Ints
from ..errors import OptionError, refuse
from ..fitting.censoring.rules import check_can_fit
from ..fitting.outliers.finding import NO_SPIKES, Spikes, find_spikes
from ..fitting.outliers.handling import are_decisive, left_out_of_fit, warn_of_spikes
from ..fitting.runs import redundant_samples
from ..fitting.variogram import find_variogram
from ..model.covariates import NUMBER, with_principal_terms
from ..model.samples import Samples
from ..model.trend import DriftScale, Trend
from ..solver.solution import Solution
from ..transforms.adaptive import Adaptive
from ..transforms.transform import IDENTITY, Bounds, Transform
from ..variogram.spec import ModelSpec
from ..variogram.wording import warp_text
from .baselines import baseline
from .checks import check_given, check_metric, check_samples
from .edge import edge_on_scale, with_edge_for_fit
from .estimator import Estimator
from .fitted import FitRecord, FittedModel
from .linear import Interpolator, KrigingEstimator
from .local_variance import LocalVariance, samples_to_leave_out
from .mean import KrigedMean, krige_mean, require_sill
from .near_edge import NearEdge, rough_if_better
from .near_spikes import NearSpikes
from .observation_errors import ObservationErrors
from .settings import ModelSettings
from .stability import stabilise
from .with_effects import WithEffects, effects_fit, krige_with_effects, useful_terms
from .wrappers import BackTransformed, Covered, Detrended, Reported

_NONE: Ints = np.arange(0)


def build_model(
    samples: Samples,
    settings: ModelSettings,
    secondary: Samples | None = None,
    transform: Transform | None = None,
) -> FittedModel:
    """Fit all that the settings leave open, to merged samples. A `transform` is fitted already."""
    check_samples(samples, secondary, settings.search)
    warnings = check_metric(settings, samples.metric)
    has_effects = settings.fits_effects(samples)
    # Until the effects are known, an unshrunk drift stands in for them.
    simple = with_principal_terms(samples) if has_effects else samples
    spikes = _kept_spikes(simple, settings) if settings.adapts("robust") else None
    downweighted = _NONE
    if spikes is not None and are_decisive(spikes):
        downweighted = spikes.index
        warnings += warn_of_spikes(samples, spikes, downweighted=True)

    unfitted = left_out_of_fit(downweighted, samples, settings.trend_degree)
    transform, kriged = _transformed(samples, simple, settings, secondary, unfitted, transform)
    secondary_transform, kriged_secondary = _transformed_secondary(secondary, settings.transform)
    trend, residuals = _detrended(kriged, settings.detrend, downweighted, warnings)
    residuals = replace(residuals, drift=samples.drift)
    errors = None
    if len(downweighted) or kriged.detection_limits is not None:
        zero_side = _side_of_zero(samples) * transform.is_identity
        errors = ObservationErrors(
            residuals, downweighted, settings, bool(secondary), zero_side, trend
        )
    core: Interpolator
    variogram, is_fitted, known_mean, effects = None, False, None, None
    if settings.is_kriging:
        core, effects, is_fitted = _krige(
            kriged, residuals, kriged_secondary, settings, transform, errors, warnings
        )
        spec = _spec(settings, samples, transform, robust=len(downweighted) > 0)
        variogram = replace(core.variogram, spec=spec)
        known_mean = core.known_mean
    else:
        core = baseline(residuals, settings)

    def wrapped(interpolator: Interpolator) -> Estimator[Solution]:
        inner = interpolator if effects is None else replace(effects, inner=interpolator)
        chain: Estimator[Solution] = Covered.around(inner, samples, settings.search)
        chain = chain if errors is None else errors.wrap(chain)
        chain = chain if trend is None else Detrended(chain, trend, samples.xy)
        if kriged.edge is None:
            return chain
        return NearEdge.around(chain, core.as_kriging("edge"), kriged.edge, transform.is_adaptive)

    chain, local = wrapped(core), None
    indices = _telling_samples(samples, downweighted) if transform.is_adaptive else _NONE
    # Censored samples have no errors to show, and the others alone are a biased choice.
    if len(indices) and kriged.detection_limits is None:
        scattered = len(samples) > 2 * len(indices)
        quick = wrapped(core.for_scattered_targets()) if scattered else chain
        local = LocalVariance.fit(chain, samples, transform, indices, quick.leave_out(indices))

    named = None if transform.name == IDENTITY.name else str(transform)
    record = FitRecord(
        kriged,
        is_fitted,
        known_mean,
        downweighted,
        partial(_kept_spikes, simple, settings, spikes),
        named and named + f"; secondary: {secondary_transform}" * bool(secondary),
        _describe_distribution(transform, local, settings.clip),
        warnings,
        0 if trend is None else trend.degree,
        local is not None and (local.by_level is not None or local.by_place is not None),
        chain if isinstance(chain, NearEdge) else None,
    )
    in_data_units = BackTransformed(local or chain, transform, settings.is_kriging)
    # A stated transform is the same for all folds, so that their predictions are on one scale.
    shared = None if transform.is_adaptive else transform
    return FittedModel(
        samples,
        secondary,
        settings,
        transform,
        variogram,
        record,
        core,
        effects,
        Reported(
            NearSpikes.around(in_data_units, samples, downweighted), settings.median, settings.clip
        ),
        partial(build_model, settings=settings, secondary=secondary, transform=shared),
    )


def kriged_mean(model: FittedModel) -> KrigedMean:
    """Krige the mean of the values, if this model has a constant one."""
    settings, variogram, purpose = model.settings, model.variogram, "Kriging the mean"
    if variogram is None:
        raise OptionError(f"{purpose} needs a variogram, and `method` {settings.method} has none.")
    varying = settings.trend_degree or model.samples.drift is not None
    brought = ", which a `variogram` brings if it was fitted with one" * settings.is_saved
    trend = f"`degree`, `detrend` or `drift`{brought}"
    refuse(varying, purpose, trend, "the mean is then not constant")
    curved = settings.transform.has_distribution and not settings.transform.is_identity
    refuse(curved, purpose, f"`transform`{brought}", "the result would not be the data's mean")
    kriged = model.record.kriged
    # A mean is a sum in the data's units, in which every sample counts.
    if variogram.warp is not None or variogram.robust or kriged.detection_limits is not None:
        return kriged_mean(build_model(model.completed(), replace(settings, stationary=True)))
    return krige_mean(kriged, replace(variogram, secondary=None))


def _spec(
    settings: ModelSettings, samples: Samples, transform: Transform, robust: bool
) -> ModelSpec:
    """Return what it takes, besides the variogram, to repeat the fit."""
    return ModelSpec(
        method=settings.method,
        degree=settings.drift_degree or None,
        detrend=settings.detrend or None,
        mean=settings.mean,
        drift=tuple(covariate.name for covariate in settings.covariates_of(samples)),
        filter_nugget=bool(settings.filter_nugget),
        known_errors=samples.noise is not None,
        transform=transform.name,
        automatic=bool(settings.adapts("automatic")),
        adaptive=transform.is_adaptive,
        warp=transform.warp,
        robust=robust,
        distance=samples.metric.name,
        edge_value=None if samples.edge is None else float(samples.edge.values[0]),
        **transform.recorded,
    )


def _kept_spikes(samples: Samples, settings: ModelSettings, known: Spikes | None = None) -> Spikes:
    """Find the spikes that `outliers` keep has left among the samples, unless they are known."""
    if known is not None:
        return known
    if settings.outliers_dropped or not settings.transform.has_distribution:
        return NO_SPIKES
    return find_spikes(samples, settings.transform.is_logarithmic, settings.threads, False)


def _telling_samples(samples: Samples, spikes: Ints) -> Ints:
    """Choose the samples whose errors set the local variance, from those that the fit has seen."""
    seen = np.delete(np.arange(len(samples)), redundant_samples(samples))
    return np.setdiff1d(seen[samples_to_leave_out(len(seen))], spikes)


def _side_of_zero(samples: Samples) -> int:
    """Return 1 if no value is negative, -1 if none is positive, and otherwise 0."""
    return 1 if samples.values.min() >= 0 else -int(samples.values.max() <= 0)


def _transformed(
    original: Samples,
    samples: Samples,
    settings: ModelSettings,
    secondary: Samples | None,
    outliers: Ints,
    transform: Transform | None,
) -> tuple[Transform, Samples]:
    """Return the fitted transform, and the samples on its scale with standardised covariates.

    The `original` samples have the covariates themselves, where these have stand-ins.
    """
    saved, stated = settings.variogram, settings.transform
    spec = ModelSpec() if saved is None else saved.spec
    samples = replace(samples, drift=DriftScale(samples.drift).applied(samples.drift))
    censored = settings.is_kriging and samples.censored.any()
    if censored and stated.has_distribution and saved is None:
        check_can_fit(samples, settings.request.fit)
    samples = samples if censored else samples.uncensored()
    open_choice = settings.leaves_distribution_open(samples)
    if open_choice and settings.adapts("adaptive") and np.ptp(samples.without(outliers).values):
        if settings.fits_effects(original):  # so that useless covariates change no warp or bound
            samples = replace(samples, drift=useful_terms(original, outliers, settings))
        stated = Adaptive(
            warp=None if secondary else spec.warp,
            bounds=settings.clip,
            chooses_warp=not (spec.adaptive or secondary),  # it would bend the variables' relation
            trend_degree=settings.trend_degree,
            drift_has_slope=any(c.kind == NUMBER for c in settings.covariates_of(original)),
            threads=settings.threads,
        )
    transform = transform or stated.fit(samples, outliers).as_in(spec)
    edge = edge_on_scale(samples, transform)
    kriged = replace(samples, values=transform.forward(samples.values), edge=edge)
    if samples.detection_limits is None or not transform.has_distribution:
        return transform, kriged.uncensored()
    limits = transform.forward_limits(samples.detection_limits)
    return transform, replace(kriged, detection_limits=limits)


def _transformed_secondary(
    secondary: Samples | None, stated: Transform
) -> tuple[Transform, Samples | None]:
    """Transform the secondary variable in the same way, if it allows that."""
    if secondary is None or not stated.has_distribution:
        return IDENTITY, secondary
    if stated.is_logarithmic and secondary.values.min() <= 0:
        return IDENTITY, secondary
    transform = stated.fit(secondary, _NONE)
    return transform, replace(secondary, values=transform.forward(secondary.values))


def _detrended(
    kriged: Samples, degree: int, outliers: Ints, warnings: list[str]
) -> tuple[Trend | None, Samples]:
    """Return the least-squares polynomial, if one is wanted, and the samples less it."""
    if not degree:
        return None, kriged
    trusted = kriged.without(outliers)
    trend = Trend(trusted.xy, trusted.values, degree)
    if trend.degree != degree:
        warnings.append(
            f"The samples lie too nearly on lines for a trend of degree {degree}; "
            f"degree {trend.degree} is used."
        )
    if (edge := kriged.edge) is not None:
        kriged = replace(kriged, edge=replace(edge, values=edge.values - trend.at(edge.xy)))
    level, limits = trend.at(kriged.xy), kriged.detection_limits
    lowered = None if limits is None else limits - level
    return trend, replace(kriged, values=kriged.values - level, detection_limits=lowered)


def _krige(
    kriged: Samples,
    residuals: Samples,
    secondary: Samples | None,
    settings: ModelSettings,
    transform: Transform,
    errors: ObservationErrors | None,
    warnings: list[str],
) -> tuple[KrigingEstimator, WithEffects | None, bool]:
    """Return kriging of the residuals, any effects, and whether any variogram was fitted."""
    has_effects = settings.fits_effects(residuals)
    given, fitted_to = settings.variogram, residuals if has_effects else kriged
    if errors is not None and (given is None or secondary is not None):
        fitted_to = errors.for_fitting()
    fitted_to = with_edge_for_fit(fitted_to)
    if has_effects and given is None:
        fit = effects_fit(fitted_to, settings)
        fitted_to = fit.for_variogram(fit.pilot())
    variogram, is_fitted = find_variogram(
        fitted_to, secondary, settings.trend_degree, settings.request, given, settings.threads
    )
    warnings += check_given(variogram, is_fitted, settings, transform, kriged)
    samples, mean = residuals if errors is None else errors.samples, None
    if settings.method == "simple":
        require_sill(variogram, "`method` simple")
        if settings.mean is None:
            mean = krige_mean(samples, variogram).mean
        else:
            mean = transform.centre_for_mean(settings.mean, variogram.psill + variogram.nugget)
    krige = partial(KrigingEstimator, settings=settings, secondary=secondary, known_mean=mean)
    if has_effects:
        return (*krige_with_effects(samples, variogram, settings, errors, warnings), is_fitted)
    if samples.edge is not None and settings.is_automatic and secondary is None:
        rough = replace(settings.request, families=("exponential",))
        own = find_variogram(fitted_to, None, settings.trend_degree, rough, None, settings.threads)
        variogram = rough_if_better(krige(samples, variogram), krige(samples, own[0]))
    kriging, raised = stabilise(partial(krige, samples), variogram)
    warnings += raised
    if errors is not None:
        errors.settle(partial(krige, variogram=kriging.variogram))
        kriging = krige(errors.samples, kriging.variogram)
    return kriging, None, is_fitted


def _describe_distribution(
    transform: Transform, local: LocalVariance | None, given: Bounds
) -> list[str]:
    """Return a line for the shape, one for the spread and one for each bound, if these adapt."""
    if not transform.is_adaptive:
        return []
    lines, warp = ["normal errors"], transform.warp
    if warp is not None:
        side = "high" if warp.factor > 0 else "low"
        lines = [f"skewed to {side} values; kriged as {warp_text(warp)}"]
    follows = {
        "the level": warp is not None or (local is not None and local.by_level is not None),
        "the errors nearby": local is not None and local.by_place is not None,
    }
    if any(follows.values()):
        lines.append("the spread follows " + " and ".join(k for k in follows if follows[k]))
    for side, option, bound, own in zip(
        ("below", "above"), ("min", "max"), transform.bounds, given
    ):
        if math.isfinite(bound) and bound == own:
            lines.append(f"never {side} {bound:g}, as given")
        elif math.isfinite(bound):
            lines.append(
                f"assumed never {side} {bound:g}, as no sample is; `{option}` changes that"
            )
    return lines
