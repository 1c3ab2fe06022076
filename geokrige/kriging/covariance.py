"""Covariances between stacks of points in the variogram's isotropic frame."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..linalg import diagonals, squared_lengths
from ..variogram.model import Variogram, kernel, pseudo_sill, sill_matrices

Hits = tuple[Ints, Ints, Ints]
# Where in a cell its mean is evaluated, as fractions of its two edges from the centre.
BLOCK_POINTS = (np.mgrid[:4, :4].reshape(2, -1).T - 1.5) / 4


class Sites:
    """Stacks of sample positions, (systems, samples, 2), prepared for measuring distances."""

    def __init__(self, xy: Floats, tolerance: float) -> None:
        self.xy = xy
        self.tolerance = tolerance
        self.terms = np.empty((len(xy), 4, xy.shape[1]))
        self.terms[:, :2] = -2.0 * xy.transpose(0, 2, 1)
        self.terms[:, 2] = 1.0
        self.terms[:, 3] = xy[..., 0] ** 2 + xy[..., 1] ** 2

    def distances(
        self, systems: slice, points: Floats, own_from: int | None = None
    ) -> tuple[Floats, Hits | None]:
        """Return (systems, points, samples) distances, and where they are zero.

        With `own_from`, the points are the samples themselves from that index on, and a sample
        is not reported as coinciding with itself.
        """
        lifted = np.empty((*points.shape[:2], 4))
        lifted[..., :2] = points
        lifted[..., 2] = points[..., 0] ** 2 + points[..., 1] ** 2
        lifted[..., 3] = 1.0
        squared = lifted @ self.terms[systems]
        own = None
        if own_from is not None:
            own = diagonals(squared[:, :, own_from : own_from + points.shape[1]])
            own[:] = np.inf
        # The product is one fast pass but cancels for close pairs, so those are measured again.
        doubtful = 1e-6 * lifted[..., 2].max(axis=1) + 4 * self.tolerance**2
        hits = None
        if (squared.reshape(len(squared), -1).min(axis=1) <= doubtful).any():
            close = np.flatnonzero(squared <= doubtful[:, None, None])
            system, point, sample = np.unravel_index(close, squared.shape)
            exact = squared_lengths(points[system, point] - self.xy[systems][system, sample])
            same = exact <= self.tolerance**2
            squared[system, point, sample] = np.where(same, 0.0, exact)
            hits = system[same], point[same], sample[same]
        if own is not None:
            own[:] = 0.0
        return np.sqrt(squared, out=squared), hits


class Covariance:
    """A variogram as a covariance, in units of `unit`, between one or two variables."""

    def __init__(self, variogram: Variogram) -> None:
        sills = sill_matrices(variogram)
        self.structures = variogram.structures
        self.bounded = variogram.bounded
        self.unit = float(sills[1:, 0, 0].max(initial=0.0) or sills[0, 0, 0])
        if self.unit == 0:  # values without variation: any weights do, and the variance is zero
            sills[0] = np.eye(sills.shape[1])
        spread = np.sqrt(diagonals(sills.sum(axis=0)))
        spread[spread == 0] = 1.0
        # Secondary values are multiplied by this, which gives both variables the same sill.
        self.value_scales = spread[0] / spread
        sills = sills * np.outer(self.value_scales, self.value_scales) / (self.unit or 1.0)
        self.nuggets: Floats = sills[0]
        self.psills: Floats = sills[1:]
        self.at_zero = float(self.structured(np.zeros(1))[0])

    def structured(self, distance: Floats, first: Ints | int = 0, second: Ints | int = 0) -> Floats:
        """Return the covariance without the nugget, between the given variables."""
        total = None
        for structure, psills in zip(self.structures, self.psills, strict=True):
            term, weight = kernel(structure, distance), psills[first, second]
            if np.ndim(weight) or weight != 1:
                term *= weight
            total = term if total is None else np.add(total, term, out=total)
        return np.zeros_like(distance) if total is None else total

    def offset(self, radius: Floats, first: Ints | int = 0, second: Ints | int = 0) -> Floats:
        """Return the constant that an unbounded model needs for samples within a radius."""
        total = np.zeros_like(radius)
        for structure, psills in zip(self.structures, self.psills, strict=True):
            total = total + pseudo_sill(structure, radius) * psills[first, second]
        return total

    def within_blocks(self, edges: Floats) -> Floats:
        """Return the variance of the mean over cells with the given (cells, 2, 2) edges."""
        steps = (BLOCK_POINTS[:, None] - BLOCK_POINTS).reshape(-1, 2)
        steps, counts = np.unique(steps, axis=0, return_counts=True)
        mean: Floats = self.structured(np.sqrt(squared_lengths(steps @ edges))) @ counts
        return mean / float(counts.sum())
