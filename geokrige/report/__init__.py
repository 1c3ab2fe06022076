"""Plots and the HTML report. Matplotlib is imported only when one is asked for."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

from ..errors import GeokrigeError
from ..files import replacing, write_text
from ..workflow.gridding import sketch_map
from ..workflow.preview import Preview
from ..workflow.study import Study
from ..workflow.validating import Checked, add_full_scores

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
REPORT_SUFFIXES = (".html", ".htm")


def require_matplotlib() -> None:
    """Refuse a plot or report before the work that leads up to it."""
    if find_spec("matplotlib") is None:
        raise GeokrigeError(
            "Plots and reports need Matplotlib. Install it (python3-matplotlib on Debian, Ubuntu "
            "and OSGeo4W), or do not ask for one."
        )


def write_plot(path: Path, study: Study) -> None:
    """Draw the variogram into an image file."""
    from .variograms import variogram_figure

    with replacing(path) as scratch:
        variogram_figure(study).savefig(scratch, format=path.suffix[1:].lower())
    study.summary.outputs.append(str(path))


def write_report(
    path: Path, study: Study, checked: Checked, command: str, preview: Preview | None = None
) -> None:
    """Write one self-contained page. With no preview of a map, a coarse one is computed."""
    from .page import render

    study.feedback.stage("Drawing the report")
    if study.summary.scores["skill_vs_idw"] is None:
        add_full_scores(study, checked)
    write_text(path, render(study, checked.held, preview or sketch_map(study), command))
    study.summary.outputs.append(str(path))
