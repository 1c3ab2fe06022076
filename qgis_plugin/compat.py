"""Everything that differs between QGIS 3.22 and 4."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.core import Qgis
from qgis.PyQt import QtCore

_VERSION = Qgis.versionInt()

if _VERSION >= 33000:
    POINT_GEOMETRY, POLYGON_GEOMETRY = Qgis.GeometryType.Point, Qgis.GeometryType.Polygon
    LINE_GEOMETRY = Qgis.GeometryType.Line
    WKB_POINT, WKB_LINE = Qgis.WkbType.Point, Qgis.WkbType.LineString
    WKB_POLYGON = Qgis.WkbType.Polygon
    RASTER_PERIOD = Qgis.RasterTemporalMode.FixedTemporalRange
    VECTOR_PERIOD = Qgis.VectorTemporalMode.FixedTemporalRange
    IRREGULAR_STEP = Qgis.TemporalUnit.IrregularStep
else:
    POINT_GEOMETRY = core.QgsWkbTypes.GeometryType.PointGeometry
    POLYGON_GEOMETRY = core.QgsWkbTypes.GeometryType.PolygonGeometry
    LINE_GEOMETRY = core.QgsWkbTypes.GeometryType.LineGeometry
    WKB_POINT, WKB_LINE = core.QgsWkbTypes.Type.Point, core.QgsWkbTypes.Type.LineString
    WKB_POLYGON = core.QgsWkbTypes.Type.Polygon
    RASTER_PERIOD = core.QgsRasterLayerTemporalProperties.ModeFixedTemporalRange
    VECTOR_PERIOD = core.QgsVectorLayerTemporalProperties.ModeFixedTemporalRange
    IRREGULAR_STEP = core.QgsUnitTypes.TemporalUnit.TemporalIrregularStep

if _VERSION >= 33400:
    POINT_LAYERS, POLYGON_LAYERS = Qgis.LayerFilter.PointLayer, Qgis.LayerFilter.PolygonLayer
else:
    POINT_LAYERS = core.QgsMapLayerProxyModel.Filter.PointLayer
    POLYGON_LAYERS = core.QgsMapLayerProxyModel.Filter.PolygonLayer

if _VERSION >= 33600:
    POINTS = Qgis.ProcessingSourceType.VectorPoint
    LINES = Qgis.ProcessingSourceType.VectorLine
    POLYGONS = Qgis.ProcessingSourceType.VectorPolygon
    RASTERS = Qgis.ProcessingSourceType.Raster
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    DOUBLE = Qgis.ProcessingNumberParameterType.Double
    INTEGER = Qgis.ProcessingNumberParameterType.Integer
    SKIP_VALIDITY_CHECKS = Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks
    FULL_WKT = Qgis.CrsWktVariant.Preferred
    ANIMATED = Qgis.TemporalNavigationMode.Animated
else:
    POINTS = core.QgsProcessing.SourceType.TypeVectorPoint
    LINES = core.QgsProcessing.SourceType.TypeVectorLine
    POLYGONS = core.QgsProcessing.SourceType.TypeVectorPolygon
    RASTERS = core.QgsProcessing.SourceType.TypeRaster
    ADVANCED = core.QgsProcessingParameterDefinition.Flag.FlagAdvanced
    DOUBLE = core.QgsProcessingParameterNumber.Type.Double
    INTEGER = core.QgsProcessingParameterNumber.Type.Integer
    SKIP_VALIDITY_CHECKS = core.QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    FULL_WKT = core.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED
    ANIMATED = core.QgsTemporalNavigationObject.NavigationMode.Animated

# By version, and not by whether QMetaType exists: it does in 3.34, where QgsField rejects it.
if _VERSION >= 33800:
    REAL_FIELD, WHOLE_FIELD = QtCore.QMetaType.Type.Double, QtCore.QMetaType.Type.LongLong
    TEXT_FIELD = QtCore.QMetaType.Type.QString
else:
    REAL_FIELD, WHOLE_FIELD = QtCore.QVariant.Type.Double, QtCore.QVariant.Type.LongLong
    TEXT_FIELD = QtCore.QVariant.Type.String

_Read = core.QgsProcessingParameters
read_fields = _Read.parameterAsStrings if _VERSION >= 33200 else _Read.parameterAsFields


def is_null(value: object) -> bool:
    """Recognise NULL, which is a QVariant under Qt 5 and None under Qt 6."""
    return value is None or (isinstance(value, QtCore.QVariant) and bool(value.isNull()))


def add_to_history(algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
    """Record a run in Processing's history, as its dialog does."""
    command = algorithm.asPythonCommand(parameters, context)
    if _VERSION < 32400:
        from processing.core.ProcessingLog import ProcessingLog

        ProcessingLog.addToLog(command)
        return
    from qgis.gui import QgsGui

    entry = {"python_command": command, "algorithm_id": algorithm.id()}
    entry["parameters"] = algorithm.asMap(parameters, context)
    QgsGui.historyProviderRegistry().addEntry("processing", entry)
