"""The geometry of contours, by GDAL and QGIS. It touches no layer, so any thread may use it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from osgeo import gdal, ogr
from qgis.core import QgsFeature, QgsGeometry

from geokrige.arrays import Floats, Ints
from geokrige.contours.shapes import LINE, parts
from geokrige.errors import GeokrigeError
from geokrige.runtime.cancelling import checkpoint

from . import compat
from .rasters import keep_going, raising

_MEMORY = "MEM" if int(gdal.VersionInfo()) >= 3110000 else "Memory"  # the driver for features


def _read(shape: bytes) -> Any:
    geometry = QgsGeometry()
    geometry.fromWkb(shape)
    return geometry


def _written(geometry: Any) -> bytes:
    if geometry.isNull() and geometry.lastError():
        raise GeokrigeError(f"QGIS could not make the contours: {geometry.lastError()}")
    return bytes(geometry.asWkb())


def features(shapes: Iterable[bytes]) -> Iterator[Any]:
    """Yield features with a shape and no attributes."""
    for shape in shapes:
        feature = QgsFeature()
        feature.setGeometry(_read(shape))
        yield feature


class QgisGeometry:
    """See `geokrige.contours.shapes.Geometry`."""

    def trace(self, values: Ints, levels: list[float]) -> list[list[Floats]]:
        height, width = values.shape
        found: dict[float, list[Floats]] = {level: [] for level in levels}
        with raising():
            raster = gdal.GetDriverByName("MEM").Create("", width, height, 1, gdal.GDT_Int16)
            raster.SetGeoTransform((-0.5, 1, 0, -0.5, 0, 1))
            raster.WriteRaster(0, 0, width, height, values.astype("i2").tobytes())
            store = ogr.GetDriverByName(_MEMORY).CreateDataSource("")
            layer = store.CreateLayer("contours", geom_type=ogr.wkbLineString)
            layer.CreateField(ogr.FieldDefn("level", ogr.OFTReal))
            band = raster.GetRasterBand(1)
            gdal.ContourGenerate(band, 0, 0, levels, 0, 0, layer, -1, 0, callback=keep_going)
            for feature in layer:
                shape = bytes(feature.GetGeometryRef().ExportToWkb())
                found[feature.GetField(0)] += [line for (line,) in parts(shape, LINE)]
        return list(found.values())

    def polygonize(self, lines: bytes) -> bytes:
        return _written(QgsGeometry.polygonize([_read(lines)]))

    def union(self, shapes: list[bytes]) -> bytes:
        return _written(QgsGeometry.unaryUnion([_read(shape).makeValid() for shape in shapes]))

    def difference(self, shape: bytes, other: bytes) -> bytes:
        return _written(_read(shape).difference(_read(other)))

    def buffer(self, shape: bytes, distance: float) -> bytes:
        return _written(_read(shape).buffer(distance, 1))

    def clip(self, shapes: list[bytes], region: bytes) -> list[bytes]:
        area, clipped = _read(region), []
        prepared = QgsGeometry.createGeometryEngine(area.constGet())
        prepared.prepareGeometry()
        for shape in shapes:
            checkpoint()
            found = _read(shape)
            if not prepared.contains(found.constGet()):
                found = found.intersection(area)
                if found.type() == compat.LINE_GEOMETRY and found.isMultipart():
                    found = found.mergeLines()
            clipped.append(_written(found))
        return clipped
