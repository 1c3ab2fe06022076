"""Distances and covariances between stacks of points in the variogram's isotropic frame.

    C(h) = sill - gamma(h)          |a - b|² = |a|² - 2 a·b + |b|², which is one matrix product

An unbounded model has no sill. A constant takes its place that is large enough for the samples of
each system, and the weights do not depend on it (Chilès and Delfiner 2012).
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints, diagonals, set_diagonals, squared_lengths
from ..variogram.model import Variogram, isotropic_frame, kernel, pseudo_sill, sill_matrices
from .linalg import in_row_groups, multiply

Coincident = tuple[Ints, Ints, Ints]  # the system, point and sample of each pair at one place
# Accuracy (test_gstat_block): a block's points, as fractions of its two edges from the centre.
BLOCK_POINTS = (np.mgrid[:4, :4].reshape(2, -1).T - 1.5) / 4
# Accuracy (tests/search/test_far_field.py), for a mean of samples over a disc: the share of its
# squared radius that acts as distance from its centre, and the share of its misfit that is left.
# The spherical model would not stay a covariance, so it gets just enough to mark a mean as one.
_HEIGHT, _UNEXPLAINED, _NO_HEIGHT = 0.5, 0.3, 1e-24


def lift(xy: Floats) -> Floats:
    """Return (x, y, x² + y², 1): times (-2x, -2y, 1, x² + y²), it gives a squared distance."""
    lifted = np.empty((*xy.shape[:-1], xy.shape[-1] + 2))
    if xy.shape[-1] == 2:  # by column, which is faster for so few
        lifted[..., 0], lifted[..., 1] = xy[..., 0], xy[..., 1]
        lifted[..., 2] = xy[..., 0] ** 2 + xy[..., 1] ** 2
    else:
        lifted[..., :-2], lifted[..., -2] = xy, squared_lengths(xy)
    lifted[..., -1] = 1.0
    return lifted


def _terms_of(lifted: Floats) -> Floats:
    """Return (-2x, -2y, 1, x² + y²) of lifted points, as (systems, terms, points)."""
    terms = lifted.transpose(0, 2, 1).take([*range(lifted.shape[-1] - 2), -1, -2], axis=1)
    terms[:, :-2] *= -2.0
    return terms


class SiteDistances:
    """Stacks of sample positions, (systems, samples, axes), prepared for measuring distances.

    A mean of samples is farther from everything than its centre is. Its `heights`, if any, are
    added to every squared distance from it. Under a model that is a mixture of Gaussian ones, that
    is the exact covariance of a smoothed field.
    """

    def __init__(
        self, xy: Floats, tolerance: float, heights: Floats | None = None, dtype: Any = np.float64
    ) -> None:
        self._dtype = dtype  # of the results only: the products cancel too much for less
        self._xy, self._tolerance, self._lifted = xy, tolerance, lift(xy)
        self._heights = heights
        if heights is not None:
            self._lifted[..., -2] += heights
        self._terms = _terms_of(self._lifted)
        self.radius: Floats = np.sqrt(self._terms[:, -1].max(axis=1))
        share = 1e-7 if dtype == np.float64 else 1e-10  # below this, pairs are measured again
        self._doubtful = (share * self.radius**2 + 4 * tolerance**2).astype(dtype)

    def append(self, lifted: Floats) -> None:
        """Add (systems, points) lifted points, to which `among` measures after the samples."""
        self._terms = np.concatenate([self._terms, _terms_of(lifted)], axis=2)
        self._xy = np.concatenate([self._xy, lifted[..., :-2]], axis=1)
        if self._heights is not None:
            self._heights = np.pad(self._heights, ((0, 0), (0, lifted.shape[1])))

    def to(self, systems: slice, lifted: Floats) -> tuple[Floats, Coincident | None]:
        """Return (systems, points, samples) distances to lifted points, and where they are zero."""
        squared = multiply(lifted, self._terms[systems]).astype(self._dtype, copy=False)
        coincident = self._refine(squared, lifted[..., :-2], systems, None)
        return np.sqrt(squared, out=squared), coincident

    def within(self, systems: slice, lifted: Floats, radius: float) -> Bools:
        """Say which (system, point, sample) distances are below a radius."""
        return np.asarray(multiply(lifted, self._terms[systems]) < radius**2)

    def offsets(
        self, systems: slice, lifted: Floats, pairs: tuple[Ints, ...]
    ) -> tuple[Floats, Floats]:
        """Return the offsets and heights of some (system, point, sample) pairs."""
        offsets = lifted[pairs[:2]][:, :2] - self._xy[systems][pairs[::2]]
        return offsets, np.zeros(1) if self._heights is None else self._heights[systems][pairs[::2]]

    def among(self, systems: slice, rows: slice) -> tuple[Floats, Coincident | None]:
        """Return rows of the upper triangle of distances between samples, bar the diagonal."""
        lifted = self._lifted[systems, rows]
        squared = (lifted @ self._terms[systems, :, rows.start :]).astype(self._dtype, copy=False)
        doubtful = self._doubtful[systems]
        set_diagonals(squared, 2.0 * doubtful[:, None])  # so that no sample is close to itself
        coincident = self._refine(squared, self._xy[systems, rows], systems, rows.start)
        return np.sqrt(squared, out=squared), coincident

    def _refine(
        self, squared: Floats, points: Floats, systems: slice, first_row: int | None
    ) -> Coincident | None:
        """Measure close pairs again: the product is one fast pass, but cancels for those."""
        samples, doubtful = self._xy[systems, first_row:], self._doubtful[systems]
        groups = in_row_groups(squared)
        suspects = np.nonzero(groups.min(axis=(2, 3)) <= doubtful[:, None])
        if len(suspects[0]) == 0:
            return None
        close = np.flatnonzero(groups[suspects] <= doubtful[suspects[0], None, None])
        suspect, row, sample = np.unravel_index(close, (len(suspects[0]), *groups.shape[2:]))
        system, point = suspects[0][suspect], suspects[1][suspect] * groups.shape[2] + row
        exact = squared_lengths(points[system, point] - samples[system, sample])
        same = exact <= self._tolerance**2
        if self._heights is not None:
            heights = self._heights[systems, first_row:]
            added = heights[system, sample] + (0 if first_row is None else heights[system, point])
            exact += added
            same &= added == 0
        squared[system, point, sample] = np.where(same, 0.0, exact)
        return system[same], point[same], sample[same]


class Covariance:
    """A variogram as a covariance, in units of `unit`, between one or two variables."""

    def __init__(self, variogram: Variogram) -> None:
        sills = sill_matrices(variogram)
        self.structures = variogram.structures
        self.frame = partial(isotropic_frame, variogram.angle, variogram.ratio)  # takes dimensions
        self.bounded = variogram.bounded
        self._mixes_gaussians = all(part.model != "spherical" for part in self.structures)
        self.unit = float(sills[1:, 0, 0].max(initial=0.0) or sills[0, 0, 0])
        if self.unit == 0:  # values without variation: any weights do, and the variance is zero
            sills[0] = np.eye(sills.shape[1])
        deviations = np.sqrt(diagonals(sills.sum(axis=0)))
        deviations[deviations == 0] = 1.0
        # Secondary values are multiplied by this, which gives both variables the same sill.
        self.value_scales = deviations[0] / deviations
        sills = sills * np.outer(self.value_scales, self.value_scales) / (self.unit or 1.0)
        self.nuggets: Floats = sills[0]
        self.psills: Floats = sills[1:]
        self.at_zero = float(self.structured(np.zeros(1))[0])

    def structured(self, distance: Floats, first: Ints | int = 0, second: Ints | int = 0) -> Floats:
        """Return the covariance without the nugget, between the given variables.

        It overwrites `distance`, because a second array would not fit in the processor's cache.
        """
        total = None
        for index, (structure, psills) in enumerate(zip(self.structures, self.psills), 1):
            term = kernel(structure, distance, distance if index == len(self.psills) else None)
            term, weight = term.astype(distance.dtype, copy=False), psills[first, second]
            if np.ndim(weight) or weight != 1:
                term *= weight.astype(term.dtype)
            total = term if total is None else np.add(total, term, out=total)
        return np.zeros_like(distance) if total is None else total

    def variation(self, distance: Floats) -> Floats:
        """Return the semivariance without the nugget."""
        return self.at_zero - self.structured(distance.copy())

    def misfit(self, radius: Floats) -> Floats:
        """Return the variance of a mean of two points, this far from a centre, about its value."""
        misfit = 2 * self.variation(radius) - self.variation(2 * radius) / 2
        return np.asarray(np.maximum(misfit, 0))

    def heights(self, squared_radii: Floats) -> Floats:
        """Return what to add to squared distances from means with these mean squared radii."""
        return squared_radii * (_HEIGHT if self._mixes_gaussians else _NO_HEIGHT)

    def of_means(self, squared_radii: Floats) -> Floats:
        """Return the variances of means with these mean squared radii, without the nugget."""
        unexplained = self.misfit(np.sqrt(squared_radii)) * _UNEXPLAINED
        return np.asarray(self.structured(np.sqrt(2 * self.heights(squared_radii))) + unexplained)

    def offset(self, radius: Floats, first: Ints | int = 0, second: Ints | int = 0) -> Floats:
        """Return the constant that an unbounded model needs for samples within a radius."""
        total = np.zeros_like(radius)
        for structure, psills in zip(self.structures, self.psills):
            total = total + pseudo_sill(structure, radius) * psills[first, second]
        return total

    def within_blocks(self, edges: Floats) -> Floats:
        """Return the variance of the mean over cells with the given (cells, 2, 2) edges."""
        steps = (BLOCK_POINTS[:, None] - BLOCK_POINTS).reshape(-1, 2)
        steps, counts = np.unique(steps, axis=0, return_counts=True)
        mean: Floats = self.structured(np.sqrt(squared_lengths(steps @ edges))) @ counts
        return mean / float(counts.sum())
