"""Choose the warp by likelihood, as Box and Cox (1964) choose a power, but for spatial data.

    cost(warp) = cost of the warped values y under a pilot variogram - sum(ln dy/dz)

Each warp takes the likeliest of a few pilots. The mildest warp whose cost is close to the least is
chosen; that rule is our own.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product

import numpy as np

from ..arrays import Bools, Floats
from ..model.samples import Samples
from ..model.trend import Trend
from ..runtime.blas_threads import single_threaded_blas
from ..runtime.threads import Team
from ..variogram.model import Structure, Variogram
from ..variogram.warp import Warp
from .blocks import multiscale_subset
from .likelihood import Likelihood, dispersion_of
from .parameters import Scales
from .runs import in_runs
from .variogram import scales_of
from .whitening import Observations

# Accuracy; `benchmarks/accuracy.py --simulated` scores the choice on skewed and Gaussian fields.
# ln of the ratio of the curve's slopes at the mean and at the end of the short tail; mildest first.
_BENDS = [side * size for size in (0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 3.5, 4) for side in (1, -1)]
# Families, and nuggets over the semivariance at the sample spacing. Without the smooth ones, the
# steep flanks of a smooth hill would pass for skew.
_PILOTS = (("exponential", 0.1), ("exponential", 2.0), ("matern", 0.05), ("gaussian", 0.0))
_STRONG_BEND = 1.0  # the least that is used with a trend
_SAMPLES = 1500  # that are scored, at most
_LEAST_LEVELS = 10  # fewer distinct values are classes or counts, and have no density
_SUPPORT = 2.0  # in log likelihood: the half width of a 95% interval


def is_piled_at(values: Floats, level: float) -> bool:
    """Say whether several samples have exactly this value."""
    return int(np.count_nonzero(values == level)) > 1


def choose_warp(samples: Samples, degree: int, workers: int = 1) -> Warp | None:
    """Return the mildest warp that the samples do not reject, which may be none."""
    low, high = float(samples.values.min()), float(samples.values.max())
    # The value of a shore or a contour was chosen, and says nothing of the distribution.
    samples = samples.without(np.flatnonzero(in_runs(samples))).embedded()
    if len(samples) < _LEAST_LEVELS:
        return None
    part = samples.subset(multiscale_subset(samples.xy, samples.values, _SAMPLES))
    values, some, mean = samples.values, part.values, float(samples.values.mean())
    # A pile at either end, such as dry days, would reward the sharpest bend whatever the rest say.
    piles = [end for end in (low, high) if is_piled_at(values, end)]
    scored = ~np.isin(some, piles)
    lost_in_rounding = min(mean - low, high - mean) <= 1e-11 * abs(mean)
    if len(np.unique(some[scored])) < _LEAST_LEVELS or lost_in_rounding:
        return None
    poles = [
        low - (mean - low) / math.expm1(bend)
        if bend > 0
        else high + (high - mean) / math.expm1(-bend)
        for bend in _BENDS
    ]
    warps = [_keeping_variance(Warp(low, high, p, math.copysign(1, low - p)), some) for p in poles]
    columns = np.column_stack([some, *(warp.forward(some) for warp in warps)])
    terms = Trend(part.xy, some, degree, part.drift).terms(part.xy, part.drift)
    data = Observations(part.xy, columns - columns.mean(axis=0), terms)
    with single_threaded_blas(), Team(workers) as team:
        likelihood = Likelihood(data, team)
        trials = np.array([_costs(likelihood, pilot, scored) for pilot in _pilots(scales_of(data))])
    costs, dispersions = trials[trials[:, 0].argmin(axis=0), :, np.arange(columns.shape[1])].T
    costs[1:] += [np.log((some[scored] - warp.pole) / warp.factor).sum() for warp in warps]
    best = int(costs.argmin())
    mildest = int(np.argmax(costs <= costs[best] + _SUPPORT * dispersions[best]))
    # A trend is meant to be straight in the data's units, and a slight skew should not bend it.
    if not mildest or (terms.shape[1] > 1 and abs(_BENDS[mildest - 1]) < _STRONG_BEND):
        return None
    return _keeping_variance(warps[mildest - 1], values)


def _keeping_variance(warp: Warp, values: Floats) -> Warp:
    """Scale a warp so that sills can be compared with the variance of the values."""
    logarithms = np.log1p((values - warp.low) / (warp.low - warp.pole))
    return replace(warp, factor=math.copysign(values.std() / logarithms.std(), warp.factor))


def _pilots(scales: Scales) -> list[Variogram]:
    """Return a coarse grid of variograms, of which each warp takes the likeliest."""
    ranges = np.geomspace(min(4 * scales.spacing, scales.extent / 4), scales.extent, 3)
    pilots = []
    for (family, share), range_ in product(_PILOTS, ranges):
        shape = Variogram([Structure(family, scales.variance, float(range_))])
        nugget = share * float(shape.semivariance(scales.spacing)) + 1e-7 * scales.variance
        pilots.append(replace(shape, nugget=nugget))
    return pilots


def _costs(likelihood: Likelihood, pilot: Variogram, scored: Bools) -> tuple[Floats, Floats]:
    """Return minus the log likelihood of each column at its best sill, and its dispersion."""
    innovations, pivots = likelihood.innovations(pilot)
    squares = innovations[scored] ** 2
    size = np.maximum(squares.mean(axis=0), 1e-100)
    cost = len(squares) * np.log(size) / 2 + np.log(pivots[scored]).sum()
    return cost, dispersion_of(innovations[scored])
