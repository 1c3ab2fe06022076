"""Points and polygons from GIS files and GeoDataFrames."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ..arrays import Cells
from ..errors import GeokrigeError, quoted
from ..runtime.files import require_file
from ..spatial.crs import stored_crs
from ..spatial.fields import choices, find_name
from ..spatial.layer import Layer, Polygons, refuse_geometry, row_numbers
from ..spatial.numbers import Notation
from .integrity import VECTOR_SUFFIXES, checked_source, damaged
from .table import Table

_NAME = "geokrige_name"
_POINT_TYPES, _POLYGON_TYPES, _COLLECTION = (0, 4), (3, 6), 7


def _choose_layer(source: str, name: str, wanted: str | None, kind: str, option: str) -> str:
    layers = dict(pyogrio.list_layers(source).tolist())
    if wanted is not None:
        return find_name(wanted, list(layers), name, "layer", option)
    spatial = [layer for layer, geometry in layers.items() if geometry]
    suitable = [layer for layer in spatial if kind in layers[layer]]
    suitable = suitable or [layer for layer in spatial if layers[layer] == "Unknown"] or spatial
    if not suitable:
        raise GeokrigeError(f"{quoted(name)} is empty: it has no layer with geometry.")
    if len(suitable) > 1:
        raise GeokrigeError(
            f"{quoted(name)} has several layers. Set `{option}` to one of: {choices(suitable)}."
        )
    return str(suitable[0])


@contextmanager
def _reading(path: Path, source: str) -> Iterator[None]:
    """Word GDAL's errors, and silence its warnings, such as that M values are dropped."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (
        DataSourceError,
        DataLayerError,
        ValueError,
        LookupError,
        shapely.errors.ShapelyError,
    ) as error:
        evidence = " ".join(str(error).replace(source, path.name).split())
        raise damaged(path.name, evidence[:200]) from error


def read_frame(path: Path, layer: str | None, kind: str, option: str, encoding: str | None) -> Any:
    """Read the layer that is named, or the only one with this kind of geometry."""
    source, layer = checked_source(path, layer, kind, option)
    with _reading(path, source):
        layer = _choose_layer(source, path.name, layer, kind, option)
        try:
            frame = pyogrio.read_dataframe(source, layer=layer, encoding=encoding)
        except UnicodeDecodeError:  # a shapefile whose .cpg is missing or wrong
            frame = pyogrio.read_dataframe(source, layer=layer, encoding="ISO-8859-1")
        counted = path.suffix.lower() == ".fgb"
        declared = pyogrio.read_info(source, layer=layer)["features"] if counted else 0
    if len(frame) < declared:
        raise damaged(path.name, f"it has {len(frame):,} of {declared:,} features")
    if not isinstance(frame, geopandas.GeoDataFrame):
        raise GeokrigeError(
            f"The layer {quoted(layer)} has no geometry. Set `{option}` to another."
        )
    one_of_several = path.suffix.lower() == ".gpkg" and layer != path.stem
    frame.attrs[_NAME] = f"{path.name}:{layer}" if one_of_several else path.name
    return frame


def _cells(series: Any) -> Cells:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return np.asarray(series)
    return np.asarray(series.astype(object).where(series.notna(), None))


def from_memory(source: Any) -> Any:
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

    return Table("DataFrame", [str(name) for name in source.columns], len(source), column, column)


def attribute_table(frame: Any) -> Table:
    """Return a GeoDataFrame's columns without its geometry."""
    table: Table = from_memory(pandas.DataFrame(frame.drop(columns=frame.geometry.name)))
    return table


def _require_types(name: str, geometries: Cells, allowed: tuple[int, ...], wanted: str) -> None:
    kinds = shapely.get_type_id(geometries)
    wrong = ~np.isin(kinds, (-1, *allowed)) & ~shapely.is_empty(geometries)
    if wrong.any():
        raise refuse_geometry(name, geometries[wrong][0].geom_type, wanted)


def frame_layer(frame: Any, decimal: str | None) -> Layer:
    """Take a GeoDataFrame's points and attributes."""
    name, geometries = frame.attrs.get(_NAME, "GeoDataFrame"), np.asarray(frame.geometry.values)
    _require_types(name, geometries, _POINT_TYPES, "points")
    has_z = bool(shapely.has_z(geometries).any())
    found, owner = shapely.get_coordinates(geometries, include_z=has_z, return_index=True)
    sizes = np.bincount(owner, minlength=len(frame))
    points = np.full((np.maximum(sizes, 1).sum(), found.shape[1]), np.nan)
    points[np.repeat(sizes > 0, np.maximum(sizes, 1))] = found
    table = attribute_table(frame)
    return Layer(
        name,
        points[:, :2],
        stored_crs(frame.crs),
        row_numbers(len(frame)),
        table.header,
        lambda field: table.column(table.header.index(field)),
        owner=np.repeat(np.arange(len(frame)), np.maximum(sizes, 1))
        if len(points) > len(frame)
        else None,
        z=points[:, 2] if has_z else None,
        notation=Notation(given=decimal),
    )


def read_polygons(source: Any, layer: str | None) -> Polygons:
    """Read a mask from a file, a GeoDataFrame, a GeoSeries or a shapely geometry."""
    name = "mask"
    if isinstance(source, (str, os.PathLike)):
        path, name = Path(source), Path(source).name
        require_file(path)
        if path.suffix.lower() not in VECTOR_SUFFIXES:
            raise GeokrigeError(
                f"The `mask` must be hull, or polygons in one of: {', '.join(VECTOR_SUFFIXES)}."
            )
        source = read_frame(path, layer, "Polygon", "mask_layer", None)
    elif isinstance(source, shapely.Geometry):
        source = geopandas.GeoSeries([source])
    elif not isinstance(source, (geopandas.GeoDataFrame, geopandas.GeoSeries)):
        raise GeokrigeError(
            f"The `mask` must be hull, a path or polygons, not {type(source).__name__}."
        )
    geometries = np.array(source.geometry.dropna().values)
    _require_types(name, geometries, (*_POLYGON_TYPES, _COLLECTION), "polygons")
    # Part by part: repairing a whole MultiPolygon would cut out where its parts overlap.
    invalid = int((~shapely.is_valid(geometries)).sum())
    parts = _single_parts(geometries)
    parts = _single_parts(shapely.make_valid(parts)) if invalid else parts
    rings = [
        [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
        for part in parts[shapely.area(parts) > 0]
    ]
    return Polygons(name, rings, stored_crs(source.crs), invalid)


def _single_parts(geometries: Cells) -> Cells:
    while (shapely.get_type_id(geometries) > 3).any():
        geometries = shapely.get_parts(geometries)
    return geometries
