"""Validate a model, and compare it with other methods on the same folds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..choices import KRIGING_METHODS, METHODS
from ..errors import GeokrigeError, counted
from ..kriging.building import build_model
from ..kriging.fitted import FittedModel
from ..model.samples import Samples, count_shared_places
from ..options import ModelOptions, ValidateOptions
from ..options.estimates import Estimate
from ..options.search import Search
from ..options.validation import ValidationRequest
from ..options.variogram import VariogramRequest
from ..runtime.cancelling import CancelledError
from ..runtime.feedback import Log
from ..validation import held_out, warning_signs
from ..validation.held_out import HeldOut, Scheme
from ..validation.map_distances import CELLS, at_distances_of
from ..validation.scores import Scores, score
from .bands import reported_estimate
from .modelling import describe_method
from .planning import Plan
from .summary import Summary, map_scores_lead


@dataclass(frozen=True)
class Checked:
    """Held-out predictions, the way they were made, and their scores."""

    held: HeldOut
    scheme: Scheme
    description: str
    scores: Scores


def leave_one_out_text(model: FittedModel, count: int) -> str:
    """Describe leaving out so many samples, one at a time."""
    text = "leave-one-out" + f" on {count:,} random samples" * (count < len(model.samples))
    fitted = ["variogram"] * model.fitted + ["trend"] * (model.trend is not None)
    if fitted:
        verb = "was" if len(fitted) == 1 else "were"
        text += f"; slightly flattered, as the {' and '.join(fitted)} {verb} fitted on all samples"
    return text


def _cokriging_caveat(model: FittedModel, held: HeldOut, log: Log) -> str:
    """Say so if the samples were predicted with a secondary value that the map's cells lack."""
    secondary = model.secondary
    if secondary is None:
        return ""
    if 2 * count_shared_places(held.samples.xy, secondary.xy) <= len(held.samples):
        return ""
    elsewhere = len(secondary) - count_shared_places(secondary.xy, model.samples.xy)
    if 2 * elsewhere < len(model.samples):
        others = counted(elsewhere, "other place") if elsewhere else "no other place"
        log.warn(
            "The scores look better than the map is. Each sample was predicted with the secondary "
            f"value at its own place, but that variable is known at {others}, so it adds little "
            "between the samples. For the error there, run without a secondary variable."
        )
    return "; errors are larger away from the secondary samples"


def _scored_caveat(model: FittedModel, held: HeldOut) -> str:
    """Say how samples that are no plain measurements were scored."""
    text = "; non-detects count as draws below their limit" * bool(held.drawn.any())
    if len(model.downweighted):
        scored = np.isin(model.samples.rows[model.downweighted], held.samples.rows).any()
        text += "" if scored else "; without the suspect outliers"
    return text


def quick_check(model: FittedModel, log: Log) -> Checked:
    """Cross-validate as every map does, on a subsample when there are many samples."""
    log.stage("Cross-validating")
    scored, suspects = warning_signs.samples_to_check(model)
    scheme = partial(held_out.leave_one_out, chosen=np.setdiff1d(scored, model.downweighted))
    held = scheme(model)
    text = leave_one_out_text(model, len(scored))
    text += _cokriging_caveat(model, held, log) + _scored_caveat(model, held)
    scores = score(held)
    extra = [held_out.leave_one_out(model, suspects)] if len(suspects) else []
    log.warn(*warning_signs.check_scores(scores, model))
    if not model.spikes:  # or they have been named, and their neighbours would look bad too
        log.warn(*warning_signs.check_outliers([held, *extra], len(model.samples)))
    return Checked(held, scheme, text, scores)


def check_map(
    summary: Summary, checked: Checked, model: FittedModel, plan: Plan, options: Estimate
) -> tuple[Summary, HeldOut]:
    """Add scores at the distances that a map's cells have from the samples, if those are larger.

    Also return the predictions behind the scores that lead.
    """
    distant = at_distances_of(plan.some_cells(CELLS), model)
    if distant is None:
        return summary, checked.held
    estimate = reported_estimate(distant.held.prediction, options)[0]
    held = held_out.with_estimate(distant.held, estimate)
    summary = replace(summary, map_scores=score(held), map_distance=distant.distance)
    return summary, held if map_scores_lead(summary) else checked.held


