"""geokrige:validate."""

from __future__ import annotations

from geokrige import choices

from .. import kinds
from .. import parameters as p
from ..kinds import Parameter
from .base import Algorithm

_SCHEMES = {
    None: "Single samples (leave-one-out)",
    "kfold": "Random folds",
    "blocks": "Spatial blocks",
}


class Validate(Algorithm):
    ID = JOB = "validate"
    TITLE = "Cross-validate"
    HELP = """
        Measures how well a map would predict places that were not sampled, by hiding samples
        and predicting them from the rest.

        Holding out single samples tests the map between the samples. Spatial blocks test it in
        larger gaps, and are the fairer choice for clustered or survey-line data.

        The log gives the scores. RMSE is the typical error, and 95% coverage should be near
        95%. The <i>Report</i> explains and plots them, and <i>Residuals</i> shows where the
        errors are.
    """
    PARAMETERS = (
        *p.SAMPLES,
        Parameter(
            "CV", "Hold out", kinds.choice(_SCHEMES), "Which samples are hidden together."
        ).main(),
        Parameter(
            "COMPARE", "Compare all methods", kinds.FLAG, "Ranks them on the same folds."
        ).main(),
        p.TRANSFORM.main(),
        Parameter(
            "TEST",
            "Test points",
            p.POINT_LAYER,
            "Independent samples with the same field, to score on in place of holding any out.",
        ),
        Parameter("FOLDS", "Folds", kinds.WHOLE, "10 by default, or 5 of blocks."),
        Parameter(
            "BLOCK_SIZE",
            "Side of the blocks (metres)",
            kinds.NUMBER,
            "By default about 5 blocks a fold.",
        ),
        Parameter("SEED", "Random seed", kinds.WHOLE, "Deals the folds."),
        p.method(choices.METHODS),
        *p.TREND,
        p.POWER,
        *p.COVARIATES,
        *p.VARIOGRAM,
        *p.SEARCH,
        *p.ERRORS,
        p.MEDIAN,
        *p.LIMITS,
        *p.READING,
        p.WORKERS,
        p.REPORT,
        Parameter(
            "RESIDUALS",
            "Residuals",
            kinds.POINT_OUTPUT,
            "Each sample with its prediction and error.",
        ).main(),
    )
    NUMBERS = (
        ("COUNT", "Samples scored"),
        *((name.upper(), label) for name, label in choices.SCORE_NAMES.items()),
    )
