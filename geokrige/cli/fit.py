"""geokrige fit."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from . import shared
from .console import run_job
from .shared import FILE, argument, option, section


@shared.command(
    argument("source", "INPUT"),
    argument("output", "MODEL.json"),
    *shared.INPUT,
    *section("Output", option("--plot", FILE, "Draw the variogram as .png, .svg or .pdf.")),
    *shared.METHOD,
    *shared.VARIOGRAM,
    *shared.SEARCH,
)
def fit(source: Path, output: Path, **options: Any) -> None:
    """Fit a variogram and save it for --variogram."""
    run_job("fit", [source, output], options)
