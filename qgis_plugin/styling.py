"""Load a map in colour, with its variance beside it."""

from __future__ import annotations

import math
from typing import Any, ClassVar

from qgis import core
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor

from geokrige.runtime.colours import WHEEL, class_colour

_VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_PALE_TO_DARK = ("#fcfdbf", "#fc8961", "#b73779", "#51127c", "#000004")


def _colour(layer: Any, band: int, limits: list[float], colours: tuple[str, ...]) -> None:
    low, high = limits
    high = high if high > low else low + (abs(low) or 1.0)
    step = 10.0 ** math.floor(math.log10(high - low) - 2)  # round ends make a readable legend
    low, high = math.floor(low / step) * step, math.ceil(high / step) * step
    steps = [(index / (len(colours) - 1), QColor(colour)) for index, colour in enumerate(colours)]
    stops = [core.QgsGradientStop(*inner) for inner in steps[1:-1]]
    ramp = core.QgsGradientColorRamp(steps[0][1], steps[-1][1], False, stops)
    function = core.QgsColorRampShader(low, high, ramp)
    values = [(low + share * (high - low), colour) for share, colour in steps]
    items = [core.QgsColorRampShader.ColorRampItem(v, c, f"{v:.4g}") for v, c in values]
    function.setColorRampItemList(items)
    shader = core.QgsRasterShader(low, high)
    shader.setRasterShaderFunction(function)
    renderer = core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)
    layer.triggerRepaint()


def _colour_classes(layer: Any, classes: list[dict[str, Any]]) -> None:
    paletted = core.QgsPalettedRasterRenderer
    entries = [
        paletted.Class(entry["code"], QColor(class_colour(index)), entry["name"])
        for index, entry in enumerate(classes)
    ]
    layer.setRenderer(paletted(layer.dataProvider(), 1, entries))
    layer.triggerRepaint()


class MapStyler(core.QgsProcessingLayerPostProcessorInterface):
    """Runs in QGIS's main thread once the map is in the project."""

    # Processing owns the C++ half only; without a reference here the Python half would be lost.
    _waiting: ClassVar[list[MapStyler]] = []

    def __init__(
        self, summary: Any, stock_names: tuple[str, ...], with_variance: bool = True
    ) -> None:
        super().__init__()
        self._summary, self._stock_names = summary, stock_names
        self._with_variance = with_variance
        self._waiting[:] = [styler for styler in self._waiting if not sip.isdeleted(styler)]
        self._waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        summary, stem = self._summary, layer.name()
        names, ranges = summary.grid["bands"], summary.grid["ranges"]
        if stem in self._stock_names:  # a name that the user chose stays
            stem = summary.field
            layer.setName(f"{stem} estimate")
        if summary.classes:
            _colour_classes(layer, summary.classes)
        elif summary.turn:
            _colour(layer, 1, summary.turn, WHEEL)
        else:
            _colour(layer, 1, ranges[0], _VIRIDIS)
        project = context.project() if self._with_variance else None
        if names[1:2] in (["variance"], ["circular_variance"]) and project is not None:
            variance = core.QgsRasterLayer(layer.source(), f"{stem} variance")
            _colour(variance, 2, ranges[1], _PALE_TO_DARK)
            project.addMapLayer(variance)
            node = project.layerTreeRoot().findLayer(variance.id())
            if node is not None:
                node.setItemVisibilityChecked(False)  # it lies on top, one tick away
