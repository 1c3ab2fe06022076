"""The algorithms: each declares its parameters and names the job that it runs."""

from .fit import Fit
from .maps import Cokrige, Deterministic, Drift, Indicator, Krige
from .mean import Mean
from .predict import Predict
from .validate import Validate

ALGORITHMS = (Krige, Cokrige, Drift, Indicator, Deterministic, Predict, Fit, Validate, Mean)
