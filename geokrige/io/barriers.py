"""Read the lines and polygons that paths must go around."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely

from ..errors import GeokrigeError
from ..spatial.layer import Polygons
from .geometry import POLYGON_TYPES, require_types
from .vectors import polygon_frame, read_polygons, single_parts

_LINE_TYPES = (1, 2, 5)


def read_barriers(source: Any, layer: str | None) -> Polygons:
    """Read a file, a GeoDataFrame, a GeoSeries or a shapely geometry."""
    name = "barriers"
    if isinstance(source, (str, os.PathLike)):
        name = Path(source).name
        source, _ = polygon_frame(Path(source), layer, "barriers_layer", None, [], "Line|Polygon")
    elif isinstance(source, shapely.Geometry):
        source = geopandas.GeoSeries([source])
    elif not isinstance(source, (geopandas.GeoDataFrame, geopandas.GeoSeries)):
        raise GeokrigeError(
            f"The `barriers` must be a path, or lines or polygons, not {type(source).__name__}."
        )
    parts = single_parts(np.array(source.geometry.dropna().values))
    require_types(name, parts, (*_LINE_TYPES, *POLYGON_TYPES), "lines or polygons")
    is_line = shapely.get_dimensions(parts) == 1
    lines = [shapely.get_coordinates(line) for line in parts[is_line] if line.length > 0]
    polygons = read_polygons(geopandas.GeoSeries(parts[~is_line], crs=source.crs), None)
    return replace(polygons, name=name, lines=lines)
