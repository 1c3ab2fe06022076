"""The functions on files that scripts call.

Their options are the command's flags with underscores, and are listed in docs/reference.md. Each
returns a :class:`Summary`, raises :class:`GeokrigeError` on bad input, and reports doubts as
:class:`GeokrigeWarning`.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import jobs
from .errors import GeokrigeWarning
from .options import (
    FilePath,
    FitOptions,
    InterpolateOptions,
    MeanOptions,
    PredictOptions,
    Source,
    ValidateOptions,
)
from .workflow.feedback import Feedback
from .workflow.summary import Summary

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _run(job: Callable[..., Summary], *arguments: Any) -> Summary:
    found: list[str] = []
    try:
        return job(*arguments, Feedback(warn=found.append))
    finally:
        for text in found:
            warnings.warn(text, GeokrigeWarning, stacklevel=3)


def interpolate(source: Source, output: FilePath, **options: Unpack[InterpolateOptions]) -> Summary:
    """Krige points into a GeoTIFF with `estimate` and `variance` bands.

    Parameters
    ----------
    source : a point file or table, a GeoDataFrame or a DataFrame.
    output : the GeoTIFF to write.
    **options : such as `field`, `res`, `mask`, `transform` and `report`.
    """
    return _run(jobs.grid, source, Path(output), options)


def predict(
    source: Source, targets: Source, output: FilePath, **options: Unpack[PredictOptions]
) -> Summary:
    """Write the targets' rows, in order, with `estimate` and `variance` columns.

    Parameters
    ----------
    source, targets : point files or tables, GeoDataFrames or DataFrames.
    output : a .gpkg, .shp, .geojson, .fgb, .csv, .tsv or .xlsx file.
    """
    return _run(jobs.predict, source, targets, Path(output), options)


def fit(source: Source, output: FilePath | None = None, **options: Unpack[FitOptions]) -> Summary:
    """Fit a variogram, which is the summary's `variogram`.

    Parameters
    ----------
    source : a point file or table, a GeoDataFrame or a DataFrame.
    output : a JSON model file to write, if any.
    """
    return _run(jobs.fit, source, None if output is None else Path(output), options)


def validate(source: Source, **options: Unpack[ValidateOptions]) -> Summary:
    """Cross-validate, or score against `test`; the result is the summary's `scores`."""
    return _run(jobs.validate, source, options)


def kriged_mean(source: Source, **options: Unpack[MeanOptions]) -> Summary:
    """Estimate the declustered mean; the result is the summary's `mean` and `mean_variance`."""
    return _run(jobs.mean, source, options)
