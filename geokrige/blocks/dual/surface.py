"""The surface of global kriging, from one solution of the dual system.

In the notation of `solver/system.py`, conjugate gradients give inverse(K) z and inverse(K) F. The
estimate and the drift shortfall at any target are then sums of covariances with all samples.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Floats
from ...arrays.ordering import extent_of
from ...joint.errors import SampleSet, distances
from ...runtime.cancelling import checkpoint
from ...search.trees import build_tree
from ...solver.data import IsotropicTargets
from ...solver.drift import Drift
from ...solver.linalg import orthonormalise
from ..mesh import MOST_CELLS, Mesh, box_around, neighbour_counts, step_for
from .inverse import sparse_whitener

_CELLS_PER_SAMPLE, _FEWEST_CELLS = 8, 2**14
_PAIRS_PER_CELL, _MOST_PAIRS = 16, 2**25  # a cell costs about so many pairs
_MARGIN = 0.05  # of the samples' extent, that the mesh covers around them
_REFINEMENTS, _CHECKS = (1, 4, 16), 48
_PATIENCE = 12  # rounds in which the residual must halve
_TOO_SMOOTH = "the variogram is too smooth for samples so dense"
# In standard errors at a sample's place: the length of the whole residual, and how far the mesh
# may be from a direct sum.
_RESIDUAL, _MESH_ERROR = 0.005, 0.01


class OutOfReachError(Exception):
    """The samples cannot be solved together. The message says why."""


class GlobalSurface:
    """Kriges from all samples at once. Threads can share it."""

    def __init__(self, samples: SampleSet, threads: int) -> None:
        """Solve on ever finer meshes, until one agrees with direct sums."""
        problem, covariance = samples.problem, samples.covariance
        xy, kinds = problem.xy, np.arange(len(covariance.nuggets))
        self._samples, self._tree = samples, build_tree(xy)
        self._variable, extent = samples.variable_of(np.arange(len(xy))), extent_of(xy)
        low, high = box_around(xy)
        self._box = low - _MARGIN * extent, high + _MARGIN * extent
        self._centre = xy.mean(axis=0)
        radii = np.full((len(kinds),) * 2, extent / 2)
        self._offsets = covariance.offset(radii, kinds[:, None], kinds)
        self._whitener, errors = sparse_whitener(samples, self._offsets, threads)
        self._drift, terms = self._drift_terms()
        self.reduced = self._drift is not None and bool(self._drift.reduced[0])
        # Taking out a rough drift first leaves little for the iteration's errors to multiply.
        basis, scale = (part[0] for part in orthonormalise((self._whitener @ terms).T[None]))
        terms, whitened = terms @ scale.T, self._whitener @ problem.values
        rough = basis @ whitened
        misfit = max(float(np.std(whitened - rough @ basis)), (covariance.unit or 1.0) ** 0.5)
        sides = np.column_stack([(problem.values - terms @ rough) / misfit, terms])
        solved = self._solve(sides, float(np.median(errors)))

        # The rows of `to_orthonormal` make the drift's estimates independent, in the terms' order.
        gram = terms.T @ solved[:, 1:]
        gram = (gram + gram.T) / 2 + np.diag(~terms.any(axis=0))
        to_orthonormal = np.linalg.inv(np.linalg.cholesky(gram))
        of_drift = solved[:, 1:] @ to_orthonormal.T
        coefficients = misfit * of_drift.T @ sides[:, 0]
        # The estimate and then the shortfall are these times the terms, plus sums with `_weights`.
        trend = scale.T @ (rough + to_orthonormal.T @ coefficients)
        self._of_terms = np.column_stack([trend, (to_orthonormal @ scale).T])
        self._weights = np.column_stack(
            [misfit * solved[:, 0] - of_drift @ coefficients, -of_drift]
        )
        self._field = self._mesh.fields(self._weights)[0]

    def _drift_terms(self) -> tuple[Drift | None, Floats]:
        """Return F, with each variable's constant first."""
        problem, primary = self._samples.problem, self._variable == 0
        if problem.degree is None:
            return None, np.empty((len(primary), 0))
        external = None if problem.external is None else problem.external[None]
        drift = Drift((problem.xy - self._centre)[None], primary[None], problem.degree, external)
        terms = drift.at_samples[0]
        return drift, terms if primary.all() else np.column_stack([~primary, terms])

    def _solve(self, sides: Floats, error: float) -> Floats:
        """Choose the mesh, and return inverse(K) times the sides."""
        count = len(sides)
        cells = min(max(_CELLS_PER_SAMPLE * count, _FEWEST_CELLS), MOST_CELLS)
        while cells < MOST_CELLS and self._pairs(cells) > min(_PAIRS_PER_CELL * cells, _MOST_PAIRS):
            cells = min(2 * cells, MOST_CELLS)
        if self._pairs(cells) > _MOST_PAIRS:
            raise OutOfReachError("they are crowded into too small a part of their extent")
        for finer in sorted({min(factor * cells, MOST_CELLS) for factor in _REFINEMENTS}):
            self._mesh = self._mesh_over(self._box, step_for(self._box, finer))
            solved = self._solve_on_mesh(sides, error)
            if solved is not None:
                return solved
        raise OutOfReachError(_TOO_SMOOTH)

    def _pairs(self, cells: int) -> float:
        """Estimate how many pairs of samples such a mesh adds one by one."""
        counts = neighbour_counts(self._tree, self._tree.data, step_for(self._box, cells))
        return float(counts.mean() * self._tree.n / 2)

    def _mesh_over(self, box: tuple[Floats, Floats], step: float) -> Mesh:
        return Mesh(self._samples.covariance, self._tree, self._variable, box, step)

    def _solve_on_mesh(self, sides: Floats, error: float) -> Floats | None:
        """Return None if the mesh is too coarse."""
        samples, mesh, whitener = self._samples, self._mesh, self._whitener
        close_pairs = mesh.close_pairs()

        def times_covariances(weights: Floats) -> Floats:
            found = mesh.at_samples(weights, close_pairs) + samples.noise_times(weights)
            return np.asarray(found + self._offset_sums(weights)[self._variable])

        solved = _conjugate_gradients(
            times_covariances, lambda rows: whitener.T @ (whitener @ rows), sides, _RESIDUAL * error
        )
        if solved is None:
            return None
        xy, weights = self._tree.data, solved[:, :1]
        checked = np.random.default_rng(0).integers(len(xy), size=_CHECKS)
        direct = [
            samples.covariance.structured(distances(xy[[at]], xy), kind, self._variable) @ weights
            for at, kind in zip(checked, self._variable[checked])
        ]
        missed = mesh.at_samples(weights, close_pairs)[checked] - np.vstack(direct)
        return solved if np.sqrt(np.mean(missed**2)) < _MESH_ERROR * error else None

    def _offset_sums(self, weights: Floats) -> Floats:
        totals = [weights[self._variable == kind].sum(axis=0) for kind in range(len(self._offsets))]
        return np.asarray(self._offsets @ np.array(totals))

    def at(self, targets: IsotropicTargets) -> tuple[Floats, Floats]:
        """Return the estimates, and the (targets, terms) drift shortfalls.

        The squared length of a shortfall is what the unknown drift adds to the variance of simple
        kriging. An unbounded model has none, so there it adds to that of ordinary kriging.
        """
        xy, weights, (low, high) = targets.xy, self._weights, self._box
        found = np.tile(self._offset_sums(weights)[0], (len(xy), 1))
        inside = ((low <= xy) & (xy <= high)).all(axis=1)
        if inside.any():
            found[inside] += self._mesh.at(xy[inside], weights, self._field)
        if not inside.all():
            found[~inside] += self._sums_beyond(xy[~inside])
        if self._drift is not None:
            external = None if targets.external is None else targets.external[None]
            terms = self._drift.at(slice(None), (xy - self._centre)[None], external)[0]
            found += terms @ self._of_terms[len(self._offsets) - 1 :]
        constants = 0 if self._samples.covariance.bounded else len(self._offsets)
        return found[:, 0], found[:, 1 + constants :]

    def _sums_beyond(self, xy: Floats) -> Floats:
        """Use a wider mesh for points away from the samples."""
        box = box_around(xy, *(corner[None] for corner in self._box))
        cells = min(4 * len(self._field), MOST_CELLS)
        mesh = self._mesh_over(box, step_for(box, cells))
        return mesh.at(xy, self._weights, mesh.fields(self._weights)[0])


