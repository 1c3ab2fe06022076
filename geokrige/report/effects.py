"""Draw the effect of each covariate."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..model.covariates import NUMBER
from ..variogram.drawing import DATA
from .fonts import LetteredFigure
from .style import GUIDE, WIDTH, literal

_ACROSS, _MOST_LABELS = 3, 20


def effects_figure(entries: list[dict[str, Any]], field: str) -> Figure:
    """Draw the summary's `covariates` on one scale, each with its 95% interval."""
    across = min(len(entries), _ACROSS)
    down = math.ceil(len(entries) / across)
    figure = LetteredFigure(figsize=(WIDTH, 0.4 + 2.3 * down), dpi=130, constrained_layout=True)
    axes = figure.subplots(down, across, squeeze=False, sharey=True)
    for panel, entry in zip(axes.flat, entries):
        values, effects = entry["values"], np.array(entry["effects"])
        margins = 1.96 * np.array(entry["errors"])
        panel.axhline(0, color=GUIDE, linewidth=1)
        if entry["kind"] == NUMBER:
            panel.fill_between(values, effects - margins, effects + margins, color=DATA, alpha=0.2)
            panel.plot(values, effects, color=DATA)
            panel.xaxis.set_major_locator(MaxNLocator(4))
        else:
            places, step = np.arange(len(values)), math.ceil(len(values) / _MOST_LABELS)
            panel.errorbar(places, effects, margins, fmt="o", color=DATA, markersize=4)
            labels = [literal(label[:14]) for label in values[::step]]
            panel.set(xlim=(-0.5, len(values) - 0.5), xticks=places[::step])
            panel.set_xticklabels(labels, rotation=90 * (len("  ".join(labels)) > 36))
        panel.set_title(f"{literal(entry['name'])} ({entry['importance']:.0%})", fontsize=10)
        panel.tick_params(labelsize=8)
        for side in ("top", "right"):
            panel.spines[side].set_visible(False)
    for panel in axes.flat[len(entries) :]:
        panel.set_visible(False)
    for panel in axes[:, 0]:
        scale = "\n(kriged scale)" * entries[0]["transformed"]
        panel.set_ylabel(f"Effect on {literal(field)}{scale}")
    return figure
