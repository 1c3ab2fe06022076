"""From layers to clean samples in metres."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..arrays.ordering import bounding_box
from ..errors import GeokrigeError, advise, counted, quoted
from ..fitting.censoring.rules import describe_non_detects, treated, with_limits
from ..fitting.outliers.handling import Dropped
from ..model.merging import Merged, merge_coincident
from ..model.samples import Samples
from ..options import JobOptions
from ..options.estimates import kind_of
from ..runtime.feedback import Log
from ..spatial.cleaning import Measurements, located, measurements, unused_qualifiers
from ..spatial.crs import label
from ..spatial.datums import Operation
from ..spatial.fields import matching_names
from ..spatial.labels import Classes, series_column
from ..spatial.layer import Layer, Polygons, Raster
from ..spatial.locations import check_locations, missing_crs
from ..tables.nodata import Nodata
from .covariates import Drift
from .distances import channel_metric, choose_metric, under_metric
from .edges import with_edge
from .georeference import Georeference, SphereRule, choose_georeference, samples_crs
from .settings import merged_and_screened, non_detect_rule, search_of
from .summary import Summary


@dataclass(frozen=True)
class Sources:
    """The data of a run, as an adapter delivers them."""

    layer: Layer
    secondary: Layer | None
    drift: Sequence[Raster]  # of numbers, then of classes
    transformations: Sequence[Operation]
    sphere: SphereRule
    barriers: Polygons | None = None
    water: Polygons | None = None  # the mask, if paths must stay inside it
    along: Polygons | None = None  # the centre line
    edged: Polygons | None = None  # whose edge gets any `edge_value`
    # For a map of a series, what was found from all its rows.
    georeference: Georeference | None = None
    classes: Classes | None = None


@dataclass(frozen=True)
class CleanSamples:
    """Samples in the working CRS, one at each place, and what became of the layer's rows."""

    samples: Samples
    secondary: Samples | None
    georeference: Georeference
    drift: Drift
    summary: Summary  # so far, of the input and what became of its rows
    spikes: Dropped | None = None
    classes: Classes | None = None
    unmerged: Samples | None = None  # if the values are of a kind that has no plain mean
    censored: int = 0  # how many values were, whatever became of them


