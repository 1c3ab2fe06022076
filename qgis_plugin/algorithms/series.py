"""The algorithm that makes many maps."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingOutputMultipleLayers

from geokrige.options import InterpolateOptions, JobOptions, kinds
from geokrige.options.declaring import Option

from ..parameters import Folder, Parameter
from ..styling import MapStyler
from .base import Algorithm

_NAMES = Option(
    kinds.Text(),
    "File names",
    "A pattern such as rain_{by}.tif. By default the field, then the value.",
    name="names",
)
_LOAD = Option(kinds.Flag(), "Open the maps", "Add every map to the project.", name="load")


class Series(Algorithm):
    ID, OPTIONS = "series", InterpolateOptions
    GROUP = "Other kinds of map"
    TITLE = "Krige a series of maps"
    HELP = """
        Makes a map for each of several fields, for each date or other value of a column, or for
        both. All maps have the same cells, and each gets its own variogram unless you give one.

        The maps are written to a folder, where they replace files of the same name. A map that
        cannot be made is reported in the log, and the others are still written.
    """
    MAIN = ("by", "res", "bounds", "mask", "transform")
    WITHOUT = ("report", "dropped")
    NUMBERS = (("FAILED", "Maps that could not be made"),)

    @classmethod
    @cache
    def _parameters(cls) -> list[Parameter]:
        *inputs, output = super()._parameters()
        folder = replace(output.option, kind=Folder(), label="Folder", help="Where the maps go.")
        own = [Parameter(option, advanced=False, optional=True) for option in (_NAMES, _LOAD)]
        return [*inputs, *own, replace(output, option=folder)]

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputMultipleLayers("MAPS", "Maps"))

    def _options(self, given: dict[str, Any]) -> JobOptions:
        self._load, folder = given.pop("load", False), Path(given["output"])
        names = given.pop("names", "{field}_{by}.tif" if "by" in given else "{field}.tif")
        # Without a placeholder it would be one map, and no series.
        names = names if "{" in names else f"{{field}}_{names}"
        options = super()._options(given | {"output": folder / names})
        folder.mkdir(parents=True, exist_ok=True)  # Processing only names a temporary one
        return options

    def finish(self, results: dict[str, Any], summary: Any, context: Any) -> None:
        made = [entry for entry in summary.series if entry["output"]]
        results |= {"MAPS": [entry["output"] for entry in made], "FAILED": summary.failed}
        for entry in made if self._load else ():
            path = entry["output"]
            details = QgsProcessingContext.LayerDetails(Path(path).stem, context.project(), "MAPS")
            context.addLayerToLoadOnCompletion(path, details)
            styler = MapStyler(entry["summary"], (), with_variance=False)
            context.layerToLoadOnCompletionDetails(path).setPostProcessor(styler)
