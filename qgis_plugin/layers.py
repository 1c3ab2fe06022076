"""Read QGIS's features and make new ones. All of this runs in QGIS's thread, without pyproj."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from geokrige.arrays import Cells, Floats, Ints
from geokrige.runtime.cancelling import checkpoint
from geokrige.spatial.layer import refuse_geometry

from . import compat
from .inputs import Features

_NOWHERE = [(math.nan,) * 3]


@dataclass(frozen=True)
class Points:
    """What one pass over some features gives."""

    ids: Ints
    sizes: list[int]  # each feature's number of points
    xyz: Floats
    columns: dict[str, Cells]


def features_of(given: Features) -> Iterator[Any]:
    """Yield features, invalid ones too: the library decides what becomes of those."""
    features = given.source.getFeatures(core.QgsFeatureRequest(), compat.SKIP_VALIDITY_CHECKS)
    for index, feature in enumerate(features):
        if index % 1000 == 0:
            checkpoint()
        yield feature


def _require_type(given: Features, geometry: Any, wanted: Any, noun: str) -> None:
    if geometry.type() != wanted:
        raise refuse_geometry(given.name, core.QgsWkbTypes.displayString(geometry.wkbType()), noun)


def _plain(value: Any) -> Any:
    """Return a value without Qt's types: None for NULL, and dates and times as ISO text."""
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate) or None
    return None if compat.is_null(value) else value


def _cells(values: Iterable[Any]) -> Cells:
    return np.array([*map(_plain, values)], dtype=object)


def read_points(given: Features, features: Iterable[Any], names: list[str]) -> Points:
    """Read the points, and the fields that are sure to be needed."""
    columns: dict[int, list[Any]] = {given.fields.index(name): [] for name in names}
    ids, sizes, points = [], [], []
    for feature in features:
        geometry, found = feature.geometry(), _NOWHERE
        if not geometry.isEmpty():
            _require_type(given, geometry, compat.POINT_GEOMETRY, "points")
            parts = geometry.constParts() if geometry.isMultipart() else [geometry.constGet()]
            found = [(point.x(), point.y(), point.z()) for point in parts]
        ids.append(feature.id())
        sizes.append(len(found))
        points += found
        for index, values in columns.items():
            values.append(feature.attribute(index))
    named = {given.fields[index]: _cells(values) for index, values in columns.items()}
    return Points(np.array(ids, np.int64), sizes, np.array(points, float).reshape(-1, 3), named)


def read_column(given: Features, name: str) -> Cells:
    """Read one more field."""
    index = given.fields.index(name)
    return _cells(feature.attribute(index) for feature in features_of(given))


def _polygon_parts(geometry: Any) -> list[Any]:
    if not geometry.isMultipart():
        return [geometry] if geometry.type() == compat.POLYGON_GEOMETRY and geometry.area() else []
    return [inner for part in geometry.asGeometryCollection() for inner in _polygon_parts(part)]


def read_polygons(
    given: Features, features: Iterable[Any], noun: str
) -> tuple[list[list[Floats]], Ints, int]:
    """Return valid polygons, each one's feature, and how many features had to be repaired.

    `noun` is what they stand for. Of zones, a feature's overlapping parts are joined.
    """
    polygons, owners, repaired = [], [], 0
    for index, feature in enumerate(features):
        geometry = feature.geometry()
        if geometry.isEmpty():
            continue
        _require_type(given, geometry, compat.POLYGON_GEOMETRY, noun)
        geometry.convertToStraightSegment()
        valid = geometry.isGeosValid()
        repaired += not valid
        parts = [
            polygon
            for part in geometry.asGeometryCollection()
            for polygon in _polygon_parts(part if valid else part.makeValid())
        ]
        if noun == "zones" and not valid and parts:
            parts = _polygon_parts(core.QgsGeometry.unaryUnion(parts))
        polygons += [[np.array([(p.x(), p.y()) for p in r]) for r in q.asPolygon()] for q in parts]
        owners += [index] * len(parts)
    return polygons, np.array(owners, dtype=int), repaired


def read_barriers(given: Features) -> tuple[list[list[Floats]], int, list[Floats]]:
    """Return valid polygons, how many features had to be repaired, and lines."""
    others, lines = [], []
    for feature in features_of(given):
        geometry = feature.geometry()
        if geometry.isEmpty() or geometry.type() != compat.LINE_GEOMETRY:
            others.append(feature)
            continue
        geometry.convertToStraightSegment()
        for part in geometry.asGeometryCollection():
            if part.length():
                lines.append(np.array([(p.x(), p.y()) for p in part.asPolyline()]))
    polygons, _, repaired = read_polygons(given, others, "lines or polygons")
    return polygons, repaired, lines


def point_features(xy: Floats) -> Iterator[Any]:
    """Yield features with a point and no attributes."""
    for x, y in xy.tolist():
        feature = core.QgsFeature()
        feature.setGeometry(core.QgsGeometry(core.QgsPoint(x, y)))
        yield feature


def extended_fields(existing: Any, names: list[str], columns: dict[str, Floats]) -> Any:
    """Return existing fields followed by new ones for the columns, all under the given names."""
    types = {"i": compat.WHOLE_FIELD, "O": compat.TEXT_FIELD}
    new = [core.QgsField("", types.get(v.dtype.kind, compat.REAL_FIELD)) for v in columns.values()]
    fields = core.QgsFields()
    for field, name in zip([*map(core.QgsField, existing), *new], names):
        field.setName(name)
        fields.append(field)
    return fields


def extended_features(features: Any, columns: dict[str, Floats]) -> Iterator[Any]:
    """Yield features with the columns appended, and NULL for NaN."""
    rows = zip(*(values.tolist() for values in columns.values()))
    for feature, row in zip(features, rows):
        feature.setAttributes(
            feature.attributes()
            + [None if isinstance(value, float) and math.isnan(value) else value for value in row]
        )
        yield feature
