"""The algorithms: each names a job's options, and says which of them its dialog shows first."""

from .decisions import Simulate, Suggest, Zones
from .maps import Classes, Cokrige, Deterministic, Directions, Drift, Indicator, Krige, Series
from .points import Fit, Mean, Predict, Validate

_MAPS = (Krige, Series, Cokrige, Drift, Indicator, Classes, Directions, Deterministic)
ALGORITHMS = (*_MAPS, Predict, Fit, Validate, Mean, Zones, Simulate, Suggest)
