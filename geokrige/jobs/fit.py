"""Fit a variogram."""

from __future__ import annotations

from pathlib import Path

from ..options import FitOptions
from ..report import write_plot
from ..runtime.feedback import Log
from ..workflow.modelling import fit_model
from ..workflow.summary import Summary
from .adapter import Adapter
from .steps import read_samples


def run(options: FitOptions, adapter: Adapter, log: Log) -> Summary:
    """Fit, and write the model file and the plot if they are wanted."""
    clean = read_samples(options, adapter, log)
    fit = fit_model(clean, options, log)
    if options.output is not None and fit.summary.variogram is not None:
        fit.summary.variogram.save(Path(options.output), overwrite=True)
        log.wrote(options.output)
    if options.plot is not None:
        write_plot(Path(options.plot), fit.first, fit.summary.field)
        log.wrote(options.plot)
    return fit.summary
