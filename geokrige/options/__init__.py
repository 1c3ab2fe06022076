"""Every option, declared once. Imports nothing heavy, so that `--help` is quick.

The Python functions' signatures, the commands, the QGIS dialogs and the reference page are all
built from these declarations.
"""

from .decisions import SimulateOptions, SuggestOptions, ZonesOptions
from .jobs import (
    FitOptions,
    InterpolateOptions,
    JobOptions,
    MeanOptions,
    PredictOptions,
    ValidateOptions,
)
from .model import ModelOptions

__all__ = [
    "JOBS",
    "FitOptions",
    "InterpolateOptions",
    "JobOptions",
    "MeanOptions",
    "ModelOptions",
    "PredictOptions",
    "ValidateOptions",
]

JOBS: tuple[type[JobOptions], ...] = (
    InterpolateOptions,
    PredictOptions,
    FitOptions,
    ValidateOptions,
    MeanOptions,
    ZonesOptions,
    SimulateOptions,
    SuggestOptions,
)
