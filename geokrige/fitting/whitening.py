"""Whiten blocks of samples for `likelihood.py`, and differentiate that by the variogram.

A block has covariances K = L L', and columns C: the terms of the mean, then the values. Then

    Z = inverse(L) C        M = inverse(L) dK inverse(L)'

The rows of Z for the block's predicted samples are their standardised innovations. The slope of the
cost and Fisher's information follow from M (Mardia and Marshall 1984), with dK taken by a finite
difference in each parameter.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, diagonals
from ..variogram.model import Variogram, isotropic_frame, kernel, pseudo_sill, sill_matrices
from .blocks import VecchiaBlocks
from .trust_region import FD_STEP

# The share of each variance that is added so that very smooth models can be factorised.
_JITTER = 1e-10
_HUGE = 1e100
_SMALL_SIDE, _FEW_ENTRIES = 16, 10_000  # speed: not worth halving


@dataclass(frozen=True)
class Observations:
    """What a variogram is fitted to."""

    xy: Floats
    values: Floats  # or a column for each of several versions, for `innovations` alone
    terms: Floats  # the columns of the mean, whose coefficients are unknown
    noise: Floats | None = None  # known error variances
    variable: Ints | None = None  # 1 for secondary samples

    def subset(self, chosen: Ints) -> Observations:
        """Keep some samples."""
        arrays = {name: a[chosen] for name, a in vars(self).items() if a is not None}
        return Observations(**arrays)


class Innovations(NamedTuple):
    """A row for each predicted sample."""

    columns: Floats  # Z
    pivots: Floats  # the diagonal of L


class Derivatives(NamedTuple):
    """What the likelihood needs of M, for each parameter. M has only the predicted rows."""

    by_given: Floats  # M Z over the given columns: (parameters, predicted samples, columns)
    by_predicted: Floats  # the same over the predicted ones
    traces: Floats
    information: Floats  # Fisher's, if the mean were known


class BlockStack:
    """Blocks of one size. Covariances are computed for the lower triangle only."""

    def __init__(
        self, data: Observations, blocks: VecchiaBlocks, columns: Floats, unit: float, radius: float
    ) -> None:
        members, self._unit, self._radius = blocks.members, unit, radius
        self.samples = members[:, -blocks.predicted :].ravel()
        self._size = members.shape[1]
        self._given, self._predicted = slice(-blocks.predicted), slice(-blocks.predicted, None)
        rows, others, self._square = _triangle(self._size)

        def ends(of_samples: Floats) -> tuple[Floats, Floats]:
            in_blocks = of_samples[members]
            return in_blocks.take(rows, axis=1), in_blocks.take(others, axis=1)

        self._dx, self._dy, *further = (np.subtract(*ends(column)) for column in data.xy.T)
        self._further = sum(steps**2 for steps in further)  # beyond the map's two coordinates
        self._same = np.flatnonzero((self._dx == 0) & (self._dy == 0) & (self._further == 0))
        self._pair: Ints | int = 0
        self._same_pair: Ints | int = 0
        if data.variable is not None:
            first, second = ends(data.variable)
            self._pair = first * 2 + second
            self._same_pair = np.take(self._pair, self._same)
        self._noise = 0.0 if data.noise is None else data.noise[members] / unit
        self._columns = columns[members]
        self._cache: dict[object, Floats] = {}

    def _distances(self, angle: float, ratio: float) -> Floats:
        if (angle, ratio) not in self._cache:
            (a, b), (c, d) = isotropic_frame(angle, ratio)
            squared = (a * self._dx + c * self._dy) ** 2 + (b * self._dx + d * self._dy) ** 2
            if np.ndim(self._further):
                squared += self._further / ratio
            self._cache[angle, ratio] = np.sqrt(squared)
        return self._cache[angle, ratio]

    def _triangles(self, variogram: Variogram) -> Floats:
        """Return the covariances, in units of `unit`."""
        frame = variogram.angle, variogram.ratio
        nuggets, *psills = (sills.ravel() for sills in sill_matrices(variogram) / self._unit)
        terms = []
        for part, psill in zip(variogram.structures, psills):
            shape = frame, part.model, part.range, part.smoothness, part.exponent
            if shape not in self._cache:
                self._cache[shape] = kernel(part, self._distances(*frame))
                if not variogram.bounded:
                    self._cache[shape] += pseudo_sill(part, np.array([self._radius / frame[1]]))
            terms.append(self._cache[shape] * psill[self._pair])
        total = sum(terms[1:], terms[0]) if terms else np.zeros(self._dx.shape)
        total.ravel()[self._same] += nuggets[self._same_pair]
        return total

    def _squares(self, triangles: Floats) -> Floats:
        squares: Floats = triangles.take(self._square, axis=1, mode="clip")
        diagonals(squares)[:] *= 1 + _JITTER
        return squares

    def _covariances(self, variogram: Variogram) -> tuple[Floats, Floats]:
        # Stepped variograms share most of their kernels, but the next one shares only distances.
        frame = variogram.angle, variogram.ratio
        self._cache = {frame: self._distances(*frame)}
        triangles = self._triangles(variogram)
        squares = self._squares(triangles)
        diagonals(squares)[:] += self._noise
        return triangles, squares

    def whiten(self, variogram: Variogram) -> Innovations:
        """Return the innovations. Raise LinAlgError if the covariances are singular."""
        factors = _bordered_factors(self._covariances(variogram)[1], self._columns)
        columns = factors[:, self._size :, : self._size].transpose(0, 2, 1)[:, self._predicted]
        pivots = diagonals(factors)[:, : self._size][:, self._predicted]
        return Innovations(columns.reshape(len(self.samples), -1), pivots.ravel())

    def _nugget_step(self, old: Variogram, new: Variogram) -> float | None:
        """Return what is added to the diagonal, if only the nugget changes.

        A smooth model's nugget can be so small that a difference of covariances would lose the
        step.
        """
        if vars(new) | {"nugget": old.nugget} != vars(old) or old.secondary is not None:
            return None
        return (new.nugget - old.nugget) / self._unit

    def differentiate(self, variograms: Sequence[Variogram]) -> tuple[Innovations, Derivatives]:
        """Whiten by the first variogram. Each of the others has FD_STEP added to a parameter."""
        given, predicted, count = self._given, self._predicted, len(variograms) - 1
        triangles, squares = self._covariances(variograms[0])
        inverse = _inverse_factors(squares)
        columns, rows = inverse @ self._columns, inverse[:, predicted] / FD_STEP
        changes = np.empty((count, *rows.shape))
        for change, stepped in zip(changes, variograms[1:]):
            if (step := self._nugget_step(variograms[0], stepped)) is None:
                turned = rows @ self._squares(self._triangles(stepped) - triangles)
            else:
                turned = rows * step
            np.matmul(turned, inverse.transpose(0, 2, 1), out=change)
        by_given, by_predicted = (
            (changes[..., part] @ columns[:, part]).reshape(count, len(self.samples), -1)
            for part in (given, predicted)
        )
        traces = diagonals(changes[..., predicted]).sum(axis=(1, 2))
        changes[..., predicted] *= 0.5**0.5  # these pairs of samples appear twice
        flat = changes.reshape(count, -1)
        innovations = columns[:, predicted].reshape(len(self.samples), -1)
        whitened = Innovations(innovations, 1 / diagonals(inverse)[:, predicted].ravel())
        information = np.array([flat @ one for one in flat])
        return whitened, Derivatives(by_given, by_predicted, traces, information)


@lru_cache(maxsize=4)
def _triangle(size: int) -> tuple[Ints, Ints, Ints]:
    """Return the rows and columns of a lower triangle, and where it has each entry of a square."""
    rows, others = np.tril_indices(size)
    square = np.empty((size, size), dtype=np.intp)
    square[rows, others] = square[others, rows] = np.arange(len(rows))
    return rows, others, square


def _bordered_factors(matrices: Floats, columns: Floats) -> Floats:
    """Factorise [[K, C], [C', huge]]: NumPy cannot solve triangles, but this holds inverse(L) C."""
    count, size, _ = matrices.shape
    full = size + columns.shape[-1]
    bordered = np.zeros((count, full, full))
    diagonals(bordered)[:, size:] = _HUGE
    bordered[:, :size, :size], bordered[:, :size, size:] = matrices, columns
    return np.linalg.cholesky(bordered.transpose(0, 2, 1))  # the order that LAPACK wants


def _inverse_factors(matrices: Floats) -> Floats:
    """Return inverse(L) by halves. Small products beat LAPACK, and save a tenth of a fit."""
    size = matrices.shape[1]
    if size <= _SMALL_SIDE or matrices.size < _FEW_ENTRIES:
        return _bordered_factors(matrices, np.eye(size))[:, size:, :size].transpose(0, 2, 1).copy()
    top, bottom = slice(size // 2), slice(size // 2, None)
    inverse = np.zeros(matrices.shape)
    first = inverse[:, top, top] = _inverse_factors(matrices[:, top, top])
    below = (first @ matrices[:, top, bottom]).transpose(0, 2, 1).copy()
    rest = matrices[:, bottom, bottom] - below @ below.transpose(0, 2, 1).copy()
    second = inverse[:, bottom, bottom] = _inverse_factors(rest)
    inverse[:, bottom, top] = second @ (-below @ first)
    return inverse
