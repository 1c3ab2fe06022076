"""Write the targets' rows with estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Optional

from pyproj import CRS

from ..arrays import Floats
from ..options import PredictOptions
from ..options.jobs import TargetOptions
from ..runtime.feedback import Log
from ..workflow.bands import BandMaker
from ..workflow.modelling import fit_model
from ..workflow.points import locate_targets, predict_rows, renamed_fields, target_places
from ..workflow.summary import Summary
from .adapter import Adapter, Rows
from .steps import further_reading, read_samples

# Takes the targets and the arguments of `Rows.write` between its output and its log.
Deliver = Callable[[Rows, list[str], dict[str, Floats], Optional[CRS]], None]


def run(options: PredictOptions, adapter: Adapter, log: Log) -> Summary:
    """Estimate into the adapter's output."""

    def write(targets: Rows, names: list[str], added: dict[str, Floats], crs: CRS | None) -> None:
        targets.write(options.output, names, added, crs, log)
        log.wrote(options.output)

    return estimate(options, adapter, log, write)


def estimate(options: TargetOptions, adapter: Adapter, log: Log, deliver: Deliver) -> Summary:
    """Locate the targets before fitting, so that a fault in them shows at once."""
    clean = read_samples(options, adapter, log)
    reading = further_reading(options, options.targets_layer)
    targets = adapter.read_rows(options.targets, reading, "targets_layer")
    crs = clean.georeference.layer_crs(targets.layer, log)
    xy = locate_targets(targets.layer, crs, clean, log)
    places = target_places(targets.layer, xy, options.block, clean.drift, log)
    fit = fit_model(clean, options, log)
    added, counts = predict_rows(xy, places, BandMaker(fit.model, fit.coding), clean.drift, log)
    deliver(targets, renamed_fields(targets.layer.fields, added, log), added, crs)
    return replace(fit.summary, counts=counts)
