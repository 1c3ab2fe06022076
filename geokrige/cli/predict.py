"""geokrige predict."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from . import shared
from .console import run_job
from .shared import argument, option, section


@shared.command(
    argument("source", "INPUT"),
    argument("targets", "TARGETS"),
    argument("output", "OUTPUT"),
    *shared.INPUT,
    *section(
        "Targets",
        option("--targets-layer", "NAME", "Their layer or sheet, if there are several."),
        option(
            "--block",
            "METRES",
            "Estimate the mean of a square of this side around each.",
            type=float,
        ),
    ),
    *shared.METHOD,
    *shared.BANDS,
    *shared.VARIOGRAM,
    *shared.SEARCH,
)
def predict(source: Path, targets: Path, output: Path, **options: Any) -> None:
    """Estimate at the points in TARGETS.

    OUTPUT has the targets' rows, in order, plus estimate and variance. It is a .gpkg, .shp,
    .geojson, .fgb, .csv, .tsv or .xlsx file.
    """
    run_job("predict", [source, targets, output], options)
