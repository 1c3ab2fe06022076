"""Draw contours with Matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.contour import ContourSet
from matplotlib.path import Path

from ..arrays import Floats
from ..contours.segments import signed_area
from ..contours.shapes import LINE, POLYGON, parts
from ..workflow.contouring import Contours
from ..workflow.summary import class_name

_MOST_NAMES = 20  # on a colour bar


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
    cmap = colormaps.get_cmap(style.get("cmap", "viridis")).resampled(len(classes))
    usual: dict[str, Any] = {"edgecolors": "face", "linewidths": 0.2, **style, "cmap": cmap}
    drawn = PathCollection(paths, **usual)
    drawn.set_array(np.searchsorted(contours.levels, highs))
    drawn.set_clim(-0.5, len(classes) - 0.5)
    ax.add_collection(drawn)
    left, bottom, right, top = contours.grid.bounds
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ticks = range(0, len(classes), 1 + len(classes) // _MOST_NAMES)
    names = [class_name(classes[tick]["low"], classes[tick]["high"]) for tick in ticks]
    ax.figure.colorbar(drawn, ax=ax, shrink=0.8).set_ticks(ticks, labels=names)
