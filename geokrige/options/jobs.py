"""The arguments and options of each job. A class's docstring is its command's help."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any, ClassVar

from ..errors import OptionError, advise, refuse
from .advice import advising
from .contours import ContourRequest
from .declaring import Options, argument, flag, option
from .distance import Distances, PathMask
from .estimates import Bands, Estimate, ValueKind, kind_of
from .grid import GridRequest, RasterFormat
from .kinds import (
    Field,
    FileOut,
    FilePath,
    Number,
    Output,
    PointsIn,
    PointsOut,
    RasterIn,
    RasterOut,
    RasterSource,
    Source,
    Text,
    several,
)
from .model import SearchOptions
from .reading import Reading, layer_option
from .validation import ValidationRequest
from .variogram import VariogramOptions

GEOTIFF = RasterOut((".tif", ".tiff"))
PLACEHOLDER = re.compile(r"\{(field|by)\}")


class Covariates(Options):
    """What else is known besides the samples' values."""

    GROUP = "Method"

    drift: RasterSource | Sequence[RasterSource] | None = option(
        RasterIn(),
        "Drift rasters",
        "A raster that the values follow, such as elevation, in any CRS and cell size.",
        repeated=True,
    )
    drift_classes: RasterSource | Sequence[RasterSource] | None = option(
        RasterIn(),
        "Class rasters",
        "A raster of codes that the values follow, such as soil type or land cover.",
        repeated=True,
    )
    drift_field: str | Sequence[str] | None = option(
        Field(),
        "Drift fields",
        "A field that the values follow. At points it is a drift of its own, which the targets "
        "have too, and text is classes. Elsewhere it gives the samples' values for the `drift` "
        "raster of that name, or else for the next in order.",
        repeated=True,
    )
    offset_field: str | None = option(
        Field(),
        "Field of surveys with offsets",
        "A field that names each sample's survey, day, machine or laboratory. Each gets its own "
        "unknown offset, and the estimates are at their mean level.",
    )
    drift_nodata: float | str | Iterable[float | str] | None = option(
        Text("VALUE"),
        "Drift values that mean missing",
        "A number that marks missing cells in `drift`, such as -32768; none if it is real.",
        repeated=True,
    )
    secondary: Source | None = option(
        PointsIn(),
        "Secondary points",
        "For cokriging, the points of a second, related variable. By default the samples.",
    )
    secondary_field: str | None = option(
        Field(of="secondary"), "Secondary field", "The second variable's field."
    )
    secondary_layer: str | None = layer_option("the second variable")
    error_field: str | None = option(
        Field(),
        "Field of error variances",
        "A field with each sample's measurement error variance.",
    )


