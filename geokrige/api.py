"""The functions that scripts call.

Their options are the command's flags with underscores, and are listed in docs/reference.md. Each
raises :class:`GeokrigeError` on bad input, and reports doubts as :class:`GeokrigeWarning`. Those
that write files return a :class:`Summary`.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from .errors import GeokrigeWarning
from .io.adapter import run_on_files
from .memory.map import Map, make_map, make_points
from .options import (
    FitOptions,
    InterpolateOptions,
    JobOptions,
    MeanOptions,
    PredictOptions,
    ValidateOptions,
)
from .options.decisions import SimulateOptions, SuggestOptions, ZonesOptions
from .options.declaring import takes
from .options.jobs import MapOptions, TargetOptions
from .runtime.feedback import Feedback
from .workflow.summary import Summary

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Result = TypeVar("Result")


def _run(job: Callable[[Any, Feedback], Result], options: JobOptions) -> Result:
    found: list[str] = []
    try:
        return job(options, Feedback(warn=found.append))
    finally:
        for text in found:
            warnings.warn(text, GeokrigeWarning, stacklevel=4)


@takes(InterpolateOptions)
def interpolate(options: InterpolateOptions) -> Summary:
    """Krige points into a GeoTIFF with `estimate` and `variance` bands.

    Parameters
    ----------
    source : a point file or table, a GeoDataFrame or a DataFrame.
    output : the GeoTIFF to write.
    **options : such as `field`, `res`, `mask`, `transform` and `report`.
    """
    return _run(run_on_files, options)


@takes(PredictOptions)
def predict(options: PredictOptions) -> Summary:
    """Write the targets' rows, in order, with `estimate` and `variance` columns.

    Parameters
    ----------
    source, targets : point files or tables, GeoDataFrames or DataFrames.
    output : a .gpkg, .shp, .geojson, .fgb, .csv, .tsv or .xlsx file.
    """
    return _run(run_on_files, options)


@takes(MapOptions)
def to_grid(options: MapOptions) -> Map:
    """Krige points into a :class:`Map` in memory.

    Parameters
    ----------
    source : a point file or table, a GeoDataFrame or a DataFrame.
    **options : those of :func:`interpolate` for one map.
    """
    return _run(make_map, options)


@takes(TargetOptions)
def to_points(options: TargetOptions) -> GeoDataFrame:
    """Return the targets' rows, in order and in their CRS, with `estimate` and `variance` columns.

    A data frame keeps its index. The summary is in `attrs["summary"]`, as a dict.

    Parameters
    ----------
    source, targets : point files or tables, GeoDataFrames or DataFrames.
    **options : those of :func:`predict`.
    """
    return _run(make_points, options)


@takes(FitOptions)
def fit(options: FitOptions) -> Summary:
    """Fit a variogram, which is the summary's `variogram`.

    Parameters
    ----------
    source : a point file or table, a GeoDataFrame or a DataFrame.
    output : a JSON model file to write, if any.
    """
    return _run(run_on_files, options)


@takes(ValidateOptions)
def validate(options: ValidateOptions) -> Summary:
    """Cross-validate, or score against `test`; the result is the summary's `scores`."""
    return _run(run_on_files, options)


@takes(MeanOptions)
def kriged_mean(options: MeanOptions) -> Summary:
    """Estimate the declustered mean; the result is the summary's `mean` and `mean_variance`."""
    return _run(run_on_files, options)


@takes(ZonesOptions)
def zones(options: ZonesOptions) -> Summary:
    """Write the polygons, in order, with `area`, `mean`, `variance` and `total` columns.

    Parameters
    ----------
    source : a point file or table, a GeoDataFrame or a DataFrame.
    polygons : a GIS file, a GeoDataFrame, a GeoSeries or a shapely geometry.
    output : a .gpkg, .shp, .geojson, .fgb, .csv, .tsv or .xlsx file.
    **options : `quantile` and `exceed` describe each zone's mean.
    """
    return _run(run_on_files, options)


@takes(SimulateOptions)
def simulate(options: SimulateOptions) -> Summary:
    """Write `count` conditional simulations to a GeoTIFF, one to a band.

    Parameters
    ----------
    source : a point file or table, a GeoDataFrame or a DataFrame.
    output : the GeoTIFF to write.
    **options : such as `field`, `count`, `seed`, `res` and `mask`.
    """
    return _run(run_on_files, options)


@takes(SuggestOptions)
def suggest(options: SuggestOptions) -> Summary:
    """Write the next `count` sample sites in order, each with the `mean_variance` left after it.

    Parameters
    ----------
    source : a point file or table, a GeoDataFrame or a DataFrame.
    output : a .gpkg, .shp, .geojson, .fgb, .csv, .tsv or .xlsx file.
    **options : such as `field`, `count`, `mask`, `candidates` and `exceed`.
    """
    return _run(run_on_files, options)
