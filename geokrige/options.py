"""The keyword options of the Python functions. Each is the command's flag, with underscores.

These classes are for type checkers and editors, and say which function takes which option.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

if TYPE_CHECKING:
    from .variogram.model import Variogram

FilePath: TypeAlias = str | PathLike[str]
Source: TypeAlias = FilePath | Any  # or a GeoDataFrame or DataFrame


class ModelOptions(TypedDict, total=False):
    """The method, the variogram and the search."""

    method: str | None
    degree: int | None
    detrend: int | None
    mean: float | None
    power: float | None
    transform: str | None
    indicator: float | None
    filter_nugget: bool
    model: str | None
    psill: float | None
    range: float | None
    nugget: float | None
    angle: float | None
    ratio: float | None
    smoothness: float | None
    exponent: float | None
    variogram: Variogram | FilePath | None
    fit: str | None
    search: str | None
    neighbors: int | None
    radius: float | None
    min_neighbors: int | None
    sectors: int | None
    duplicates: str | None
    workers: int | None


class StudyOptions(ModelOptions, total=False):
    """The model's options, and how to read the samples."""

    field: str | None
    layer: str | None
    where: str | None
    x: str | None
    y: str | None
    src_crs: Any
    src_nodata: float | str | Iterable[float | str] | None
    decimal: str | None
    encoding: str | None
    error_field: str | None
    secondary: Source | None
    secondary_field: str | None
    secondary_layer: str | None
    drift: FilePath | Sequence[FilePath] | None
    overwrite: bool


class EstimateOptions(StudyOptions, total=False):
    """What is reported as the estimate."""

    median: bool
    min: float | None
    max: float | None


class BandOptions(EstimateOptions, total=False):
    """Further bands or columns."""

    standard_error: bool
    quantile: float | Sequence[float] | None
    exceed: float | Sequence[float] | None


class InterpolateOptions(BandOptions, total=False):
    """The options of `interpolate`."""

    res: float | None
    bounds: Sequence[float] | None
    like: FilePath | None
    dst_crs: Any
    mask: Source | None
    mask_layer: str | None
    max_cells: int | None
    block: bool
    dtype: str | None
    co: Mapping[str, object] | Iterable[str] | None
    cog: bool
    report: FilePath | None
    scheduler: Any


class PredictOptions(BandOptions, total=False):
    """The options of `predict`."""

    targets_layer: str | None
    block: float | None


class FitOptions(StudyOptions, total=False):
    """The options of `fit`."""

    plot: FilePath | None


class ValidateOptions(EstimateOptions, total=False):
    """The options of `validate`."""

    cv: str | None
    folds: int | None
    block_size: float | None
    seed: int | None
    test: Source | None
    test_layer: str | None
    compare: bool
    residuals: FilePath | None
    report: FilePath | None


class MeanOptions(StudyOptions, total=False):
    """The options of `kriged_mean`."""

    weights: FilePath | None
