"""The plugin and its Processing provider."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProcessingProvider

from geokrige._version import __version__

from .algorithms import ALGORITHMS
from .algorithms.base import plugin_icon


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
    """Adds the provider, with or without a window."""

    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