def prepare(sources: Sources, options: JobOptions, log: Log) -> CleanSamples:
    """Clean the samples, put them in metres and merge the coincident ones."""
    layer, stated = sources.layer, options.src_crs is not None
    kind, field, classes = kind_of(options), options.field, None
    with _asking_for_crs_too(layer, stated):
        if kind.classes:
            nodata = Nodata.parse(options.src_nodata)
            classes = sources.classes or Classes.find(layer, field, nodata)
            layer, field = classes.encoded(layer, nodata), classes.field
            log.warn(*classes.warnings(sources.layer, nodata))
        measured = _measure(layer, field, options, log, options.non_detect_field)
    crs = samples_crs(layer, measured.xy, options.src_crs, log)
    _check_places(layer, measured, crs, stated, log)
    georeference = sources.georeference or choose_georeference(
        measured.xy, crs, stated, sources.transformations, log, sources.sphere
    )
    drift = Drift.of(sources.drift, layer, measured.field, options, georeference, log)
    placed = _in_metres(layer, measured, crs, georeference)
    drift, placed = drift.found_at(placed, layer, measured.kept, log)
    if placed.detection_limits is not None and not kind.is_quantity:
        named = placed.name(np.flatnonzero(placed.censored))
        raise GeokrigeError(
            f"Directions cannot lie below a limit: {named}. Correct them in the data, or name "
            "them in `src_nodata` to leave them out."
        )
    metric = choose_metric(placed, sources.barriers, sources.water, georeference, log)
    if sources.along is not None:
        metric = channel_metric(placed, sources.along, georeference, log)
    reached = in_reach = under_metric(placed, metric, log)
    if options.edge_value is not None and sources.edged is not None:
        reached = with_edge(reached, sources.edged, options.edge_value, georeference, log)
    usable = treated(reached, non_detect_rule(options))
    log.note(*describe_non_detects(reached, non_detect_rule(options)))
    merged, spikes = merged_and_screened(usable, options)
    samples = merged.samples
    log.warn(*_duplicate_warnings(merged, layer, measured.field))
    log.note(*spikes.notes if spikes else ())
    if layer.owner is not None:
        log.note(f"The rows hold {len(layer.xy):,} points; each is a sample.")
    secondary = None
    if (other := sources.secondary) is not None:
        other_crs = crs if other is layer else georeference.layer_crs(other, log)
        secondary = _secondary(other, other_crs, georeference, samples, options, log)
    search_of(options).check_size(len(samples) + len(secondary or ()))
    spiky = len(spikes.samples) if spikes else 0
    if options.duplicates == "sum" and len(usable) == len(samples) + spiky:
        log.warn(
            "No two samples share a place, so nothing was summed and the map is of single "
            "readings. Give the readings of each place exactly the same coordinates."
        )
    dropped = Counter({"no match for the filter": layer.filtered})
    dropped += Counter({"the withheld flag": layer.withheld}) + _dropped(measured, placed)
    dropped += Counter({"a non-detect": len(reached) - len(usable), "a spike": spiky})
    dropped += Counter({"a place that no path reaches": len(placed) - len(in_reach)})
    dropped += Counter({"the edge's own value and place": len(in_reach) - len(reached)})
    summary = Summary(
        input=layer.name,
        field=measured.field,
        rows=len(layer.rows) + layer.filtered + layer.withheld,
        samples=len(samples),
        dropped=dict(dropped),
        merged=len(usable) - len(samples) - spiky,
        crs=label(georeference.for_maps or georeference.working),
        distance=samples.metric.name or "flat",
        scale_error=georeference.scale_error,
    )
    unmerged = None if kind.is_quantity else usable
    found = summary, spikes, classes, unmerged, int(reached.censored.sum())
    return CleanSamples(samples, secondary, georeference, drift, *found)


def prepare_test_set(layer: Layer, clean: CleanSamples, options: JobOptions, log: Log) -> Samples:
    """Read independent samples of the same field."""
    field, georeference = options.field or clean.summary.field, clean.georeference
    if clean.classes is not None:
        layer = clean.classes.encoded(layer, Nodata.parse(options.src_nodata))
    qualifiers = options.non_detect_field
    if qualifiers and not matching_names(qualifiers.replace("{field}", field), layer.fields):
        log.warn(f"{quoted(layer.name)} has no `non_detect_field`, so it counts as measured.")
        qualifiers = None
    measured = _measure(layer, field, options, log, qualifiers)
    crs = georeference.layer_crs(layer, log)
    placed = _beside(clean.samples, layer, measured, crs, georeference, log)
    usable = clean.drift.added_to(placed, layer, measured.kept, log)
    for reason, count in _dropped(measured, usable).items():
        log.note(f"{counted(count, 'test row')} dropped with {reason}.")
    if options.duplicates == "sum":  # the model is of totals
        totals = merge_coincident(usable, "sum")
        log.warn(*totals.warnings)
        usable = totals.samples
    return under_metric(usable, clean.samples.metric, log)


def check_overlap(samples: Samples, what: str, xy: Floats, log: Log, fatal: bool = True) -> None:
    """Warn if points' bounding box misses the samples', and stop if it does so by far."""
    xy, gap = xy[located(xy)], np.inf
    low, high = bounding_box(samples.xy)
    if len(xy):
        other_low, other_high = bounding_box(xy)
        gap = float(np.hypot(*np.maximum(np.maximum(low - other_high, other_low - high), 0)))
    if gap == 0:
        return
    apart = f"{gap:,.0f} m away from" if gap < np.inf else "nowhere near"
    text = f"{what[0].upper()}{what[1:]} does not overlap the samples: it lies {apart} them"
    if fatal and gap > 2 * np.hypot(*(high - low)):
        raise GeokrigeError(f"{text}. Check its coordinates and its CRS.")
    log.warn(f"{text}, so every estimate there is an extrapolation.")


