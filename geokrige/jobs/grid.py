"""Write a GeoTIFF, and optionally a report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ..choices import HULL
from ..options import InterpolateOptions, JobOptions, ModelOptions
from ..options.declaring import Options
from ..options.estimates import Bands, ValueKind
from ..options.grid import GridRequest
from ..options.jobs import MapFileOptions, MapOptions
from ..options.kinds import Extent
from ..options.spelling import command_line
from ..report import write_report
from ..runtime.feedback import Feedback, Log
from ..runtime.outputs import write_style
from ..spatial.crs import label
from ..spatial.layer import Polygons, Raster
from ..styles import band_style, contour_style, filled_style
from ..tables.nodata import Nodata
from ..values.classes import dtype_for_codes
from ..variogram.model import Variogram
from ..workflow.bands import BandMaker
from ..workflow.contouring import ContourWatcher, Surroundings, check_levels, check_size
from ..workflow.geotiff import MapOutput, RasterOutput
from ..workflow.gridding import Tiles, choose_dtype, write_map
from ..workflow.mask_parts import check_mask_parts
from ..workflow.modelling import Fit, fit_model, with_log
from ..workflow.planning import Plan, plan_grid
from ..workflow.preparing import CleanSamples
from ..workflow.room import require_disk, require_memory, try_disk
from ..workflow.summary import Summary
from ..workflow.tiles import TileJob, TileRunner
from ..workflow.validating import validate, validate_across_gaps
from .adapter import Adapter
from .steps import read_samples


@dataclass(frozen=True)
class Canvas:
    """What the maps of a run share."""

    plan: Plan
    runner: TileRunner
    adapter: Adapter
    series: InterpolateOptions | None = None
    keep: Callable[[Surroundings], None] | None = None  # for a map that may be contoured later


def run(options: MapFileOptions, adapter: Adapter, log: Log) -> Summary:
    """Make a map in a GeoTIFF."""
    output = RasterOutput(Path(options.output), adapter.raster_library(), options)
    return make_map(options, adapter, log, output)


def make_map(
    options: MapOptions,
    adapter: Adapter,
    log: Log,
    output: MapOutput,
    keep: Callable[[Surroundings], None] | None = None,
) -> Summary:
    """Go from layers to clean samples, a plan and a fit, and draw."""
    area, runner = open_area(options, adapter), adapter.tile_runner(options.scheduler)
    clean = read_samples(options, adapter, log)
    plan = plan_grid(clean, options, log, *area)
    if options.has_contours:
        check_size(plan.grid)
    bands = len(options.band_names) if clean.classes is None else 1 + len(clean.classes.codes)
    if output.path is None:
        require_memory(plan, bands, _dtype(clean, options, Log(Feedback())))
    else:
        require_disk([output.path], options, plan, bands, log)
    fit = fit_and_validate(clean, options, log)
    return draw(clean, fit, Canvas(plan, runner, adapter, keep=keep), options, output, log)


def open_area(
    request: GridRequest, adapter: Adapter
) -> tuple[Polygons | str | None, Raster | None]:
    """Open `mask` and `like` before the samples are read, so that a fault in them shows at once."""
    mask = request.mask
    if mask is not None and not (isinstance(mask, str) and mask == HULL):
        mask = adapter.read_polygons(mask, request.mask_layer)
    return mask, None if request.like is None else adapter.open_raster(request.like)


def fit_and_validate(clean: CleanSamples, options: MapOptions, log: Log) -> Fit:
    """Do the part of a map's work that needs no grid."""
    check_levels(clean, options)
    return validate(fit_model(clean, options, log), log, against_idw=options.report is not None)


def _dtype(clean: CleanSamples, options: MapOptions, log: Log) -> str:
    if clean.classes is None:
        return choose_dtype(clean.samples.values, options.dtype, log)
    return dtype_for_codes(clean.classes.codes, options.dtype)


