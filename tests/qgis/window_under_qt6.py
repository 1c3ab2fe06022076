"""Build the variogram window in real PyQt6, drive it and paint it. It follows under_qt6.py.

Plain lists stand in for QGIS's, and the Meuse table, which is the argument, for a layer.
"""

import sys
import time
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
from pyproj import CRS
from PyQt6 import QtWidgets
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest
from under_qt6 import core


class List(QtWidgets.QComboBox):
    def __getattr__(self, name):
        return MagicMock()

    def currentLayer(self):
        return self.currentData()


def read_points(*_):
    table = np.genfromtxt(sys.argv[1], delimiter=",", names=True, deletechars='"')
    xy, rows = np.column_stack([table["x"], table["y"]]), np.arange(len(table))
    return Layer("meuse", xy, CRS(28992), rows, ["zinc"], table.__getitem__)


def settle():
    while window.session.is_busy:
        time.sleep(0.01)
        QtWidgets.QApplication.processEvents()
    assert window.session.error is None, window.session.error
    assert not window.grab().isNull()


sys.modules["qgis"].gui = SimpleNamespace(QgsMapLayerComboBox=List)
core.QgsMapLayer = core.QgsProcessingFeedback = type("Unused", (), {})
del core.QgsMapLayerProxyModel.Filter

from geokrige_qgis import adapter  # noqa: E402
from geokrige_qgis.geokrige.spatial.layer import Layer  # noqa: E402
from geokrige_qgis.window.main import VariogramWindow  # noqa: E402

adapter.QgisLayers.read_points = read_points
window = VariogramWindow(None)
window.open_on(None)
settle()
window.samples.points.addItem("meuse", MagicMock())
window.samples.field.addItem("zinc")
window.samples.field.setCurrentText("zinc")
settle()
plot, automatic = window.view.plot, window.session.model
start = plot.handles()[0].toPoint()
QTest.mousePress(plot, Qt.MouseButton.LeftButton, pos=start)
QTest.mouseMove(plot, start - QPoint(0, 20))
QTest.mouseRelease(plot, Qt.MouseButton.LeftButton, pos=start - QPoint(0, 20))
box = window.form.knobs[None, "ratio"].box
box.selectAll()
QTest.keyClicks(box, "0.25\r")
window.view.by_direction.click()
window.form.more.click()
settle()
tried = window.session.trial.variogram
assert tried.nugget > automatic.nugget
assert tried.ratio == 0.25
assert len(tried.structures) != len(automatic.structures)
assert len(plot.lags.points) == 4
assert window.checks.maps[1].image is not None
window.shut_down()