def _conjugate_gradients(
    times: Callable[[Floats], Floats],
    nearly_inverse: Callable[[Floats], Floats],
    sides: Floats,
    tolerance: float,
) -> Floats | None:
    """Solve for each column until its residual is this short. Return None if K is indefinite."""
    solved, residual, direction = np.zeros_like(sides), sides.copy(), np.zeros_like(sides)
    before, to_beat, idle = np.ones(sides.shape[1]), np.inf, 0
    while idle < _PATIENCE:
        checkpoint()
        lengths = np.linalg.norm(residual, axis=0)
        unsolved = np.flatnonzero(~(lengths <= tolerance))
        if len(unsolved) == 0:
            return solved
        # The first step may lengthen the residual, so progress counts from there.
        worst, idle = lengths.max(), idle + 1
        if worst < to_beat and solved.any():
            to_beat, idle = worst / 2, 0
        guess = nearly_inverse(residual[:, unsolved])
        now = (guess * residual[:, unsolved]).sum(axis=0)
        guess += direction[:, unsolved] * (now / before[unsolved])
        image = times(guess)
        curvature = (guess * image).sum(axis=0)
        if not (curvature > 0).all():
            return None
        solved[:, unsolved] += guess * (now / curvature)
        residual[:, unsolved] -= image * (now / curvature)
        direction[:, unsolved], before[unsolved] = guess, now
    raise OutOfReachError(_TOO_SMOOTH)
