"""Empirical variograms. For the N pairs of a bin, whose values differ by d:

classical    mean(d²) / 2                                      (Matheron 1962)
robust       mean(sqrt|d|)⁴ / (0.457 + 0.494 / N) / 2          (Cressie and Hawkins 1980)
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.given import as_points, as_values
from ..arrays.ordering import extent_of, z_order
from ..errors import GeokrigeError, OptionError, check_choice, check_number
from ..runtime.cancelling import checkpoint

# Accuracy against speed; tests/variogram/test_variogram.py checks the shortest lags.
ALL_PAIRS_SAMPLES = 1500
_RANDOM_PAIRS = 600_000
_ANCHORS, _NEIGHBOURS = 3000, 12  # at each density: random samples, and the partners of each
_ESTIMATORS = ("classical", "robust", "covariogram", "cloud")
_DEFAULT_BINS = 15
_HALVINGS = 12  # of the first default bin, as far as there are pairs to fill them
LEAST_PAIRS = 30
_MAP_LAGS = 3, 15, 100  # cells from a map's middle to its edge: fewest, most by default, and most
_EDGE_SLACK = 1 + 1e-9  # keeps a lattice's lags in one bin when they fall on an edge


def choose_pairs(xy: Floats, seed: int) -> tuple[Ints, Ints]:
    """Return the two ends of each distinct pair.

    Random pairs are nearly all far apart, so the nearest neighbours of random samples are added,
    at full density and at ever thinner ones.
    """
    total = len(xy)
    if total <= ALL_PAIRS_SAMPLES:
        first, second = np.triu_indices(total, 1)
        return first, second
    rng = np.random.default_rng(seed)
    pairs = [rng.integers(0, total, (_RANDOM_PAIRS, 2))]
    thinned = np.arange(total)
    while len(thinned) > ALL_PAIRS_SAMPLES:
        checkpoint()
        anchors = rng.choice(thinned, min(_ANCHORS, len(thinned)), replace=False)
        near = cKDTree(xy[thinned], balanced_tree=False).query(xy[anchors], _NEIGHBOURS)[1]
        pairs.append(np.column_stack([np.repeat(anchors, _NEIGHBOURS), thinned[near.ravel()]]))
        thinned = np.sort(rng.choice(thinned, len(thinned) // 8, replace=False))
    ends = np.sort(np.concatenate(pairs), axis=1)
    first, second = np.divmod(np.unique(ends @ [total, 1]), total)
    return first[first != second], second[first != second]


@dataclass(frozen=True)
class EmpiricalVariogram:
    """One entry for each bin, or for a cloud each pair.

    Attributes
    ----------
    lag : the mean distance of the bin's pairs.
    value : the semivariance, or for a covariogram the covariance.
    pairs : how many pairs the bin holds.
    sampled : whether a seeded sample of the pairs stood in for all of them.
    """

    lag: Floats
    value: Floats
    pairs: Ints
    sampled: bool


@dataclass(frozen=True)
class VariogramMap:
    """Square cells of separation, in rows from south to north. The middle one is around zero."""

    width: float
    value: Floats  # the classical semivariance, or NaN
    pairs: Ints


class Pairs:
    """The pairs of a data set, to bin in several ways."""

    def __init__(self, xy: Floats, values: Floats, seed: int = 0) -> None:
        first, second = choose_pairs(xy, seed)
        self.sampled = len(xy) > ALL_PAIRS_SAMPLES
        self.half_extent = extent_of(xy) / 2
        self._dx, self._dy, *further = (xy[first] - xy[second]).T
        self._lag = reduce(np.hypot, further, np.hypot(self._dx, self._dy))
        centred = values - values.mean()
        self._heads, self._tails = centred[first], centred[second]

    def binned(
        self,
        edges: Floats | None = None,
        min_pairs: int = LEAST_PAIRS,
        estimator: str = "classical",
        direction: float | None = None,
        tolerance: float = 22.5,
    ) -> EmpiricalVariogram:
        """Bin the pairs with edges[i] < distance <= edges[i + 1]."""
        edges = default_edges(self.half_extent) if edges is None else edges
        bins = np.asarray(np.searchsorted(edges * _EDGE_SLACK, self._lag)) - 1
        used = (bins >= 0) & (bins < len(edges) - 1)
        if direction is not None:
            bearing = np.degrees(np.arctan2(self._dx, self._dy))
            used &= np.abs((bearing - direction + 90) % 180 - 90) <= tolerance + 1e-9
        lag, heads, tails = self._lag[used], self._heads[used], self._tails[used]
        if estimator == "cloud":
            ones = np.ones(len(lag), dtype=int)
            return EmpiricalVariogram(lag, (heads - tails) ** 2 / 2, ones, self.sampled)
        bins = _merge_thin(np.bincount(bins[used]), min_pairs)[bins[used]]
        pairs = np.bincount(bins)
        if estimator == "robust":
            roots = np.bincount(bins, np.sqrt(np.abs(heads - tails))) / pairs
            value = roots**4 / (0.457 + 0.494 / pairs) / 2
        elif estimator == "covariogram":
            value = np.bincount(bins, heads * tails) / pairs
        else:
            value = np.bincount(bins, (heads - tails) ** 2) / pairs / 2
        return EmpiricalVariogram(np.bincount(bins, lag) / pairs, value, pairs, self.sampled)

    def mapped(self, max_lag: float, lags: int | None = None) -> VariogramMap:
        """Bin the pairs on a grid (Isaaks and Srivastava 1989). Each counts in both senses."""
        fewest, usual, most = _MAP_LAGS
        if lags is None:  # as many as the pairs can fill
            near = np.count_nonzero(self._lag <= max_lag)
            lags = int(np.clip(np.sqrt(near / LEAST_PAIRS / 3), fewest, usual))
        lags = min(lags, most)
        width, side = max_lag / lags, 2 * lags + 1
        steps = np.rint(np.array([self._dy, self._dx]) / width)
        used = (np.abs(steps) <= lags).all(axis=0)
        cells = np.array([side, 1]) @ (steps[:, used].astype(int) + lags)
        pairs = np.bincount(cells, minlength=side**2)
        sums = np.bincount(cells, (self._heads - self._tails)[used] ** 2, side**2)
        pairs, sums = pairs + pairs[::-1], sums + sums[::-1]
        value = sums / np.where(pairs > 0, 2 * pairs, np.nan)
        return VariogramMap(width, value.reshape(side, side), pairs.reshape(side, side))


def default_edges(max_lag: float) -> Floats:
    """Return equal bins, with the first one halved again and again to resolve short lags."""
    equal = np.linspace(0, max_lag, _DEFAULT_BINS + 1)
    return np.concatenate([[0], equal[1] * 0.5 ** np.arange(_HALVINGS, 0, -1), equal[1:]])


def lag_bins(max_lag: float, lags: int | None, least: int) -> tuple[Floats, int]:
    """Return the bins' edges, and the fewest pairs in one. Lags that are given are never merged."""
    if lags is None:
        return default_edges(max_lag), least
    return np.linspace(0, max_lag, lags + 1), 1


