"""Linear algebra on stacks of small matrices.

One NumPy call works on a whole stack with the interpreter's lock released, which is what lets
threads run side by side. SciPy's triangular routines take one matrix a call.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats
from .running import checkpoint

_BLOCK = 8
_PANEL = 384


def inverse_cholesky(matrices: Floats) -> Floats:
    """Return lower triangular W with W K W' = I for each K. May overwrite the input.

    Raises numpy.linalg.LinAlgError if a matrix is not positive definite.
    """
    size = matrices.shape[-1]
    if size <= _PANEL:
        return _invert_lower(np.linalg.cholesky(matrices))
    # A large matrix is bordered in place, so it needs no second copy and can be cancelled.
    for start in range(0, size, _PANEL):
        checkpoint()
        new, done = slice(start, start + _PANEL), matrices[:, :start, :start]
        border = matrices[:, new, :start] @ done.transpose(0, 2, 1)
        corner = inverse_cholesky(matrices[:, new, new] - border @ border.transpose(0, 2, 1))
        matrices[:, new, :start] = -corner @ border @ done
        matrices[:, new, new] = corner
        matrices[:, new, start + _PANEL :] = 0.0
    return matrices


def _invert_lower(factors: Floats) -> Floats:
    """Invert in place: the diagonal blocks all at once, then block rows by matrix products."""
    count, size, _ = factors.shape
    spans = [slice(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK)]
    blocks = np.zeros((_BLOCK, _BLOCK, len(spans), count))
    blocks[range(_BLOCK), range(_BLOCK)] = 1.0
    for index, span in enumerate(spans):
        width = span.stop - span.start
        blocks[:width, :width, index] = factors[:, span, span].transpose(1, 2, 0)
    for row in range(_BLOCK):
        blocks[row, row] = 1.0 / blocks[row, row]
        if row:
            known = np.einsum("jsb,jksb->ksb", blocks[row, :row], blocks[:row, :row])
            blocks[row, :row] = known * -blocks[row, row]
    inverses = np.ascontiguousarray(blocks.transpose(2, 3, 0, 1))
    for index, span in enumerate(spans):
        width, start = span.stop - span.start, span.start
        inverse = inverses[index, :, :width, :width]
        factors[:, span, span] = inverse
        if start:
            partial = factors[:, span, :start] @ factors[:, :start, :start]
            np.matmul(-inverse, partial, out=factors[:, span, :start])
    return factors


def orthonormalise(rows: Floats) -> tuple[Floats, Floats]:
    """Return orthonormal rows Q, and T with Q = T @ rows. A row of zeros stays zero."""
    count, terms, _ = rows.shape
    basis = rows.copy()
    change = np.tile(np.eye(terms), (count, 1, 1))
    for term in range(terms):
        row, earlier = slice(term, term + 1), slice(0, term)
        for _ in range(2 if term else 0):  # the second pass removes the first one's rounding
            overlap = basis[:, row] @ basis[:, earlier].transpose(0, 2, 1)
            basis[:, row] -= overlap @ basis[:, earlier]
            change[:, row] -= overlap @ change[:, earlier]
        length = np.sqrt(squared_lengths(basis[:, row]))[..., None]
        factor = np.divide(1.0, length, out=np.zeros_like(length), where=length > 0)
        basis[:, row] *= factor
        change[:, row] *= factor
    return basis, change


def squared_lengths(vectors: Floats) -> Floats:
    """Sum the squares along the last axis."""
    lengths: Floats = np.einsum("...i,...i->...", vectors, vectors)
    return lengths


def diagonals(matrices: Floats) -> Floats:
    """Return a writable view of each matrix's diagonal."""
    view: Floats = np.einsum("...ii->...i", matrices)
    return view
