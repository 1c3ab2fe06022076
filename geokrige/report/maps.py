"""Draw the estimate and its standard error."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..kriging.fitted import FittedModel
from ..spatial.crs import full_turn, near_longitude
from ..workflow.georeference import Georeference
from ..workflow.tiles import Preview
from .style import WIDTH, literal, panels, thinned


def map_figure(
    model: FittedModel, field: str, preview: Preview, georeference: Georeference
) -> Figure:
    """Draw the maps side by side, with the samples on them."""
    grid = preview.grid
    left, bottom, right, top = grid.bounds
    xy = georeference.between(georeference.working, grid.crs)(
        model.samples.xy[thinned(len(model.samples))]
    )
    if turn := full_turn(grid.crs):
        xy[:, 0] = near_longitude(xy[:, 0], (left + right) / 2, turn)
    title = f"Estimate of {literal(field)}"
    if not model.transform.has_distribution:
        title = f"Probability of {literal(field)} {model.transform.name.partition(' ')[2]}"
    layers = [(title, preview.values[0], "viridis")]
    if model.settings.is_kriging:
        layers.append(("Standard error", np.sqrt(preview.values[1]), "magma_r"))
    height = np.clip(0.42 * WIDTH * (top - bottom) / (right - left) + 1.3, 2.6, 6.0)
    figure, axes = panels(len(layers), float(height))
    for panel, (name, values, colours) in zip(axes, layers):
        known = values[np.isfinite(values)]
        low, high = np.quantile(known, [0.002, 0.998]) if len(known) else (0, 1)
        image = panel.imshow(
            values, extent=(left, right, bottom, top), cmap=colours, vmin=low, vmax=high
        )
        few = len(xy) <= 500
        panel.scatter(
            *xy.T,
            s=9 if few else 1,
            c="white" if few else "black",
            edgecolors="black",
            linewidths=0.4 * few,
        )
        panel.set(title=name, xlim=(left, right), ylim=(bottom, top))
        panel.ticklabel_format(style="plain", useOffset=False)
        panel.tick_params(labelsize=7)
        panel.xaxis.set_major_locator(MaxNLocator(4))
        panel.yaxis.set_major_locator(MaxNLocator(4))
        figure.colorbar(image, ax=panel, location="bottom", shrink=0.8, pad=0.02, aspect=30)
    return figure
