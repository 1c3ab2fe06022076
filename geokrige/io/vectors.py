"""Points and polygons from GIS files and GeoDataFrames."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas
import shapely

from ..arrays import Cells
from ..errors import GeokrigeError, quoted
from ..options.reading import Reading
from ..runtime.files import require_file
from ..spatial.crs import stored_crs
from ..spatial.fields import matching_names
from ..spatial.layer import Layer, Polygons, row_numbers
from ..tables.axes import check_point_order, coordinate_names
from ..tables.numbers import Notation
from .extras import PARQUET_SUFFIXES, read_parquet
from .files.archives import ARCHIVE_SUFFIXES, DataFile, unpacked
from .files.integrity import VECTOR_SUFFIXES, read_errors
from .geometry import POLYGON_TYPES, Points, points_in_wkb, points_of, require_types
from .gisfile import GisFile, open_gis_file
from .tables.table import Table

_POLYGON_SUFFIXES = (*VECTOR_SUFFIXES, *PARQUET_SUFFIXES)


def _cells(series: Any) -> Cells:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return np.asarray(series)
    return np.asarray(series.astype(object).where(series.notna(), None))


def from_memory(source: Any, name: str = "DataFrame") -> Any:
    """Accept a GeoDataFrame as it is, and a DataFrame as a table."""
    if isinstance(source, geopandas.GeoDataFrame) and source.active_geometry_name in source:
        return source
    if not isinstance(source, pandas.DataFrame):
        raise GeokrigeError(
            f"Expected a path, a GeoDataFrame or a DataFrame, not {type(source).__name__}. For "
            "arrays, use geokrige.Kriging."
        )

    def column(index: int) -> Cells:
        return _cells(source.iloc[:, index])

    return Table(name, [str(label) for label in source.columns], len(source), column, column)


def attribute_table(frame: Any) -> Table:
    """Return a GeoDataFrame's columns without its geometry."""
    table: Table = from_memory(pandas.DataFrame(frame.drop(columns=frame.geometry.name)))
    return table


def _layer(
    name: str,
    points: Points,
    crs: object,
    fields: Sequence[str],
    column: Callable[[str], Cells],
    decimal: str | None,
) -> Layer:
    found, owner = points
    return Layer(
        name,
        found[:, :2],
        stored_crs(crs),
        row_numbers(len(found) if owner is None else int(owner[-1]) + 1),
        fields,
        column,
        owner=owner,
        z=found[:, 2] if found.shape[1] > 2 else None,
        notation=Notation(given=decimal),
    )


def frame_layer(frame: Any, decimal: str | None, name: str = "GeoDataFrame") -> Layer:
    """Take a GeoDataFrame's points and attributes."""
    table = attribute_table(frame)

    def column(field: str) -> Cells:
        return table.column(table.header.index(field))

    points = points_of(name, np.asarray(frame.geometry.values))
    layer = _layer(name, points, frame.crs, table.header, column, decimal)
    if len(frame):
        layer.warnings += check_point_order(name, table.header, lambda n: column(n)[0], layer.xy[0])
    return layer


def _needed(fields: list[str], reading: Reading) -> list[str]:
    """Return the fields that the options are sure to use."""
    if reading.field is None:
        return fields
    condition = (reading.condition or "").casefold()
    named = matching_names(reading.field, fields)
    return [field for field in fields if field in named or field.casefold() in condition]


def _file_layer(file: GisFile, reading: Reading) -> Layer:
    fields = file.fields() if file.reads_by_column else None
    ids, wkb, columns, crs = file.arrays(fields and _needed(fields, reading))
    if fields != (fields and file.fields()):  # the encoding turned out to be another
        return _file_layer(file, reading)

    @cache
    def column(field: str) -> Cells:
        if field not in columns:
            columns.update(file.arrays([field], geometry=False)[2])
        return file.as_stored(field, columns[field], ids)

    def first_entry(field: str) -> object:
        return (columns if field in columns else first_row())[field][0]

    @cache
    def first_row() -> dict[str, Cells]:
        return file.arrays([*coordinate_names(layer.fields)], geometry=False, most=1)[2]

    points = points_in_wkb(file.name, wkb)
    layer = _layer(file.name, points, crs, fields or list(columns), column, reading.decimal_mark)
    if len(ids):
        layer.warnings += check_point_order(file.name, layer.fields, first_entry, layer.xy[0])
    if file.checks_in_the_file and not file.reads_by_column:
        for field in layer.fields:  # while the file is there
            column(field)
    return layer


def read_gis_points(
    source: DataFile, reading: Reading, option: str, keep_rows: bool
) -> tuple[Layer, Any]:
    """Return a file's points, and with `keep_rows` a GeoDataFrame of all that it holds."""
    with open_gis_file(source, "Point", option, reading.encoding) as file:
        frame = file.frame() if keep_rows else None
        if keep_rows:
            layer = frame_layer(frame, reading.decimal_mark, file.name)
        else:
            layer = _file_layer(file, reading)
    layer.notes += file.notes
    layer.assumed_encoding = file.assumed_encoding
    return layer, frame


def polygon_frame(
    path: Path,
    layer: str | None,
    option: str,
    encoding: str | None,
    fields: list[str] | None,
    kind: str = "Polygon",
) -> tuple[Any, bool]:
    """Return a file's GeoDataFrame, and whether the encoding of its text had to be assumed."""
    require_file(path)
    with read_errors(path), unpacked(path, layer, _POLYGON_SUFFIXES, kind, option) as source:
        if source.suffix in VECTOR_SUFFIXES:
            with open_gis_file(source, kind, option, encoding) as file:
                return file.frame(fields), file.assumed_encoding
        if source.suffix in PARQUET_SUFFIXES:
            frame = read_parquet(source)
            if isinstance(frame, geopandas.GeoDataFrame):
                return frame, False
    wanted = "The `mask` must be hull, or polygons" if option == "mask_layer" else "Save them"
    raise GeokrigeError(
        f"{quoted(path.name)} cannot hold polygons. {wanted} in one of: "
        f"{', '.join((*_POLYGON_SUFFIXES, *ARCHIVE_SUFFIXES))}."
    )


def read_polygons(source: Any, layer: str | None) -> Polygons:
    """Read a mask from a file, a GeoDataFrame, a GeoSeries or a shapely geometry."""
    name = "mask"
    if isinstance(source, (str, os.PathLike)):
        name = Path(source).name
        source, _ = polygon_frame(Path(source), layer, "mask_layer", None, fields=[])
    elif isinstance(source, shapely.Geometry):
        source = geopandas.GeoSeries([source])
    elif not isinstance(source, (geopandas.GeoDataFrame, geopandas.GeoSeries)):
        raise GeokrigeError(
            f"The `mask` must be hull, a path or polygons, not {type(source).__name__}."
        )
    geometries = np.array(source.geometry.dropna().values)
    require_types(name, geometries, POLYGON_TYPES, "polygons")
    # Part by part: repairing a whole MultiPolygon would cut out where its parts overlap.
    invalid = int((~shapely.is_valid(geometries)).sum())
    parts = single_parts(geometries)
    parts = single_parts(shapely.make_valid(parts)) if invalid else parts
    rings = [
        [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
        for part in parts[shapely.area(parts) > 0]
    ]
    return Polygons(name, rings, stored_crs(source.crs), invalid)


def single_parts(geometries: Cells) -> Cells:
    """Take multi-part geometries and collections apart."""
    while (shapely.get_type_id(geometries) > 3).any():
        geometries = shapely.get_parts(geometries)
    return geometries
