"""Masks, barriers and zones, from a file, a GeoDataFrame, a GeoSeries or a shapely geometry."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely
from pyproj import CRS

from ..arrays import Cells, Floats, Ints
from ..errors import GeokrigeError, quoted
from ..runtime.feedback import Log
from ..spatial.crs import stored_crs
from ..spatial.layer import Polygons, Zones
from . import writing
from .extras import PARQUET_SUFFIXES, read_parquet
from .files.archives import ARCHIVE_SUFFIXES, open_data_file
from .files.integrity import VECTOR_SUFFIXES
from .geometry import require_types
from .gisfile import open_gis_file
from .vectors import attribute_table

_SUFFIXES = (*VECTOR_SUFFIXES, *PARQUET_SUFFIXES)
_COLLECTION = 7  # shapely's numbers for the types of geometry
_LINE_TYPES, _POLYGON_TYPES = (1, 2, 5), (3, 6, _COLLECTION)
_EXPECTED = {
    "mask": "The `mask` must be hull, a path or polygons",
    "barriers": "The `barriers` must be a path, or lines or polygons",
    "polygons": "The zones must be a path or polygons",
}


def _open(
    source: Any, layer: str | None, option: str, encoding: str | None = None
) -> tuple[Any, str, bool]:
    """Return an option's GeoDataFrame, its name, and whether its encoding had to be assumed."""
    are_zones = option == "polygons"  # whose fields are needed too
    if not isinstance(source, (str, os.PathLike)):
        name = type(source).__name__ if are_zones else option
        if isinstance(source, shapely.Geometry):
            source = geopandas.GeoSeries([source])
        if isinstance(source, geopandas.GeoSeries):
            source = geopandas.GeoDataFrame(geometry=source)
        if not isinstance(source, geopandas.GeoDataFrame):
            raise GeokrigeError(f"{_EXPECTED[option]}, not {type(source).__name__}.")
        return source, name, False
    kind = "Line|Polygon" if option == "barriers" else "Polygon"
    with open_data_file(Path(source), layer, _SUFFIXES, kind, f"{option}_layer") as file:
        if file.suffix in VECTOR_SUFFIXES:
            with open_gis_file(file, kind, f"{option}_layer", encoding) as gis:
                return gis.frame(None if are_zones else []), file.name, gis.assumed_encoding
        if file.suffix in PARQUET_SUFFIXES:
            frame = read_parquet(file)
            if isinstance(frame, geopandas.GeoDataFrame):
                return frame, file.name, False
    wanted = "The `mask` must be hull, or polygons" if option == "mask" else "Save them"
    raise GeokrigeError(
        f"{quoted(file.name)} cannot hold polygons. {wanted} in one of: "
        f"{', '.join(_SUFFIXES + ARCHIVE_SUFFIXES)}."
    )


def _single_parts(geometries: Cells) -> tuple[Cells, Ints]:
    """Take multi-part geometries and collections apart, and say which each part came from."""
    owners = np.arange(len(geometries))
    while (shapely.get_type_id(geometries) > 3).any():
        geometries, index = shapely.get_parts(geometries, return_index=True)
        owners = owners[index]
    return geometries, owners


def _rings(geometries: Cells) -> tuple[list[list[Floats]], Ints]:
    """Return the rings of each single polygon that has an area, and the geometry it came from."""
    parts, owners = _single_parts(geometries)
    kept = shapely.area(parts) > 0
    rings, part = shapely.get_rings(parts[kept], return_index=True)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    found: list[list[Floats]] = [[] for _ in parts[kept]]
    for index, xy in zip(part, np.split(shapely.get_coordinates(rings), ends), strict=False):
        found[index].append(xy)
    return found, owners[kept]


def _valid_polygons(name: str, geometries: Cells, crs: object) -> Polygons:
    if invalid := int((~shapely.is_valid(geometries)).sum()):
        # Part by part: repairing a whole MultiPolygon would cut out where its parts overlap.
        geometries = shapely.make_valid(_single_parts(geometries)[0])
    return Polygons(name, _rings(geometries)[0], stored_crs(crs), invalid)


def read_polygons(source: Any, layer: str | None) -> Polygons:
    """Read a mask."""
    frame, name, _ = _open(source, layer, "mask")
    geometries = np.array(frame.geometry.dropna().values)
    require_types(name, geometries, _POLYGON_TYPES, "polygons")
    return _valid_polygons(name, geometries, frame.crs)


def read_barriers(source: Any, layer: str | None, option: str = "barriers") -> Polygons:
    """Read the lines and polygons that paths must go around."""
    frame, name, _ = _open(source, layer, option)
    parts, _ = _single_parts(np.array(frame.geometry.dropna().values))
    require_types(name, parts, _LINE_TYPES + _POLYGON_TYPES, "lines or polygons")
    is_line = shapely.get_dimensions(parts) == 1
    lines = [shapely.get_coordinates(line) for line in parts[is_line] if line.length > 0]
    return replace(_valid_polygons(name, parts[~is_line], frame.crs), lines=lines)


@dataclass(frozen=True)
class ZoneFrame:
    """See `jobs.adapter.ZoneRows`."""

    zones: Zones
    frame: Any
    assumed_encoding: bool

    def write(
        self, output: Any, names: list[str], added: dict[str, Floats], crs: CRS | None, log: Log
    ) -> None:
        path, table = Path(output), attribute_table(self.frame)
        columns = [table.column(index) for index in range(len(names))]
        if self.assumed_encoding:
            log.warn(*writing.encoding_warnings(self.zones.polygons.name, names, columns))
        if writing.holds_geometry(path):
            frame = writing.extended(self.frame, names, added, crs).reset_index(drop=True)
            writing.write_frame(path, frame, log)
        else:
            writing.write_table(path, [*zip(names, columns, strict=True), *added.items()])


def read_zones(source: Any, layer: str | None, encoding: str | None) -> ZoneFrame:
    """Read polygons whose rows are written out again with new columns."""
    frame, name, assumed = _open(source, layer, "polygons", encoding)
    geometries = np.array(frame.geometry.values)
    require_types(name, geometries, _POLYGON_TYPES, "zones")
    invalid = ~shapely.is_valid(geometries) & ~shapely.is_missing(geometries)
    # Where the parts of one zone overlap, the area counts once.
    for row in np.flatnonzero(invalid | (shapely.get_type_id(geometries) == _COLLECTION)):
        geometries[row] = shapely.union_all(shapely.make_valid(shapely.get_parts(geometries[row])))
    rings, owners = _rings(geometries)
    polygons = Polygons(name, rings, stored_crs(frame.crs), int(invalid.sum()))
    zones = Zones(polygons, owners, len(frame), attribute_table(frame).header)
    return ZoneFrame(zones, frame, assumed)
