"""Score a model on samples that it has not seen."""

from __future__ import annotations

from pathlib import Path

from ..options import ValidateOptions
from ..options.grid import GridRequest
from ..options.spelling import command_line
from ..report import write_report
from ..runtime.feedback import Feedback, Log
from ..workflow.gridding import sketch_map
from ..workflow.modelling import fit_model, with_log
from ..workflow.planning import plan_grid
from ..workflow.points import sample_table
from ..workflow.preparing import prepare_test_set
from ..workflow.summary import Summary
from ..workflow.validating import asked_scheme, compare_methods, validate, validate_across_gaps
from .adapter import Adapter
from .steps import further_reading, read_samples, write_table


def run(options: ValidateOptions, adapter: Adapter, log: Log) -> Summary:
    """Score, and write the residuals and the report if they are wanted."""
    clean, test = read_samples(options, adapter, log), None
    if options.test is not None:
        reading = further_reading(options, options.test_layer, options.field)
        layer = adapter.read_points(options.test, reading, "test_layer")
        test = prepare_test_set(layer, clean, options, log)
    fit = fit_model(clean, options, log)
    scheme = asked_scheme(fit, options, test)
    fit = validate(fit, log, scheme, against_idw=True)
    if options.residuals is not None and (held := fit.held) is not None:
        columns = fit.coding.residuals(held) | {"fold": held.fold + 1}
        table = sample_table(held.samples, clean.georeference, columns)
        write_table(options.residuals, table, adapter, log)
    if options.compare and fit.held is not None:
        fit.summary.comparison = compare_methods(fit, scheme, options, fit.held, log)
    if test is None and options.scheme != "blocks" and fit.is_quantity:  # those have their own gaps
        fit = validate_across_gaps(fit, plan_grid(clean, GridRequest(), Log(Feedback())), log)
    if options.report is not None and fit.held is not None:
        log.stage("Drawing the report")
        command, path = command_line(options, adapter.files_of), Path(options.report)
        summary, preview = with_log(fit.summary, log), sketch_map(clean, fit)
        write_report(path, summary, fit.first, fit.held, preview, clean.georeference, command)
        log.wrote(path)
    return fit.summary
