"""Kriging the mean: an average in which a cluster of samples counts for less."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import GeokrigeError
from ..variogram.blocks import SEED, conditioning_blocks
from ..variogram.likelihood import Likelihood, Observations
from ..variogram.model import Variogram, isotropic_frame
from .samples import Samples

_EXACT_SAMPLES = 2000
_MOST_SAMPLES = 20_000


@dataclass(frozen=True)
class KrigedMean:
    """The best linear unbiased estimate of the field's mean.

    Attributes
    ----------
    mean, variance : the estimate, and the variance of its error.
    weights : each sample's weight; they sum to one.
    """

    mean: float
    variance: float
    weights: Floats


def require_sill(variogram: Variogram, purpose: str) -> None:
    """Refuse a variogram under which the field has no mean."""
    if not variogram.bounded:
        raise GeokrigeError(
            f"{purpose} cannot be combined with a linear or power `model`: without a sill the "
            "field has no mean. Choose a spherical, exponential, gaussian or matern `model`."
        )


def krige_mean(samples: Samples, variogram: Variogram) -> KrigedMean:
    """Solve exactly for few samples, by blocks for many, and on a seeded subset for very many."""
    require_sill(variogram, "Kriging the mean")
    count = len(samples)
    if variogram.psill + variogram.nugget == 0:
        return KrigedMean(float(samples.values.mean()), 0.0, np.full(count, 1 / count))
    used = np.sort(np.random.default_rng(SEED).choice(count, min(count, _MOST_SAMPLES), False))
    data = Observations(samples.xy, samples.values, np.ones((count, 1)), samples.noise).subset(used)
    isotropic = data.xy @ isotropic_frame(variogram.angle, variogram.ratio)
    blocks = conditioning_blocks(isotropic, _EXACT_SAMPLES, fresh=40, given=80)
    sums = Likelihood(data, blocks).precision_row_sums(variogram)
    weights = np.zeros(count)
    weights[used] = sums / sums.sum()
    level = samples.values.mean()
    return KrigedMean(
        float(level + weights @ (samples.values - level)), float(1 / sums.sum()), weights
    )
