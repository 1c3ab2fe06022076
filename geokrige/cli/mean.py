"""geokrige mean."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from . import shared
from .console import run_job
from .shared import FILE, argument, option, section


@shared.command(
    argument("source", "INPUT"),
    *shared.INPUT,
    *section(
        "Output", option("--weights", FILE, "Write each sample's weight as a layer or table.")
    ),
    *(item for item in shared.METHOD if item.name in ("indicator", "error_field")),
    *shared.VARIOGRAM,
)
def mean(source: Path, **options: Any) -> None:
    """Krige the mean, in which clustered samples count for less."""
    run_job("mean", [source], options)
