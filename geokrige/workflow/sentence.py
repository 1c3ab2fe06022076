"""Describe a run in one sentence, for the methods section of a report or a paper."""

from __future__ import annotations

import math

from ..errors import counted
from ..kriging.fitted import FittedModel
from ..model.covariates import OFFSETS
from ..options import JobOptions
from ..options.estimates import kind_of
from ..variogram.wording import in_words, joined, length, warp_text
from .preparing import CleanSamples
from .settings import non_detect_rule

_OUTCOMES = {
    "mean": "The mean of {} was estimated",
    "zones": "Means of {} over polygons were estimated",
    "simulate": "Gaussian simulations of {} were conditioned",
    "fit": "Values of {} were modelled",
}
_SCALES = {"log": "natural logarithms", "normal-score": "normal scores"}
_FITS = {"reml": "restricted maximum likelihood", "wls": "weighted least squares"}
_DEGREES = {1: "linear", 2: "quadratic", 3: "cubic"}
_DISTANCES = {
    "sphere": "chordal distances on the sphere",
    "barriers": "approximate shortest-path distances around barriers",
    "along": "distances along and across a centre line (whose direction counts as north)",
}
_PARAMETERS = {"psill": "partial sill", "ratio": "anisotropy ratio", "angle": "anisotropy angle"}


def methods_sentence(model: FittedModel, clean: CleanSamples, options: JobOptions) -> str:
    """Return the sentence. For classes and directions, `model` is that of any one component."""
    job, samples = options.NAME, counted(len(model.samples), "sample")
    link = {"simulate": f"on {samples} by", "fit": f"from {samples} for"}.get(job)
    text = f"{_outcome(clean, options)} {link or f'from {samples} by'} {_method(model, options)}"
    using = [] if job in ("fit", "mean") else [_neighbourhood(model)]
    using += [_DISTANCES[name] for name in [model.samples.metric.name] if name in _DISTANCES]
    clauses = [text + f", using {joined(using)}" * bool(using)]
    if model.variogram is not None:
        clauses.append(_variogram(model, kind_of(options).is_quantity))
    clauses += _treatment(model, clean, options)
    if job not in ("fit", "mean"):
        clauses += _distribution(model, options)
    return "; ".join(clauses) + "."


def _outcome(clean: CleanSamples, options: JobOptions) -> str:
    field, kind, block = clean.summary.field, kind_of(options), getattr(options, "block", None)
    if options.indicator is not None or kind.classes:
        event = f"of each class of {field}"
        if options.indicator is not None:
            event = f"that {field} exceeds {options.indicator:.12g}"
        field = f"the probability {event}"
        if options.NAME not in _OUTCOMES and not block:
            return f"The probability {event} was estimated"
    elif kind.circular:
        field += f" (directions with a period of {kind.circular:g})"
    if block:
        support = "cells" if block is True else f"squares of {length(block)}"
        return f"Means of {field} over {support} were estimated"
    return _OUTCOMES.get(options.NAME, "Values of {} were estimated").format(field)


def _method(model: FittedModel, options: JobOptions) -> str:
    """Name the method, what it is applied to, and its trend."""
    settings, record = model.settings, model.record
    if options.NAME == "mean":  # whatever method a saved model has
        return "ordinary kriging"
    name = {
        "idw": f"inverse distance weighting (power {settings.power:g})",
        "average": "a moving average",
        "rbf": "a thin-plate spline",
    }.get(settings.method, f"{settings.method} {'co' * (model.secondary is not None)}kriging")
    drifts = [] if model.variogram is None else list(model.variogram.spec.drift)
    if drifts and not settings.drift_degree:
        name = "kriging"
    subject, terms = _subject(model, options), []
    if record.detrend:
        trend = f"a least-squares {_DEGREES[record.detrend]} trend surface"
        subject = f"the residuals from {trend}" + f" of {subject}" * bool(subject)
    if settings.drift_degree:
        terms.append(f"a {_DEGREES[settings.drift_degree]} trend in the coordinates")
    fitted = [] if model.with_effects is None else model.with_effects.effects.terms
    offsets = [term.covariate.name for term in fitted if term.covariate.kind == OFFSETS]
    shrunk = [term.covariate.name for term in fitted if term.covariate.kind != OFFSETS]
    if external := [name for name in drifts if name not in offsets + shrunk]:
        terms.append(f"external drift ({', '.join(external)})")
    if shrunk:
        terms.append(f"additive effects of covariates shrunk by likelihood ({', '.join(shrunk)})")
    terms += [f"a random offset for each value of {name}" for name in offsets]
    if model.secondary is not None:
        own = f" ({options.secondary_field})" * bool(options.secondary_field)
        terms.append(f"{counted(len(model.secondary), 'sample')} of a secondary variable{own}")
    if settings.method == "simple":
        known = settings.mean is not None
        terms.append(f"a known mean of {settings.mean:.8g}" if known else "the kriged mean")
    if terms:
        return f"{name} with {joined(terms)}" + f", applied to {subject}" * bool(subject)
    return name + f" of {subject}" * bool(subject)


