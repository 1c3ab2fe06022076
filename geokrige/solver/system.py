"""The one kriging solver: factorise a stack of neighbourhoods, then predict by matrix products.

A system has n samples with values z (n), covariances K (n, n) and drift terms F (n, p). W whitens
them, W K W' = I, and T makes the whitened drift orthonormal, Q = T F' W'. A target has covariances
c (n) with the samples, drift terms f (p) and a variance c(0) of its own. Then

    drift_shortfall = T f - Q W c
    estimate        = z' W' W c + (Q W z) · drift_shortfall
    variance        = c(0) - |W c|² + |drift_shortfall|²

The first terms are simple kriging. The shortfall is the part of the target's drift that its
weights fail to reproduce. In the code, every array has a leading axis of systems or of pairs of a
system and a target:

    W      factor                  Q      drift_basis          (systems, p, n)
    F      sample_terms            T      to_orthonormal       (systems, p, p)
    c      target_covariances      Q W z  drift_coefficients   (systems, p, 1)
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, row_products, squared_lengths
from ..errors import GeokrigeError, advise
from ..runtime.cancelling import checkpoint
from .covariance import lift
from .data import IsotropicTargets, KrigingData
from .equations import Equations
from .linalg import Factor, factorise, inverse_rows, multiply, orthonormalise, unwhiten, whiten
from .precision import known_trace, least_variances, probed_trace, probes
from .stacking import Batch, Chunk

# Within the solver, a solution is an array with the first fields of `Solution` as its rows.
ESTIMATE, VARIANCE, MULTIPLIER, REDUCED, JITTERED = range(5)
SOLUTION_ROWS = 5
# Accuracy: a sample that others predict to within this share of its variance leaves no digits.
_LEAST_PIVOT = 1e-10
_INVERSE_ROWS = 256  # speed, and memory


class WhitenedTargets(NamedTuple):
    """Targets, or weighted sums of them, as their systems see them."""

    covariances: Floats  # W c, (systems, targets, n)
    shortfall: Floats  # (systems, targets, p)

    @property
    def explained(self) -> Floats:
        """By how much the samples lower each target's variance."""
        return np.asarray(squared_lengths(self.covariances) - squared_lengths(self.shortfall))

    @property
    def jointly_explained(self) -> Floats:
        """By how much they lower the covariance of each two targets."""
        first, second = (part @ part.swapaxes(-1, -2) for part in self)
        return np.asarray(first - second)


