"""Everything that turns samples into estimates."""

from __future__ import annotations

from ..runtime.threads import available_cores
from .choices import MAX_WORKERS
from .declaring import option
from .kinds import Choice, Whole
from .method import Method
from .search import Search
from .variogram import VariogramRequest


class ModelOptions(Method, VariogramRequest, Search):
    """The options of `Kriging`."""

    duplicates: str = option(
        Choice.of("mean", "median", "min", "max", "first", "last", "error"),
        "Samples at one place",
        "How samples at one place are merged; error stops instead.",
        default="mean",
        group="Input",
    )
    workers: int | None = option(
        Whole(least=1, most=MAX_WORKERS),
        "Threads",
        "Threads, by default one for each core.",
        group="Run",
    )

    def _check(self) -> None:
        self.require_kriging(**self.only(VariogramRequest).given())

    @property
    def threads(self) -> int:
        """How many threads to run."""
        return self.workers or available_cores()
