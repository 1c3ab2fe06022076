"""geokrige grid."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .. import choices
from . import shared
from .console import run_job
from .shared import FILE, argument, option, section


@shared.command(
    argument("source", "INPUT"),
    argument("output", "OUTPUT.tif"),
    *shared.INPUT,
    *section(
        "Grid",
        option(
            "--res",
            float,
            "The cell size, in the output CRS's units. Default: about 500 cells across.",
        ),
        option(
            "--bounds",
            "LEFT BOTTOM RIGHT TOP",
            "The area, in the output CRS's units.",
            type=float,
            nargs=4,
        ),
        option("--like", FILE, "Copy the cells and the CRS of this raster."),
        option(
            "--dst-crs", "CRS", "The output CRS. Default: the one that distances are measured in."
        ),
        option(
            "--mask", "POLYGONS|hull", "Estimate only inside these polygons, or the samples' hull."
        ),
        option("--mask-layer", "NAME", "The mask's layer, if there are several."),
        option("--block", bool, "Estimate each cell's mean and not its centre."),
        option("--max-cells", int, f"Raise the limit of {choices.MAX_CELLS:,} cells."),
    ),
    *section(
        "Output",
        shared.REPORT,
        option("--dtype", choices.DTYPES, "Default: float32, unless the values need float64."),
        option("--co", "NAME=VALUE", "A GDAL creation option. Repeatable.", multiple=True),
        option("--cog", bool, "Write a Cloud Optimized GeoTIFF."),
    ),
    *shared.METHOD,
    *shared.BANDS,
    *shared.VARIOGRAM,
    *shared.SEARCH,
    *section("Run", option("--scheduler", "ADDRESS", "Run the tiles on this Dask cluster.")),
)
def grid(source: Path, output: Path, **options: Any) -> None:
    """Krige points into a GeoTIFF of estimate and variance.

    INPUT is a point shapefile, GeoPackage, GeoJSON or FlatGeobuf file, or a CSV, XYZ or xlsx table.
    """
    run_job("grid", [source, output], options)
