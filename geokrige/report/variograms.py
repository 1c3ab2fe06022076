"""Draw the variogram against the samples."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..fitting.variogram import residuals
from ..kriging.fitted import FittedModel
from ..variogram.empirical import Pairs
from ..variogram.wording import warp_text
from .style import DATA, MODEL, literal, panels

_COLOURS = ("#1f5f8b", "#e08a1e", "#2e8b57", "#9b4f96")
_SMALL_PRINT = {"fontsize": 7, "color": "#555555", "ha": "center"}


def variogram_figure(model: FittedModel, field: str) -> Figure:
    """Draw the variogram over all directions, and in four."""
    described = model.described().embedded()
    pairs = Pairs(described.xy, residuals(described, model.settings.trend_degree)[0])
    unit, metres = ("km", 1000.0) if pairs.half_extent > 10_000 else ("m", 1.0)
    figure, (overall, by_direction) = panels(2, 4.0)
    least = 30 if len(model.samples) >= 30 else 3
    lags = np.linspace(0, pairs.half_extent, 300)[1:]
    variogram = model.variogram
    # The samples' variogram holds their known errors, which the model leaves out.
    noise = 0.0 if model.record.kriged.noise is None else float(model.record.kriged.noise.mean())

    found = pairs.binned(min_pairs=least)
    centres, label = found.lag / metres, "samples (number of pairs)"
    overall.plot(centres, found.value, "o", color=DATA, markersize=5, label=label)
    _label_counts(overall, centres, found.value, found.pairs)
    if variogram is not None:
        average = np.mean([variogram.semivariance(lags, way) for way in range(0, 180, 10)], axis=0)
        overall.plot(lags / metres, average + noise, color=MODEL, label="model")

    start = variogram.angle if variogram is not None and variogram.ratio < 1 else 0.0
    edges = np.linspace(0, pairs.half_extent, 11)
    for index, colour in enumerate(_COLOURS):
        way = (start + 45 * index) % 180
        part = pairs.binned(edges, least, direction=way)
        centres, label = part.lag / metres, f"{way:.0f}°"
        by_direction.plot(centres, part.value, "o:", color=colour, ms=4, lw=1, label=label)
        if variogram is not None and variogram.ratio < 1:
            curve = variogram.semivariance(lags, way) + noise
            by_direction.plot(lags / metres, curve, color=colour)
    if variogram is not None and variogram.ratio == 1:
        curve = variogram.semivariance(lags) + noise
        by_direction.plot(lags / metres, curve, color=MODEL, label="model")

    top = 1.2 * max(overall.get_ylim()[1], by_direction.get_ylim()[1])  # room for the legend
    for panel, title in ((overall, "All directions"), (by_direction, "By direction from north")):
        panel.set(title=title, xlabel=f"Distance ({unit})")
        panel.set(xlim=(0, pairs.half_extent / metres or 1), ylim=(0, top))
        panel.legend(frameon=False, fontsize=9, loc="upper left", ncol=1 if panel is overall else 3)
    by_direction.set_visible(model.samples.metric.has_north)
    scale = "" if model.transform.name == "none" else f", {model.transform.name}"
    if variogram is not None and variogram.warp is not None:
        scale = f"\nas {warp_text(variogram.warp)}, rescaled"
    rest = ", residuals" if model.settings.trend_degree or model.samples.drift is not None else ""
    overall.set_ylabel(f"Semivariance of {literal(field)}{scale}{rest}")
    return figure


def _label_counts(panel: Any, lags: Any, values: Any, counts: Any) -> None:
    last, places = -np.inf, cycle([(0, 7), (4, -12)])
    for lag, value, count in zip(lags, values, counts):
        if lag - last < lags[-1] / 25:  # the shortest bins are too close together to label
            continue
        last, place = lag, next(places)
        text = f"{count / 1000:.0f}k" if count >= 10_000 else str(count)
        panel.annotate(text, (lag, value), xytext=place, textcoords="offset points", **_SMALL_PRINT)
