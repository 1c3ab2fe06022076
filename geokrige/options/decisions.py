"""The arguments and options of the jobs that answer what a map is made for."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import refuse
from .declaring import argument, option
from .estimates import Bands, Estimate
from .grid import GridRequest, RasterFormat
from .jobs import GEOTIFF, JobOptions
from .kinds import (
    Bounds,
    FilePath,
    Number,
    PointsIn,
    PointsOut,
    PolygonsIn,
    PolygonsOut,
    Source,
    Whole,
    several,
)
from .reading import layer_option

_NOT_APPLYING = ("median", "power", "distance", "barriers", "barriers_layer", "within_mask")
_COUNT_FOR_INTERVALS = 100
_LEAST_FOR_INTERVALS = 19  # a further draw lies between the extremes of so many with 90% chance


class ZonesOptions(JobOptions, Bands):
    """Estimate the mean and the total in each of POLYGONS.

    OUTPUT has the polygons, in order, plus area (square metres), mean, variance (of the mean) and
    total (mean times area). It is a .gpkg, .shp, .geojson or .fgb file, or without the geometry a
    .csv, .tsv or .xlsx file.
    """

    NAME = "zones"
    UNOFFERED = _NOT_APPLYING

    polygons: Source = argument(
        PolygonsIn(), "Zones", "The polygons, in any CRS.", shown="POLYGONS", kw_only=False
    )
    output: FilePath = argument(
        PolygonsOut(), "Zone means", "The zones with their means.", shown="OUTPUT", kw_only=False
    )
    polygons_layer: str | None = layer_option("the polygons", "Targets")

    def _check(self) -> None:
        self.require_kriging(zones=True)
        refuse(self.median, "`median`", "zones", "a total needs the mean. Use `quantile` 0.5")


class SimulateOptions(JobOptions, GridRequest, RasterFormat, Estimate):
    """Write equally likely maps that pass through the samples.

    Each band of OUTPUT.tif is one conditional simulation. It is as rough as the real thing, where a
    kriged map is smooth. Run any calculation on every band to see how sure its result is.
    """

    NAME = "simulate"
    GROUP = "Simulation"
    UNOFFERED = (*_NOT_APPLYING, "indicator")

    output: FilePath = argument(
        GEOTIFF, "Simulations", "One in each band.", shown="OUTPUT.tif", kw_only=False
    )
    count: int = option(
        Whole(least=1, most=10_000),
        "Number of simulations",
        f"How many simulations. With `exceed` the default is {_COUNT_FOR_INTERVALS}.",
        default=10,
    )
    seed: int = option(
        Whole(least=0),
        "Random seed",
        "The same seed gives the same simulations, and another gives new ones.",
        default=0,
    )
    exceed: float | Sequence[float] | None = option(
        Number(),
        "Report the area and total above",
        "Report the area above this value and the integral of the values there, each with a 90% "
        "interval.",
        repeated=True,
    )

    def _imply(self) -> None:
        if self.exceed is not None and self.count is None:
            self._set("count", _COUNT_FOR_INTERVALS)

    def _check(self) -> None:
        self.require_kriging(simulate=True)
        why = f"a 90% interval needs at least {_LEAST_FOR_INTERVALS} simulations"
        few = self.exceed is not None and self.count < _LEAST_FOR_INTERVALS
        refuse(few, "`exceed`", f"`count` {self.count}", why)
        refuse(self.median, "`median`", "simulation", "a band is a possible truth, not an estimate")
        why = "simulate the values, and give the threshold as `exceed`"
        refuse(self.indicator is not None, "`indicator`", "simulation", why)

    @property
    def thresholds(self) -> list[float]:
        """The values to exceed, each once."""
        return list(dict.fromkeys(several(self.exceed)))


class SuggestOptions(JobOptions, Estimate):
    """Choose where to sample next.

    OUTPUT has the sites in order, each with the mean variance over the area that is left after it.
    It is a .gpkg, .shp, .geojson, .fgb, .csv, .tsv or .xlsx file.
    """

    NAME = "suggest"
    GROUP = "New sites"
    UNOFFERED = (*_NOT_APPLYING, "along", "along_layer", "edge_value")

    output: FilePath = argument(
        PointsOut(), "Sites", "The next sample sites, in order.", shown="OUTPUT", kw_only=False
    )
    count: int = option(Whole(least=1, most=1000), "Number of sites", "How many sites.", default=10)
    mask: Source | None = option(
        PolygonsIn("POLYGONS|hull"), "Mask", "The area that matters, and that the sites lie in."
    )
    mask_layer: str | None = layer_option("the mask")
    bounds: Sequence[float] | None = option(
        Bounds(),
        "Extent",
        "The same as a rectangle. By default that of the mask, or of the samples.",
    )
    candidates: Source | None = option(
        PointsIn(), "Candidates", "The places that can be reached. By default any in the area."
    )
    candidates_layer: str | None = layer_option("the candidates")
    exceed: float | Sequence[float] | None = option(
        Number(),
        "Limit to decide on",
        "Aim at the places where it is in doubt whether this value is exceeded.",
        repeated=True,
    )
    res: float | None = option(
        Number("METRES", above=1e-30, below=1e30),
        "Spacing (metres)",
        "The spacing of the places that stand for the area. By default 8 to a sample.",
    )

    def _check(self) -> None:
        self.require_kriging(suggest=True)
        self._require_distribution(exceed=self.exceed)
        refuse(self.median, "`median`", "suggesting sites", "no estimate is written")
        _ = self.area  # which checks itself

    @property
    def area(self) -> GridRequest:
        """The area as a request for a grid, in the CRS that distances are measured in."""
        return GridRequest(
            res=self.res, bounds=self.bounds, mask=self.mask, mask_layer=self.mask_layer
        )

    @property
    def thresholds(self) -> list[float]:
        """The values to exceed, each once."""
        return list(dict.fromkeys(several(self.exceed)))
