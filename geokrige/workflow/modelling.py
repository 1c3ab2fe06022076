"""From clean samples to a fitted model, and to the summary of both."""

from __future__ import annotations

from dataclasses import replace

from ..fitting.outliers.handling import warn_of_spikes
from ..kriging.adaptive.choosing import describe_distribution
from ..kriging.adaptive.warped import Warped
from ..kriging.building import build_model
from ..kriging.distances import distance_of
from ..kriging.fitted import FittedModel
from ..options import ModelOptions
from ..options.estimates import Estimate
from ..runtime.feedback import Log
from ..spatial.crs import label
from ..validation import warning_signs
from ..validation.kinds_of_value import check_kind
from ..validation.passes import check_passes
from .preparing import CleanSamples
from .summary import Summary

_METHOD_NAMES = {"idw": "inverse distance", "average": "moving average", "rbf": "thin-plate spline"}


def fit_model(clean: CleanSamples, options: ModelOptions, log: Log) -> FittedModel:
    """Fit, and warn about the data and the fit."""
    log.stage("Fitting the model")
    limits = (options.min, options.max) if isinstance(options, Estimate) else (None, None)
    if options.indicator is None:
        log.warn(*check_kind(clean.samples))
    # A model may be sent to other machines, so it must not hold the job's inputs.
    model = build_model(clean.samples, options.only(ModelOptions), clean.secondary, limits=limits)
    log.warn(*model.warnings, *warning_signs.check_values(model))
    if len(model.downweighted) == 0:
        log.warn(*warn_of_spikes(model.samples, model.spikes, downweighted=False))
    log.warn(*warning_signs.check_structure(model), *check_passes(model))
    return model


def describe_method(model: FittedModel) -> str:
    """Name the method with its options."""
    options = model.options
    text = _METHOD_NAMES.get(options.method, f"{options.method} kriging")
    if model.secondary is not None:
        text = "ordinary cokriging"
    extras = {
        f"power {options.power or 2:g}": options.method == "idw",
        f"degree {options.drift_degree}": options.drift_degree,
        f"detrended at degree {options.detrend}": options.detrend,
        "external drift": model.samples.drift is not None,
        "nugget filtered": options.filter_nugget,
        "known measurement errors": model.samples.noise is not None,
    }
    return ", ".join([text, *(name for name, applies in extras.items() if applies)])


def summarise(clean: CleanSamples, model: FittedModel) -> Summary:
    """Return what every job reports. A job adds its own results with `replace`."""
    transform = None if model.transform.name == "none" else str(model.transform)
    if transform and model.secondary is not None:
        transform += f"; secondary: {model.secondary_transform}"
    distribution = []
    if isinstance(model.transform, Warped):
        distribution = describe_distribution(model.transform, model.spread, model.limits)
    return Summary(
        input=clean.input,
        field=clean.field,
        rows=clean.rows,
        samples=len(clean.samples),
        dropped=clean.dropped,
        merged=clean.merged,
        crs=label(clean.georeference.for_maps or clean.georeference.working),
        distance=distance_of(clean.samples) or "flat",
        scale_error=clean.georeference.scale_error,
        method=describe_method(model),
        search=model.options.search_text,
        transform=transform,
        distribution=distribution,
        variogram=model.variogram,
        fit=None if model.variogram is None else model.options.fit if model.fitted else "given",
        mean=None if transform else model.known_mean,
    )


def with_log(summary: Summary, log: Log) -> Summary:
    """Add what has been said and written so far."""
    return replace(summary, notes=[*log.notes], warnings=[*log.warnings], outputs=[*log.outputs])
