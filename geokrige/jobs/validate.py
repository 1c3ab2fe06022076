"""Score a model on samples that it has not seen."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..options import ValidateOptions
from ..options.grid import GridRequest
from ..options.spelling import command_line
from ..report import write_report
from ..runtime.feedback import Feedback, Log
from ..validation.held_out import HeldOut
from ..validation.scores import z_scores
from ..values.fitting import validate_components
from ..workflow.gridding import sketch_map
from ..workflow.modelling import fit_model, summarise, with_log
from ..workflow.planning import plan_grid
from ..workflow.points import sample_table
from ..workflow.preparing import prepare_test_set
from ..workflow.summary import Summary
from ..workflow.validating import check_map, compare_methods, full_check
from .adapter import Adapter
from .steps import further_reading, read_samples, write_table


def run(options: ValidateOptions, adapter: Adapter, log: Log) -> Summary:
    """Score, and write the residuals and the report if they are wanted."""
    clean, test = read_samples(options, adapter, log), None
    if options.test is not None:
        reading = further_reading(options, options.test_layer, options.field)
        layer = adapter.read_points(options.test, reading, "test_layer")
        test = prepare_test_set(layer, clean, options, log)
    if not options.is_quantity:
        summary, samples, columns = validate_components(clean, options, test, log)
        if options.residuals is not None:
            write_table(
                options.residuals, sample_table(samples, clean.georeference, columns), adapter, log
            )
        return summary
    model = fit_model(clean, options, log)
    checked = full_check(model, options, test, log)
    summary = replace(
        summarise(clean, model),
        validation=checked.description,
        scores=checked.scores,
        comparison=compare_methods(model, checked, log) if options.compare else [],
    )
    held = shown = checked.held
    if test is None and options.scheme != "blocks":  # those two have distances of their own
        default_map = plan_grid(clean, GridRequest(), Log(Feedback()))
        summary, shown = check_map(summary, checked, model, default_map, options)
    if options.residuals is not None:
        table = sample_table(held.samples, clean.georeference, _residual_columns(held))
        write_table(options.residuals, table, adapter, log)
    if options.report is not None:
        log.stage("Drawing the report")
        command, path = command_line(options, adapter.files_of), Path(options.report)
        preview = sketch_map(clean, model)
        write_report(
            path, with_log(summary, log), model, shown, preview, clean.georeference, command
        )
        log.wrote(path)
    return summary


def _residual_columns(held: HeldOut) -> dict[str, Floats]:
    """Return one entry for each validated sample. The residual is observed minus estimate."""
    observed = np.where(held.drawn, np.nan, held.observed)
    return {
        "observed": observed,
        "estimate": held.prediction.estimate,
        "variance": held.prediction.variance,
        "residual": observed - held.prediction.estimate,
        "zscore": np.where(held.drawn, np.nan, -z_scores(held)),
        "fold": held.fold + 1,
    }
