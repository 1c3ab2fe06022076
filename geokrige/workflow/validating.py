"""Cross-validate a fit, put the scores in its summary, and warn of what they show."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..choices import KRIGING_METHODS, METHODS
from ..errors import GeokrigeError, counted
from ..kriging.building import build_model
from ..kriging.fitted import FittedModel
from ..model.samples import Samples, count_shared_places
from ..options import ModelOptions
from ..options.model import SearchOptions
from ..options.validation import ValidationRequest
from ..options.variogram import VariogramOptions
from ..runtime.cancelling import CancelledError
from ..runtime.feedback import Log
from ..validation import warning_signs
from ..validation.cross_validation import (
    Folds,
    HeldOut,
    IndependentSamples,
    LeaveOneOut,
    Splitter,
    cross_validate,
    default_block_side,
)
from ..validation.map_distances import CELLS, gaps_like
from ..validation.scores import score, skill_against
from ..variogram.request import VariogramRequest
from .modelling import Fit
from .planning import Plan
from .settings import model_settings
from .summary import map_scores_lead


@dataclass(frozen=True)
class Scheme:
    """A splitter, with its description."""

    splitter: Splitter
    text: str
    is_independent: bool = False  # whether its samples are not the model's
    is_quick: bool = False  # whether it is a job's own check, which the user did not ask for
    suspects: Splitter | None = None  # holds out further samples that may be outliers


def quick_scheme(fit: Fit) -> Scheme:
    """Return the scheme of every map: leave-one-out, on a subsample if there are many samples."""
    scored, suspects = warning_signs.samples_to_check(fit.first)
    return Scheme(
        LeaveOneOut(np.setdiff1d(scored, fit.first.record.downweighted)),
        _leave_one_out_text(fit.first, len(scored)),
        is_quick=True,
        suspects=LeaveOneOut(suspects) if len(suspects) else None,
    )


def asked_scheme(fit: Fit, request: ValidationRequest, test: Samples | None) -> Scheme:
    """Return the scheme that the options ask for."""
    samples = fit.model.samples
    if test is not None:
        return Scheme(IndependentSamples(test), counted(len(test), "test sample"), True)
    if len(samples) < 2:
        raise GeokrigeError("Cross-validation needs at least 2 samples, and 30 to mean much.")
    if request.scheme == "loo":
        text = _leave_one_out_text(fit.first, len(samples))
        return Scheme(LeaveOneOut(np.arange(len(samples))), text)
    refitted = "; the variogram is fitted again without each" * fit.first.record.is_fitted
    if fit.first.with_effects is not None:
        refitted = (
            f"; the {'variogram and the ' * bool(refitted)}effects are fitted again without each"
        )
    if request.scheme == "kfold":
        count = request.folds or 10
        folds = Folds.at_random(len(samples), count, request.seed)
        return Scheme(folds, f"{count} random folds{refitted}")
    count = request.folds or 5
    side = request.block_size or default_block_side(samples.xy, count)
    folds = Folds.of_blocks(samples.xy, count, side, request.seed)
    return Scheme(folds, f"{count} folds of {side:,.4g} m blocks{refitted}")


def _leave_one_out_text(model: FittedModel, count: int) -> str:
    text = "leave-one-out" + f" on {count:,} random samples" * (count < len(model.samples))
    fitted = ["variogram"] * model.record.is_fitted + ["trend"] * bool(model.settings.detrend)
    if fitted:
        verb = "was" if len(fitted) == 1 else "were"
        text += f"; slightly flattered, as the {' and '.join(fitted)} {verb} fitted on all samples"
    if model.with_effects is not None:
        text += "; the effects are estimated again without each, but not their shrinkage"
    return text


def validate(fit: Fit, log: Log, scheme: Scheme | None = None, against_idw: bool = False) -> Fit:
    """Return the fit with its scores, by default as every map has them."""
    log.stage("Cross-validating")
    scheme, model = scheme or quick_scheme(fit), fit.first
    held = cross_validate(fit.model, scheme.splitter)
    scores, text, gain = fit.coding.scores(held), scheme.text, None
    if not scheme.is_quick:
        _check_served(int(scores["count"] or 0), len(held.samples), log)
    if not fit.is_quantity:
        log.warn(*warning_signs.check_skill(scores.get("skill_vs_mean")))
    else:
        scores_spikes = _holds_downweighted(model, held) and not scheme.is_independent
        text += _caveats(model, held, log)
        if not scores_spikes:  # or they decide the scores
            log.warn(*warning_signs.check_scores(scores, model))
        # Spikes have been named, and their neighbours would look bad too.
        if scheme.is_independent or not model.record.spikes:
            further = [cross_validate(model, scheme.suspects)] if scheme.suspects else []
            total = len(held.samples if scheme.is_independent else model.samples)
            log.warn(*warning_signs.check_outliers([held, *further], total))
        if against_idw:
            baseline = _rival(model, method="idw", search="nearest", neighbors=12)
            scores["skill_vs_idw"] = skill_against(held, cross_validate(baseline, scheme.splitter))
        gain = _gain(model, held, scheme)
    summary = replace(fit.summary, validation=text, scores=scores, covariate_gain=gain)
    return replace(fit, held=held, summary=summary)


def _gain(model: FittedModel, held: HeldOut, scheme: Scheme) -> float | None:
    """Return the share of the error that the covariates save, if they have effects."""
    if model.with_effects is None:
        return None
    # A held variogram describes the residuals, so this needs one of its own.
    settings = replace(model.settings, covariates=(), variogram=None, request=VariogramRequest())
    try:
        plain = build_model(replace(model.samples, drift=None), replace(settings, is_saved=False))
        return skill_against(held, cross_validate(plain, scheme.splitter, like=held))
    except CancelledError:
        raise
    except GeokrigeError:  # too few samples to fit one
        return None


def validate_across_gaps(fit: Fit, plan: Plan, log: Log) -> Fit:
    """Add scores at the distances that a map's cells have from the samples, if those are larger."""
    gaps = gaps_like(plan.some_cells(CELLS), fit.first) if fit.is_quantity else None
    if gaps is None:
        return fit
    held = cross_validate(fit.model, gaps.splitter)
    summary = replace(fit.summary, map_scores=fit.coding.scores(held), map_distance=gaps.distance)
    if not map_scores_lead(summary):
        return replace(fit, summary=summary)
    log.warn(*warning_signs.check_skill_across_gaps(summary.scores, summary.map_scores))
    return replace(fit, summary=summary, held=held)


