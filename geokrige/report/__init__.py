"""Plots and the HTML report. Matplotlib is imported only when one is asked for."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

from ..errors import GeokrigeError
from ..kriging.described import variogram_data
from ..kriging.fitted import FittedModel
from ..runtime.outputs import staged, write_text
from ..validation.cross_validation import HeldOut
from ..workflow.georeference import Georeference
from ..workflow.summary import Summary
from ..workflow.tiles import Preview


def require_matplotlib() -> None:
    """Refuse a plot or report before the work that leads up to it."""
    if find_spec("matplotlib") is None:
        raise GeokrigeError(
            "Plots and reports need Matplotlib. Install it (python3-matplotlib on Debian, Ubuntu "
            "and OSGeo4W), or do not ask for one."
        )


def write_plot(path: Path, model: FittedModel, field: str) -> None:
    """Draw the variogram into an image file."""
    from .variograms import variogram_figure

    with staged(path) as scratch:
        figure = variogram_figure(variogram_data(model), model.variogram, field)
        figure.savefig(scratch, format=path.suffix[1:].lower())


def write_report(
    path: Path,
    summary: Summary,
    model: FittedModel,
    held: HeldOut,
    preview: Preview,
    georeference: Georeference,
    command: str,
) -> None:
    """Write one self-contained page."""
    from .effects import effects_figure
    from .page import render
    from .results import check_figure, map_figure
    from .variograms import variogram_figure, variogram_map_figure

    maps = map_figure(model, summary.field, preview, georeference)
    checks = check_figure(model.samples.values, summary.field, held)
    data = variogram_data(model)
    curves = variogram_figure(data, model.variogram, summary.field)
    surface = variogram_map_figure(data, model.variogram)
    effects = effects_figure(summary.covariates, summary.field) if summary.covariates else None
    write_text(path, render(summary, maps, checks, curves, surface, effects, command))
