"""Give samples the edge along which their value is known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools
from ..errors import GeokrigeError, counted, quoted
from ..metrics.metric import Metric
from ..model.samples import Samples
from ..runtime.feedback import Log
from ..search.trees import build_tree
from ..spatial.layer import Polygons
from ..spatial.outline import Outline
from ..variogram.wording import length
from .georeference import Georeference

_ON_EDGE = 1.5  # steps of the outline
_MANY_OUTSIDE = 0.05  # of the samples
_FAR_OFF = 5.0  # times the range of the values


def with_edge(
    samples: Samples, polygons: Polygons, value: float, georeference: Georeference, log: Log
) -> Samples:
    """Return the samples with the polygons' edge, less any that only repeat it."""
    name, metric = quoted(polygons.name), samples.metric
    if not polygons.parts:
        raise GeokrigeError(f"{name} is empty: it has no polygon with any area.")
    crs = georeference.crs_of(polygons.name, polygons.crs, log)
    outline = Outline(georeference.in_metres(polygons.parts, crs, name))
    reach = _ON_EDGE * outline.step
    on_edge = np.isfinite(build_tree(outline.xy).query(samples.xy, distance_upper_bound=reach)[0])
    repeats, inside = on_edge & (samples.values == value), outline.holds(samples.xy)
    if not (inside & ~repeats).any():
        raise GeokrigeError(
            f"No sample lies inside {name}, whose edge gets the `edge_value`. Check the CRSs, and "
            "that the polygons are the water and not the land."
        )
    if (outside := ~inside & ~on_edge).sum() > _MANY_OUTSIDE * np.sum(~repeats):
        log.warn(
            f"{name} leaves out {counted(int(outside.sum()), 'sample')}. All of its edge gets the "
            "`edge_value`, which is wrong wherever it cuts across the surveyed area."
        )
    samples = samples.subset(~repeats)
    low, high = samples.values.min(), samples.values.max()
    if 0 < _FAR_OFF * (high - low) < max(low - value, value - high):
        log.warn(
            f"The `edge_value` of {value:g} is far from the samples, which run from {low:g} to "
            f"{high:g}. If those are elevations, it must be the water level."
        )
    fixed = np.isfinite(metric.embed(outline.xy, measured=True)[:, 0])
    if metric.has_axis and (ends := _open_ends(outline, metric)).any():
        fixed &= ~ends
        log.note(
            f"The edge is left free for {length(ends.sum() * outline.step)}, where the `along` "
            "line runs out through it."
        )
    count = int(fixed.sum())
    log.note(f"The value is {value:g} along {length(count * outline.step)} of the edge of {name}.")
    edge = Samples(outline.xy[fixed], np.full(count, float(value)), np.arange(count), metric=metric)
    return replace(samples, edge=edge if count else None)


def _open_ends(outline: Outline, metric: Metric) -> Bools:
    """Find the stretches of the edge that cut across a channel, where its centre line leaves."""
    across, along = metric.embed(outline.xy).T
    ends, near = np.zeros(len(along), dtype=bool), 2 * outline.step + metric.smoothing / 4
    on_line = (np.abs(across) < outline.step) & (along > -near) & (along < metric.length + near)
    for ring in np.unique(outline.ring[on_line & ~outline.is_island]):
        own = np.flatnonzero(outline.ring == ring)
        steps = [np.abs(np.roll(c[own], -1) - np.roll(c[own], 1)) for c in (across, along)]
        cuts = 2 * steps[0] > steps[1]
        stretch = np.cumsum(~cuts) % max(int(np.sum(~cuts)), 1)  # the last goes on into the first
        ends[own] = cuts & np.isin(stretch, stretch[cuts & on_line[own]])
    return ends
