"""Draw one band of a map."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.ticker import MaxNLocator

from ..report.style import literal
from ..runtime.colours import WHEEL, class_colour
from ..workflow.summary import Summary
from .raster import MemoryRaster

_LONGEST_SIDE = 2000  # cells: a screen shows no more


def draw_band(
    ax: Axes, raster: MemoryRaster, band: str, summary: Summary, style: dict[str, Any]
) -> None:
    """Draw the cells in map coordinates, with a colour bar."""
    left, bottom, right, top = raster.grid.bounds
    step = -(-max(raster.grid.width, raster.grid.height) // _LONGEST_SIDE)
    values = raster.values[raster.names.index(band), ::step, ::step]
    usual: dict[str, Any] = {"cmap": "magma_r" if band.endswith("variance") else "viridis"}
    classes = summary.classes if band == "estimate" else []
    if classes:
        rank = np.searchsorted([entry["code"] for entry in classes], values)
        values = np.where(np.isnan(values), np.nan, rank)
        colours = ListedColormap([class_colour(index) for index in range(len(classes))])
        usual = {"cmap": colours, "vmin": -0.5, "vmax": len(classes) - 0.5}
    elif band == "estimate" and summary.turn:
        wheel = LinearSegmentedColormap.from_list("wheel", WHEEL)
        usual = {"cmap": wheel, "vmin": summary.turn[0], "vmax": summary.turn[1]}
    usual |= {"interpolation": "nearest", "extent": (left, right, bottom, top)}
    image = ax.imshow(values, **usual | style)
    ax.set_title(f"{literal(summary.field)} {literal(band.replace('_', ' '))}")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.8)
    if classes:
        bar.set_ticks(range(len(classes)), labels=[literal(entry["name"]) for entry in classes])