class JobOptions(Reading, Distances, Covariates):
    """What every job takes."""

    NAME: ClassVar[str]  # of its command, and of its module in `jobs`
    UNOFFERED: ClassVar[tuple[str, ...]] = ()  # what does not apply, though Python takes it
    AT_POINTS: ClassVar[bool] = False  # whether it estimates only where there can be fields

    source: Source = argument(
        PointsIn(), "Sample points", "The measurements, in any CRS.", shown="INPUT", kw_only=False
    )
    dropped: FilePath | None = option(
        PointsOut(),
        "Dropped outliers",
        "Write the samples that `outliers` drop leaves out, as a layer or table.",
        group="Input",
    )
    overwrite: bool = flag("Overwrite", "Replace outputs that exist.", group="Run", in_qgis=False)

    def _check(self) -> None:
        drifts = bool(self.drift or self.drift_field)
        self.check_inputs(drifts, self.cokriges, bool(self.error_field))
        others = [name for name in ("drift_classes", "offset_field") if getattr(self, name)]
        for name in others:
            self.check_drift(name, self.cokriges)
        why = "an offset is added to a quantity"
        for kind in ("classes", "circular", "indicator"):
            asked = self.given().get(kind) is not None
            refuse(self.offset_field and asked, "`offset_field`", f"`{kind}`", why)
        if not self.AT_POINTS and len(several(self.drift_field)) > len(several(self.drift)):
            raise OptionError(
                "Each `drift_field` needs a `drift` raster here, since the drift must be known "
                "between the samples too. A raster of classes needs no field, and does not count. "
                "Give one, or estimate at points that have the field."
            )
        fields = len(several(self.drift_field)) * self.AT_POINTS  # elsewhere they stand in
        rasters = len(several(self.drift)) + len(several(self.drift_classes))
        if lacking := self.lacking(rasters + fields + bool(self.offset_field), self.cokriges):
            held = VariogramOptions.declared()
            unheld = type(self)(**{n: v for n, v in self.given().items() if n not in held})
            remedies = {"drift": "give the same `drift`", "secondary": "give the same `secondary`"}
            with advising(unheld):
                advice = advise(remedies[lacking[0]], "fit again without it")
            raise OptionError(lacking[1] + advice)
        if self.drift_nodata and not rasters:
            raise OptionError(
                "`drift_nodata` is for `drift` rasters. For samples, use `src_nodata`."
            )
        unused = self.dropped is not None and self.outliers != "drop"
        why = "none are dropped" + "; set `outliers` to drop" * kind_of(self).is_quantity
        refuse(unused, "`dropped`", "`outliers` keep", why)

    @property
    def cokriges(self) -> bool:
        """Whether there is a secondary variable."""
        return self.secondary is not None or bool(self.secondary_field or self.secondary_layer)


class Reporting(Options):
    """For the jobs that cross-validate."""

    report: FilePath | None = option(
        FileOut((".html", ".htm"), drawn=True),
        "Report",
        "Write an HTML page that shows whether to trust the map.",
        group="Output",
    )


class MapOptions(
    JobOptions, GridRequest, ContourRequest, Reporting, RasterFormat, Bands, ValueKind
):
    """One map, wherever it goes."""

    NAME = "grid"
    WHY_FLAT = ""

    block: bool = flag(
        "Estimate each cell's mean (block kriging)",
        "Estimate each cell's mean, and not the value at its centre.",
        group="Estimate",
    )
    scheduler: Any = option(
        Text("ADDRESS"),
        "Dask scheduler",
        "Run the tiles on this Dask cluster.",
        group="Run",
        in_qgis=False,
    )

    def _check(self) -> None:
        self.check_inputs(block=bool(self.block))


class MapFileOptions(MapOptions):
    """One map in a GeoTIFF."""

    output: FilePath = argument(
        GEOTIFF,
        "Map",
        "Band 1 is the estimate, and band 2 its variance.",
        shown="OUTPUT.tif",
        kw_only=False,
    )

    def _check(self) -> None:
        if (self.interval or self.level) and not self.has_contours:
            raise OptionError(
                f"`{'level' if self.level else 'interval'}` is for contours, and none are written. "
                "Give an output in `contours` or `filled_contours`."
            )


class InterpolateOptions(MapFileOptions):
    """Krige points into a GeoTIFF of estimate and variance.

    INPUT is a point shapefile, GeoPackage, GeoJSON or FlatGeobuf file, or a CSV, XYZ or xlsx table.
    For a series of maps, OUTPUT has {field} or {by} in its name.
    """

    field: str | Sequence[str] | None = option(  # type: ignore[assignment]
        Field(),
        "Fields to map",
        "The field to map, needed if several are numeric. Each gets a map, with its name in place "
        "of {field} in the output's.",
        repeated=True,
        group="Input",
    )
    by: str | None = option(
        Field(),
        "A map for each value of",
        "Make a map for each value of this column, such as a date, with the value in place of "
        "{by} in the output's name.",
        group="Input",
    )

    def _check(self) -> None:
        wanted = {"by": self.by is not None, "field": len(set(several(self.field))) > 1}
        for name, pattern in self._patterns.items():
            what = "The output's name" if name == "output" else f"The name in `{name}`"
            for key in wanted:
                if wanted[key] and f"{{{key}}}" not in pattern:
                    raise OptionError(
                        f"{what} is the same for every map. Put {{{key}}} in it, as in "
                        f"map_{{{key}}}{PurePath(pattern).suffix}."
                    )
            if "{by}" in pattern and self.by is None:
                raise OptionError(f"{what} has {{by}} in it. Set `by` to the column for that.")

    @property
    def _patterns(self) -> dict[str, str]:
        """The names of the files that are written."""
        outputs = (o for o in self.declared().values() if isinstance(o.kind, Output))
        return {o.name: str(value) for o in outputs for value in o.values(self)}

    @property
    def is_series(self) -> bool:
        """Whether the files are named after fields or values."""
        return any(map(PLACEHOLDER.search, self._patterns.values()))

    def one_map(self, field: str | None, names: Mapping[str, str] | None = None) -> MapFileOptions:
        """Return the options of one map, with `names` for the placeholders in its files' names."""
        values = {name: getattr(self, name) for name in MapFileOptions.declared()}
        if names is not None:
            for name, pattern in self._patterns.items():
                values[name] = PLACEHOLDER.sub(lambda found: names[found[1]], pattern)
        values["field"] = field
        return MapFileOptions(**values)


