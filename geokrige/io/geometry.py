"""Take the coordinates out of shapely's geometries and out of WKB."""

from __future__ import annotations

import numpy as np
import shapely

from ..arrays import Cells, Floats, Ints
from ..errors import quoted
from ..spatial.layer import refuse_geometry
from .files.integrity import damaged

_POINT_TYPES = (0, 4)
_POINT_WKB = np.dtype([("order", "u1"), ("type", "<u4"), ("xy", "<f8", 2)])
Points = tuple[Floats, "Ints | None"]  # xy or xyz, and each point's row if a row can have several


def require_types(name: str, geometries: Cells, allowed: tuple[int, ...], wanted: str) -> None:
    """Refuse geometry of any other of shapely's types."""
    kinds = shapely.get_type_id(geometries)
    wrong = ~np.isin(kinds, (-1, *allowed)) & ~shapely.is_empty(geometries)
    if wrong.any():
        raise refuse_geometry(name, geometries[wrong][0].geom_type, wanted)


def points_of(name: str, geometries: Cells) -> Points:
    """Take shapely's points apart. A row with none gets one point of NaN."""
    require_types(name, geometries, _POINT_TYPES, "points")
    has_z = bool(shapely.has_z(geometries).any())
    found, owner = shapely.get_coordinates(geometries, include_z=has_z, return_index=True)
    sizes = np.bincount(owner, minlength=len(geometries))
    places = np.maximum(sizes, 1)
    points = np.full((places.sum(), found.shape[1]), np.nan)
    points[np.repeat(sizes > 0, places)] = found
    return points, np.repeat(np.arange(len(sizes)), places) if len(points) > len(sizes) else None


def points_in_wkb(name: str, wkb: Cells) -> Points:
    """Do the same for points as GDAL delivers them."""
    # Viewing plain points with NumPy saves a third of the time and a quarter of the memory that a
    # million of them take through shapely. Readers of our own for the files saved too little.
    if all(wkb) and set(map(len, wkb)) == {_POINT_WKB.itemsize}:
        records = np.array(wkb, f"S{_POINT_WKB.itemsize}").view(_POINT_WKB)
        if (records["order"] == 1).all() and (records["type"] == 1).all():
            return records["xy"].astype(float), None
    try:
        return points_of(name, shapely.from_wkb(wkb))
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise damaged(name, quoted(error)) from error
