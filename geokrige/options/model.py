"""Everything that turns samples into estimates."""

from __future__ import annotations

from ..checks import refuse
from ..choices import MAX_WORKERS
from ..runtime.threads import available_cores
from .declaring import option
from .kinds import Choice, Whole
from .method import Method
from .search import SearchOptions
from .variogram import VariogramOptions


class ModelOptions(Method, VariogramOptions, SearchOptions):
    """The options of `Kriging`."""

    duplicates: str = option(
        Choice.of("mean", "median", "min", "max", "first", "last", "error", "sum"),
        "Samples at one place",
        "How samples at one place are merged; error stops instead, and sum gives totals.",
        default="mean",
        group="Input",
    )
    outliers: str = option(
        Choice({"keep": "Keep", "drop": "Drop"}),
        "Outliers",
        "Whether to keep or drop spikes: lone samples far from what their neighbours predict.",
        default="keep",
        group="Input",
    )
    non_detects: str | None = option(
        Choice(
            {"model": "Model as below the limit", "half": "Half the limit", "drop": "Drop"},
            unset="Automatic",
        ),
        "Non-detects, such as <0.5",
        "How values such as <0.5 are used. Kriging models them as unknown values below their "
        "limit by default, and the other methods take half of it. Values such as >30 are "
        "modelled above theirs, or taken as the limit.",
        group="Input",
    )
    workers: int | None = option(
        Whole(least=1, most=MAX_WORKERS),
        "Threads",
        "Threads, by default one for each core.",
        group="Run",
    )

    def _check(self) -> None:
        self.require_kriging(**self.only(VariogramOptions).given())
        unmodelled = self.non_detects == "model" and not self.is_kriging
        why = "that method has no distribution to model them with; use half or drop"
        refuse(unmodelled, "`non_detects` model", self.method_named, why)

    @property
    def threads(self) -> int:
        """How many threads to run."""
        return self.workers or available_cores()
