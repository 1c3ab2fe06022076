"""Write the targets' rows with estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Optional

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..model.targets import Targets
from ..options import PredictOptions
from ..options.jobs import TargetOptions
from ..runtime.feedback import Log
from ..spatial.cleaning import located
from ..spatial.layer import Layer
from ..workflow.bands import BandMaker, reported_counts
from ..workflow.covariates import Drift
from ..workflow.modelling import fit_model
from ..workflow.points import locate_targets, renamed_fields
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
    known = located(xy)
    places = _places(targets.layer, xy, options.block, clean.drift, log)
    fit = fit_model(clean, options, log)

    log.stage("Estimating targets")
    bands = BandMaker(fit.model, fit.coding)
    columns, counts = bands.anywhere(places, log.progress)
    counts["unplaced"] = int((~known).sum())
    log.warn(*bands.warnings(counts, "target"))
    if not known.all():
        columns, predicted = np.full((len(columns), len(xy)), np.nan), columns
        columns[:, known] = predicted
    added = dict(zip(bands.names, columns))
    if classes := bands.legend.classes:
        added["class"] = np.array([*map(classes.get, columns[0].tolist())], dtype=object)
    deliver(targets, renamed_fields(targets.layer.fields, added, log), added, crs)
    return replace(fit.summary, counts=reported_counts(counts, len(xy)))


def _places(layer: Layer, xy: Floats, block: float | None, drift: Drift, log: Log) -> Targets:
    """Return the targets that have a location, with the drift of their fields and of rasters."""
    known = located(xy)
    edges = None if block is None else block * np.eye(2)[None]
    targets = Targets(xy if known.all() else xy[known], edges=edges)
    targets = replace(targets, drift=drift.at(targets, drift.in_fields(layer, known)))
    log.warn(*layer.warnings)
    return targets
