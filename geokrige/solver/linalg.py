"""Blocked Cholesky factors K = U' U of stacks of small matrices (Golub and Van Loan 2013).

One NumPy call works on a whole stack with the interpreter's lock released, which is what lets
threads run side by side. SciPy's triangular routines take one matrix a call.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, squared_lengths
from ..runtime.cancelling import checkpoint

# All of these trade only speed.
PANEL = 16  # sides that are a multiple of this are factorised fastest
_BORDERED = 8  # the largest corner that goes to LAPACK whole
# From here on, a row of all corners at once beats LAPACK on each, even where threads take turns.
_MANY_CORNERS = 160
_SMALL = 320  # up to this side, narrow panels and groups of rows are fastest
ROW_GROUP = 128  # BLAS multiplies this many rows at a time faster than all of them at once


@cache
def _panels(size: int) -> list[slice]:
    """Cut a matrix's side into the widths that were measured to run fastest."""
    width = 8 if size <= 48 else PANEL if size <= _SMALL else 64 if size <= 1024 else 256
    return [slice(start, min(start + width, size)) for start in range(0, size, width)]


@dataclass(frozen=True)
class Factor:
    """A stack of Cholesky factors U, in the form that :func:`whiten` needs."""

    steps: list[Floats]  # for each panel of columns, what does its step of forward substitution

    def __getitem__(self, matrices: slice) -> Factor:
        return Factor([step[matrices] for step in self.steps])

    @staticmethod
    def joined(factors: list[Factor]) -> Factor:
        """Make one stack of several."""
        return Factor([np.concatenate(s) for s in zip(*(f.steps for f in factors))])

    @cached_property
    def inverse_pivots(self) -> Floats:
        """1 / diag(U)."""
        corners = [step[:, -step.shape[2] :].diagonal(0, 1, 2) for step in self.steps]
        return np.concatenate(corners, axis=1)


def factorise(
    rows_of: Callable[[slice], Floats], count: int, size: int, dtype: Any = np.float64
) -> Factor:
    """Factorise a stack of positive definite K = U' U by blocked Cholesky.

    `rows_of(rows)` gives K[:, rows, rows.start:], so the lower triangle is never computed. The work
    is nearly all matrix products, which suits small matrices better than LAPACK does, and a large
    one can be cancelled.

    Raises numpy.linalg.LinAlgError if a matrix is not positive definite.
    """
    upper: Floats = np.empty((count, size, size), dtype)
    steps = []
    for rows in _panels(size):
        checkpoint()
        done, later, width = slice(rows.start), slice(rows.stop, None), rows.stop - rows.start
        panel, above = rows_of(rows), upper[:, done, rows]
        if rows.start:
            panel -= above.transpose(0, 2, 1) @ upper[:, done, rows.start :]
        # A small step is read fastest in one piece. A large one replaces its part of U.
        step = upper[:, : rows.stop, rows]
        if size <= _SMALL:
            step = np.empty(step.shape, dtype)
        corner = step[:, rows] = invert_corner(panel[:, :, :width]).astype(dtype, copy=False)
        if rows.stop < size:
            np.matmul(corner.transpose(0, 2, 1), panel[:, :, width:], out=upper[:, rows, later])
        if rows.start:
            np.matmul(above, -corner, out=step[:, done])
        steps.append(step)
    return Factor(steps)


def eliminate(rows_of: Callable[[slice], Floats], size: int) -> tuple[Floats, Floats]:
    """Factorise K as `factorise` does, where `rows_of` also gives rows of C after those of K.

    Return inverse(U)' C and 1 / diag(U). The factor is not kept, which saves a third of the time.
    """
    upper, inverse_pivots = np.empty(0), []
    for rows in _panels(size):
        checkpoint()
        done, later, width = slice(rows.start), slice(rows.stop, None), rows.stop - rows.start
        panel = rows_of(rows)
        if rows.start:
            panel -= upper[:, done, rows].transpose(0, 2, 1) @ upper[:, done, rows.start :]
        else:
            upper = np.empty((len(panel), size, panel.shape[2]), panel.dtype)
        corner = invert_corner(panel[:, :, :width]).astype(panel.dtype, copy=False)
        np.matmul(corner.transpose(0, 2, 1), panel[:, :, width:], out=upper[:, rows, later])
        inverse_pivots.append(corner.diagonal(0, 1, 2))
    return upper[:, :, size:], np.concatenate(inverse_pivots, axis=1)


