"""Get the data behind a model's variogram, for plots."""

from __future__ import annotations

import numpy as np

from ..fitting.variogram import residuals
from ..variogram.data import VariogramData
from ..variogram.model import Variogram, with_data
from ..variogram.wording import warp_text
from .edge import with_edge_for_fit
from .fitted import FittedModel

_KEPT_SAMPLES = 5000  # the detail of `Variogram.plot` against the memory that each summary holds


def variogram_data(model: FittedModel, most: int | None = None) -> VariogramData:
    """Return what the variogram was fitted to, or a random choice of at most so many samples."""
    samples, settings = model.described(), model.settings
    if most is not None and len(samples) > most:
        chosen = np.random.default_rng(0).choice(len(samples), most, replace=False)
        samples = samples.subset(np.sort(chosen))
    shown = with_edge_for_fit(samples)
    placed, steps = shown.embedded(), ["with places on the edge"] * (len(shown) > len(samples))
    if model.transform.warp is not None:
        steps.append(f"as {warp_text(model.transform.warp)}, rescaled")
    elif model.transform.name != "none":
        steps.append(model.transform.name)
    means = ["trend"] * bool(settings.trend_degree) + ["drift"] * (model.samples.drift is not None)
    steps += [f"residuals from the {' and '.join(means)}"] * bool(means)
    return VariogramData(
        placed.xy,
        residuals(placed, settings.trend_degree)[0],
        0.0 if samples.noise is None else float(samples.noise.mean()),
        samples.metric.has_north,
        ", ".join(steps),
        settings.request.max_lag,
        settings.request.lags,
    )


def plottable_variogram(model: FittedModel) -> Variogram | None:
    """Return the model's variogram, with samples for its `plot` to show."""
    if model.variogram is None:
        return None
    return with_data(model.variogram, variogram_data(model, _KEPT_SAMPLES))
