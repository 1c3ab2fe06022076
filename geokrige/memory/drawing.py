"""Draw one band of a map."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..report.style import literal
from .raster import MemoryRaster

_LONGEST_SIDE = 2000  # cells: a screen shows no more


def draw_band(ax: Axes, raster: MemoryRaster, band: str, field: str, style: dict[str, Any]) -> None:
    """Draw the cells in map coordinates, with a colour bar."""
    left, bottom, right, top = raster.grid.bounds
    values = raster.values[raster.names.index(band)]
    step = -(-max(values.shape) // _LONGEST_SIDE)
    usual: dict[str, Any] = {"cmap": "magma_r" if band.endswith("variance") else "viridis"}
    image = ax.imshow(values[::step, ::step], extent=(left, right, bottom, top), **usual | style)
    ax.set_title(f"{literal(field)} {literal(band.replace('_', ' '))}")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.figure.colorbar(image, ax=ax, shrink=0.8)