class Predictor(Equations, ABC):
    """The formulas above. A subclass says how the samples and the targets are whitened.

    In `single` precision, a prediction that cannot be trusted has a variance of NaN.
    """

    def __init__(self, data: KrigingData, members: Ints, single: bool = False) -> None:
        super().__init__(data, members, single)
        self.jittered: Bools = np.zeros(len(members), dtype=bool)
        self._known_trace = None
        if single and data.variable is None:
            noise = 0.0 if data.noise is None else data.noise.take(members)[self.present].min()
            self._known_trace = known_trace(self.variances, data.covariance.nuggets[0, 0] + noise)

    @abstractmethod
    def _through_samples(
        self, lifted: Floats, targets: IsotropicTargets, chosen: Ints, chunks: list[Chunk]
    ) -> tuple[Floats, Floats]:
        """Return |W c|², and Q W c with z' W' W c after it, once `_keep_whitened` is done."""

    def _sample_rows(self) -> Floats:
        """Return F', z' and any probes of the precision, which are whitened in one pass."""
        count, size, terms = self.sample_terms.shape
        further = (
            probes(size) if self._single and self._known_trace is None else np.empty((0, size))
        )
        rows = np.empty((count, terms + 1 + len(further), size), self._dtype)
        rows[:, :terms] = self.sample_terms.transpose(0, 2, 1)
        rows[:, terms] = self.data.values.take(self.members) * self.present
        rows[:, terms + 1 :] = further
        return rows

    def _keep_whitened(self, rows: Floats, inverse_pivots: Floats) -> None:
        count, _, terms = self.sample_terms.shape
        whitened = rows[:, : terms + 1].astype(float, copy=False)
        self.drift_basis, self.to_orthonormal = orthonormalise(whitened[:, :-1])
        self.drift_coefficients = self.drift_basis @ whitened[:, -1, :, None]
        whitened[:, :-1] = self.drift_basis
        # (systems, n, p + 1): W c times these columns gives Q W c and z' W' W c.
        self._projector = whitened.transpose(0, 2, 1).astype(self._dtype, "C")
        self.least_variances = np.zeros(count)
        if self._single:
            standardised = whitened[:, -1] / self.data.covariance.unit**0.5
            trace = self._known_trace or probed_trace(inverse_pivots, rows[:, terms + 1 :])
            self.least_variances = least_variances(trace, self.variances, standardised)
            self.least_variances[self.jittered] = np.inf

    def predict(self, targets: IsotropicTargets, chosen: Ints, batch: Batch) -> Floats:
        """Return a (rows, pairs) solution, given the chosen target of each pair in the batch."""
        owners, chunks = batch.owners, batch.chunks
        lifted = lift(targets.xy.take(chosen, axis=0) - self.centre[:, 0].take(owners, axis=0))
        explained_variance, projected = self._through_samples(lifted, targets, chosen, chunks)
        target_drift = self._orthonormal_terms(lifted, targets, chosen, batch)
        reproduced_drift, simple_estimate = projected[:, :-1], projected[:, -1]
        drift_shortfall = target_drift - reproduced_drift  # (pairs, p)
        solution = self._blank_solution(owners)
        coefficients = self.drift_coefficients[..., 0].take(owners, axis=0)
        solution[ESTIMATE] = simple_estimate + row_products(drift_shortfall, coefficients)
        solution[VARIANCE] = (
            self._target_variances(targets, chosen, owners)
            - explained_variance
            + squared_lengths(drift_shortfall)
        )
        solution[MULTIPLIER] = row_products(drift_shortfall, target_drift)
        if self._single:
            solution[VARIANCE, solution[VARIANCE] < self.least_variances.take(owners)] = np.nan
        return solution

    def _orthonormal_terms(
        self, lifted: Floats, targets: IsotropicTargets, chosen: Ints, batch: Batch
    ) -> Floats:
        """Return T f, (pairs, p)."""
        if self.data.degree == 0 and self.data.external is None:  # f is (1, 0, ...)
            return self.to_orthonormal[:, :, 0].take(batch.owners, axis=0)
        target_drift = np.empty((len(chosen), self.sample_terms.shape[-1]))
        for chunk in batch.chunks:
            systems, by_system = chunk.systems, chunk.by_system
            terms = self._target_terms(systems, by_system(lifted), targets, by_system(chosen))
            np.matmul(
                terms, self.to_orthonormal[systems].transpose(0, 2, 1), out=by_system(target_drift)
            )
        return target_drift

    def _blank_solution(self, owners: Ints) -> Floats:
        solution = np.zeros((SOLUTION_ROWS, *owners.shape))
        if self.drift is not None and self.drift.reduced.any():
            solution[REDUCED] = self.drift.reduced[owners]
        if self.jittered.any():
            solution[JITTERED] = self.jittered[owners]
        return solution


