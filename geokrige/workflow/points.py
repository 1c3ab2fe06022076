"""Results that are columns beside points: predictions, residuals and the weights of the mean."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..errors import GeokrigeError, quoted
from ..model.samples import Samples
from ..model.targets import Targets
from ..runtime.feedback import Log
from ..spatial.cleaning import located
from ..spatial.crs import full_turn
from ..spatial.layer import Layer
from ..spatial.locations import check_degrees
from .bands import BandMaker, reported_counts
from .covariates import DriftRasters
from .georeference import Georeference
from .preparing import CleanSamples, check_overlap


@dataclass(frozen=True)
class PointTable:
    """New points with numeric columns."""

    xy: Floats
    crs: CRS | None
    columns: dict[str, Floats]


def locate_targets(layer: Layer, crs: CRS | None, clean: CleanSamples, log: Log) -> Floats:
    """Return one point for each row in the working CRS; NaN for a row without one."""
    log.warn(*layer.warnings)
    log.note(*layer.notes)
    if layer.owner is not None:
        crowded = layer.name_row(int(np.argmax(np.bincount(layer.owner))))
        raise GeokrigeError(
            f"{quoted(layer.name)} has a MultiPoint with several points in {crowded}, and a row "
            "holds one estimate. Split it into single points."
        )
    known = np.flatnonzero(located(layer.xy))
    if len(known) == 0:
        raise GeokrigeError(f"{quoted(layer.name)} is empty or has no row with a location.")
    if turn := full_turn(crs):
        check_degrees(layer.name, layer.xy[known], crs, turn, lambda i: layer.name_row(known[i]))
    xy = clean.georeference.between(crs, clean.georeference.working)(layer.xy)
    check_overlap(clean.samples, quoted(layer.name), xy, log, fatal=False)
    return xy


def target_places(
    layer: Layer, xy: Floats, block: float | None, drift: DriftRasters, log: Log
) -> Targets:
    """Return the targets that have a location, with the drift of their fields and of rasters."""
    known = located(xy)
    edges = None if block is None else block * np.eye(2)[None]
    targets = Targets(xy if known.all() else xy[known], edges=edges)
    parts = [
        part for part in (drift.fields.read(layer, known), drift.at(targets)) if part is not None
    ]
    log.warn(*layer.warnings)
    return replace(targets, drift=np.hstack(parts) if parts else None)


def predict_rows(
    xy: Floats, targets: Targets, bands: BandMaker, drift: DriftRasters, log: Log
) -> tuple[dict[str, Floats], dict[str, int]]:
    """Return new columns for the targets, with NaN where there is no estimate, and the counts."""
    known, names = located(xy), bands.names
    log.stage("Estimating targets")
    predicted, counts = bands.anywhere(targets, log.progress)
    counts["unplaced"] = int((~known).sum())
    log.warn(*bands.warnings(counts, "target", drift.labels))
    columns = predicted
    if not known.all():
        columns = np.full((len(names), len(xy)), np.nan)
        columns[:, known] = predicted
    added = dict(zip(names, columns))
    if classes := bands.legend.classes:
        added["class"] = np.array([*map(classes.get, columns[0].tolist())], dtype=object)
    return added, reported_counts(counts, len(xy))


def renamed_fields(
    existing: Iterable[str], new: Iterable[str], log: Log, whose: str = "targets"
) -> list[str]:
    """Return the targets' field names, changed where a new column would overwrite one."""
    names, added = list(existing), {name.casefold() for name in new}
    for index, name in enumerate(names):
        if name.casefold() in added:
            taken, renamed = {other.casefold() for other in names}, f"old_{name}"
            while renamed.casefold() in taken:
                renamed = f"old_{renamed}"
            names[index] = renamed
            log.warn(f"The {whose} already have {quoted(name)}; it is kept as {quoted(renamed)}.")
    return names


def sample_table(
    samples: Samples, georeference: Georeference, columns: dict[str, Floats]
) -> PointTable:
    """Put columns beside samples, in the input's order and CRS."""
    order = np.argsort(samples.rows, kind="stable")
    xy = georeference.between(georeference.working, georeference.source)(samples.xy[order])
    ordered = {name: column[order] for name, column in ({"row": samples.rows} | columns).items()}
    return PointTable(xy, georeference.source, ordered)
