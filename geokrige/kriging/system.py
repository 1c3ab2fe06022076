"""The one kriging solver: factorise a stack of neighbourhoods, then predict by matrix products.

With K the samples' covariance, F their drift terms, W K W' = I and orthonormal Q = T F' W',
a target with covariances c and drift terms f has

    gap      = T f - Q W c
    estimate = z' W' W c + (Q W z) · gap
    variance = c(0) - |W c|² + |gap|²
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import GeokrigeError
from ..linalg import diagonals, inverse_cholesky, orthonormalise, squared_lengths
from ..running import checkpoint
from .covariance import BLOCK_POINTS, Covariance, Sites
from .drift import Drift

# The rows of a solution. MULTIPLIER is the Lagrange multipliers times the target's drift terms.
# REDUCED and STEADIED are 1 where the drift was cut back, or the diagonal raised, to solve.
ESTIMATE, VARIANCE, MULTIPLIER, REDUCED, STEADIED = range(5)
SOLUTION_ROWS = 5
# A sample that the others predict to within this share of its variance leaves no usable digits.
_LEAST_PIVOT = 1e-10


@dataclass(frozen=True)
class Problem:
    """Samples in the isotropic frame, and the model that relates them."""

    xy: Floats
    values: Floats
    covariance: Covariance
    tolerance: float  # points closer than this are the same place
    degree: int | None = 0  # None: the mean is known to be zero
    external: Floats | None = None
    noise: Floats | None = None  # each sample's own error variance, in covariance units
    variable: Ints | None = None  # 1 for secondary samples
    filter_nugget: bool = False


@dataclass(frozen=True)
class Targets:
    """Where to predict, in the isotropic frame."""

    xy: Floats
    external: Floats | None = None
    edges: Floats | None = None  # (targets, 2, 2): the two edges of each block
    block_variance: Floats | None = None


class Systems:
    """Factorised systems for (systems, samples) indices, in which -1 is an empty place."""

    def __init__(self, problem: Problem, members: Ints) -> None:
        self.problem = problem
        self.members = members
        self.present: Bools = members >= 0
        self._variable = None if problem.variable is None else problem.variable[members]
        weight = self.present[..., None]
        xy = problem.xy.take(members, axis=0)
        share = self.present / self.present.sum(axis=1, keepdims=True)
        self.centre = share[:, None, :] @ xy
        local = xy - self.centre
        if not self.present.all():
            local *= weight
        self.sites = Sites(local, problem.tolerance)
        self._radius = np.sqrt(self.sites.terms[:, 3].max(axis=1))[:, None, None]
        self._radius[self._radius == 0] = 1.0
        self.steadied: Bools = np.zeros(len(members), dtype=bool)
        self.whitener = self._factorise()

        self.drift, self.terms = self._drift_terms(local)
        values = problem.values[members] * self.present
        whitened = np.concatenate([self.terms, values[..., None]], axis=-1).transpose(0, 2, 1)
        whitened = whitened @ self.whitener.transpose(0, 2, 1)
        basis, self.change = orthonormalise(whitened[:, :-1])
        self.coefficients = basis @ whitened[:, -1, :, None]
        whitened[:, :-1] = basis
        # Times a target's covariances, these rows give Q W c and z' W' W c.
        self.projector = whitened @ self.whitener

    def _drift_terms(self, local: Floats) -> tuple[Drift | None, Floats]:
        problem = self.problem
        if problem.degree is None:
            return None, np.empty((*self.members.shape, 0))
        primary = self.present if self._variable is None else self.present & (self._variable == 0)
        external = None if problem.external is None else problem.external[self.members]
        drift = Drift(local, primary, problem.degree, external)
        if self._variable is None:
            return drift, drift.at_samples
        own_mean = (self.present & ~primary)[..., None]
        return drift, np.concatenate([drift.at_samples, own_mean], axis=-1)

    def sample_covariances(self, systems: slice) -> Floats:
        """Return K, with the identity in empty places."""
        covariance, present = self.problem.covariance, self.present[systems]
        count, size = present.shape
        variable = None if self._variable is None else self._variable[systems]
        step = max(1, 2**21 // size)  # bounds the temporaries of one very large system
        matrices = np.empty((count, size if step < size else 0, size))
        for start in range(0, size, step):
            checkpoint()
            rows = slice(start, start + step)
            distance, hits = self.sites.distances(systems, self.sites.xy[systems, rows], start)
            pair = () if variable is None else (variable[:, rows, None], variable[:, None, :])
            part = covariance.structured(distance, *pair)
            if not covariance.bounded:
                part += covariance.offset(self._radius[systems], *pair)
            if hits is not None and variable is not None:
                system, row, column = hits
                part[hits] += covariance.nuggets[
                    variable[system, row + start], variable[system, column]
                ]
            if step < size:
                matrices[:, rows] = part
            else:
                matrices = part
        diagonal = diagonals(matrices)
        diagonal += np.diag(covariance.nuggets)[0 if variable is None else variable]
        if self.problem.noise is not None:
            diagonal += self.problem.noise[self.members[systems]]
        if not present.all():
            matrices *= present[:, :, None]
            matrices *= present[:, None, :]
            diagonal[~present] = 1.0
        return matrices

    def _try_factorising(self, systems: slice, boost: float) -> Floats | None:
        matrices = self.sample_covariances(systems)
        diagonal = diagonals(matrices)
        if boost:
            diagonal *= 1.0 + boost
        variances = diagonal.copy()
        try:
            whitener = inverse_cholesky(matrices)
        except np.linalg.LinAlgError:
            return None
        return whitener if np.max(diagonals(whitener) ** 2 * variances) < 1 / _LEAST_PIVOT else None

    def _factorise(self) -> Floats:
        together = self._try_factorising(slice(None), 0.0)
        if together is not None:
            return together
        # One at a time, so that no system's answer depends on which others share its stack.
        whiteners = []
        for index in range(len(self.members)):
            for boost in (0.0, 1e-9, 1e-6, 1e-3):
                whitener = self._try_factorising(slice(index, index + 1), boost)
                if whitener is not None:
                    break
            else:
                raise GeokrigeError(
                    "The kriging system cannot be solved with this variogram. Give it a `nugget` "
                    "or let it be fitted."
                )
            self.steadied[index] = boost > 0
            whiteners.append(whitener)
        return np.concatenate(whiteners)

    def _at_points(self, systems: slice, xy: Floats, nugget: bool) -> Floats:
        covariance = self.problem.covariance
        distance, hits = self.sites.distances(systems, xy)
        variable = None if self._variable is None else self._variable[systems]
        pair = () if variable is None else (0, variable[:, None, :])
        result = covariance.structured(distance, *pair)
        if not covariance.bounded:
            result += covariance.offset(self._radius[systems], *pair)
        if nugget and hits is not None:
            result[hits] += covariance.nuggets[0, 0 if variable is None else variable[hits[::2]]]
        if not self.present[systems].all():
            result *= self.present[systems, None, :]
        return result

    def _terms_at(self, systems: slice, xy: Floats, external: Floats | None) -> Floats:
        if self.drift is None:
            return np.empty((*xy.shape[:2], 0))
        terms = self.drift.at(systems, xy, external)
        if self._variable is None:
            return terms
        return np.concatenate([terms, np.zeros((*xy.shape[:2], 1))], axis=-1)

    def right_hand_sides(
        self, systems: slice, targets: Targets, chosen: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """Return c, f and c(0) for (systems, targets) indices."""
        covariance = self.problem.covariance
        xy = targets.xy.take(chosen, axis=0)
        xy -= self.centre[systems]
        external = None if targets.external is None else targets.external[chosen]
        own = 0.0 if covariance.bounded else covariance.offset(self._radius[systems])[:, 0]
        if targets.edges is None or targets.block_variance is None:
            nugget = not self.problem.filter_nugget
            prior = covariance.at_zero + nugget * covariance.nuggets[0, 0]
            cross = self._at_points(systems, xy, nugget)
            return cross, self._terms_at(systems, xy, external), np.asarray(own + prior)
        edges = targets.edges[chosen]
        places = [xy + fraction @ edges for fraction in BLOCK_POINTS]
        cross = sum(self._at_points(systems, place, False) for place in places)
        terms = sum(self._terms_at(systems, place, external) for place in places)
        prior = own + targets.block_variance[chosen]
        return np.divide(cross, len(places)), np.divide(terms, len(places)), prior

    def predict(self, systems: slice, targets: Targets, chosen: Ints) -> Floats:
        """Return a (rows, systems, targets) solution for (systems, targets) indices."""
        cross, terms, prior = self.right_hand_sides(systems, targets, chosen)
        explained = squared_lengths(cross @ self.whitener[systems].transpose(0, 2, 1))
        projected = self.projector[systems] @ cross.transpose(0, 2, 1)
        wanted = self.change[systems] @ terms.transpose(0, 2, 1)
        gap = wanted - projected[:, :-1]
        solution = self._blank_solution(systems, chosen.shape[1])
        solution[ESTIMATE] = projected[:, -1] + (gap * self.coefficients[systems]).sum(axis=1)
        solution[VARIANCE] = prior - explained + (gap * gap).sum(axis=1)
        solution[MULTIPLIER] = (gap * wanted).sum(axis=1)
        return solution

    def leave_each_out(self) -> Floats:
        """Return a (rows, systems, samples) solution for each sample from the others.

        The variance is that of the difference from the observation, so it includes its error.
        """
        drift_rows = self.projector[:, :-1]
        unconstrained = np.einsum("bij,bij->bj", self.whitener, self.whitener)
        precision = unconstrained - (drift_rows**2).sum(axis=1)
        # Without such a sample the drift cannot be estimated, so there is no prediction.
        precision[precision <= 1e-10 * unconstrained] = np.nan
        dual = self.projector[:, -1] - (drift_rows * self.coefficients).sum(axis=1)
        leverage = (drift_rows * (self.change @ self.terms.transpose(0, 2, 1))).sum(axis=1)
        solution = self._blank_solution(slice(None), self.members.shape[1])
        solution[ESTIMATE] = self.problem.values[self.members] - dual / precision
        solution[VARIANCE] = 1.0 / precision
        solution[MULTIPLIER] = leverage / precision
        return solution

    def weights(self, targets: Targets) -> Floats:
        """Return each system's (systems, samples) weights for the first target."""
        chosen = np.zeros((len(self.members), 1), dtype=int)
        cross, terms, _ = self.right_hand_sides(slice(None), targets, chosen)
        drift_rows = self.projector[:, :-1]
        gap = terms @ self.change.transpose(0, 2, 1) - cross @ drift_rows.transpose(0, 2, 1)
        weights: Floats = (
            cross @ self.whitener.transpose(0, 2, 1) @ self.whitener + gap @ drift_rows
        )
        return weights[:, 0]

    def _blank_solution(self, systems: slice, width: int) -> Floats:
        steadied = self.steadied[systems]
        solution = np.empty((SOLUTION_ROWS, len(steadied), width))
        solution[REDUCED] = 0.0 if self.drift is None else self.drift.reduced[systems, None]
        solution[STEADIED] = steadied[:, None]
        return solution