class KrigingSystems(Predictor):
    """Systems that keep their Cholesky factors, and so serve any number of targets."""

    def __init__(self, data: KrigingData, members: Ints, single: bool = False) -> None:
        super().__init__(data, members, single)
        self.factor = self._factorise()
        self._keep_whitened(whiten(self._sample_rows(), self.factor), self.factor.inverse_pivots)

    def _try_factorising(self, systems: slice, extra_nugget: float) -> Factor | None:
        variances = self.variances[systems]
        try:
            rows_of = partial(self.covariance_rows, systems, extra_nugget=extra_nugget)
            factor = factorise(rows_of, len(variances), variances.shape[1], self._dtype)
        except np.linalg.LinAlgError:
            return None
        worst = np.max(factor.inverse_pivots**2 * variances) * (1.0 + extra_nugget)
        return factor if worst < 1 / _LEAST_PIVOT else None

    def _factorise(self) -> Factor:
        together = self._try_factorising(slice(None), 0.0)
        if together is not None:
            return together
        # One at a time, so that no system's answer depends on which others share its stack.
        factors = []
        for index in range(len(self.members)):
            for extra_nugget in (0.0, 1.0) if self._single else (0.0, 1e-9, 1e-6, 1e-3):
                factor = self._try_factorising(slice(index, index + 1), extra_nugget)
                if factor is not None:
                    break
            else:
                raise GeokrigeError(
                    "The kriging system cannot be solved with this variogram."
                    + advise("give it a nugget above zero", "choose a rougher `model`")
                )
            self.jittered[index] = extra_nugget > 0
            factors.append(factor)
        return Factor.joined(factors)

    def _through_samples(
        self, lifted: Floats, targets: IsotropicTargets, chosen: Ints, chunks: list[Chunk]
    ) -> tuple[Floats, Floats]:
        # Only this grows with the number of samples, so only this is done in chunks. Every NumPy
        # call hands over the interpreter's lock, and short calls in the loop make threads wait.
        count, term_count = len(chosen), self.sample_terms.shape[-1]
        explained_variance = np.empty(count, self._dtype)
        projected = np.empty((count, term_count + 1), self._dtype)
        for chunk in chunks:
            checkpoint()
            systems, by_system = chunk.systems, chunk.by_system
            target_covariances = self._target_covariances(
                systems, by_system(lifted), targets, by_system(chosen)
            )
            whitened = whiten(target_covariances, self.factor[systems])
            squared_lengths(whitened, out=by_system(explained_variance))
            multiply(whitened, self._projector[systems], out=by_system(projected))
            # So that the next chunk gets this memory, which is in the cache.
            del target_covariances, whitened
        return explained_variance, projected

    def leave_each_out(self) -> Floats:
        """Return a (rows, systems, samples) solution for each sample from the others.

        The variance is that of the difference from the observation, so it includes its error.
        With P = W' (I - Q' Q) W, sample i has the variance 1 / P[i, i] and the error
        (P z)[i] / P[i, i] (Dubrule 1983).
        """
        parts = []  # of the rows of W', so that a large system needs no second copy
        for start in range(0, self.members.shape[1], _INVERSE_ROWS):
            checkpoint()
            rows = inverse_rows(self.factor, slice(start, start + _INVERSE_ROWS))
            parts.append((squared_lengths(rows), rows @ self._projector))
        unconstrained, projected = map(np.hstack, zip(*parts))  # the first is diag(W' W)
        projected = projected.transpose(0, 2, 1)
        drift_rows = projected[:, :-1]  # Q W, (systems, p, n)
        precision = unconstrained - (drift_rows**2).sum(axis=1)  # diag(P)
        # Without such a sample the drift cannot be estimated, so there is no prediction.
        precision[precision <= 1e-10 * unconstrained] = np.nan
        dual_weights = projected[:, -1] - (drift_rows * self.drift_coefficients).sum(axis=1)
        orthonormal_terms = self.to_orthonormal @ self.sample_terms.transpose(0, 2, 1)
        leverage = (drift_rows * orthonormal_terms).sum(axis=1)
        solution = self._blank_solution(np.indices(self.members.shape)[0])
        solution[ESTIMATE] = self.data.values[self.members] - dual_weights / precision
        solution[VARIANCE] = 1.0 / precision
        solution[MULTIPLIER] = leverage / precision
        return solution

    def precisions(self) -> tuple[Floats, Floats, Floats]:
        """Return the whole of P, with P z and the leverages, where the mean is constant."""
        rows = inverse_rows(self.factor)  # W', (systems, n, n)
        projected = rows @ self._projector
        drift_rows = projected[..., :-1]  # W' Q', (systems, n, p)
        precision = rows @ rows.transpose(0, 2, 1).copy()
        if self.drift is not None:
            precision -= drift_rows * drift_rows.transpose(0, 2, 1)
        dual_weights = projected[..., -1] - (drift_rows @ self.drift_coefficients)[..., 0]
        return precision, dual_weights, (drift_rows @ self.to_orthonormal).sum(axis=2)

    def whitened(self, systems: slice, covariances: Floats, terms: Floats) -> WhitenedTargets:
        """Turn c and f into W c and the drift shortfall. This overwrites c."""
        whitened = whiten(covariances, self.factor[systems])
        shortfall = terms @ self.to_orthonormal[systems].transpose(0, 2, 1)
        shortfall -= whitened @ self.drift_basis[systems].transpose(0, 2, 1)
        return WhitenedTargets(whitened, shortfall)

    def weights_of(self, targets: WhitenedTargets, systems: slice = slice(None)) -> Floats:
        """Return the (systems, targets, samples) weights, W' (W c + Q' drift_shortfall)."""
        rows = targets.covariances + targets.shortfall @ self.drift_basis[systems]
        return unwhiten(rows, self.factor[systems])

    def weights(self, systems: slice, targets: IsotropicTargets, chosen: Ints) -> Floats:
        """Return the weights for (systems, targets) indices."""
        sides = self.right_sides(systems, targets, chosen)
        return self.weights_of(self.whitened(systems, *sides), systems)
