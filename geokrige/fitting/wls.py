"""The classical fit: weighted least squares on the empirical variogram.

    cost = sum over bins of pairs / lag² x (empirical - model)²

These are gstat's default weights (Pebesma 2004).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Optional

import numpy as np

from ..arrays import Floats
from ..errors import GeokrigeError
from ..variogram.empirical import EmpiricalVariogram, Pairs, lag_bins
from ..variogram.model import Variogram, isotropic_frame, scaled
from ..variogram.request import VariogramRequest
from .parameters import Parameters, Scales, Term, candidates
from .trust_region import Quadratic, minimise, squares, with_fd_steps

_DIRECTIONS = (0.0, 45.0, 90.0, 135.0)
_LEAST_BINS = 3
_RESOLUTION = 1e7  # accuracy: the optimiser resolves 0.01, and a good fit leaves a misfit near 1e-3

# With no direction, the lags are distances along the major axis.
Curve = tuple[Optional[float], EmpiricalVariogram]


def _weights(curve: EmpiricalVariogram) -> Floats:
    """Return pairs / lag², which favours the short lags that kriging uses."""
    pairs = curve.pairs
    if curve.sampled and len(pairs) > 1:  # the counts are the sampler's; use those of an even cover
        pairs = curve.lag * np.gradient(curve.lag)
    return np.asarray(pairs / curve.lag**2)


def fit_curves(
    curves: Sequence[Curve], request: VariogramRequest, scales: Scales, noise: float = 0.0
) -> Variogram:
    """Fit every open family to the curves and return the closest."""
    observed = np.concatenate([curve.value for _, curve in curves]) - noise
    weights = np.concatenate([_weights(curve) for _, curve in curves])
    weights *= _RESOLUTION / ((weights @ observed**2) or weights.sum() * scales.variance**2)

    def fit(terms: tuple[Term, ...]) -> tuple[float, Variogram]:
        parameters = Parameters(terms, request, scales)

        def residuals(vector: Floats) -> tuple[Floats, float]:
            """Return the weighted residuals at the best factor on the sills, and that factor."""
            variogram = parameters.variogram(vector)
            model = np.concatenate([variogram.semivariance(c.lag, angle) for angle, c in curves])
            factor = 1.0
            if parameters.free_sill and model.any():
                factor = max(float((weights * model) @ observed / (weights @ model**2)), 1e-12)
            return np.sqrt(weights) * (observed - factor * model), factor

        def misfit(vector: Floats) -> Quadratic:
            return squares(np.array([residuals(row)[0] for row in with_fd_steps(vector)]))

        start = min(parameters.starts(), key=lambda guess: np.sum(residuals(guess)[0] ** 2))
        best, least = minimise(misfit, start, parameters.box)
        return least.cost, scaled(parameters.variogram(best), residuals(best)[1])

    return min(map(fit, candidates(request, scales.dimensions)), key=lambda pair: pair[0])[1]


def fit_wls(
    xy: Floats, values: Floats, request: VariogramRequest, scales: Scales, noise: float
) -> Variogram:
    """Fit what the request leaves free; isotropic unless it gives an angle or a ratio."""
    if request.angle is None and request.ratio is None:
        request = replace(request, ratio=1.0)
    directions: Sequence[float | None] = _DIRECTIONS
    if request.ratio == 1 or (request.angle is not None and request.ratio is not None):
        directions = [None]
        xy = xy @ isotropic_frame(request.angle or 0.0, request.ratio or 1.0, xy.shape[1])
    pairs = Pairs(xy, values)
    # Few samples cannot fill the default bins; thinner and longer ones are better than none.
    for reach, least in ((1, 30), (1, 5), (2, 1)):
        bins = lag_bins(request.max_lag or reach * pairs.half_extent, request.lags, least)
        curves = [(angle, pairs.binned(*bins, direction=angle)) for angle in directions]
        if sum(len(curve.lag) for _, curve in curves) >= _LEAST_BINS * len(curves):
            return fit_curves(curves, request, scales, noise)
    if request.max_lag or request.lags:
        raise GeokrigeError(
            f"Fewer than {_LEAST_BINS} lags hold any pair of samples, too few for `fit` wls. "
            "Raise `max_lag` or `lags`, or leave them out."
        )
    raise GeokrigeError(
        f"The {len(xy)} samples give fewer than {_LEAST_BINS} distinct distances, too few for "
        "`fit` wls. Use `fit` reml, or give the variogram."
    )
