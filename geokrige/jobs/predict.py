"""Write the targets' rows with estimates."""

from __future__ import annotations

from dataclasses import replace

from ..options import PredictOptions
from ..runtime.feedback import Log
from ..workflow.bands import BandMaker
from ..workflow.modelling import fit_model, summarise
from ..workflow.points import locate_targets, predict_rows, renamed_fields
from ..workflow.summary import Summary
from .adapter import Adapter
from .steps import further_reading, read_samples


def run(options: PredictOptions, adapter: Adapter, log: Log) -> Summary:
    """Locate the targets before fitting, so that a fault in them shows at once."""
    clean = read_samples(options, adapter, log)
    reading = further_reading(options, options.targets_layer)
    targets = adapter.read_rows(options.targets, reading, "targets_layer")
    crs = clean.frame.layer_crs(targets.layer, log)
    xy = locate_targets(targets.layer, crs, clean, log)
    model = fit_model(clean, options, log)
    added, counts = predict_rows(xy, options.block, BandMaker(model, options), clean.drift, log)
    names = renamed_fields(targets.layer.fields, added, log)
    log.warn(*targets.write(options.output, names, added, crs))
    log.wrote(options.output)
    return replace(summarise(clean, model), counts=counts)
