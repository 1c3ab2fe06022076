"""The functions on files that scripts call.

Their options are the command's flags with underscores, and are listed in docs/reference.md. Each
returns a :class:`Summary`, raises :class:`GeokrigeError` on bad input, and reports doubts as
:class:`GeokrigeWarning`.
"""

from __future__ import annotations

import warnings

from .errors import GeokrigeWarning
from .io.adapter import run_on_files
from .options import (
    FitOptions,
    InterpolateOptions,
    JobOptions,
    MeanOptions,
    PredictOptions,
    ValidateOptions,
)
from .options.declaring import takes
from .runtime.feedback import Feedback
from .workflow.summary import Summary


def _run(options: JobOptions) -> Summary:
    found: list[str] = []
    try:
        return run_on_files(options, Feedback(warn=found.append))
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
    return _run(options)


@takes(PredictOptions)
def predict(options: PredictOptions) -> Summary:
    """Write the targets' rows, in order, with `estimate` and `variance` columns.

    Parameters
    ----------
    source, targets : point files or tables, GeoDataFrames or DataFrames.
    output : a .gpkg, .shp, .geojson, .fgb, .csv, .tsv or .xlsx file.
    """
    return _run(options)


@takes(FitOptions)
def fit(options: FitOptions) -> Summary:
    """Fit a variogram, which is the summary's `variogram`.

    Parameters
    ----------
    source : a point file or table, a GeoDataFrame or a DataFrame.
    output : a JSON model file to write, if any.
    """
    return _run(options)


@takes(ValidateOptions)
def validate(options: ValidateOptions) -> Summary:
    """Cross-validate, or score against `test`; the result is the summary's `scores`."""
    return _run(options)


@takes(MeanOptions)
def kriged_mean(options: MeanOptions) -> Summary:
    """Estimate the declustered mean; the result is the summary's `mean` and `mean_variance`."""
    return _run(options)
