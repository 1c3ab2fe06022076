"""Krige the mean."""

from __future__ import annotations

from dataclasses import replace

from ..arrays.ordering import extent_of
from ..kriging.building import build_model, kriged_mean
from ..options import MeanOptions
from ..runtime.feedback import Log
from ..workflow.modelling import fit_model
from ..workflow.points import sample_table
from ..workflow.settings import model_settings
from ..workflow.summary import Summary
from .adapter import Adapter
from .steps import read_samples, write_table


def run(options: MeanOptions, adapter: Adapter, log: Log) -> Summary:
    """Krige the mean, and write the samples' weights if they are wanted."""
    clean = read_samples(options, adapter, log)
    if clean.samples.detection_limits is not None:  # their expected values depend on the skew
        completed = build_model(clean.samples, model_settings(options)).completed()
        clean = replace(clean, samples=completed)
    fit = fit_model(clean, replace(options, stationary=True, adaptive=False), log)
    found, values = kriged_mean(fit.first), fit.first.observations()
    log.note(f"The plain mean is {values.mean():.8g}.")
    variogram, extent = fit.summary.variogram, extent_of(clean.samples.xy)
    if variogram is not None and variogram.range > extent / 3:
        log.warn(
            f"The range ({variogram.range:,.0f} m) is long for samples that span {extent:,.0f} m, "
            "so the outermost ones decide this mean, which describes the wider region. For the "
            "sampled area alone, use `zones`."
        )
    if options.weights is not None:
        table = sample_table(
            clean.samples, clean.georeference, {"value": values, "weight": found.weights}
        )
        write_table(options.weights, table, adapter, log)
    return replace(
        fit.summary,
        method="kriging the mean",
        search="global",
        mean=found.mean,
        mean_variance=found.variance,
        repeat={} if clean.censored else fit.summary.repeat,  # those took a fit of their own
    )