def choose_scheme(
    model: FittedModel, request: ValidationRequest, test: Samples | None
) -> tuple[Scheme, str]:
    """Return the way to hold samples out that was asked for, and its description."""
    samples = model.samples
    if test is not None:
        return partial(held_out.on_test_set, test=test), counted(len(test), "test sample")
    if len(samples) < 2:
        raise GeokrigeError("Cross-validation needs at least 2 samples, and 30 to mean much.")
    if request.scheme == "loo":
        return held_out.leave_one_out, leave_one_out_text(model, len(samples))
    if request.scheme == "kfold":
        count = request.folds or 10
        folds = held_out.random_folds(len(samples), count, request.seed)
        text = f"{count} random folds"
    else:
        count = request.folds or 5
        folds, side = held_out.block_folds(samples.xy, count, request.block_size, request.seed)
        text = f"{count} folds of {side:,.4g} m blocks"
    text += "; the variogram is fitted again without each" * model.fitted
    return partial(held_out.by_folds, fold=folds), text


def _rival(model: FittedModel, /, **options: Any) -> FittedModel:
    """Fit another method to the values alone, with no drift, secondary or error variances."""
    own = model.options
    plain = replace(model.samples, drift=None, noise=None)
    return build_model(plain, ModelOptions(indicator=own.indicator, workers=own.workers, **options))


def with_full_scores(checked: Checked, model: FittedModel) -> Checked:
    """Score against inverse distance too: power 2, 12 nearest."""
    baseline = _rival(model, method="idw", search="nearest", neighbors=12)
    return replace(checked, scores=score(checked.held, checked.scheme(baseline)))


def check_served(scores: Scores, total: int, log: Log) -> None:
    """Say so if the scores rest on fewer samples than were held out."""
    if not (count := scores["count"]):
        raise GeokrigeError(
            "No sample can be predicted. Use a larger `radius` or a smaller `min_neighbors`."
        )
    if unserved := total - int(count):
        log.warn(f"The scores leave out {counted(unserved, 'sample')} with too few neighbours.")


def full_check(
    model: FittedModel, options: ValidateOptions, test: Samples | None, log: Log
) -> Checked:
    """Score the model by the scheme that was asked for."""
    scheme, text = choose_scheme(model, options, test)
    log.stage("Cross-validating")
    held = scheme(model)
    text += _cokriging_caveat(model, held, log) + _scored_caveat(model, held)
    reported = held_out.with_estimate(held, reported_estimate(held.prediction, options)[0])
    checked = with_full_scores(Checked(reported, scheme, text, {}), model)
    check_served(checked.scores, len(held.observed), log)
    if test is not None or len(model.downweighted) == 0:  # or the spikes decide the scores
        log.warn(*warning_signs.check_scores(checked.scores, model))
    if test is not None or not model.spikes:
        log.warn(*warning_signs.check_outliers([held], len(held.observed)))
    return checked


def compare_methods(model: FittedModel, checked: Checked, log: Log) -> list[dict[str, Any]]:
    """Rank this model and the plain methods, best first."""
    log.stage("Comparing methods")
    own = model.options
    ranking = [{"method": f"{describe_method(model)} (this run)", **score(checked.held)}]
    for index, name in enumerate(METHODS):
        options = own.only(Search).given() | {"method": name}
        if name in KRIGING_METHODS:
            options["transform"] = own.transform
            # A held variogram describes what this run kriges, which a drift makes something else.
            if not model.mean_degree and model.samples.drift is None:
                options |= own.only(VariogramRequest).given()
        try:
            rival = _rival(model, **options)
            if describe_method(rival) != describe_method(model):
                ranking.append({"method": describe_method(rival), **score(checked.scheme(rival))})
        except CancelledError:
            raise
        except GeokrigeError as error:
            log.note(f"The comparison leaves out {name}: {error}")
        log.progress((index + 1) / len(METHODS))
    return sorted(ranking, key=lambda entry: np.inf if entry["rmse"] is None else entry["rmse"])
