"""Contour lines and filled contours."""

from __future__ import annotations

from collections.abc import Sequence

from ..choices import MOST_LEVELS
from ..errors import OptionError, refuse
from .declaring import Options, option
from .kinds import FilePath, LinesOut, Number, PolygonsOut, several

_TABLES = (".csv", ".tsv", ".xlsx", ".ods")


class Levels(Options):
    """The values at which contours are drawn."""

    GROUP = "Contours"

    interval: float | None = option(
        Number("STEP", above=0),
        "Contour interval",
        "Draw contours at the multiples of this. By default there are about ten round levels.",
    )
    level: float | Sequence[float] | None = option(
        Number(), "Contour levels", "Draw a contour at this value.", repeated=True
    )

    def _check(self) -> None:
        refuse(self.interval and self.level, "`interval`", "`level`", "each sets the levels")
        if len(self.levels) > MOST_LEVELS:
            raise OptionError(
                f"`level` has {len(self.levels):,} values. Give at most {MOST_LEVELS}."
            )

    @property
    def levels(self) -> list[float]:
        """Those in `level`, each once and in rising order."""
        return sorted({float(level) for level in several(self.level)})


class ContourRequest(Levels):
    """Where contours go."""

    GROUP = "Contours"

    contours: FilePath | None = option(
        LinesOut(),
        "Contour lines",
        "Write contour lines with their level, as .gpkg, .shp, .geojson or .fgb.",
    )
    filled_contours: FilePath | None = option(
        PolygonsOut(),
        "Filled contours",
        "Write the polygons between the levels, with their area and confidence.",
    )

    def _check(self) -> None:
        if str(self.contours).lower().endswith(_TABLES):
            raise OptionError("`contours` names a table, which holds no lines. Write a GeoPackage.")

    @property
    def has_contours(self) -> bool:
        """Whether either kind is written."""
        return self.contours is not None or self.filled_contours is not None
