"""The jobs' adapter for QGIS. It runs in the job's thread, and relays each call to QGIS."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import compress
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pyproj import CRS
from qgis.core import QgsCoordinateReferenceSystem

from geokrige.arrays import Cells, Floats
from geokrige.contours.shapes import LINE, ShapeTable
from geokrige.errors import GeokrigeError, quoted
from geokrige.options.kinds import Source
from geokrige.options.reading import Reading
from geokrige.runtime.feedback import Log
from geokrige.runtime.outputs import staged, write_failure
from geokrige.spatial.crs import stored_crs
from geokrige.spatial.datums import Operation
from geokrige.spatial.fields import matching_names
from geokrige.spatial.layer import Layer, Polygons, Zones
from geokrige.tables.axes import check_point_order, coordinate_pairs
from geokrige.tables.numbers import Notation
from geokrige.workflow.points import PointTable
from geokrige.workflow.shapefile import field_names
from geokrige.workflow.tiles import TileRunner, run_in_threads

from . import compat, layers, shapes, sinks
from .inputs import Features, RasterSource, Sink
from .rasters import Gdal, LayerRaster
from .relay import Relay
from .storage import sink_storage
from .stored_text import as_stored


def _first_entries(given: Features) -> list[str]:
    return [str(entry) for entry in next(layers.features_of(given)).attributes()]


@dataclass(frozen=True)
class _Rows:
    adapter: QgisLayers
    given: Features
    features: list[Any]
    layer: Layer

    def write(
        self, output: Sink, names: list[str], added: dict[str, Floats], crs: CRS | None, log: Log
    ) -> None:
        kept = ~self.layer.blank_rows()
        added = {name: cells[kept] for name, cells in added.items()}
        features = compress(self.features, kept)
        self.adapter.write(output, features, self.given.layout, names, added, log)


@dataclass(frozen=True)
class _ZoneRows:
    adapter: QgisLayers
    given: Features
    features: list[Any]
    zones: Zones

    def write(
        self, output: Sink, names: list[str], added: dict[str, Floats], crs: CRS | None, log: Log
    ) -> None:
        self.adapter.write(output, self.features, self.given.layout, names, added, log)


@dataclass(frozen=True)
class QgisLayers:
    """See `geokrige.jobs.adapter.Adapter`."""

    CONFIRMS: ClassVar[bool] = True

    in_qgis: Relay
    inputs: list[Features | RasterSource]
    chosen: list[tuple[str | None, str | None, str]]  # the project's datum transformations

    def files_of(self, source: Source) -> list[Path]:
        if isinstance(source, (Features, RasterSource)):
            return [stored.file for stored in source.storage if stored.file is not None]
        return [Path(source)]

    def check_layer_output(self, output: Sink | str) -> Path | None:
        output = self.in_qgis(sinks.as_sink, output)
        written = self.in_qgis(sink_storage, output.destination)
        for given in self.inputs:
            if any(map(written.overwrites, given.storage)):
                raise GeokrigeError(
                    f"{quoted(output)} is also an input, {quoted(given.name)}, and would replace "
                    "it. Choose another file, or another table in a GeoPackage or database."
                )
        path: Path | None = self.in_qgis(sinks.whole_file, output)
        file = written.file if written.tables else None  # a database that gets a table
        if file and not os.access(file if file.exists() else file.parent, os.W_OK):
            raise write_failure(file, "it is write-protected, or its folder is missing")
        return path

    def _layer(self, given: Features, features: Iterable[Any], reading: Reading) -> Layer:
        wanted = matching_names(reading.field, given.fields) if reading.field else []
        found = self.in_qgis(layers.read_points, given, features, wanted)

        @cache
        def column(name: str) -> Cells:
            if name not in found.columns:
                found.columns[name] = self.in_qgis(layers.read_column, given, name)
            return as_stored(given.storage, name, found.columns[name], found.ids)

        count, z = len(found.ids), found.xyz[:, 2]
        swapped = []
        if count and coordinate_pairs(given.fields):
            entries = dict(zip(given.fields, self.in_qgis(_first_entries, given)))
            swapped = check_point_order(given.name, given.fields, entries.get, found.xyz[0, :2])
        return Layer(
            given.name,
            found.xyz[:, :2],
            stored_crs(given.crs),
            found.ids,
            given.fields,
            column,
            owner=np.repeat(np.arange(count), found.sizes) if len(z) > count else None,
            z=z if np.isfinite(z).any() else None,
            row_word="feature",
            notation=Notation(given=reading.decimal_mark),
            warnings=swapped,
        )

    def read_points(self, source: Features, reading: Reading, option: str = "layer") -> Layer:
        return self._layer(source, layers.features_of(source), reading)

    def read_rows(self, source: Features, reading: Reading, option: str) -> _Rows:
        features: list[Any] = self.in_qgis(list, layers.features_of(source))
        return _Rows(self, source, features, self._layer(source, features, reading))

    def read_polygons(self, source: Features, layer: str | None) -> Polygons:
        features = layers.features_of(source)
        parts, _, repaired = self.in_qgis(layers.read_polygons, source, features, "polygons")
        return Polygons(source.name, parts, stored_crs(source.crs), repaired)

    def read_zones(self, source: Features, reading: Reading) -> _ZoneRows:
        features: list[Any] = self.in_qgis(list, layers.features_of(source))
        parts, owners, repaired = self.in_qgis(layers.read_polygons, source, features, "zones")
        polygons = Polygons(source.name, parts, stored_crs(source.crs), repaired)
        zones = Zones(polygons, owners, len(features), source.fields)
        return _ZoneRows(self, source, features, zones)

    def read_barriers(
        self, source: Features, layer: str | None, option: str = "barriers"
    ) -> Polygons:
        parts, repaired, lines = self.in_qgis(layers.read_barriers, source)
        return Polygons(source.name, parts, stored_crs(source.crs), repaired, lines)

    def open_raster(self, source: RasterSource) -> LayerRaster:
        return LayerRaster(source)

    def write_points(self, output: Sink, table: PointTable, log: Log) -> None:
        layout = self._new_layout(compat.WKB_POINT, table.crs)
        self.write(output, layers.point_features(table.xy), layout, [], table.columns, log)

    def write_shapes(self, output: Sink | str, table: ShapeTable, log: Log) -> None:
        kind = compat.WKB_LINE if table.kind == LINE else compat.WKB_POLYGON
        sink, layout = self.in_qgis(sinks.as_sink, output), self._new_layout(kind, table.crs)
        self.write(sink, shapes.features(table.shapes), layout, [], table.columns, log)

    def _new_layout(self, kind: Any, crs: CRS | None) -> tuple[Any, Any, Any]:
        wkt = "" if crs is None else crs.to_wkt()
        return (), kind, self.in_qgis(QgsCoordinateReferenceSystem.fromWkt, wkt)

    def geometry(self) -> shapes.QgisGeometry:
        return shapes.QgisGeometry()

    def write(
        self,
        output: Sink,
        features: Iterable[Any],
        layout: tuple[Any, Any, Any],
        names: list[str],
        added: dict[str, Floats],
        log: Log,
    ) -> None:
        """Write features with new columns. `layout` is their fields, geometry type and CRS."""
        path = self.in_qgis(sinks.whole_file, output)
        file = path or self.in_qgis(sink_storage, output.destination).file
        names = field_names(file or Path(), [*names, *added], log)
        fields = self.in_qgis(layers.extended_fields, layout[0], names, added)
        content = layers.extended_features(features, added), fields, *layout[1:]
        if path is None:
            self.in_qgis(sinks.fill, output, *content)
        else:
            with staged(path, keep_name=True) as scratch:
                self.in_qgis(sinks.fill_scratch, output, path, scratch, log, *content)

    def transformations(self) -> list[Operation]:
        known = [(stored_crs(start), stored_crs(end), way) for start, end, way in self.chosen]
        return [Operation(start, end, way) for start, end, way in known if start and end]

    def raster_library(self) -> Gdal:
        return Gdal()

    def tile_runner(self, scheduler: Any) -> TileRunner:
        return run_in_threads

    def task_runner(self, processes: int) -> None:
        return None
