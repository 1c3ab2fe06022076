"""Draw the map, and how well the samples were predicted."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..arrays import Floats, Ints
from ..kriging.fitted import FittedModel
from ..spatial.crs import full_turn, near_longitude
from ..validation.cross_validation import HeldOut
from ..validation.scores import coverage
from ..variogram.drawing import DATA
from ..workflow.georeference import Georeference
from ..workflow.tiles import Preview
from .style import GUIDE, WIDTH, literal, panels

_MOST_POINTS = 3000


def _thinned(count: int) -> Ints:
    return np.sort(np.random.default_rng(0).choice(count, min(count, _MOST_POINTS), replace=False))


def map_figure(
    model: FittedModel, field: str, preview: Preview, georeference: Georeference
) -> Figure:
    """Draw the maps side by side, with the samples on them."""
    grid = preview.grid
    left, bottom, right, top = grid.bounds
    shown = model.samples.xy[_thinned(len(model.samples))]
    xy = georeference.between(georeference.working, grid.crs)(shown)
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
        if len(xy) <= 500:
            panel.scatter(*xy.T, s=9, c="white", edgecolors="black", linewidths=0.4)
        else:
            panel.scatter(*xy.T, s=1, c="black", edgecolors="black", linewidths=0)
        panel.set(title=name, xlim=(left, right), ylim=(bottom, top))
        panel.ticklabel_format(style="plain", useOffset=False)
        panel.tick_params(labelsize=7)
        panel.xaxis.set_major_locator(MaxNLocator(4))
        panel.yaxis.set_major_locator(MaxNLocator(4))
        figure.colorbar(image, ax=panel, location="bottom", shrink=0.8, pad=0.02, aspect=30)
    return figure


def check_figure(values: Floats, field: str, held: HeldOut) -> Figure:
    """Draw the histogram, observed against predicted and, if there is a variance, calibration."""
    calibrated = held.predicted.distribution is not None
    figure, axes = panels(2 + calibrated, 3.2)
    half = max(np.ptp(values) / 2, 1e-9 * np.abs(values).max()) or 0.5
    middle = (values.min() + values.max()) / 2
    bins = int(np.clip(np.sqrt(len(values)) * 1.5, 5, 50))
    axes[0].hist(values, np.linspace(-1.001, 1.001, bins + 1) * half + middle, color=DATA)
    axes[0].set(title="Histogram", xlabel=literal(field), ylabel="Samples")

    shown = _thinned(len(held.observed))
    predicted, observed = held.predicted.estimate[shown], held.observed[shown]
    axes[1].scatter(predicted, observed, s=9, color=DATA, alpha=0.6, linewidths=0)
    ends = [*axes[1].get_xlim(), *axes[1].get_ylim()]
    limits = (min(ends), max(ends))
    axes[1].plot(limits, limits, color=GUIDE, linewidth=1)
    axes[1].set(title="Observed against predicted", xlabel="Predicted", ylabel="Observed")
    axes[1].set(xlim=limits, ylim=limits)

    if calibrated:
        levels = np.arange(5, 100, 5)
        held_shares = [100 * (coverage(held, level / 100) or 0) for level in levels]
        axes[2].plot([0, 100], [0, 100], color=GUIDE, linewidth=1)
        axes[2].plot(levels, held_shares, "o-", color=DATA, markersize=3)
        axes[2].set(title="Calibration", xlabel="Interval (%)", ylabel="Samples inside (%)")
        axes[2].set(xlim=(0, 100), ylim=(0, 100))
    return figure
