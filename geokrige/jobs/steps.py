"""The steps of several jobs that go through the adapter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..arrays.builds import slow_numpy_note
from ..options import JobOptions
from ..options.distance import PathMask
from ..options.grid import GridRequest
from ..options.kinds import FileOut, Input, PointsOut, several
from ..options.reading import Reading
from ..report import require_matplotlib
from ..runtime.feedback import Log
from ..runtime.files import require_suffix
from ..runtime.outputs import Outputs, check_outputs
from ..workflow.distances import sphere_rule
from ..workflow.points import PointTable, sample_table
from ..workflow.preparing import CleanSamples, Sources, prepare
from .adapter import Adapter


def input_files(options: JobOptions, files_of: Callable[[Any], list[Path]]) -> list[Path]:
    """Return the files that a job reads."""
    inputs = [option for option in options.declared().values() if isinstance(option.kind, Input)]
    return [path for o in inputs for value in o.values(options) for path in files_of(value)]


def check_job_outputs(runs: Sequence[JobOptions], adapter: Adapter) -> Outputs:
    """Refuse bad outputs before any work. Several runs are a series' maps, which share inputs."""
    options = runs[0]
    given = [(o, value) for run in runs for o in run.declared().values() for value in o.values(run)]
    inputs = input_files(options, adapter.files_of)
    files = [(o, Path(value)) for o, value in given if isinstance(o.kind, FileOut)]
    layers = [adapter.check_layer_output(v) for o, v in given if isinstance(o.kind, PointsOut)]
    paths = [*(path for _, path in files), *filter(None, layers)]
    outputs = check_outputs(paths, inputs, options.overwrite, adapter.CONFIRMS)
    for option, path in files:
        if isinstance(kind := option.kind, FileOut):
            require_suffix(path, "output" if option.argument else f"`{option.name}`", kind.suffixes)
            if kind.drawn:
                require_matplotlib()
    return outputs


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
    rasters = *several(options.drift), *several(options.drift_classes)
    drift = [adapter.open_raster(source) for source in rasters]
    barriers = water = None
    if options.barriers is not None:
        barriers = adapter.read_barriers(options.barriers, options.barriers_layer)
    if options.within_mask and isinstance(options, (GridRequest, PathMask)):
        water = adapter.read_polygons(options.mask, options.mask_layer)
    sphere = sphere_rule(options)
    sources = Sources(layer, secondary, drift, adapter.transformations(), sphere, barriers, water)
    if options.along is not None:
        line = adapter.read_barriers(options.along, options.along_layer, "along")
        sources = replace(sources, along=line)
    if options.edge_value is not None and isinstance(options, (GridRequest, PathMask)):
        edged = water or adapter.read_polygons(options.mask, options.mask_layer)
        sources = replace(sources, edged=edged)
    return sources


def clean_samples(
    sources: Sources, options: JobOptions, adapter: Adapter, log: Log
) -> CleanSamples:
    """Clean the samples, and see to it that any dropped ones are written in the end."""
    clean = prepare(sources, options, log)
    if options.dropped is not None and (spikes := clean.spikes) is not None:
        columns = {"value": spikes.samples.values, "expected": spikes.expected}
        table = sample_table(spikes.samples, clean.georeference, columns | {"zscore": spikes.score})
        log.last_steps.append(partial(write_table, options.dropped, table, adapter, log))
    return clean


def write_table(output: Any, table: PointTable, adapter: Adapter, log: Log) -> None:
    """Write new points."""
    adapter.write_points(output, table, log)
    log.wrote(output)
