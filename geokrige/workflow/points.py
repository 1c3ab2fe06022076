"""Results that are columns beside points: predictions, residuals and the weights of the mean."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..errors import GeokrigeError, quoted
from ..model.samples import Samples
from ..runtime.feedback import Log
from ..spatial.cleaning import located
from ..spatial.crs import full_turn
from ..spatial.layer import Layer
from ..spatial.locations import check_degrees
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
