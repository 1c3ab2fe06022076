"""Read polygons whose rows are written out again with new columns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely
from pyproj import CRS

from ..arrays import Cells, Floats, Ints
from ..errors import GeokrigeError
from ..options.kinds import FilePath
from ..runtime.feedback import Log
from ..spatial.crs import stored_crs
from ..spatial.layer import Polygons, Zones
from . import writing
from .geometry import COLLECTION, POLYGON_TYPES, require_types
from .vectors import attribute_table, polygon_frame


@dataclass(frozen=True)
class ZoneFrame:
    """See `jobs.adapter.ZoneRows`."""

    zones: Zones
    frame: Any
    assumed_encoding: bool

    def write(
        self,
        output: FilePath,
        names: list[str],
        added: dict[str, Floats],
        crs: CRS | None,
        log: Log,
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


def _in_memory(source: Any) -> Any:
    if isinstance(source, shapely.Geometry):
        source = geopandas.GeoSeries([source])
    if isinstance(source, geopandas.GeoSeries):
        return geopandas.GeoDataFrame(geometry=source)
    if not isinstance(source, geopandas.GeoDataFrame):
        raise GeokrigeError(f"The zones must be a path or polygons, not {type(source).__name__}.")
    return source


def _parts(geometries: Cells) -> tuple[Cells, Ints]:
    """Return the single polygons that have an area, and the geometry that each belongs to."""
    owners = np.arange(len(geometries))
    while (shapely.get_type_id(geometries) > 3).any():
        geometries, index = shapely.get_parts(geometries, return_index=True)
        owners = owners[index]
    kept = shapely.area(geometries) > 0
    return geometries[kept], owners[kept]


def read_zones(source: Any, layer: str | None, encoding: str | None) -> ZoneFrame:
    """Read a file, a GeoDataFrame, a GeoSeries or a shapely geometry."""
    if isinstance(source, (str, os.PathLike)):
        frame, assumed = polygon_frame(Path(source), layer, "polygons_layer", encoding, None)
        name = Path(source).name
    else:
        frame, assumed, name = _in_memory(source), False, type(source).__name__
    geometries = np.array(frame.geometry.values)
    require_types(name, geometries, POLYGON_TYPES, "zones")
    invalid = ~shapely.is_valid(geometries) & ~shapely.is_missing(geometries)
    # Where the parts of one zone overlap, the area counts once.
    for row in np.flatnonzero(invalid | (shapely.get_type_id(geometries) == COLLECTION)):
        geometries[row] = shapely.union_all(shapely.make_valid(shapely.get_parts(geometries[row])))
    polygons, owners = _parts(geometries)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    parts: list[list[Floats]] = [[] for _ in polygons]
    for index, xy in zip(polygon, np.split(shapely.get_coordinates(rings), ends), strict=False):
        parts[index].append(xy)
    found = Polygons(name, parts, stored_crs(frame.crs), int(invalid.sum()))
    return ZoneFrame(
        Zones(found, owners, len(frame), attribute_table(frame).header), frame, assumed
    )
