"""Adapt QGIS's feature sources and sinks to the library's layers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsWkbTypes,
)

from geokrige.arrays import Cells, Floats
from geokrige.choices import DECIMAL_MARKS
from geokrige.running import checkpoint
from geokrige.spatial.crs import stored_crs
from geokrige.spatial.fields import matching_names
from geokrige.spatial.layer import Layer, Polygons, refuse_geometry
from geokrige.spatial.numbers import Notation

from . import compat
from .kinds import crs_text

_NOWHERE = [(math.nan,) * 3]


def features_of(source: Any) -> Iterator[Any]:
    """Yield features, invalid ones too: the library decides what becomes of those."""
    for index, feature in enumerate(
        source.getFeatures(QgsFeatureRequest(), compat.SKIP_VALIDITY_CHECKS)
    ):
        if index % 1000 == 0:
            checkpoint()
        yield feature


def _require_type(source: Any, geometry: Any, wanted: Any, noun: str) -> None:
    if geometry.type() != wanted:
        raise refuse_geometry(
            source.sourceName(), QgsWkbTypes.displayString(geometry.wkbType()), noun
        )


def read_points(
    source: Any, wanted: list[str | None], decimal: str | None, features: list[Any] | None = None
) -> Layer:
    """Read points and the fields that are wanted, from `features` if they were fetched already."""
    names = source.fields().names()

    def cells(values: list[Any]) -> Cells:
        return np.array(
            [None if compat.is_null(value) else value for value in values], dtype=object
        )

    indices = {
        names.index(name) for field in filter(None, wanted) for name in matching_names(field, names)
    }
    columns: dict[int, list[Any]] = {index: [] for index in indices}
    ids, sizes, points = [], [], []
    for feature in features_of(source) if features is None else features:
        geometry, found = feature.geometry(), _NOWHERE
        if not geometry.isEmpty():
            _require_type(source, geometry, compat.POINT_GEOMETRY, "points")
            parts = geometry.constParts() if geometry.isMultipart() else [geometry.constGet()]
            found = [(point.x(), point.y(), point.z()) for point in parts]
        ids.append(feature.id())
        sizes.append(len(found))
        points += found
        for index, values in columns.items():
            values.append(feature.attribute(index))

    def column(name: str) -> Cells:
        index = names.index(name)
        return cells(
            columns[index]
            if index in columns
            else [f.attribute(index) for f in features_of(source)]
        )

    table = np.array(points, dtype=float).reshape(-1, 3)
    return Layer(
        source.sourceName(),
        table[:, :2],
        stored_crs(crs_text(source.sourceCrs())),
        np.array(ids, dtype=np.int64),
        names,
        column,
        owner=np.repeat(np.arange(len(ids)), sizes) if len(points) > len(ids) else None,
        z=table[:, 2] if np.isfinite(table[:, 2]).any() else None,
        row_word="feature",
        notation=Notation(given=decimal and DECIMAL_MARKS[decimal]),
    )


def _polygon_parts(geometry: Any) -> list[Any]:
    if not geometry.isMultipart():
        return [geometry] if geometry.type() == compat.POLYGON_GEOMETRY and geometry.area() else []
    return [inner for part in geometry.asGeometryCollection() for inner in _polygon_parts(part)]


def read_polygons(source: Any) -> Polygons:
    """Read a mask, repairing each invalid part."""
    polygons, repaired = [], 0
    for feature in features_of(source):
        geometry = feature.geometry()
        if geometry.isEmpty():
            continue
        _require_type(source, geometry, compat.POLYGON_GEOMETRY, "polygons")
        geometry.convertToStraightSegment()
        valid = geometry.isGeosValid()
        repaired += not valid
        for part in geometry.asGeometryCollection():
            for polygon in _polygon_parts(part if valid else part.makeValid()):
                polygons.append(
                    [np.array([(p.x(), p.y()) for p in ring]) for ring in polygon.asPolygon()]
                )
    return Polygons(
        source.sourceName(), polygons, stored_crs(crs_text(source.sourceCrs())), repaired
    )


def qgis_crs(crs: Any) -> Any:
    """Return a pyproj CRS, or None, as QGIS's."""
    return (
        QgsCoordinateReferenceSystem()
        if crs is None
        else QgsCoordinateReferenceSystem.fromWkt(crs.to_wkt())
    )


def point_features(xy: Floats) -> Iterator[Any]:
    """Yield features with a point and no attributes."""
    for x, y in xy.tolist():
        feature = QgsFeature()
        feature.setGeometry(QgsGeometry(QgsPoint(x, y)))
        yield feature


def extended_fields(existing: Any, names: list[str], columns: dict[str, Floats]) -> Any:
    """Return existing fields under the given names, followed by numeric ones for the columns."""
    fields = QgsFields()
    for old, name in zip(existing, names, strict=True):
        field = QgsField(old)
        field.setName(name)
        fields.append(field)
    for name, values in columns.items():
        fields.append(
            QgsField(name, compat.WHOLE_FIELD if values.dtype.kind == "i" else compat.REAL_FIELD)
        )
    return fields


def extended_features(features: Any, columns: dict[str, Floats]) -> Iterator[Any]:
    """Yield features with the columns appended, and NULL for NaN."""
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    for feature, row in zip(features, rows, strict=True):
        feature.setAttributes(
            feature.attributes() + [None if math.isnan(value) else value for value in row]
        )
        yield feature
