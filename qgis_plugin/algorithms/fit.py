"""geokrige:fit."""

from __future__ import annotations

from geokrige import choices

from .. import kinds
from .. import parameters as p
from ..kinds import Parameter
from .base import Algorithm


class Fit(Algorithm):
    ID = JOB = "fit"
    TITLE = "Fit variogram"
    HELP = """
        Fits a variogram, which describes how quickly samples become different with distance,
        and saves it as a model file with an optional plot.

        Kriging does this by itself. Use this tool to look at the variogram, or to give several
        maps the same one through <i>Saved variogram</i>. Use the same <i>Transform</i> there as
        here. Parameters that you set are held, and the rest are fitted.
    """
    PARAMETERS = (
        *p.SAMPLES,
        p.TRANSFORM.main(),
        p.FITTING[0].main(),
        *p.FITTING[1:],
        p.method(choices.KRIGING_METHODS),
        p.DEGREE,
        p.DETREND,
        *p.COVARIATES,
        p.ERRORS[1],
        *p.READING,
        Parameter(
            "OUTPUT",
            "Model file",
            kinds.file_output("Model files (*.json)"),
            "The variogram, as JSON.",
        ).required(),
        Parameter(
            "PLOT",
            "Plot",
            kinds.file_output("PNG files (*.png);;SVG files (*.svg);;PDF files (*.pdf)"),
            "The variogram against the samples.",
        ).main(),
    )