def _check_served(count: int, total: int, log: Log) -> None:
    """Say so if the scores rest on fewer samples than were held out."""
    if not count:
        raise GeokrigeError(
            "No sample can be predicted. Use a larger `radius` or a smaller `min_neighbors`."
        )
    if unserved := total - count:
        log.warn(f"The scores leave out {counted(unserved, 'sample')} with too few neighbours.")


def _holds_downweighted(model: FittedModel, held: HeldOut) -> bool:
    return bool(np.isin(model.samples.rows[model.record.downweighted], held.samples.rows).any())


def _caveats(model: FittedModel, held: HeldOut, log: Log) -> str:
    """Say where the scores are not those of plain measurements predicted as the cells are."""
    text, secondary = "", model.secondary
    if secondary and 2 * count_shared_places(held.samples.xy, secondary.xy) > len(held.samples):
        text += "; errors are larger away from the secondary samples"
        elsewhere = len(secondary) - count_shared_places(secondary.xy, model.samples.xy)
        if 2 * elsewhere < len(model.samples):
            others = counted(elsewhere, "other place") if elsewhere else "no other place"
            log.warn(
                "The scores look better than the map is. Each sample was predicted with the "
                f"secondary value at its own place, but that variable is known at {others}, so it "
                "adds little between the samples. For the error there, run without a secondary "
                "variable."
            )
    side = "below" if held.samples.above is None else "beyond"
    text += f"; non-detects count as draws {side} their limit" * bool(held.drawn.any())
    if len(model.record.downweighted) and not _holds_downweighted(model, held):
        text += "; without the suspect outliers"
    return text


def _rival(model: FittedModel, /, **options: Any) -> FittedModel:
    """Fit another method to the values alone, with no drift, secondary or error variances."""
    own, settings = model.settings, model_settings(ModelOptions(**options))
    if settings.is_kriging or not own.transform.has_distribution:
        settings = replace(settings, transform=own.transform)
    settings = replace(settings, threads=own.threads)
    edge = model.samples.edge if settings.is_kriging else None
    return build_model(replace(model.samples, drift=None, noise=None, edge=edge), settings)


def compare_methods(
    fit: Fit, scheme: Scheme, own: ModelOptions, held: HeldOut, log: Log
) -> list[dict[str, Any]]:
    """Rank this model and the plain methods on the same folds and observations, best first."""
    log.stage("Comparing methods")
    model = fit.first
    ranking = [{"method": f"{fit.summary.method} (this run)", **score(held)}]
    for index, name in enumerate(METHODS):
        options = own.only(SearchOptions).given() | {"method": name}
        # A held variogram describes what this run kriges, which a drift makes something else.
        plain = not model.settings.trend_degree and model.samples.drift is None
        if name in KRIGING_METHODS and plain:
            options |= own.only(VariogramOptions).given()
        try:
            rival = _rival(model, **options)
            method = rival.describe_method()
            if method != fit.summary.method:
                scores = score(cross_validate(rival, scheme.splitter, like=held))
                ranking.append({"method": method, **scores})
        except CancelledError:
            raise
        except GeokrigeError as error:
            log.note(f"The comparison leaves out {name}: {error}")
        log.progress((index + 1) / len(METHODS))
    return sorted(ranking, key=lambda entry: np.inf if entry["rmse"] is None else entry["rmse"])
