"""Draw variograms on Matplotlib axes that the caller has made."""

from __future__ import annotations

from itertools import cycle
from textwrap import wrap
from typing import Any

import numpy as np

from ..errors import OptionError
from .data import Curve, VariogramData
from .empirical import EmpiricalVariogram

DATA, MODEL = "#1f5f8b", "#c8452d"
_SMALL_PRINT = {"fontsize": 7, "color": "#555555", "ha": "center"}


def unit_for(reach: float) -> tuple[str, float]:
    """Return the unit of a plot's distances, and its length in metres."""
    return ("km", 1000.0) if reach > 10_000 else ("m", 1.0)


def axis_label(title: str, data: VariogramData) -> str:
    """Return a title with the data's scale under it, in lines that fit beside a plot."""
    return "\n".join([title, *wrap(data.scale, 40)])


def draw_samples(
    ax: Any, data: VariogramData, model: Curve | None, direction: float | None = None
) -> None:
    """Draw the empirical variogram with any model over it, in all directions or in one."""
    if direction is not None and not data.has_north:
        raise OptionError("`direction` has no meaning on the sphere or around barriers.")
    metres, found = unit_for(data.reach)[1], data.empirical(direction)
    label = f"samples (number of pairs{' drawn' * found.sampled})"
    ax.plot(found.lag / metres, found.value, "o", color=DATA, markersize=5, label=label)
    _label_counts(ax, found, data.reach, metres)
    if model is not None:
        lags = np.linspace(0, data.reach, 300)[1:]
        label = "model" + ", mean of all directions" * (direction is None and model.ratio < 1)
        ax.plot(lags / metres, data.modelled(model, lags, direction), color=MODEL, label=label)
    ax.set_title("All directions" if direction is None else f"{direction:g}° from north")
    ax.set_ylabel(axis_label("Semivariance", data))
    finish(ax, data.reach)


def draw_model(ax: Any, model: Curve, reach: float, direction: float | None) -> None:
    """Draw a model by itself: in one direction, or along both of its axes."""
    lags, metres = np.linspace(0, reach, 300)[1:], unit_for(reach)[1]
    axes = [model.angle % 180, (model.angle + 90) % 180][: 1 + (model.ratio < 1)]
    for way in axes if direction is None else [direction]:
        label = "model" + f", {way:.0f}° from north" * (model.ratio < 1)
        ax.plot(lags / metres, model.semivariance(lags, way), label=label)
    ax.set_ylabel("Semivariance")
    finish(ax, reach)


def finish(ax: Any, reach: float, columns: int = 1) -> None:
    """Start both axes at zero, and add a legend with room of its own."""
    unit, metres = unit_for(reach)
    highest = max(np.max(line.get_ydata(), initial=0) for line in ax.lines)
    ax.set(xlabel=f"Distance ({unit})", xlim=(0, reach / metres), ylim=(0, 1.3 * highest or 1))
    ax.legend(frameon=False, fontsize=9, loc="upper left", ncol=columns)


def _label_counts(ax: Any, found: EmpiricalVariogram, reach: float, metres: float) -> None:
    last, places = -np.inf, cycle([(0, 7), (4, -12)])
    for lag, value, count in zip(found.lag, found.value, found.pairs):
        if lag - last < reach / 25:  # the shortest bins are too close together to label
            continue
        last, place = lag, next(places)
        text = f"{count / 1000:.0f}k" if count >= 10_000 else str(count)
        at = (lag / metres, value)
        ax.annotate(text, at, xytext=place, textcoords="offset points", **_SMALL_PRINT)
