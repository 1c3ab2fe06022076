"""Draw a map and its contours with Matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.contour import ContourSet
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from ..arrays import Floats
from ..contours.segments import signed_area
from ..contours.shapes import LINE, POLYGON, parts
from ..report.style import literal
from ..runtime.colours import WHEEL, class_colour
from ..spatial.grid import Grid
from ..workflow.contouring import Contours
from ..workflow.summary import Summary, class_name

_LONGEST_SIDE = 2000  # cells: a screen shows no more
_MOST_NAMES = 20  # on a colour bar


def draw_band(
    grid: Grid, values: Floats, band: str, summary: Summary, ax: Axes, style: dict[str, Any]
) -> None:
    """Draw a band's cells, with their colour bar."""
    left, bottom, right, top = grid.bounds
    step = -(-max(grid.width, grid.height) // _LONGEST_SIDE)
    values = values[::step, ::step]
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
    label(summary.field, band, ax)
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.8)
    if classes:
        bar.set_ticks(range(len(classes)), labels=[literal(entry["name"]) for entry in classes])


def label(field: str, band: str, ax: Axes) -> None:
    """Give a map its title and its axes."""
    ax.set_title(f"{literal(field)} {literal(band.replace('_', ' '))}")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(4))


def draw_lines(contours: Contours, ax: Axes) -> None:
    """Draw the lines, labelled with their levels."""
    table, levels = contours.lines, contours.lines.columns["level"]
    if not table.shapes:
        return
    lines: dict[float, list[Floats]] = {}
    for level, shape in zip(levels.tolist(), table.shapes, strict=True):
        lines.setdefault(level, []).extend(next(parts(shape, LINE)))
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    style: dict[str, Any] = {"colors": "black", "linewidths": 0.6, "linestyles": "solid"}
    drawn = ContourSet(ax, list(lines), list(lines.values()), **style)
    for label in drawn.clabel(fmt="%.12g", fontsize=7):
        label.set_path_effects([patheffects.withStroke(linewidth=1.5, foreground="white")])
    ax.set(**limits)


def _path(rings: list[Floats]) -> Path:
    """Return a polygon's path. Matplotlib fills a hole that turns the same way as the outline."""
    turned = (xy if (signed_area(xy) > 0) == (k == 0) else xy[::-1] for k, xy in enumerate(rings))
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in turned))


def draw_filled(contours: Contours, ax: Axes, style: dict[str, Any]) -> None:
    """Draw the polygons, with a colour bar of their classes."""
    table, classes = contours.filled
    paths = [_path(rings) for shape in table.shapes for rings in parts(shape, POLYGON)]
    highs = np.nan_to_num(table.columns["high"], nan=np.inf)
    usual: dict[str, Any] = {"edgecolors": "face", "linewidths": 0.2, "cmap": "viridis", **style}
    drawn = PathCollection(paths, **usual)
    drawn.set_cmap(drawn.get_cmap().resampled(len(classes)))
    drawn.set_array(np.searchsorted(contours.levels, highs))
    drawn.set_clim(-0.5, len(classes) - 0.5)
    ax.add_collection(drawn)
    left, bottom, right, top = contours.grid.bounds
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ticks = range(0, len(classes), 1 + len(classes) // _MOST_NAMES)
    names = [class_name(classes[tick]["low"], classes[tick]["high"]) for tick in ticks]
    ax.figure.colorbar(drawn, ax=ax, shrink=0.8).set_ticks(ticks, labels=names)
