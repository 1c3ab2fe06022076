"""geokrige validate."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .. import choices
from . import shared
from .console import run_job
from .shared import FILE, argument, option, section


@shared.command(
    argument("source", "INPUT"),
    *shared.INPUT,
    *section(
        "Validation",
        option(
            "--cv",
            choices.SCHEMES,
            "Hold out single samples (default), random folds or spatial blocks.",
        ),
        option("--folds", int, "How many folds. Default: 10, or 5 of blocks."),
        option(
            "--block-size", float, "The blocks' side in metres. Default: about 5 blocks a fold."
        ),
        option("--seed", int, "Deals the folds. Default: 0."),
        option("--test", FILE, "Score on these independent samples and hold nothing out."),
        option("--test-layer", "NAME", "Their layer or sheet, if there are several."),
        option("--compare", bool, "Rank all methods on the same folds."),
    ),
    *section(
        "Output",
        shared.REPORT,
        option("--residuals", FILE, "Write each sample's residual as a layer or table."),
    ),
    *shared.METHOD,
    *shared.ESTIMATE,
    *shared.VARIOGRAM,
    *shared.SEARCH,
)
def validate(source: Path, **options: Any) -> None:
    """Measure how well the model predicts unseen samples."""
    run_job("validate", [source], options)
