"""Draw the variogram against the samples."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..variogram.data import VariogramData
from ..variogram.drawing import MODEL, axis_label, draw_samples, finish, unit_for
from ..variogram.model import Variogram, isotropic_frame
from .style import literal, panels

_COLOURS = ("#1f5f8b", "#e08a1e", "#2e8b57", "#9b4f96")
_LEAST_CELL_PAIRS = 5  # a cell of the map with fewer is left blank


def variogram_figure(data: VariogramData, variogram: Variogram | None, field: str) -> Figure:
    """Draw the variogram over all directions and, where they have a meaning, in four."""
    figure, axes = panels(1 + data.has_north, 4.0)
    draw_samples(axes[0], data, variogram)
    axes[0].set_ylabel(axis_label(f"Semivariance of {literal(field)}", data))
    if data.has_north:
        _draw_directions(axes[1], data, variogram)
        top = max(panel.get_ylim()[1] for panel in axes)
        for panel in axes:
            panel.set_ylim(0, top)
    return figure


def _draw_directions(panel: Any, data: VariogramData, variogram: Variogram | None) -> None:
    lags, metres = np.linspace(0, data.reach, 300)[1:], unit_for(data.reach)[1]
    start = variogram.angle if variogram is not None and variogram.ratio < 1 else 0.0
    for index, colour in enumerate(_COLOURS):
        way = (start + 45 * index) % 180
        part, label = data.empirical(way), f"{way:.0f}°"
        panel.plot(part.lag / metres, part.value, "o:", color=colour, ms=4, lw=1, label=label)
        if variogram is not None and variogram.ratio < 1:
            panel.plot(lags / metres, data.modelled(variogram, lags, way), color=colour)
    if variogram is not None and variogram.ratio == 1:
        panel.plot(lags / metres, data.modelled(variogram, lags), color=MODEL, label="model")
    panel.set_title("By direction from north")
    finish(panel, data.reach, columns=3)


def variogram_map_figure(data: VariogramData, variogram: Variogram | None) -> Figure | None:
    """Draw the samples' variogram map beside the model's; None if there is too little to show."""
    if not data.has_north:
        return None
    found = data.map()
    values = np.where(found.pairs >= _LEAST_CELL_PAIRS, found.value, np.nan)
    if np.isnan(values).all():
        return None
    unit, metres = unit_for(data.reach)
    edge = found.width * len(values) / 2
    layers = {"Variogram map of the samples": values}
    if variogram is not None:
        steps = np.linspace(-edge, edge, 200)  # an even count, which misses the jump at zero
        apart = np.stack(np.meshgrid(steps, steps), axis=-1)
        lags = np.linalg.norm(apart @ isotropic_frame(variogram.angle, variogram.ratio), axis=-1)
        layers["The model"] = variogram.semivariance(lags) + data.noise
    figure, axes = panels(len(layers), 3.9)
    top, extent = np.nanquantile(values, 0.95) or 1.0, np.array([-1, 1, -1, 1]) * edge / metres
    for panel, (title, layer) in zip(axes, layers.items()):
        image = panel.imshow(layer, origin="lower", extent=extent, cmap="viridis", vmin=0, vmax=top)
        panel.set(title=title, xlabel=f"Eastwards ({unit})", ylabel=f"Northwards ({unit})")
        panel.xaxis.set_major_locator(MaxNLocator(5))
        panel.yaxis.set_major_locator(MaxNLocator(5))
    figure.colorbar(image, ax=axes, shrink=0.9, extend="max", label="Semivariance")
    return figure
