"""The algorithms whose results are points, numbers or a model."""

from __future__ import annotations

import time
from typing import Any

from geokrige import choices
from geokrige.options import FitOptions, MeanOptions, PredictOptions, ValidateOptions
from geokrige.options.model import SearchOptions

from .base import Algorithm, plugin_icon


class Predict(Algorithm):
    ID, OPTIONS = "predict", PredictOptions
    TITLE = "Estimate at points"
    HELP = """
        Estimates the value at each point of another layer, such as planned wells or addresses.

        The output is a copy of the target points, in the same order, with the fields
        <i>estimate</i> and <i>variance</i> added. They are NULL where no estimate can be made.
        The two layers may have different CRSs.
    """
    MAIN = ("transform",)


class Fit(Algorithm):
    ID, OPTIONS = "fit", FitOptions
    TITLE = "Fit variogram"
    HELP = """
        Fits a variogram, which describes how quickly samples become different with distance,
        and saves it as a model file with a plot, which opens from the Results Viewer.

        Kriging does this by itself. Use this tool to look at the variogram, or to give several
        maps the same one through <i>Saved variogram</i>. The file brings its method, trend and
        transform. Parameters that you set are held, and the rest are fitted.
    """
    MAIN = ("transform", "model")
    METHODS = choices.KRIGING_METHODS
    WITHOUT = ("variogram", "power", "workers", *SearchOptions.declared())

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        if (dialog := super().createCustomParametersWidget(parent)) is not None:
            dialog.algorithmFinished.connect(_list_plot)
        return dialog


def _list_plot(succeeded: bool, results: dict[str, Any]) -> None:
    """Put the plot in the Results Viewer, where Processing itself lists only HTML pages."""
    from processing.core.ProcessingResults import resultsList

    if succeeded and results.get("PLOT"):
        resultsList.addResult(plugin_icon(), "Variogram plot", time.localtime(), results["PLOT"])


class Validate(Algorithm):
    ID, OPTIONS = "validate", ValidateOptions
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
    MAIN = ("cv", "compare", "transform")
    NUMBERS = (
        ("COUNT", "Samples scored"),
        *((name.upper(), label) for name, label in choices.SCORE_NAMES.items()),
        *((name.upper(), label) for name, label in choices.CLASS_SCORE_NAMES.items()),
    )

    def finish(self, results: dict[str, Any], summary: Any, context: Any) -> None:
        results |= {name.upper(): at for name, at in summary.scores.items() if at is not None}


class Mean(Algorithm):
    ID, OPTIONS = "mean", MeanOptions
    TITLE = "Declustered mean (kriging the mean)"
    HELP = """
        Estimates the mean of a variable, with the variance of that estimate.

        A plain average gives too much weight to places that were sampled densely. Here samples
        that are close together share their weight. The result is in the log.
    """
    WITHOUT = ("workers",)
    NUMBERS = (("MEAN", "Mean"), ("VARIANCE", "Variance of the mean"))

    def finish(self, results: dict[str, Any], summary: Any, context: Any) -> None:
        results |= {"MEAN": summary.mean, "VARIANCE": summary.mean_variance}
