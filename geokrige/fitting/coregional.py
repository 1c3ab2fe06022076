"""Fit a linear model of coregionalisation (Journel and Huijbregts 1978) by likelihood.

    semivariances(h) = B_0 + B_1 shape(h),  with each B = [[a, r sqrt(a b)], [r sqrt(a b), b]]

Both variables share one shape. The fit keeps the variances a and b positive and the correlation r
inside (-1, 1), so each B is positive semidefinite and the model is admissible.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..variogram.model import Coregionalisation, Variogram
from ..variogram.request import VariogramRequest
from .likelihood import Likelihood, LikelihoodCost
from .parameters import Scales
from .trust_region import minimise, with_fd_steps

# The intervals that are searched. Sills and the range are relative to their first guesses.
_LOG_SILL, _LOG_RANGE = (-14.0, 6.0), (-2.0, 2.0)
_CORRELATION = (-3.0, 3.0)  # through tanh: up to 0.995
# Accuracy: the inverse standard deviation of a weak prior around zero. It settles what the data
# cannot, such as the nugget's correlation when no point has both variables.
_PRIOR = 0.2
_LEAST_PSILL, _LEAST_NUGGET = 1e-3, 0.02  # accuracy: the first guesses, as shares of the variance


def fit_coregionalisation(
    likelihood: Likelihood, shape: Variogram, request: VariogramRequest, scales: Scales, unit: float
) -> Variogram:
    """Fit by likelihood, for secondary values divided by `unit` to have the primary's variance."""
    at_extent = float(shape.semivariance(scales.extent)) or 1.0
    structured = max(shape.psill / at_extent, _LEAST_PSILL) * scales.variance
    nugget = max(shape.nugget / at_extent, _LEAST_NUGGET) * scales.variance
    stretchable = request.range is None and shape.bounded
    shares = [part.psill / (shape.psill or 1.0) for part in shape.structures]

    def build(vector: Floats, unit: float = 1.0) -> Variogram:
        own, other, own_nugget, other_nugget, stretch = np.exp(vector[:5]).tolist()
        own = own * structured if request.psill is None else request.psill
        own_nugget = own_nugget * nugget if request.nugget is None else request.nugget
        other, other_nugget = other * structured * unit**2, other_nugget * nugget * unit**2
        cross = math.tanh(vector[5]) * math.sqrt(own * other)
        cross_nugget = math.tanh(vector[6]) * math.sqrt(own_nugget * other_nugget)
        structures = [
            replace(part, psill=own * share, range=part.range * (stretch if stretchable else 1))
            for part, share in zip(shape.structures, shares)
        ]
        secondary = Coregionalisation(
            tuple(other * share for share in shares),
            tuple(cross * share for share in shares),
            other_nugget,
            cross_nugget,
        )
        return replace(shape, structures=structures, nugget=own_nugget, secondary=secondary)

    def score(vectors: Floats) -> LikelihoodCost:
        variograms = [build(row) for row in vectors]
        return likelihood.score(variograms, False).plus_squares(_PRIOR * vectors)

    starts = [np.array([0, 0, 0, 0, 0, sign, sign / 2]) for sign in (-1.0, 0.0, 1.0)]
    start = min(starts, key=lambda guess: score(guess[None]).cost)
    box = np.array([_LOG_SILL] * 4 + [_LOG_RANGE] + [_CORRELATION] * 2)
    return build(minimise(lambda vector: score(with_fd_steps(vector)), start, box)[0], unit)
