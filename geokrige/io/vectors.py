"""Points from GIS files and GeoDataFrames."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import geopandas
import numpy as np
import pandas

from ..arrays import Cells
from ..errors import GeokrigeError
from ..options.reading import Reading
from ..spatial.crs import stored_crs
from ..spatial.fields import matching_names
from ..spatial.layer import Layer, row_numbers
from ..tables.axes import check_point_order, coordinate_names
from ..tables.numbers import Notation
from .files.archives import DataFile
from .geometry import Points, points_in_wkb, points_of
from .gisfile import GisFile, open_gis_file
from .tables.table import Table
from .writing import Rows


def _cells(series: Any) -> Cells:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return np.asarray(series)
    return np.asarray(series.astype(object).where(series.notna(), None))


def _as_table(frame: Any, name: str) -> Table:
    def column(index: int) -> Cells:
        return _cells(frame.iloc[:, index])

    return Table(name, [str(label) for label in frame.columns], len(frame), column, column)


def attribute_table(frame: Any) -> Table:
    """Return a GeoDataFrame's columns without its geometry."""
    return _as_table(pandas.DataFrame(frame.drop(columns=frame.geometry.name)), "DataFrame")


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


def read_frame(frame: Any, reading: Reading, name: str | None = None) -> Table | Rows:
    """Return a GeoDataFrame's points, or a DataFrame as a table."""
    if isinstance(frame, geopandas.GeoDataFrame) and frame.active_geometry_name in frame:
        return Rows(_frame_layer(frame, reading.decimal_mark, name or "GeoDataFrame"), frame)
    if isinstance(frame, pandas.DataFrame):
        return _as_table(frame, name or "DataFrame")
    raise GeokrigeError(
        f"Expected a path, a GeoDataFrame or a DataFrame, not {type(frame).__name__}. For "
        "arrays, use geokrige.Kriging."
    )


def _frame_layer(frame: Any, decimal: str | None, name: str) -> Layer:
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

    points = points_in_wkb(file.name, wkb)
    layer = _layer(file.name, points, crs, fields or list(columns), column, reading.decimal_mark)
    if len(ids):
        unread = coordinate_names(layer.fields) - columns.keys()
        tops = columns | (file.arrays([*unread], geometry=False, most=1)[2] if unread else {})
        first = {field: cells[0] for field, cells in tops.items()}
        layer.warnings += check_point_order(file.name, layer.fields, first.get, layer.xy[0])
    if file.checks_in_the_file and not file.reads_by_column:
        for field in layer.fields:  # while the file is there
            column(field)
    return layer


def read_gis_points(source: DataFile, reading: Reading, option: str, keep_rows: bool) -> Rows:
    """Return a file's points, and with `keep_rows` a GeoDataFrame of all that it holds."""
    with open_gis_file(source, "Point", option, reading.encoding) as file:
        if keep_rows:
            frame = file.frame()
            layer = _frame_layer(frame, reading.decimal_mark, file.name)
        else:
            frame, layer = None, _file_layer(file, reading)
    layer.notes += file.notes
    layer.assumed_encoding = file.assumed_encoding
    return Rows(layer, frame)
