"""The algorithms: each names a job's options, and says which of them its dialog shows first."""

from .decisions import Simulate, Suggest, Zones
from .maps import Classes, Cokrige, Deterministic, Directions, Drift, Indicator, Krige
from .points import Fit, Mean, Predict, Validate
from .series import Series

ALGORITHMS = (
    Krige,
    Series,
    Cokrige,
    Drift,
    Indicator,
    Classes,
    Directions,
    Deterministic,
    Predict,
    Fit,
    Validate,
    Mean,
    Zones,
    Simulate,
    Suggest,
)