def _subject(model: FittedModel, options: JobOptions) -> str:
    """Say what is interpolated, unless it is the values themselves."""
    transform, kind = model.transform, kind_of(options)
    if kind.classes or options.indicator is not None:
        return "indicators"
    if kind.circular:
        return "the two components of unit vectors"
    if transform.warp is not None:
        return f"{warp_text(transform.warp)} (rescaled to the variance of the data)"
    if boxcox := transform.recorded.get("boxcox"):
        scaled = f"of the values divided by {boxcox['scale']:.6g}"
        return f"Box-Cox transforms (lambda {boxcox['power']:g}) {scaled}"
    return _SCALES.get(transform.name, "")


def _neighbourhood(model: FittedModel) -> str:
    search = model.settings.search
    within = f" within {length(search.radius)}" if search.radius else ""
    if search.name == "nearest":
        each = " of each variable" * (model.secondary is not None)
        sectors = f", shared equally between {search.sectors} sectors" * bool(search.sectors)
        return f"up to {search.neighbors} nearest samples{each}{within}{sectors}"
    text = "a global neighbourhood"
    if not model.interpolator.is_global:
        text = "overlapping, smoothly blended local neighbourhoods"
        window = search.averaging_window(len(model.samples))
        if model.settings.method in ("idw", "average") and window:
            text = f"the {window.size - 1} nearest samples with tapered weights"
    least = counted(search.min_neighbors or 1, "sample")
    return text + f" (at places with at least {least}{within})" * bool(within)


def _variogram(model: FittedModel, is_quantity: bool) -> str:
    settings, variogram, request = model.settings, model.variogram, model.settings.request
    origin = "taken from a saved model" if settings.is_saved else "given in advance"
    held = ["model"] * (request.families is not None) + ["structures"] * bool(request.structures)
    held += [_PARAMETERS.get(name, name) for name in request.held]
    if model.record.is_fitted and settings.variogram is None:
        origin = f"fitted by {_FITS[request.fit]}" + f" with the {joined(held)} fixed" * bool(held)
    elif settings.is_saved and held:
        origin += f" with the {joined(held)} changed"
    if variogram is None or not (is_quantity or settings.variogram):
        return f"each had its own variogram, {origin}"
    residual = settings.trend_degree or model.samples.drift is not None
    text = f"the {'residual ' * bool(residual)}variogram, {origin}, was {in_words(variogram)}"
    if variogram.secondary is not None:
        fitted = model.record.is_fitted and settings.variogram is not None
        text += ", in a linear model of coregionalisation"
        text += f" whose other sills were fitted by {_FITS['reml']}" * fitted
    return text


def _treatment(model: FittedModel, clean: CleanSamples, options: JobOptions) -> list[str]:
    """Say which samples were not taken as exact measurements."""
    censored = {
        "model": "modelled as lying beyond the limit",
        "half": "set to half the detection limit, or to the limit if above it",
        "drop": "left out",
    }[non_detect_rule(options)]
    counts = [
        (clean.censored, "censored value", censored),
        (len(clean.spikes.samples) if clean.spikes else 0, "outlier", "removed beforehand"),
        (len(model.record.downweighted), "outlier", "downweighted"),
    ]
    clauses = [
        f"{counted(n, noun)} {'was' if n == 1 else 'were'} {fate}" for n, noun, fate in counts if n
    ]
    if (edge := model.samples.edge) is not None:
        clauses.append(f"the value was fixed at {edge.values[0]:g} along the edge of the area")
    if model.samples.noise is not None:
        clauses.append("each sample had a known measurement error variance")
    if model.settings.filter_nugget:
        clauses.append("the nugget was filtered out as measurement error")
    return clauses


def _distribution(model: FittedModel, options: JobOptions) -> list[str]:
    """Say how the results came from the kriged values."""
    transform, settings, steps = model.transform, model.settings, []
    if transform.warp is not None or (options.transform and transform.has_distribution):
        statistic = "medians" if settings.median else "means"
        steps.append("back-transformed" + f" as {statistic}" * (options.NAME != "simulate"))
    elif settings.median:
        steps.append("given as medians")
    (lower, upper), (least, most) = transform.bounds, settings.clip
    bounds = {"below": max(lower, least), "above": min(upper, most)}
    ends = [f"{side} at {at:g}" for side, at in bounds.items() if math.isfinite(at)]
    steps += [f"bounded {joined(ends)}"] * bool(ends)
    clauses = [f"results were {joined(steps)}"] * bool(steps)
    local = "the kriging variance was rescaled locally by the cross-validation errors"
    return clauses + [local] * model.record.has_local_variance
