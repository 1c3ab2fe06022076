"""Rasters that a script holds in memory: a `Map`, or an xarray `DataArray`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..errors import GeokrigeError, quoted
from ..spatial.crs import stored_crs
from ..spatial.layer import GeoTransform, Polygons

_AXES = (("x", "lon", "longitude", "easting"), ("y", "lat", "latitude", "northing"))
_UNEVEN = 0.01  # of a cell: single precision moves coordinates by less


@dataclass
class ArrayRaster:
    """A `Raster` of (rows, columns) cells."""

    name: str
    cells: Any
    transform: GeoTransform
    crs: CRS | None
    nodata: float = np.nan
    scale: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        self.height, self.width = self.cells.shape

    def read(self, column: int, row: int, width: int, height: int) -> Floats:
        """Return a window in real units, with NaN for nodata. A lazy array loads only that."""
        cells = np.asarray(self.cells[row : row + height, column : column + width])
        real = cells.astype(float) * self.scale + self.offset
        return np.where(cells == self.nodata, np.nan, real)

    def outline(self) -> Polygons:
        """Return the cells that have a value, or that are true, as polygons."""
        from rasterio.features import shapes
        from rasterio.transform import Affine

        cells = self.read(0, 0, self.width, self.height)
        inside = cells > 0 if self.cells.dtype == bool else np.isfinite(cells)
        if self.cells.dtype != bool and np.array_equal(np.unique(cells[inside]), [0, 1]):
            raise GeokrigeError(
                f"The `mask` {quoted(self.name)} holds only 0 and 1, and a cell of 0 could be "
                "inside or outside. Give true and false, as in array == 1 or array.notnull()."
            )
        if not inside.any():
            raise GeokrigeError(f"The `mask` {quoted(self.name)} is blank everywhere. Check it.")
        found = shapes(inside.astype("uint8"), inside, transform=Affine.from_gdal(*self.transform))
        parts = [[np.array(ring) for ring in shape["coordinates"]] for shape, _ in found]
        return Polygons(self.name, parts, self.crs)


def is_raster_in_memory(source: Any) -> bool:
    """Say whether it is a `Map` or an xarray object, without importing either."""
    return hasattr(type(source), "_as_raster") or hasattr(type(source), "dims")


def raster_in_memory(source: Any) -> ArrayRaster:
    """Place a `Map`'s estimate, or a `DataArray` by its coordinates and its grid mapping."""
    if hasattr(type(source), "_as_raster"):
        raster: ArrayRaster = source._as_raster()
        return raster
    if hasattr(type(source), "data_vars"):
        raise GeokrigeError("A Dataset holds several rasters. Choose one, as in dataset['name'].")
    if not is_raster_in_memory(source):
        raise GeokrigeError(
            "A raster must be a path, a Map or an xarray DataArray, not "
            f"{type(source).__name__}. Give one of those, which say where their cells lie."
        )
    name = "DataArray" if source.name is None else str(source.name)
    x, y = (_dimension(source, name, names) for names in _AXES)
    others = [dimension for dimension in source.dims if dimension not in (x, y)]
    if several := [dimension for dimension in others if source.sizes[dimension] != 1]:
        raise GeokrigeError(
            f"{quoted(name)} has several rasters along {quoted(several[0])}. Choose one with its "
            "sel or isel."
        )
    if source.dtype.kind not in "biuf":
        raise GeokrigeError(f"{quoted(name)} does not hold numbers. Give classes as codes.")
    cells, attributes = source.squeeze(others).transpose(y, x), source.attrs
    mapping = source.encoding.get("grid_mapping") or attributes.get("grid_mapping", "spatial_ref")
    reference = source.coords[mapping].attrs if mapping in source.coords else {}
    stored = [float(word) for word in reference.get("GeoTransform", "0 0 0 0 0 0").split()]
    if stored[2] or stored[4]:
        raise GeokrigeError(f"{quoted(name)} is rotated. Save it as a GeoTIFF, and give that.")
    across, down = _step(cells[x], name, stored[1]), _step(cells[y], name, stored[5])
    if down > 0:
        cells, down = cells[::-1], -down
    if across < 0:
        cells, across = cells[:, ::-1], -across
    left, top = float(cells[x][0]) - across / 2, float(cells[y][0]) - down / 2
    crs = reference.get("crs_wkt") or reference.get("spatial_ref") or attributes.get("crs")
    if crs is None and x.casefold().startswith("lon"):
        crs = "EPSG:4326"
    return ArrayRaster(
        name,
        cells.variable,
        (left, across, 0.0, top, 0.0, down),
        stored_crs(crs),
        attributes.get("_FillValue", attributes.get("nodata", np.nan)),
        float(attributes.get("scale_factor", 1.0)),
        float(attributes.get("add_offset", 0.0)),
    )


def _dimension(source: Any, name: str, names: tuple[str, ...]) -> str:
    for dimension in source.dims:
        if str(dimension).casefold() in names and dimension in source.coords:
            return str(dimension)
    raise GeokrigeError(
        f"{quoted(name)} has no dimension with coordinates called {' or '.join(names[:2])}. "
        "Rename its dimensions, and give them the cells' centres."
    )


def _step(axis: Any, name: str, stored: float) -> float:
    centres = np.asarray(axis, dtype=float)
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else stored
    even = centres[:1] + step * np.arange(len(centres))
    if not (step and len(centres) and np.abs(centres - even).max() <= _UNEVEN * abs(step)):
        raise GeokrigeError(
            f"The cells of {quoted(name)} are not evenly spaced along {quoted(axis.name)}. "
            "Interpolate it to a regular grid first."
        )
    return float(step)
