"""From clean samples of any kind of value to what estimates them, and how well it does."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..arrays import Floats
from ..kriging.fitted import FittedModel
from ..model.samples import Samples
from ..options import JobOptions, ModelOptions, ValidateOptions
from ..options.estimates import Bands
from ..options.jobs import MapOptions, TargetOptions
from ..options.values import kind_of
from ..runtime.feedback import Log
from ..validation import held_out, warning_signs
from ..validation.held_out import HeldOut
from ..validation.scores import Scores
from ..workflow.bands import BandMaker, BandSource
from ..workflow.modelling import fit_model, summarise
from ..workflow.preparing import CleanSamples
from ..workflow.summary import Summary
from ..workflow.validating import (
    Checked,
    check_served,
    choose_scheme,
    leave_one_out_text,
    quick_check,
)
from .classes import ClassCoding
from .components import Coding, Components, HeldOutComponents
from .directions import DirectionCoding, check_period


@dataclass(frozen=True)
class Fit:
    """What gives the bands, and the summary so far."""

    bands: BandSource
    summary: Summary
    for_report: tuple[FittedModel, Checked] | None = None


def fit_values(
    clean: CleanSamples, options: MapOptions | TargetOptions, log: Log, check: bool = False
) -> Fit:
    """Fit, and with `check` cross-validate as every map does."""
    if options.is_quantity:
        model = fit_model(clean, options, log)
        fit = Fit(BandMaker(model, options), summarise(clean, model))
        if not check:
            return fit
        checked = quick_check(model, log)
        summary = replace(fit.summary, validation=checked.description, scores=checked.scores)
        return Fit(fit.bands, summary, (model, checked))
    components, summary = fit_components(clean, options, log)
    if check:
        log.stage("Cross-validating")
        models = components.models
        chosen = warning_signs.samples_to_check(models[0])[0]
        held = HeldOutComponents.of([held_out.leave_one_out(model, chosen) for model in models])
        text = leave_one_out_text(models[0], len(chosen))
        summary = replace(summary, validation=text, scores=_scores(components.coding, held, log))
    return Fit(components, summary)


def fit_components(
    clean: CleanSamples, options: JobOptions, log: Log
) -> tuple[Components, Summary]:
    """Fit classes or directions."""
    log.stage("Fitting the model")
    samples, period = clean.unmerged or clean.samples, kind_of(options).circular or 0.0
    coding: Coding
    if clean.classes is not None:
        coding = ClassCoding(clean.classes)
        if samples.values.min() == samples.values.max():
            log.warn("Every sample is of one class, so the map is constant. Check `field`.")
    else:
        log.warn(*check_period(samples.values, period))
        bands = options if isinstance(options, Bands) else Bands(method=options.method)
        coding = DirectionCoding(samples.values, period, bands)
    components = Components(coding, samples, options.only(ModelOptions), log)
    first = components.models[0]
    log.warn(*warning_signs.check_count(first))
    summary = replace(summarise(clean, first), variogram=None, mean=None)
    summary.method = f"{coding.method}, by {summary.method}"
    summary.turn = list(coding.turn) if isinstance(coding, DirectionCoding) else []
    summary.components = [
        {**facts, "variogram": model.variogram}
        for facts, model in zip(coding.describe(samples.values), components.models)
    ]
    return components, summary


def _scores(coding: Coding, held: HeldOutComponents, log: Log) -> Scores:
    served = held.served()
    count = served.observed.shape[1]
    scores: Scores = {"count": count, **(coding.scores(served) if count else {})}
    log.warn(*warning_signs.check_skill(scores.get("skill_vs_mean")))
    return scores


def validate_components(
    clean: CleanSamples, options: ValidateOptions, test: Samples | None, log: Log
) -> tuple[Summary, Samples, dict[str, Floats]]:
    """Score classes or directions. Also return the held-out samples, and their residuals."""
    components, summary = fit_components(clean, options, log)
    log.stage("Cross-validating")
    coding, parts = components.coding, list[HeldOut]()
    for index, model in enumerate(components.models):
        part = test and replace(test, values=coding.split(test.values)[index])
        scheme, summary.validation = choose_scheme(model, options, part)
        parts.append(scheme(model))
    held, samples = HeldOutComponents.of(parts), test or clean.samples
    summary.scores = _scores(coding, held, log)
    check_served(summary.scores, len(samples), log)
    return summary, samples, coding.residuals(held, samples.values) | {"fold": parts[0].fold + 1}
