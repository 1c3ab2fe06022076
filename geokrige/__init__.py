"""From point measurements to a seamless kriged GeoTIFF.

This file is the whole public face. Names load on first use, so that the command starts quickly
and QGIS never imports rasterio or geopandas.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from ._version import __version__
from .errors import GeokrigeError, GeokrigeWarning, OptionError

if TYPE_CHECKING:
    from .api import (
        fit,
        interpolate,
        kriged_mean,
        predict,
        simulate,
        suggest,
        to_grid,
        to_points,
        validate,
        zones,
    )
    from .array_api import Kriging, Weights
    from .kriging.mean import KrigedMean
    from .kriging.prediction import Prediction
    from .memory.map import Map
    from .variogram.empirical import EmpiricalVariogram, empirical_variogram
    from .variogram.model import Coregionalisation, Structure, Variogram
    from .workflow.summary import Summary

__all__ = [
    "Coregionalisation",
    "EmpiricalVariogram",
    "GeokrigeError",
    "GeokrigeWarning",
    "KrigedMean",
    "Kriging",
    "Map",
    "OptionError",
    "Prediction",
    "Structure",
    "Summary",
    "Variogram",
    "Weights",
    "__version__",
    "empirical_variogram",
    "fit",
    "interpolate",
    "kriged_mean",
    "predict",
    "simulate",
    "suggest",
    "to_grid",
    "to_points",
    "validate",
    "zones",
]

_HOMES = {
    ".api": (
        "fit",
        "interpolate",
        "kriged_mean",
        "predict",
        "simulate",
        "suggest",
        "to_grid",
        "to_points",
        "validate",
        "zones",
    ),
    ".array_api": ("Kriging", "Weights"),
    ".kriging.mean": ("KrigedMean",),
    ".kriging.prediction": ("Prediction",),
    ".memory.map": ("Map",),
    ".variogram.empirical": ("EmpiricalVariogram", "empirical_variogram"),
    ".variogram.model": ("Coregionalisation", "Structure", "Variogram"),
    ".workflow.summary": ("Summary",),
}


def __getattr__(name: str) -> object:
    if name == "sklearn":  # not in __all__, since it needs an extra
        return import_module(".sklearn", __name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
