"""geokrige:predict."""

from __future__ import annotations

from geokrige import choices

from .. import kinds
from .. import parameters as p
from ..kinds import Parameter
from .base import Algorithm


class Predict(Algorithm):
    ID = JOB = "predict"
    TITLE = "Estimate at points"
    HELP = """
        Estimates the value at each point of another layer, such as planned wells or addresses.

        The output is a copy of the target points, in the same order, with the fields
        <i>estimate</i> and <i>variance</i> added. They are NULL where no estimate can be made.
        The two layers may have different CRSs.
    """
    PARAMETERS = (
        *p.SAMPLES,
        Parameter("TARGETS", "Target points", p.POINT_LAYER, "Where to estimate.").required(),
        p.TRANSFORM.main(),
        p.method(choices.METHODS),
        *p.TREND,
        p.POWER,
        *p.COVARIATES,
        *p.VARIOGRAM,
        *p.SEARCH,
        Parameter(
            "BLOCK",
            "Block side (metres)",
            kinds.NUMBER,
            "Estimates the mean of a square around each target.",
        ),
        *p.ERRORS,
        *p.BANDS,
        *p.LIMITS,
        *p.READING,
        p.WORKERS,
        Parameter(
            "OUTPUT", "Estimates", kinds.POINT_OUTPUT, "The targets with their estimates."
        ).required(),
    )
