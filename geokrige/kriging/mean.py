"""Kriging the mean: an average in which a cluster of samples counts for less."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..arrays.ordering import position_keys, runs
from ..errors import GeokrigeError
from ..model.samples import Samples
from ..runtime.cancelling import checkpoint
from ..variogram.model import Variogram, isotropic_frame

_MOST_GROUPS = 2000
_MOST_SAMPLES = 10_000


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
            "field has no mean. Use a spherical, exponential, gaussian or matern variogram."
        )


def _groups(xy: Floats) -> tuple[Ints, Ints]:
    """Return the samples to use and where each group of them starts.

    Few samples are each their own group. Many are grouped by small cells, and very many are
    thinned within those, which costs a crowded cell little and keeps every isolated sample.
    """
    keys = position_keys(xy)
    order = np.argsort(keys, kind="stable")
    cells, starts = keys[order], np.arange(len(xy))
    while len(starts) > _MOST_GROUPS:
        cells = cells >> 1
        changes = np.flatnonzero(np.diff(cells, prepend=-1))
        cells, starts = cells[changes], starts[changes]
    sizes = np.diff(starts, append=len(xy))
    taken = np.minimum(sizes, _MOST_SAMPLES // len(starts)) if len(xy) > _MOST_SAMPLES else sizes
    rank = runs(np.zeros_like(taken), taken)
    used = np.repeat(starts, taken) + rank * np.repeat(sizes, taken) // np.repeat(taken, taken)
    return order[used], np.cumsum(taken) - taken


def krige_mean(samples: Samples, variogram: Variogram) -> KrigedMean:
    """Find the best weights that are equal within groups. The variance is exact for those."""
    require_sill(variogram, "Kriging the mean")
    count, sill = len(samples), variogram.psill + variogram.nugget
    if sill == 0:
        return KrigedMean(float(samples.values.mean()), 0.0, np.full(count, 1 / count))
    used, starts = _groups(samples.xy)
    sizes = np.diff(starts, append=len(used))
    group = np.repeat(np.arange(len(starts)), sizes)
    xy = samples.embedded().xy
    xy = (xy[used] - xy[0]) @ isotropic_frame(variogram.angle, variogram.ratio, xy.shape[1])
    sums = np.zeros((len(starts),) * 2)
    for rows in np.array_split(np.arange(len(used)), 1 + len(used) ** 2 // 2**19):
        checkpoint()
        correlation = 1 - variogram.semivariance(cdist(xy[rows], xy)) / sill
        np.add.at(sums, group[rows], np.add.reduceat(correlation, starts, axis=1))
    noise = 0.0 if samples.noise is None else np.add.reduceat(samples.noise[used], starts) / sill
    sums[np.diag_indices(len(starts))] += noise + 1e-12 * sizes  # very smooth models need that
    solved = np.linalg.solve(sums, sizes)
    weights, precision = np.zeros(count), float(solved @ sizes)
    weights[used] = solved[group] / precision
    level = samples.values.mean()
    return KrigedMean(float(level + weights @ (samples.values - level)), sill / precision, weights)
