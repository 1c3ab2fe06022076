"""Make the plugin's Qt calls in real PyQt6. QGIS 4 itself is only a mock that records calls."""

import sys
from types import ModuleType
from unittest.mock import MagicMock

from PyQt6 import QtCore, QtGui, QtWidgets, QtXml, sip

core, qt = MagicMock(), ModuleType("qgis.PyQt")
core.Qgis.versionInt.return_value = 40000
for base in ("Algorithm", "Provider", "LayerPostProcessorInterface"):
    setattr(core, f"QgsProcessing{base}", type(base, (QtCore.QObject,), {}))
for method in ("addParameter", "addOutput", "parameterDefinition"):
    setattr(core.QgsProcessingAlgorithm, method, MagicMock())
# QGIS 4 has none of the older homes of its enums.
del core.QgsProcessing.SourceType, core.QgsProcessingParameterNumber.Type
del core.QgsWkbTypes.GeometryType, core.QgsProcessingParameterDefinition.Flag
qt.QtCore, qt.QtGui, qt.QtWidgets, qt.sip = QtCore, QtGui, QtWidgets, sip
sys.modules |= {
    "osgeo": MagicMock(),
    "qgis": MagicMock(core=core, PyQt=qt),
    "qgis.core": core,
    "qgis.PyQt": qt,
    "qgis.PyQt.QtCore": QtCore,
    "qgis.PyQt.QtGui": QtGui,
    "qgis.PyQt.QtWidgets": QtWidgets,
    "qgis.PyQt.QtXml": QtXml,
}
application = QtWidgets.QApplication([])

from geokrige_qgis import algorithms, compat, provider, storage  # noqa: E402
from geokrige_qgis.results import loading, timeline, views  # noqa: E402

assert provider.Provider().supportedOutputRasterLayerFormatAndExtensions()[0] == ("GTiff", "tif")
assert not provider.Provider().icon().pixmap(16).isNull()
for algorithm in algorithms.ALGORITHMS:
    algorithm().initAlgorithm()
assert compat.REAL_FIELD is QtCore.QMetaType.Type.Double
assert [compat.is_null(v) for v in (None, QtCore.QVariant(), 0, "")] == [True, True, False, False]
storage.source_storage("virtual", "?query=select%201")
assert core.QgsVirtualLayerDefinition.fromUrl.call_args[0][0].query() == "query=select 1"
hooks = [loading._Hook(print) for _ in range(2)]
sip.delete(hooks[0])
assert loading._Hook(print)._waiting[0] is hooks[1]
assert next(iter(timeline.periods("day", ["2020-02-01T06:00:00", "2020-01"]))) == "2020-01"
views._import(layer := MagicMock(), "<pipe/>")
assert not layer.importNamedStyle.call_args[0][0].firstChildElement().firstChildElement().isNull()
