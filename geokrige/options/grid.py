"""The cells of a map, and how they are stored."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..choices import MAX_CELLS
from ..errors import OptionError, check_number, quoted, refuse
from .declaring import Options, flag, option
from .kinds import (
    Bounds,
    Choice,
    Crs,
    LargeCount,
    Number,
    PolygonsIn,
    RasterIn,
    RasterSource,
    Source,
    Text,
    several,
)
from .reading import layer_option

_WARPING = ("TILING_SCHEME", "TARGET_SRS", "RES", "EXTENT")  # options of GDAL's COG driver


class GridRequest(Options):
    """Where the cells are."""

    GROUP = "Grid"

    res: float | None = option(
        Number("SIZE", above=1e-30, below=1e30),
        "Cell size (output CRS units, usually metres)",
        "The cell size, in metres unless `dst_crs` has another unit. By default about 500 cells "
        "across.",
    )
    bounds: Sequence[float] | None = option(
        Bounds(), "Extent", "The area to map. By default that of the mask, or of the samples."
    )
    like: RasterSource | None = option(
        RasterIn(), "Copy the cells of", "Copy the cells and the CRS of this raster."
    )
    dst_crs: Any = option(
        Crs(),
        "Output CRS",
        "The map's CRS. By default the samples' if it is in true metres, else a local one.",
    )
    mask: Source | None = option(
        PolygonsIn("POLYGONS|hull"),
        "Mask",
        "Leave the map blank outside these polygons. Samples outside them still count.",
    )
    mask_layer: str | None = layer_option("the mask")
    max_cells: int = option(
        LargeCount(least=1), "Most cells", "The limit on the number of cells.", default=MAX_CELLS
    )

    def _check(self) -> None:
        for name in ("res", "bounds", "dst_crs"):
            both = self.like is not None and getattr(self, name) is not None
            refuse(both, f"`{name}`", "`like`", "the template fixes the cells and the CRS")
        if self.bounds is None:
            return
        if len(several(self.bounds)) != 4:
            raise OptionError("`bounds` must be four numbers: left, bottom, right, top.")
        for edge in self.bounds:
            check_number("bounds", edge, above=-1e12, below=1e12)
        left, bottom, right, top = self.bounds
        if left >= right or bottom >= top:
            raise OptionError(
                f"`bounds` are {left:g} {bottom:g} {right:g} {top:g}; expected left, bottom, "
                "right, top, with left < right and bottom < top. To cross the antimeridian, "
                "let right pass 180."
            )


class RasterFormat(Options):
    """How the raster is stored."""

    GROUP = "Output"

    dtype: str | None = option(
        Choice.of("float32", "float64", unset="Automatic"),
        "Data type",
        "By default float32, unless that would lose the values' variation.",
    )
    co: Mapping[str, object] | Iterable[str] | None = option(
        Text("NAME=VALUE"),
        "GDAL creation options",
        "A GDAL creation option, such as COMPRESS=LZW.",
        repeated=True,
    )
    cog: bool = flag("Cloud Optimized GeoTIFF", "Write a Cloud Optimized GeoTIFF.")
    no_style: bool = flag(
        "Write no style file", "Write no QGIS style (.qml) beside the map and its contours."
    )

    def _check(self) -> None:
        for name, value in self.creation_options().items():
            warps = name in _WARPING and value.upper() != "CUSTOM"
            why = "GDAL would resample the map"
            if getattr(self, "like", None) is None:
                why += ". Choose its cells with `dst_crs`, `res` and `bounds`"
            refuse(self.cog and warps, f"`co` {name}", "`cog`", why)

    def creation_options(self) -> dict[str, str]:
        """Return the user's creation options."""
        options: dict[str, str] = {}
        for item in several(self.co):
            name, equals, value = str(item).partition("=")
            if not (name and equals and value):
                raise OptionError(
                    f"`co` is {quoted(item)}; expected NAME=VALUE, such as COMPRESS=LZW."
                )
            name, value = name.strip().upper(), value.strip()
            if options.setdefault(name, value) != value:
                raise OptionError(f"`co` gives {quoted(name)} two values. Keep one.")
        return options