def draw(
    clean: CleanSamples, fit: Fit, canvas: Canvas, options: MapOptions, output: MapOutput, log: Log
) -> Summary:
    """Go from a fit to tiles and any report."""
    plan, fit = canvas.plan, validate_across_gaps(fit, canvas.plan, log)
    check_mask_parts(plan, clean, options, log)
    summary, dtype = replace(fit.summary), _dtype(clean, options, log)
    job = TileJob(
        BandMaker(fit.model, fit.coding), plan.grid, plan.to_working, options.block, dtype
    )
    summary.method += ", cell means" * options.block + ", median" * options.median
    around = Surroundings(plan, clean, options)
    if canvas.keep is not None or options.filled_contours is not None:
        job = around.keeping(job)
    tiles = Tiles(plan, job, clean.drift, canvas.runner)
    if output.path is not None:
        try_disk(output.path, options, tiles, log)
    stored = stored_options(options, clean, plan, Bands, ValueKind)
    stored |= {"block": True} if options.block else {}
    geometry = canvas.adapter.geometry() if options.has_contours else None
    contours = ContourWatcher(around, options, geometry, log)
    summary, preview = write_map(tiles, output, summary, stored, log, contours)
    for destination, table in contours.tables:
        canvas.adapter.write_shapes(destination, table, log)
        log.wrote(destination)
    log.note(*write_styles(summary, options, canvas.adapter))
    if canvas.keep is not None:
        canvas.keep(around)
    if options.report is not None and fit.held is not None:
        log.stage("Drawing the report")
        summary = with_log(summary, log)
        path = Path(options.report)
        if isinstance(options.bounds, Extent):  # the command takes bounds in the output's CRS only
            options = replace(options, bounds=plan.grid.bounds, res=plan.grid.cell_width)
        command = command_line(canvas.series or options, canvas.adapter.files_of)
        command += " map.tif" * (output.path is None)
        write_report(path, summary, fit.first, fit.held, preview, clean.georeference, command)
        log.wrote(path)
    return summary


def write_styles(
    summary: Summary, options: MapOptions, adapter: Adapter, limits: Sequence[float] | None = None
) -> list[str]:
    """Give the files of a map their styles, and return notes. A series has common `limits`."""
    if options.no_style:
        return []
    notes = []
    if isinstance(options, MapFileOptions):
        notes += write_style(Path(options.output), band_style(summary, 0, limits))
    for output, style in (
        (options.contours, contour_style(summary)),
        (options.filled_contours, filled_style(summary, limits)),
    ):
        if output is not None and (path := adapter.check_layer_output(output)):
            notes += write_style(path, style)
    return notes


def stored_options(
    options: JobOptions, clean: CleanSamples, plan: Plan, *groups: type[Options]
) -> dict[str, Any]:
    """Return the options for the tags. Files go by name alone, since maps get shared."""
    stored = options.only(ModelOptions).given()
    for group in groups:
        stored |= options.only(group).given()
    if saved := options.variogram:
        stored["variogram"] = "given" if isinstance(saved, Variogram) else PurePath(saved).name
    stored |= {
        "workers": None,
        "src_crs": None if options.src_crs is None else label(clean.georeference.source),
        "src_nodata": list(Nodata.parse(options.src_nodata).texts),
        "where": options.condition,
        "error_field": options.error_field,
        "non_detect_field": options.non_detect_field,
        "drift": clean.drift.names[: clean.drift.numbers],
        "drift_classes": clean.drift.names[clean.drift.numbers :],
        "offset_field": clean.drift.offset_field,
        "drift_nodata": list(Nodata.parse(options.drift_nodata).texts),
        "drift_field": clean.drift.fields,
        "mask": plan.mask_name,
        "edge_value": options.edge_value,
    }
    plain = {name: np.asarray(value).tolist() for name, value in stored.items()}
    return {name: value for name, value in plain.items() if value not in (None, [])}
