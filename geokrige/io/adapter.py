"""The jobs' adapter for files and data frames. Libraries load when a job first needs them."""

from __future__ import annotations

import os
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

from .. import jobs
from ..contours.shapes import Geometry, ShapeTable
from ..jobs.adapter import TaskRunner, ZoneRows
from ..options import JobOptions
from ..options.kinds import FilePath, RasterSource, Source
from ..options.reading import Reading
from ..runtime.feedback import Feedback, Log
from ..spatial.datums import Operation
from ..spatial.layer import Layer, Polygons, Raster
from ..workflow.geotiff import RasterLibrary
from ..workflow.points import PointTable
from ..workflow.summary import Summary
from ..workflow.tiles import TileRunner, run_in_threads
from . import writing
from .arrays import is_raster_in_memory, raster_in_memory
from .reading import open_points


def path_of(source: Source) -> list[Path]:
    """Return an input's file, or nothing if it is in memory."""
    return [Path(source)] if isinstance(source, (str, os.PathLike)) else []


@dataclass
class Files:
    """See `jobs.adapter.Adapter`. What it opens is closed with the stack."""

    CONFIRMS: ClassVar[bool] = False

    stack: ExitStack
    own_process: bool = False  # the command's, and not a script's

    @cached_property
    def _rasters(self) -> Any:
        from . import rasters

        self.stack.enter_context(rasters.gdal_settings())
        return rasters

    def files_of(self, source: Source) -> list[Path]:
        return path_of(source)

    def check_layer_output(self, output: FilePath) -> Path:
        writing.check_name(Path(output))
        return Path(output)

    def read_points(self, source: Source, reading: Reading, option: str = "layer") -> Layer:
        return open_points(source, reading, option, keep_rows=False).layer

    def read_rows(self, source: Source, reading: Reading, option: str) -> writing.Rows:
        rows = open_points(source, reading, option)
        if (layer := rows.layer).assumed_encoding:
            columns = map(layer.column, layer.fields)
            layer.warnings += writing.encoding_warnings(layer.name, layer.fields, columns)
        return rows

    def read_polygons(self, source: Source, layer: str | None) -> Polygons:
        from .polygons import read_polygons

        if is_raster_in_memory(source):
            return raster_in_memory(source).outline()
        return read_polygons(source, layer)

    def read_zones(self, source: Source, reading: Reading) -> ZoneRows:
        from .polygons import read_zones

        return read_zones(source, reading.layer, reading.encoding)

    def read_barriers(
        self, source: Source, layer: str | None, option: str = "barriers"
    ) -> Polygons:
        from .polygons import read_barriers

        return read_barriers(source, layer, option)

    def open_raster(self, source: RasterSource) -> Raster:
        if not path_of(source):
            return raster_in_memory(source)
        raster: Raster = self.stack.enter_context(closing(self._rasters.RasterFile(Path(source))))
        return raster

    def write_points(self, output: FilePath, table: PointTable, log: Log) -> None:
        writing.write_points(Path(output), table, log)

    def write_shapes(self, output: FilePath, table: ShapeTable, log: Log) -> None:
        writing.write_shapes(Path(output), table, log)

    def geometry(self) -> Geometry:
        from .shapes import Shapely

        return Shapely()

    def transformations(self) -> list[Operation]:
        return []

    def raster_library(self) -> RasterLibrary:
        library: RasterLibrary = self._rasters.Rasterio()
        return library

    def tile_runner(self, scheduler: Any) -> TileRunner:
        if scheduler is None:
            return run_in_threads
        from .cluster import connect, run_on_cluster

        return partial(run_on_cluster, connect(scheduler, self.stack))

    def task_runner(self, processes: int) -> TaskRunner | None:
        from .processes import start_processes

        return start_processes(self.stack, processes) if self.own_process else None


def run_on_files(
    options: JobOptions, feedback: Feedback, job: jobs.Job | None = None, own_process: bool = False
) -> Summary:
    """Do a job, and close all that it opened."""
    with ExitStack() as stack:
        return jobs.run(options, Files(stack, own_process), feedback, job)
