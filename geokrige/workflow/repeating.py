"""Say which options repeat a fit, and what the options that were given did to it."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from ..choices import VARIOGRAM_LIMITS
from ..errors import OptionError, advise, listed, quoted
from ..fitting.outliers.handling import are_decisive
from ..kriging.fitted import FittedModel
from ..kriging.local_variance import samples_to_leave_out
from ..model.covariates import NUMBER
from ..options import JobOptions, ModelOptions
from ..options.estimates import Estimate, ValueKind, kind_of
from ..options.repeat import as_mentions
from ..transforms.adaptive import Adaptive
from ..variogram.request import parameters_of
from ..variogram.wording import joined
from .covariates import Drift

_OF_THE_MAP = {*ModelOptions.declared(), *Estimate.declared(), *ValueKind.declared()}
_OF_THE_MAP = (_OF_THE_MAP | {"distance", "block", "edge_value"}) - {"variogram", "workers"}
_OF_THE_FIT = {"model", "structure", "fit", "max_lag", "lags", *VARIOGRAM_LIMITS}
_INPUTS = {"variogram", "drift", "drift_field", "secondary", "secondary_field", "error_field"}
_INPUTS |= {"non_detect_field", "barriers", "within_mask", "along", "drift_classes", "offset_field"}


def repeating_options(model: FittedModel, options: JobOptions) -> dict[str, Any]:
    """Return the options that give the same estimates from the same inputs, with nothing fitted.

    Where the fit cannot be given as options, they are those that make it again.
    """
    given = {
        name: np.asarray(value).tolist()
        for name, value in options.given().items()
        if name in _OF_THE_MAP and name not in options.UNOFFERED
    }
    if model.samples.metric.name == "sphere":
        given["distance"] = "sphere"
    if model.variogram is None or options.saved is not None or not kind_of(options).is_quantity:
        return given
    if model.secondary is not None:  # no option gives its sills
        return given
    typed = parameters_of(model.variogram)
    if not model.samples.metric.is_flat and model.variogram.ratio == 1:
        typed.pop("ratio", None)
    if options.angle is not None:  # it also keeps the run off the sphere
        typed["angle"] = options.angle
    typed |= {"adaptive": True} if model.settings.adapts("automatic") else {}
    unset: dict[str, Any] = dict.fromkeys(_OF_THE_FIT)
    with suppress(OptionError):  # around barriers, only a fit can be anisotropic
        replace(options, **unset | typed)
        return {name: value for name, value in given.items() if name not in _OF_THE_FIT} | typed
    return given


def needed_inputs(options: JobOptions) -> list[str]:
    """Name the options that bring further inputs, which a repeat needs too."""
    return [name for name in options.given() if name in _INPUTS]


def notes_on_given(model: FittedModel, options: JobOptions) -> list[str]:
    """Say what a saved variogram brought, or what given parameters switched off."""
    request, variogram, notes = model.settings.request, model.variogram, []
    if variogram is None or (request.is_automatic and options.saved is None):
        return []
    if options.saved is not None:
        if brought := options.from_saved:
            notes.append(f"The `variogram` brings {as_mentions(brought)}.")
        meanings = {"psill": "the sum of their partial sills", "range": "their longest range"}
        if len(variogram.structures) > 1 and (held := meanings.keys() & request.held):
            what = joined([f"`{name}` is {meanings[name]}" for name in sorted(held)])
            notes.append(f"The saved structures keep their proportions: {what}.")
        return notes
    cause = "`fit` wls" if request.fit == "wls" else "Giving part or all of the variogram"
    if lost := _switched_off(model):
        notes.append(
            f"{cause} means textbook kriging, and switched off {joined(lost)}."
            + advise("for the automatic treatment, add `adaptive`")
        )
    unfitted = model.settings.variogram is not None or request.fit == "wls"
    is_open = request.angle is request.ratio is None and model.samples.metric.has_north
    if unfitted and is_open and variogram.structures:
        notes.append(
            f"{'`fit` wls' if request.fit == 'wls' else 'Giving the whole variogram'} switched off "
            "the search for anisotropy, so the range is the same in all directions."
            + advise("for another range across, give `angle` and `ratio`")
        )
    return notes


def _switched_off(model: FittedModel) -> list[str]:
    """List what `adaptive` would bring to this model."""
    settings, samples, lost = model.settings, model.samples, []
    if settings.stationary or settings.adaptive:
        return []
    if settings.leaves_distribution_open(samples) and np.ptp(samples.values):
        lost += ["the allowance for any skew"] * (model.secondary is None)
        if len(samples_to_leave_out(len(samples))) and not samples.censored.any():
            lost.append("the local spread")
        bounds = Adaptive(bounds=settings.clip, trend_degree=settings.trend_degree).fit(
            samples, np.arange(0)
        )
        for side, bound, own in zip(("lower", "upper"), bounds.bounds, settings.clip):
            lost += [f"the {side} bound of {bound:g}"] * (math.isfinite(bound) and math.isinf(own))
    if any(covariate.kind == NUMBER for covariate in settings.covariates_of(samples)):
        lost.append("the shrunk and curved effects of the drift")
    return lost + ["the downweighting of spikes"] * are_decisive(model.record.spikes)


def check_drift_names(drift: Drift, options: JobOptions) -> list[str]:
    """Warn if a saved variogram was fitted with a drift of another name."""
    if options.saved is None:
        return []
    present = {PurePath(name).stem.casefold() for name in (*drift.columns, *drift.fields)}
    saved = [name for name in options.saved.spec.drift if not name.startswith("column ")]
    if all(PurePath(name).stem.casefold() in present for name in saved):
        return []
    return [
        f"The `variogram` was fitted with the drift {listed([*map(quoted, saved)])}, and this run "
        f"has {listed([*map(quoted, drift.columns)])}. Unless those measure the same thing, fit "
        "again."
    ]
