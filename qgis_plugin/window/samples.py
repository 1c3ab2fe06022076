"""Choose the samples, and notice when they are edited or removed."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import Any

from qgis import core, gui
from qgis.PyQt import QtCore, QtWidgets

from geokrige.choices import HULL

from .. import compat
from ..inputs import Features
from ..storage import layer_storage

_HULL = "Outline of the samples"
_TRENDS = ("None", "Linear", "Quadratic", "Cubic")  # by degree
_EDITS = ("layerModified", "dataChanged", "subsetStringChanged", "crsChanged", "updatedFields")
_SETTLE = 300  # milliseconds without an edit, before the layer is read again


class _Snapshot:
    """A layer's features as they are now. Any thread may read them, even once the layer is gone."""

    def __init__(self, layer: Any) -> None:
        self._source = core.QgsVectorLayerFeatureSource(layer)
        self._readers: list[Generator[Any, None, None]] = []

    def getFeatures(self, request: Any, _flags: Any) -> Iterator[Any]:
        def read() -> Generator[Any, None, None]:
            yield from self._source.getFeatures(request)

        self._readers.append(read())
        return self._readers[-1]

    def close(self) -> None:
        """Free the iterators of a read that stopped halfway, in the thread that made them.

        Left to the garbage collector, the source may go first, which crashes QGIS.
        """
        while self._readers:
            self._readers.pop().close()


def snapshot(layer: Any) -> Features:
    """Return a layer as a job's input."""
    features = Features(layer, layer_storage(layer, core.QgsProject.instance()))
    features.source = _Snapshot(layer)
    return features


def _key(layer: Any) -> str | None:
    return None if layer is None else str(layer.id())


class SamplesForm(QtWidgets.QWidget):
    """The layer, the field, the mask and the trend."""

    replaced = QtCore.pyqtSignal()  # the variogram is now of something else
    edited = QtCore.pyqtSignal()  # it is of the same thing, which must be read again

    def __init__(self) -> None:
        super().__init__()
        # Before the lists hear of it, which would move on to some other layer.
        core.QgsProject.instance().layersWillBeRemoved.connect(self._forget)
        self.points, self.area = gui.QgsMapLayerComboBox(), gui.QgsMapLayerComboBox()
        # QGIS's own list of fields loses its choice when another field comes or goes.
        self.field, self.trend = QtWidgets.QComboBox(), QtWidgets.QComboBox()
        self.points.setFilters(compat.POINT_LAYERS)
        self.area.setFilters(compat.POLYGON_LAYERS)
        self.area.setAllowEmptyLayer(True, "None")
        self.area.setAdditionalItems([_HULL])
        self.area.setCurrentIndex(0)
        self.trend.addItems(_TRENDS)
        form = QtWidgets.QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(4)
        for label, box, tip in (
            ("&Points", self.points, "The layer with the measurements."),
            ("&Field", self.field, "The values to map."),
            ("Mas&k", self.area, "Map only what lies inside these polygons."),
            ("&Trend", self.trend, "For values that rise steadily across the whole area."),
        ):
            box.setToolTip(tip)
            box.setSizePolicy(
                QtWidgets.QSizePolicy.Policy.Ignored, box.sizePolicy().verticalPolicy()
            )
            form.addRow(label, box)
        self._watched: list[Any] = []
        self._settling = QtCore.QTimer(self)
        self._settling.setSingleShot(True)
        self._settling.setInterval(_SETTLE)
        self._settling.timeout.connect(self._follow_edits)
        self.points.layerChanged.connect(self._list_fields)
        self.field.currentIndexChanged.connect(self._chosen)
        self.trend.currentIndexChanged.connect(self._chosen)
        self.area.currentIndexChanged.connect(self._chosen)
        self._choice: tuple[Any, ...] = (None,)
        self._list_fields()

    def options(self) -> dict[str, Any]:
        """Return the choices as a job's options, with layers as they are; nothing if incomplete."""
        layer, field = self.points.currentLayer(), self.field.currentText()
        if layer is None or not field:
            return {}
        given = {"source": layer, "field": field}
        if self.area.currentLayer() is not None:
            given["mask"] = self.area.currentLayer()
        elif self.area.currentText() == _HULL:
            given["mask"] = HULL
        if degree := self.trend.currentIndex():
            given |= {"method": "universal", "degree": degree}
        return given

    def _list_fields(self) -> None:
        layer = self.points.currentLayer()
        kept = self.field.currentText() if _key(layer) == self._choice[0] else ""
        with QtCore.QSignalBlocker(self.field):
            self.field.clear()
            self.field.addItem("")  # the first field is often a row number
            for index, name in enumerate([] if layer is None else layer.fields().names()):
                self.field.addItem(layer.fields().iconForField(index), name)
            self.field.setCurrentIndex(max(self.field.findText(kept), 0))
        self._chosen()

    def _chosen(self) -> None:
        """A list also signals when other layers come and go, so see what has changed."""
        before, layers = self._choice, [self.points.currentLayer(), self.area.currentLayer()]
        mask = _key(layers[1]) or self.area.currentText()
        self._choice = _key(layers[0]), self.field.currentText(), self.trend.currentIndex(), mask
        if self._choice != before:
            self._watch([layer for layer in layers if layer is not None])
            (self.edited if self._choice[:3] == before[:3] else self.replaced).emit()

    def _follow_edits(self) -> None:
        self._list_fields()
        self.edited.emit()

    def _watch(self, layers: list[Any]) -> None:
        for layer in self._watched:
            for name in _EDITS:
                with suppress(RuntimeError, TypeError):  # the layer has been deleted
                    getattr(layer, name).disconnect(self._note_edit)
        self._settling.stop()
        self._watched = layers
        for layer in layers:
            for name in _EDITS:
                getattr(layer, name).connect(self._note_edit)

    def _note_edit(self, *_: Any) -> None:
        self._settling.start()

    def _forget(self, ids: list[str]) -> None:
        for layers, box in ((self.points, self.field), (self.area, self.area)):
            if _key(layers.currentLayer()) in ids:
                box.setCurrentIndex(0)

    def release(self) -> None:
        """Stop listening to the project."""
        self._watch([])
        core.QgsProject.instance().layersWillBeRemoved.disconnect(self._forget)