class TargetOptions(JobOptions, PathMask, Bands, ValueKind):
    """Estimates at points, wherever they go."""

    NAME = "predict"
    AT_POINTS = True

    targets: Source = argument(
        PointsIn(), "Target points", "Where to estimate.", shown="TARGETS", kw_only=False
    )
    targets_layer: str | None = layer_option("the targets", "Targets")
    block: float | None = option(
        Number("METRES", above=0),
        "Block side (metres)",
        "Estimate the mean of a square of this side around each target.",
        group="Targets",
    )

    def _check(self) -> None:
        self.check_inputs(block=self.block is not None)


class PredictOptions(TargetOptions):
    """Estimate at the points in TARGETS.

    OUTPUT has the targets' rows, in order, plus estimate and variance. It is a .gpkg, .shp,
    .geojson, .fgb, .csv, .tsv or .xlsx file.
    """

    output: FilePath = argument(
        PointsOut(), "Estimates", "The targets with their estimates.", shown="OUTPUT", kw_only=False
    )


class FitOptions(JobOptions, PathMask):
    """Fit a variogram and save it for --variogram."""

    NAME = "fit"
    AT_POINTS = True

    output: FilePath | None = argument(
        FileOut((".json",)),
        "Model file",
        "The variogram, as JSON.",
        shown="MODEL.json",
        kw_only=False,
        default=None,
    )
    plot: FilePath | None = option(
        FileOut((".png", ".svg", ".pdf"), drawn=True),
        "Plot",
        "Draw the variogram against the samples, as .png, .svg or .pdf.",
        group="Output",
    )

    def _check(self) -> None:
        refuse(not self.is_kriging, "Fitting a variogram", self.method_named, "it has none")


class ValidateOptions(JobOptions, PathMask, ValidationRequest, Reporting, Estimate, ValueKind):
    """Measure how well the model predicts unseen samples."""

    NAME = "validate"
    AT_POINTS = True

    residuals: FilePath | None = option(
        PointsOut(),
        "Residuals",
        "Write each sample with its prediction and residual, as a layer or table.",
        group="Output",
    )

    def _check(self) -> None:
        why = "its map needs the drift everywhere. Ask a map with a `drift` raster for the report"
        refuse(self.report and self.drift_field, "`report`", "`drift_field`", why)


class MeanOptions(JobOptions, PathMask):
    """Krige the mean, in which clustered samples count for less."""

    NAME = "mean"
    UNOFFERED = (
        *("method", "degree", "detrend", "mean", "power", "transform", "filter_nugget"),
        *("drift", "drift_field", "drift_nodata", "stationary", "adaptive", "edge_value"),
        *("drift_classes", "offset_field"),
        *("secondary", "secondary_field", "secondary_layer"),
        *SearchOptions.declared(),
    )

    weights: FilePath | None = option(
        PointsOut(),
        "Weights",
        "Write each sample with its weight in the mean, as a layer or table.",
        group="Output",
    )
