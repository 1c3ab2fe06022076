"""Draw the values, and how well they were predicted."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Floats
from ..validation.cross_validation import HeldOut
from ..validation.scores import coverage
from .style import DATA, GUIDE, literal, panels, thinned


def check_figure(values: Floats, field: str, held: HeldOut) -> Figure:
    """Draw the histogram, observed against predicted and, if there is a variance, calibration."""
    calibrated = held.predicted.distribution is not None
    figure, axes = panels(2 + calibrated, 3.2)
    half = max(np.ptp(values) / 2, 1e-9 * np.abs(values).max()) or 0.5
    middle = (values.min() + values.max()) / 2
    bins = int(np.clip(np.sqrt(len(values)) * 1.5, 5, 50))
    axes[0].hist(values, np.linspace(-1.001, 1.001, bins + 1) * half + middle, color=DATA)
    axes[0].set(title="Histogram", xlabel=literal(field), ylabel="Samples")

    shown = thinned(len(held.observed))
    axes[1].scatter(
        held.predicted.estimate[shown],
        held.observed[shown],
        s=9,
        color=DATA,
        alpha=0.6,
        linewidths=0,
    )
    ends = [*axes[1].get_xlim(), *axes[1].get_ylim()]
    limits = (min(ends), max(ends))
    axes[1].plot(limits, limits, color=GUIDE, linewidth=1)
    axes[1].set(
        title="Observed against predicted",
        xlabel="Predicted",
        ylabel="Observed",
        xlim=limits,
        ylim=limits,
    )

    if calibrated:
        levels = np.arange(5, 100, 5)
        held_shares = [100 * (coverage(held, level / 100) or 0) for level in levels]
        axes[2].plot([0, 100], [0, 100], color=GUIDE, linewidth=1)
        axes[2].plot(levels, held_shares, "o-", color=DATA, markersize=3)
        axes[2].set(
            title="Calibration",
            xlabel="Interval (%)",
            ylabel="Samples inside (%)",
            xlim=(0, 100),
            ylim=(0, 100),
        )
    return figure