@contextmanager
def _asking_for_crs_too(layer: Layer, stated: bool) -> Iterator[None]:
    """Add the request for `src_crs` to an error, if the layer has no CRS."""
    try:
        yield
    except GeokrigeError as error:
        xy = layer.xy[located(layer.xy)]
        if stated or layer.crs is not None or len(xy) == 0:
            raise
        raise type(error)(f"{error} Also, {missing_crs(layer.name, xy)}") from error


def _measure(
    layer: Layer,
    field: str | None,
    options: JobOptions,
    log: Log,
    qualifiers: str | None,
    option: str = "field",
) -> Measurements:
    """Read the values, or with another `option` those of the second variable."""
    quantity = kind_of(options).is_quantity
    measured = measurements(
        layer,
        field,
        Nodata.parse(options.src_nodata),
        options.error_field if option == "field" else None,
        option,
        non_detect_field=qualifiers,
        needs_limits=options.non_detects != "drop",
        quantity=quantity,
    )
    if quantity and qualifiers is None:
        log.warn(*unused_qualifiers(layer, measured, option))
    log.warn(*layer.warnings)
    log.note(*layer.notes)
    return measured


def _duplicate_warnings(merged: Merged, layer: Layer, field: str) -> list[str]:
    """Add the likely remedy to the warning of conflicts, if they come from different dates."""
    if not merged.conflicts or (column := series_column(layer, field)) is None:
        return merged.warnings
    advice = f" The places repeat for each {quoted(column)}, so this looks like a series." + advise(
        f"for a map of each, use `by` {quoted(column)} with {{by}} in the file names",
        "choose one with `where`",
    )
    return [merged.warnings[0] + advice, *merged.warnings[1:]]


def _dropped(measured: Measurements, usable: Samples) -> Counter[str]:
    return measured.dropped + Counter({"no drift value": len(measured.values) - len(usable)})


def _check_places(
    layer: Layer, measured: Measurements, crs: CRS | None, stated: bool, log: Log
) -> None:
    word, rows = layer.row_word, measured.rows
    log.warn(*check_locations(layer.name, measured.xy, crs, stated, lambda i: f"{word} {rows[i]}"))


def _in_metres(
    layer: Layer, measured: Measurements, crs: CRS | None, georeference: Georeference
) -> Samples:
    xy = np.ascontiguousarray(georeference.between(crs, georeference.working)(measured.xy))
    samples = Samples(xy, measured.values, measured.rows, None, measured.noise, layer.row_word)
    samples = with_limits(samples, measured.censored, measured.above)
    if len(lost := np.flatnonzero(~located(xy))):
        raise GeokrigeError(
            f"In {quoted(layer.name)}, {samples.name(lost)} cannot be placed in "
            f"{label(georeference.working)}. Check the coordinates and `src_crs`."
        )
    return samples


def _beside(
    samples: Samples,
    layer: Layer,
    measured: Measurements,
    crs: CRS | None,
    georeference: Georeference,
    log: Log,
) -> Samples:
    _check_places(layer, measured, crs, georeference.stated, log)
    placed = _in_metres(layer, measured, crs, georeference)
    check_overlap(samples, quoted(layer.name), placed.xy, log)
    return placed


def _secondary(
    layer: Layer,
    crs: CRS | None,
    georeference: Georeference,
    samples: Samples,
    options: JobOptions,
    log: Log,
) -> Samples:
    measured = _measure(layer, options.secondary_field, options, log, None, "secondary_field")
    placed = _beside(samples, layer, measured, crs, georeference, log)
    placed = under_metric(placed, samples.metric, log)
    if placed.detection_limits is not None:
        log.warn(
            "The secondary variable has non-detects. They are set to half their limit, or to the "
            "limit itself where they lie above it."
        )
    unique = merge_coincident(treated(placed, "half"), options.duplicates)
    merged = unique.samples
    log.warn(*unique.warnings)
    log.note(
        f"The secondary variable is {quoted(measured.field)} from {quoted(layer.name)}: "
        f"{counted(len(merged), 'sample')}, {sum(measured.dropped.values()):,} dropped, "
        f"{len(placed) - len(merged):,} merged."
    )
    return merged