def in_row_groups(rows: Floats) -> Floats:
    """View a stack of matrices as a stack of groups of rows."""
    count, height, size = rows.shape
    group = height if height % ROW_GROUP else ROW_GROUP
    return rows.reshape(count, height // group, group, size)  # a view: it only splits one axis


def multiply(rows: Floats, matrices: Floats, out: Floats | None = None) -> Floats:
    """Return rows @ matrices, for stacks of many rows and of small matrices."""
    if out is None:
        out = np.empty((*rows.shape[:2], matrices.shape[-1]), rows.dtype)
    np.matmul(in_row_groups(rows), matrices[:, None], out=in_row_groups(out))
    return out


def whiten(rows: Floats, factor: Factor) -> Floats:
    """Replace each row c by c @ inverse(U), in place."""
    size = rows.shape[-1]
    grouped = in_row_groups(rows) if size <= _SMALL else rows[:, None]
    for columns, step in zip(_panels(size), factor.steps):
        grouped[..., columns] = grouped[..., : columns.stop] @ step[:, None]
    return rows


def unwhiten(rows: Floats, factor: Factor) -> Floats:
    """Replace each row r by r @ inverse(U)', in place: the steps of `whiten`, backwards."""
    for columns, step in reversed(list(zip(_panels(rows.shape[-1]), factor.steps))):
        change = rows[..., columns] @ step.transpose(0, 2, 1)
        rows[..., columns] = 0.0
        rows[..., : columns.stop] += change
    return rows


def inverse_rows(factor: Factor, chosen: slice = slice(None)) -> Floats:
    """Return rows of inverse(U)."""
    count, size, _ = factor.steps[-1].shape
    columns = np.arange(size)[chosen]
    identity = np.zeros((count, len(columns), size), factor.steps[-1].dtype)
    identity[:, np.arange(len(columns)), columns] = 1.0
    return whiten(identity, factor)


@cache
def _border(size: int) -> Floats:
    return np.kron([[0, 1], [1, 1e150]], np.eye(size))


def invert_corner(matrices: Floats) -> Floats:
    """Return inverse(U) of small matrices."""
    count, size, _ = matrices.shape
    if size > PANEL:
        return inverse_rows(
            factorise(lambda rows: matrices[:, rows, rows.start :].copy(), count, size)
        )
    if count >= _MANY_CORNERS:
        return _invert_side_by_side(matrices)
    if size > _BORDERED:  # in two halves, since LAPACK takes four times as long for twice the side
        inverse = np.zeros(matrices.shape, matrices.dtype)
        top, bottom = slice(_BORDERED), slice(_BORDERED, None)
        first, second = inverse[:, top, top], inverse[:, bottom, bottom]
        first[:] = invert_corner(matrices[:, top, top])
        above = first.transpose(0, 2, 1) @ matrices[:, top, bottom]
        # With a copy, NumPy does not take its slow path for a matrix times its own transpose.
        explained = above.transpose(0, 2, 1) @ above.copy()
        second[:] = invert_corner(matrices[:, bottom, bottom] - explained)
        np.matmul(first @ above, -second, out=inverse[:, top, bottom])
        return inverse
    # NumPy cannot invert triangles, but the factor of [[K, I], [I, huge]] holds the inverse.
    bordered = np.empty((count, 2 * size, 2 * size))
    bordered[:] = _border(size)
    bordered[:, :size, :size] = matrices
    # The matrix is symmetric, and its transpose is in the order that LAPACK wants.
    return np.linalg.cholesky(bordered.transpose(0, 2, 1))[:, size:, :size]


def _invert_side_by_side(matrices: Floats) -> Floats:
    """Eliminate [K, I] to [U, inverse(U)'] row by row, with the stack along the last axis."""
    count, size, _ = matrices.shape
    rows = np.zeros((size, 2 * size, count), matrices.dtype)
    rows[:, :size] = matrices.copy().transpose(1, 2, 0)  # close together, they are turned faster
    rows.reshape(-1, count)[size :: 2 * size + 1] = 1.0
    with np.errstate(all="ignore"):
        for k in range(size):
            row = rows[k, k : size + k + 1]  # the rest is zero, or never read
            if k:
                row[:-1] -= np.einsum("jm,jcm->cm", rows[:k, k], rows[:k, k : size + k])
            row /= np.sqrt(row[0])
    if not np.isfinite(rows[-1, -1]).all():  # a pivot that is not positive spoils all later ones
        raise np.linalg.LinAlgError("A matrix is not positive definite.")
    return np.ascontiguousarray(rows[:, size:].transpose(2, 1, 0))


def orthonormalise(rows: Floats) -> tuple[Floats, Floats]:
    """Return orthonormal rows Q, and T with Q = T @ rows. A row of zeros stays zero."""
    count, terms, _ = rows.shape
    basis = rows.copy()
    combination = np.tile(np.eye(terms), (count, 1, 1))
    for term in range(terms):
        row, earlier = slice(term, term + 1), slice(0, term)
        for _ in range(2 if term else 0):  # the second pass removes the first one's rounding
            overlap = basis[:, row] @ basis[:, earlier].transpose(0, 2, 1)
            basis[:, row] -= overlap @ basis[:, earlier]
            combination[:, row] -= overlap @ combination[:, earlier]
        length = np.sqrt(squared_lengths(basis[:, row]))[..., None]
        factor = np.divide(1.0, length, out=np.zeros_like(length), where=length > 0)
        basis[:, row] *= factor
        combination[:, row] *= factor
    return basis, combination