def _merge_thin(counts: Ints, least: int) -> Ints:
    """Renumber bins so that each thin one joins the next, and a thin last one the previous."""
    merged = np.zeros(len(counts), dtype=int)
    current = held = 0
    for index, count in enumerate(counts):
        merged[index] = current
        held += count
        if held >= least:
            current, held = current + 1, 0
    return np.minimum(merged, max(current - 1, 0))


def empirical_variogram(
    xy: ArrayLike,
    values: ArrayLike,
    *,
    estimator: str = "classical",
    max_lag: float | None = None,
    bins: int | ArrayLike | None = None,
    min_pairs: int = 30,
    direction: float | None = None,
    tolerance: float = 22.5,
    seed: int = 0,
) -> EmpiricalVariogram:
    """Estimate the variogram from samples.

    Parameters
    ----------
    xy, values : (samples, 2) coordinates in metres, and a value for each.
    estimator : classical (Matheron), robust (Cressie and Hawkins), covariogram, or cloud
        (every pair by itself).
    max_lag : the longest distance; by default half the diagonal of the samples' bounding box.
    bins : a number of equal bins, or their edges. By default 15, with the first subdivided.
    min_pairs : a bin with fewer pairs is merged with its neighbour.
    direction, tolerance : use only pairs within `tolerance` degrees of this compass direction.
    seed : chooses the pairs when there are more than 1,500 samples.

    Examples
    --------
    >>> curve = empirical_variogram([(0, 0), (1, 0), (2, 0)], [1, 2, 4], bins=[0, 1], min_pairs=1)
    >>> curve.value.tolist(), curve.pairs.tolist()
    ([1.25], [2])
    """
    points = as_points("coordinates", xy)
    numbers = as_values("values", values, len(points))
    check_choice("estimator", estimator, _ESTIMATORS)
    check_number("max_lag", max_lag, above=0)
    check_number("min_pairs", min_pairs, least=1, whole=True)
    check_number("direction", direction)
    check_number("tolerance", tolerance, above=0, most=90)
    if len(points) < 2:
        raise GeokrigeError(f"A variogram needs at least 2 samples; there are {len(points)}.")
    if len(points) > ALL_PAIRS_SAMPLES:  # so that the sampled pairs do not depend on row order
        order = z_order(points)
        points, numbers = points[order], numbers[order]
    pairs = Pairs(points, numbers, seed)
    if bins is None:
        edges = default_edges(max_lag or pairs.half_extent)
    elif np.ndim(bins) == 0:
        check_number("bins", bins, least=1, most=10_000, whole=True)
        edges = np.linspace(0, max_lag or pairs.half_extent, int(np.asarray(bins)) + 1)
    else:
        edges = as_values("bin edges", bins, np.size(bins))
        if len(edges) < 2 or (np.diff(edges) <= 0).any():
            raise OptionError("`bins` must be a count, or at least two increasing edges.")
    return pairs.binned(edges, min_pairs, estimator, direction, tolerance)
