"""Which samples inform a target."""

from __future__ import annotations

from ..checks import refuse
from ..choices import MAX_NEIGHBORS, WINDOW_SAMPLES
from ..errors import OptionError
from .declaring import Options, option
from .kinds import Choice, Number, Whole


class SearchOptions(Options):
    """The kind of neighbourhood, and its size."""

    GROUP = "Search"

    search: str = option(
        Choice.of("smooth", "nearest", "global"),
        "Search",
        "Smooth leaves no seams. Nearest is the textbook moving window. Global uses all samples.",
        default="smooth",
    )
    neighbors: int | None = option(
        Whole(least=1, most=MAX_NEIGHBORS),
        "Neighbours",
        "Samples in a window (32 by default), or in a smooth patch (80).",
    )
    radius: float | None = option(
        Number("METRES", above=0),
        "Search radius (metres)",
        "Leave blank where too few samples are this near.",
    )
    min_neighbors: int | None = option(
        Whole(least=1, most=MAX_NEIGHBORS),
        "Fewest neighbours",
        "How many samples are enough, 1 by default.",
    )
    sectors: int | None = option(
        Whole(among=(4, 8)),
        "Sectors",
        "Let the nearest search take equally from so many directions.",
    )

    def _check(self) -> None:
        kind = f"`search` {self.search}"
        only_nearest = "only `search` nearest has sectors"
        refuse(self.sectors and self.search != "nearest", "`sectors`", kind, only_nearest)
        refuse(self.neighbors and self.search == "global", "`neighbors`", kind, "it uses all")
        if self.search == "nearest" and (self.min_neighbors or 0) > self.window:
            raise OptionError(
                f"`min_neighbors` is {self.min_neighbors}, more than the {self.window} "
                "`neighbors` that are searched for. Lower the one or raise the other."
            )

    @property
    def window(self) -> int:
        """How many samples a moving window holds."""
        return self.neighbors or WINDOW_SAMPLES
