"""The algorithms that make maps. Most differ only in their parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsProcessingContext, QgsProcessingOutputMultipleLayers, QgsProcessingUtils

from geokrige import choices
from geokrige.errors import OptionError
from geokrige.options import InterpolateOptions, JobOptions, kinds
from geokrige.options.declaring import Option
from geokrige.options.estimates import ValueKind
from geokrige.options.jobs import Covariates, MapFileOptions
from geokrige.options.variogram import VariogramOptions

from ..parameters import Folder, Parameter
from ..wording import SERIES_OPTIONS
from .base import Algorithm

_AREA = ("res", "bounds", "mask")
_DRIFT = ("drift", "drift_classes", "drift_field", "drift_nodata")
_SECONDARY = ("secondary", "secondary_field")
_DISTRIBUTION = ("transform", "median", "quantile", "exceed")
_KINDS = tuple(ValueKind.declared())
_FOR_QUANTITIES = (*ValueKind.REFUSED, "power", "dropped", "offset_field")
# A series names its own files, so it has tick boxes in place of these outputs.
_CONTOURS = {
    name: Option(kinds.Flag(), label, "Write them beside each map, as a GeoPackage.", name=name)
    for name, label in (("contours", "Contour lines"), ("filled_contours", "Filled contours"))
}


class _Map(Algorithm):
    OPTIONS = MapFileOptions
    GROUP = "Other kinds of map"
    MAIN: ClassVar[Sequence[str]] = (*_AREA, "transform", "interval")
    METHODS: ClassVar[Sequence[str]] = choices.KRIGING_METHODS


class Krige(_Map):
    ID = "krige"
    GROUP = ""  # the one that most people want stands by itself
    TITLE = "Krige points to a map"
    HELP = """
        Makes a map from point measurements, and a second one of how uncertain it is.

        <b>Choose the points and the field, and press Run.</b> The rest is chosen for you: the
        cell size, a CRS in metres (longitude and latitude are fine) and the variogram. The log
        lists each choice, how well the map predicts left-out samples, and any warnings.

        The layers appear in a group under the points. Tick <i>standard error</i> to see where the
        map is least sure. A second run replaces them, unless you have renamed or moved them.

        Skewed values, such as concentrations, need no preparation. The <i>Report</i>, in the
        Results Viewer, shows on one page whether the map can be trusted.
    """
    WITHOUT = ("power", "indicator", *_DRIFT, *_SECONDARY)


class Cokrige(_Map):
    ID = "cokrige"
    TITLE = "Krige with a second variable (cokriging)"
    HELP = """
        Maps a sparsely sampled variable with the help of a related one that is sampled at more
        places, such as a laboratory analysis with a cheap field reading.

        The secondary points may be the same layer, with NULL where a variable was not measured.
        How the two vary together is fitted for you. If both are known at the same places only,
        there is little to gain.
    """
    REQUIRED = _SECONDARY
    WITHOUT = ("method", "degree", "detrend", "mean", "power", *_DRIFT, "offset_field", *_KINDS)


class Drift(_Map):
    ID = "drift"
    TITLE = "Krige with rasters (external drift)"
    HELP = """
        Maps a variable that follows something you have everywhere as a raster, as temperature
        follows elevation. Rasters of codes, such as soil types, go under <i>Class rasters</i>.

        Give all that may matter: each counts only as far as the samples support it. The log and
        the <i>Report</i> rank them and say how much they gained.

        The first band of each raster is used, in any CRS and cell size. Samples and cells where
        a raster has no value are left out and counted in the log.

        If the samples have their own, better values for a raster, such as surveyed heights,
        choose those under <i>Drift fields</i>.
    """
    MAIN = ("drift", "drift_classes", "drift_field", *_AREA, "interval")
    WITHOUT = ("method", "detrend", "mean", "power", *_SECONDARY)

    def _options(self, given: dict[str, Any]) -> JobOptions:
        if not (given.get("drift") or given.get("drift_classes")):
            raise OptionError("`drift` is empty, and so is `drift_classes`. Choose a raster.")
        return super()._options(given)


class Indicator(_Map):
    ID = "indicator"
    TITLE = "Probability of exceeding a value (indicator kriging)"
    HELP = """
        Maps the probability, from 0 to 1, that the value is above a threshold such as a legal
        limit.

        Each sample counts only as above or not, so extreme values do no harm and no
        distribution is assumed. It needs a fair number of samples on each side of the
        threshold.
    """
    REQUIRED = ("indicator",)
    MAIN = (*_AREA, "interval")
    WITHOUT = ("power", *_DRIFT, "offset_field", "min", "max", *_SECONDARY, *_DISTRIBUTION, *_KINDS)


class Classes(_Map):
    ID = "classes"
    TITLE = "Map classes (soil types, land cover)"
    HELP = """
        Maps a field of names or codes, whose values cannot be averaged.

        The map shows the likeliest class in each cell, with a colour and a label for each. The
        further layers show each class's probability. Numeric codes stay as they are, and names
        are numbered from 1.

        The log says how many left-out samples got their right class.
    """
    MAIN = _AREA
    WITHOUT = (*_FOR_QUANTITIES, *_KINDS, "standard_error")

    def _options(self, given: dict[str, Any]) -> JobOptions:
        return super()._options(given | {"classes": True})


class Directions(_Map):
    ID = "directions"
    TITLE = "Map directions (wind, aspect)"
    HELP = """
        Maps values that wrap round, so that 350° and 10° average to north.

        The period is 360 for wind or aspect in degrees, 180 for a strike, and 24 for a time of
        day. The second layer shows the standard error, in the same unit.
    """
    REQUIRED = ("circular",)
    MAIN = _AREA
    WITHOUT = (*_FOR_QUANTITIES, "classes")

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.parameterDefinition("CIRCULAR").setGuiDefaultValueOverride(360)


class Deterministic(_Map):
    ID = "deterministic"
    TITLE = "Inverse distance, moving average or spline"
    HELP = """
        Makes a map with a fixed rule in place of a fitted variogram. There is no variance band.

        These methods suit quick looks, very few samples, and comparison with kriging. To see
        which method predicts your data best, run <i>Cross-validate</i> with <i>Compare all
        methods</i>.
    """
    MAIN = ("method", *_AREA, "interval")
    METHODS = ("idw", "average", "rbf")
    WITHOUT = (
        *("degree", "mean", "indicator", "filter_nugget", "standard_error", "block"),
        *_DISTRIBUTION,
        *Covariates.declared(),
        *VariogramOptions.declared(),
    )


class Series(Algorithm):
    ID, OPTIONS = "series", InterpolateOptions
    GROUP = "Other kinds of map"
    TITLE = "Krige a series of maps"
    HELP = """
        Makes a map for each of several fields, for each date or other value of a column, or for
        both. All maps have the same cells, and each gets its own variogram unless you give one.

        The maps are written to a folder, where they replace files of the same name. A map that
        cannot be made is reported in the log, and the others are still written.

        The maps of a field open with one colour scale, and dates go on the time slider.
    """
    MAIN = ("by", "res", "bounds", "mask", "transform", "interval")
    WITHOUT = ("report", "dropped", *_CONTOURS)
    NUMBERS = (("FAILED", "Maps that could not be made"),)

    @classmethod
    @cache
    def _parameters(cls) -> list[Parameter]:
        *inputs, output = super()._parameters()
        folder = replace(output.option, kind=Folder(), label="Folder", help="Where the maps go.")
        own = [
            Parameter(option, advanced=False, optional=True)
            for option in (*_CONTOURS.values(), *SERIES_OPTIONS)
        ]
        return [*inputs, *own, replace(output, option=folder)]

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputMultipleLayers("MAPS", "Maps"))
        self.parameterDefinition("LOAD").setGuiDefaultValueOverride(True)

    def _options(self, given: dict[str, Any]) -> JobOptions:
        self._load, folder = given.pop("load", False), Path(given["output"])
        names = given.pop("names", "{field}_{by}.tif" if "by" in given else "{field}.tif")
        # Without a placeholder it would be one map, and no series.
        names = names if "{" in names else f"{{field}}_{names}"
        for name in _CONTOURS:
            if given.pop(name, False):
                given[name] = f"{(folder / names).with_suffix('')}_{name}.gpkg"
        options = super()._options(given | {"output": folder / names})
        folder.mkdir(parents=True, exist_ok=True)  # Processing only names a temporary one
        return options

    def finish(self, results: dict[str, Any], summary: Any, context: Any) -> None:
        made = [entry for entry in summary.series if entry["output"]]
        results |= {"MAPS": [entry["output"] for entry in made], "FAILED": summary.failed}
        for path in summary.outputs if self._load else ():
            details = QgsProcessingContext.LayerDetails(Path(path).stem, context.project(), "MAPS")
            if path in results["MAPS"]:  # else it is tried as a vector layer, with a warning
                details.layerTypeHint = QgsProcessingUtils.LayerHint.Raster
            context.addLayerToLoadOnCompletion(path, details)
