"""geokrige:mean."""

from __future__ import annotations

from .. import kinds
from .. import parameters as p
from ..kinds import Parameter
from .base import Algorithm


class Mean(Algorithm):
    ID = JOB = "mean"
    TITLE = "Declustered mean (kriging the mean)"
    HELP = """
        Estimates the mean of a variable, with the variance of that estimate.

        A plain average gives too much weight to places that were sampled densely. Here samples
        that are close together share their weight. The result is in the log.
    """
    PARAMETERS = (
        *p.SAMPLES,
        *p.VARIOGRAM,
        p.INDICATOR,
        p.ERRORS[1],
        *p.READING,
        Parameter(
            "WEIGHTS", "Weights", kinds.POINT_OUTPUT, "Each sample with its weight in the mean."
        ).main(),
    )
    NUMBERS = (("MEAN", "Mean"), ("VARIANCE", "Variance of the mean"))
