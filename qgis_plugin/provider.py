"""The plugin and its Processing provider."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider

from geokrige._version import __version__

from .algorithms import ALGORITHMS
from .algorithms.base import plugin_icon

_MENU = "&geokrige"


class Provider(QgsProcessingProvider):
    """Lists the algorithms in the toolbox."""

    def id(self) -> str:
        return "geokrige"

    def name(self) -> str:
        return "geokrige"

    def versionInfo(self) -> str:
        return __version__

    def icon(self) -> Any:
        return plugin_icon()

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this in place of the above."""
        return [("GTiff", extension) for extension in self.supportedOutputRasterLayerExtensions()]


class Plugin:
    """Adds the provider and, where QGIS has a main window, the way to the variogram window."""

    def __init__(self, iface: Any = None) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self.action: Any = None
        self.window: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        from qgis.PyQt.QtWidgets import QAction

        self.initProcessing()
        if self._iface is not None:
            self.action = QAction(plugin_icon(), "Variogram and Kriging…", self._iface.mainWindow())
            self.action.setObjectName("geokrigeVariogram")
            self.action.triggered.connect(self._open_window)
            self._iface.addPluginToRasterMenu(_MENU, self.action)
            self._iface.addToolBarIcon(self.action)

    def _open_window(self) -> None:
        from .window.main import VariogramWindow

        if self.window is None:
            self.window = VariogramWindow(self._iface.mainWindow())
        self.window.open_on(self._iface.activeLayer())

    def unload(self) -> None:
        if self.window is not None:
            self.window.shut_down()
        if self.action is not None:
            self._iface.removePluginRasterMenu(_MENU, self.action)
            self._iface.removeToolBarIcon(self.action)
            self.action.deleteLater()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = self.action = self.window = None
