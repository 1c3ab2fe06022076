"""The steps of several jobs that go through the adapter."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ..arrays.builds import slow_numpy_note
from ..options import JobOptions
from ..options.distance import PathMask
from ..options.grid import GridRequest
from ..options.kinds import several
from ..options.reading import Reading
from ..runtime.feedback import Log
from ..workflow.distances import Shapes, sphere_rule
from ..workflow.points import PointTable, sample_table
from ..workflow.preparing import CleanSamples, Sources, prepare
from .adapter import Adapter


def further_reading(options: JobOptions, layer: str | None, field: str | None = None) -> Reading:
    """Return how to read a point layer other than the samples."""
    return replace(options.only(Reading), layer=layer, field=field, where=None)


def read_samples(options: JobOptions, adapter: Adapter, log: Log) -> CleanSamples:
    """Read and clean the samples, with any second variable and drift."""
    return clean_samples(read_sources(options, adapter, log), options, adapter, log)


def read_sources(options: JobOptions, adapter: Adapter, log: Log) -> Sources:
    """Read the layers, and open the rasters."""
    log.note(*slow_numpy_note())
    log.stage("Reading the samples")
    layer = adapter.read_points(options.source, options)
    secondary = layer if options.cokriges else None
    if options.secondary is not None or options.secondary_layer:
        source = options.source if options.secondary is None else options.secondary
        reading = further_reading(options, options.secondary_layer, options.secondary_field)
        secondary = adapter.read_points(source, reading, "secondary_layer")
    drift = [adapter.open_raster(source) for source in several(options.drift)]
    shapes, sphere = _read_shapes(options, adapter), sphere_rule(options)
    return Sources(layer, secondary, drift, adapter.transformations(), shapes, sphere)


def clean_samples(
    sources: Sources, options: JobOptions, adapter: Adapter, log: Log
) -> CleanSamples:
    """Clean the samples, and see to it that any dropped ones are written in the end."""
    clean = prepare(sources, options, log)
    if options.dropped is not None and (spikes := clean.spikes) is not None:
        columns = {
            "value": spikes.samples.values,
            "expected": spikes.expected,
            "zscore": spikes.score,
        }
        table = sample_table(spikes.samples, clean.georeference, columns)
        log.last_steps.append(partial(write_table, options.dropped, table, adapter, log))
    return clean


def _read_shapes(options: JobOptions, adapter: Adapter) -> Shapes:
    barriers = water = None
    if options.barriers is not None:
        barriers = adapter.read_barriers(options.barriers, options.barriers_layer)
    if options.within_mask and isinstance(options, (GridRequest, PathMask)):
        water = adapter.read_polygons(options.mask, options.mask_layer)
    return Shapes(barriers, water)


def write_table(output: Any, table: PointTable, adapter: Adapter, log: Log) -> None:
    """Write new points."""
    adapter.write_points(output, table, log)
    log.wrote(output)
