"""The arguments and options of the jobs that answer what a map is made for."""

from __future__ import annotations

from .declaring import argument
from .estimates import Bands
from .jobs import JobOptions
from .kinds import FilePath, PolygonsIn, PolygonsOut, Source
from .limits import refuse
from .reading import layer_option


class ZonesOptions(JobOptions, Bands):
    """Estimate the mean and the total in each of POLYGONS.

    OUTPUT has the polygons, in order, plus area (square metres), mean, variance (of the mean) and
    total (mean times area). It is a .gpkg, .shp, .geojson or .fgb file, or without the geometry a
    .csv, .tsv or .xlsx file.
    """

    NAME = "zones"
    UNOFFERED = ("median", "power")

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
