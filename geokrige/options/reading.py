"""How the samples are read."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..choices import DECIMAL_MARKS
from ..errors import OptionError
from .declaring import Options, option
from .kinds import Choice, Crs, Field, Text, several


def layer_option(whose: str, group: str = "") -> Any:
    """Declare the option that picks a layer of a file. In QGIS, the user has picked it already."""
    text = f"The layer or sheet of {whose}, if there are several."
    return option(Text(), "Layer", text, group=group, in_qgis=False)


class Reading(Options):
    """What to take from a source, and what its numbers mean."""

    GROUP = "Input"

    field: str | None = option(
        Field(),
        "Field to map",
        "The field to map, needed if several are numeric. Rows without a value are left out.",
    )
    non_detect_field: str | None = option(
        Field(),
        "Field of non-detect qualifiers",
        "A field in which <, U or ND marks a value as a detection limit, and > as a lower bound.",
    )
    layer: str | None = layer_option("the samples")
    where: str | Iterable[str] | None = option(
        Text("SQL"),
        "Filter",
        "Use only these rows, as in \"depth > 2 AND site = 'north'\". Of several, all must hold.",
        repeated=True,
        in_qgis=False,
    )
    x: str | None = option(
        Text(),
        "X",
        "A table's column of eastings or longitudes; or a list, as in lon_deg,lon_min,EW.",
        in_qgis=False,
    )
    y: str | None = option(
        Text(),
        "Y",
        "A table's column of northings or latitudes; or a list, as for `x`.",
        in_qgis=False,
    )
    src_crs: Any = option(
        Crs(),
        "Override the samples' CRS",
        "The CRS of the samples, and of other inputs that have none; local for plain metres.",
    )
    src_nodata: float | str | Iterable[float | str] | None = option(
        Text("VALUE"),
        "Values that mean missing",
        "A number or text that means missing, such as -9999; none if such a value is real.",
        repeated=True,
    )
    decimal: str | None = option(
        Choice.of(*DECIMAL_MARKS, unset="Automatic"),
        "Decimal mark in text fields",
        "The decimal mark, for numbers such as 1,234 that can be read in two ways.",
    )
    encoding: str | None = option(
        Text(),
        "Encoding",
        "The text encoding, such as cp1250, where it is not Unicode.",
        in_qgis=False,
    )

    def _check(self) -> None:
        if (self.x is None) != (self.y is None):
            raise OptionError("`x` and `y` go together. Give both, or neither.")

    @property
    def conditions(self) -> list[str]:
        """What every row must meet."""
        return [str(condition) for condition in several(self.where) if condition]

    @property
    def condition(self) -> str | None:
        """The conditions as one."""
        parts = self.conditions
        return " AND ".join(f"({part})" if len(parts) > 1 else part for part in parts) or None

    @property
    def named(self) -> tuple[str, str] | None:
        """The coordinate columns that the user named."""
        return (self.x, self.y) if self.x and self.y else None

    @property
    def decimal_mark(self) -> str | None:
        """The decimal mark that the user gave."""
        return self.decimal and DECIMAL_MARKS[self.decimal]
