"""From clean samples of any kind of value to a fitted model, and to the summary of both."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..fitting.outliers.handling import warn_of_spikes
from ..kriging.building import build_model
from ..kriging.described import plottable_variogram
from ..kriging.fitted import Components, FittedModel, Model
from ..model.merging import merge_coincident
from ..options import JobOptions
from ..options.estimates import Bands, kind_of
from ..runtime.feedback import Log
from ..validation import warning_signs
from ..validation.cross_validation import HeldOut
from ..validation.kinds_of_value import check_kind
from ..values.classes import ClassCoding
from ..values.coding import Coding, ComponentCoding, QuantityCoding
from ..values.directions import DirectionCoding, check_period
from .effects import check_offsets, ranked_effects
from .preparing import CleanSamples
from .repeating import check_drift_names, needed_inputs, notes_on_given, repeating_options
from .sentence import methods_sentence
from .settings import model_settings
from .summary import Summary


@dataclass(frozen=True)
class Fit:
    """A model, how its estimates are written, and what is known of it so far."""

    model: Model
    first: FittedModel  # the model itself, or that of its first component
    coding: Coding
    summary: Summary
    held: HeldOut | None = None  # the predictions behind the scores that lead, once it is validated

    @property
    def is_quantity(self) -> bool:
        """Whether the model is of the values themselves."""
        return self.model is self.first


def fit_model(clean: CleanSamples, options: JobOptions, log: Log) -> Fit:
    """Fit, and warn about the data and the fit."""
    log.stage("Fitting the model")
    bands = options if isinstance(options, Bands) else Bands(method=options.method)
    if not kind_of(options).is_quantity:
        return _fit_components(clean, options, bands, log)
    if options.indicator is None:
        log.warn(*check_kind(clean.samples))
    model = build_model(
        clean.samples, model_settings(options, clean.drift.covariates), clean.secondary
    )
    log.warn(*model.record.warnings, *warning_signs.check_values(model))
    if len(model.record.downweighted) == 0:
        log.warn(*warn_of_spikes(model.samples, model.record.spikes, downweighted=False))
    log.warn(*warning_signs.check_structure(model), *warning_signs.check_passes(model))
    log.warn(*check_offsets(model))
    summary = replace(_summarise(clean, model, options, log), covariates=ranked_effects(model))
    return Fit(model, model, QuantityCoding(bands), summary)


def _fit_components(clean: CleanSamples, options: JobOptions, bands: Bands, log: Log) -> Fit:
    """Fit classes or directions, to unmerged samples: only their components can be averaged."""
    samples, period = clean.unmerged or clean.samples, kind_of(options).circular or 0.0
    coding: ComponentCoding
    if clean.classes is not None:
        coding = ClassCoding(clean.classes)
        if samples.values.min() == samples.values.max():
            log.warn("Every sample is of one class, so the map is constant. Check `field`.")
    else:
        log.warn(*check_period(samples.values, period))
        coding = DirectionCoding(samples.values, period, bands)
    # Joining them again relies on estimates that are weighted means.
    settings, models = replace(model_settings(options, clean.drift.covariates), stationary=True), []
    components = coding.split(samples.values)
    for values in components:
        merged = merge_coincident(replace(samples, values=values), options.duplicates)
        models.append(build_model(merged.samples, settings))
        log.warn(*models[-1].record.warnings)
        log.progress(len(models) / len(components))
    log.warn(*warning_signs.check_count(models[0]))
    summary = _summarise(clean, models[0], options, log)
    summary = replace(summary, variogram=None, mean=None, turn=coding.turn)
    summary.method = f"{coding.method}, by {summary.method}"
    summary.components = [
        {**facts, "variogram": model.variogram}
        for facts, model in zip(coding.describe(samples.values), models)
    ]
    return Fit(Components(models, coding.split), models[0], coding, summary)


def _summarise(clean: CleanSamples, model: FittedModel, options: JobOptions, log: Log) -> Summary:
    """Return what every job reports. A job adds its own results with `replace`."""
    settings, record = model.settings, model.record
    log.note(*notes_on_given(model, options))
    log.warn(*check_drift_names(clean.drift, options))
    origin = settings.request.fit if record.is_fitted else "given"
    return replace(
        clean.summary,
        method=model.describe_method(),
        search=str(settings.search),
        transform=record.transform,
        distribution=record.distribution,
        variogram=plottable_variogram(model),
        fit=None if model.variogram is None else origin,
        mean=None if record.transform else record.known_mean,
        sentence=methods_sentence(model, clean, options),
        repeat=repeating_options(model, options),
        repeat_inputs=needed_inputs(options),
    )


def with_log(summary: Summary, log: Log) -> Summary:
    """Add what has been said and written so far."""
    return replace(summary, notes=[*log.notes], warnings=[*log.warnings], outputs=[*log.outputs])
