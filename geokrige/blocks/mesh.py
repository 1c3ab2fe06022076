"""Sums of covariances with all samples, in a time that grows only with their number.

The covariance is split in two. A softened part, which has no cusp, is convolved on a mesh. The rest
reaches only a few cells, and is added pair by pair. This is the particle-mesh method of molecular
dynamics, with cubic B-splines.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import fft, sparse
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box
from ..arrays.stacks import squared_lengths
from ..runtime.cancelling import checkpoint
from ..search.trees import build_tree, count_within
from ..solver.covariance import Covariance

MOST_CELLS = 2**22
_REACH = 6  # of the rest, in cells
_GUARD = 16  # cells between the longest lag and where the transform wraps around
_SOFT_ROOT = [-5 / 128, -1 / 16, -1 / 8, -1 / 2, 1]  # of the series for sqrt(1 - t)
_PROBES, _PAIRS_AT_ONCE = 512, 2**20


def step_for(box: tuple[Floats, Floats], cells: float) -> float:
    """Return the side at which about so many cells cover a box, even if that is a line."""
    sides = box[1] - box[0]
    return float(max(np.sqrt(sides.prod() / cells), 64 * sides.max() / cells))


def neighbour_counts(tree: cKDTree, xy: Floats, step: float) -> Ints:
    """Return for some of the points how many samples a mesh adds pair by pair."""
    return count_within(tree, xy[:: 1 + len(xy) // _PROBES], _REACH * step)


class Mesh:
    """Serves points in a box that holds the samples. Weights are (samples, columns)."""

    def __init__(
        self,
        covariance: Covariance,
        tree: cKDTree,
        variable: Ints,
        box: tuple[Floats, Floats],
        step: float,
    ) -> None:
        self._covariance, self._tree, self._variable, self._step = covariance, tree, variable, step
        self._corner = box[0] - 2 * step
        self._shape = np.floor((box[1] - box[0]) / step).astype(int) + 6
        self._padded = [fft.next_fast_len(2 * (side + _GUARD), real=True) for side in self._shape]
        self._of_kind = [np.flatnonzero(variable == kind) for kind in range(variable.max() + 1)]
        self._splines = [self._splines_at(tree.data[chosen]) for chosen in self._of_kind]
        kinds = range(len(self._of_kind))
        self._spectra = {pair: self._spectrum(*pair) for pair in product(kinds, repeat=2)}

    def _kinds(self, samples: Ints) -> Ints | int:
        return self._variable[samples] if len(self._of_kind) > 1 else 0

    def _softened(self, distance: Floats) -> Floats:
        reach = _REACH * self._step
        inside = reach * np.polyval(_SOFT_ROOT, np.maximum(1 - (distance / reach) ** 2, 0))
        return np.where(distance < reach, inside, distance)

    def _rest(self, distance: Floats, first: Ints | int, second: Ints | int) -> Floats:
        soft = self._covariance.structured(self._softened(distance), first, second)
        return self._covariance.structured(distance, first, second) - soft

    def _spectrum(self, first: int, second: int) -> Floats:
        """Transform the softened covariance, and undo the blur of the splines at both ends."""
        checkpoint()
        east, north = (np.minimum(np.arange(side), side - np.arange(side)) for side in self._padded)
        apart = self._step * np.hypot(*np.ogrid[: east.max() + 1, : north.max() + 1])
        kernel = self._covariance.structured(self._softened(apart), first, second)
        spectrum = fft.rfft2(kernel[east][:, north]).real
        blurs = [(2 + np.cos(2 * np.pi * lags / len(lags))) / 3 for lags in (east, north)]
        return np.asarray(spectrum / np.outer(blurs[0], blurs[1][: spectrum.shape[1]]) ** 2)

    def _splines_at(self, xy: Floats) -> sparse.csr_matrix:
        """Return each point's shares of the 4 x 4 cells around it."""
        cells = (xy - self._corner) / self._step
        first = np.floor(cells).astype(int) - 1
        apart = np.abs((cells - first)[..., None] - np.arange(4))
        shares = ((2 - apart) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3) / 6
        shares = shares[:, 0, :, None] * shares[:, 1, None, :]
        strides = np.array([self._shape[1], 1])
        places = (first @ strides)[:, None] + strides @ np.mgrid[:4, :4].reshape(2, -1)
        rows = shares.ravel(), places.ravel(), 16 * np.arange(len(xy) + 1)
        return sparse.csr_matrix(rows, (len(xy), self._shape.prod()))

    def fields(self, weights: Floats) -> Floats:
        """Return the softened sums on the mesh, (variables, cells, columns)."""
        (height, width), (tall, wide) = self._shape, self._padded
        found = np.zeros((len(self._splines), height * width, weights.shape[1]))
        for second, (splines, chosen) in enumerate(zip(self._splines, self._of_kind)):
            for column, spread in enumerate((splines.T @ weights[chosen]).T):
                checkpoint()
                # Axis by axis, so that the rows of padding are never transformed.
                spectrum = fft.fft(fft.rfft(spread.reshape(height, width), wide), tall, axis=0)
                for first, field in enumerate(found):
                    rows = fft.ifft(spectrum * self._spectra[first, second], axis=0)[:height]
                    field[:, column] += fft.irfft(rows, wide)[:, :width].ravel()
        return found

    def close_pairs(self) -> sparse.csr_matrix:
        """Return the rest between samples: a triangle that gives it when added to its transpose."""
        xy, variable, every = self._tree.data, self._variable, np.arange(self._tree.n)
        pairs = self._tree.query_pairs(_REACH * self._step, output_type="ndarray").astype(np.int32)
        rests = []
        for part in np.array_split(pairs, 1 + len(pairs) // _PAIRS_AT_ONCE):
            checkpoint()
            first, second = part.T
            apart = np.sqrt(squared_lengths(xy.take(first, axis=0) - xy.take(second, axis=0)))
            rests.append(self._rest(apart, self._kinds(first), self._kinds(second)))
        own = self._rest(np.zeros(len(xy)), variable, variable) / 2
        triangle = sparse.csr_matrix((np.concatenate(rests), pairs.T), (len(xy),) * 2)
        return triangle + sparse.csr_matrix((own, (every, every)))

    def at_samples(self, weights: Floats, close_pairs: sparse.csr_matrix) -> Floats:
        """Return the sums at the samples."""
        found: Floats = close_pairs @ weights + close_pairs.T @ weights
        for splines, chosen, field in zip(self._splines, self._of_kind, self.fields(weights)):
            found[chosen] += splines @ field
        return found

    def at(self, xy: Floats, weights: Floats, field: Floats, kind: int = 0) -> Floats:
        """Return the sums at points of one variable, given its part of :meth:`fields`."""
        most = max(16, int(neighbour_counts(self._tree, xy, self._step).max()))
        found = []
        for part in np.array_split(xy, 1 + len(xy) * most // _PAIRS_AT_ONCE):
            checkpoint()
            pairs = build_tree(part).sparse_distance_matrix(
                self._tree, _REACH * self._step, output_type="ndarray"
            )
            rest = self._rest(pairs["v"].copy(), kind, self._kinds(pairs["j"]))
            close = sparse.coo_matrix((rest, (pairs["i"], pairs["j"])), (len(part), self._tree.n))
            found.append(self._splines_at(part) @ field + close @ weights)
        return np.concatenate(found)

    def variance(self, weights: Floats) -> float:
        """Return the variance of one weighted sum of the samples."""
        xy, column, total = self._tree.data, weights[:, None], 0.0
        for kind, (chosen, field) in enumerate(zip(self._of_kind, self.fields(column))):
            total += weights[chosen] @ self.at(xy[chosen], column, field, kind)[:, 0]
        return float(total)


def box_around(*points: Floats) -> tuple[Floats, Floats]:
    """Return the corners of the box that holds several sets of points."""
    return bounding_box(np.vstack([corner for xy in points for corner in bounding_box(xy)]))
