"""Rows and diagonals of stacked arrays."""

from __future__ import annotations

import numpy as np

from . import Floats


def row_products(first: Floats, second: Floats, out: Floats | None = None) -> Floats:
    """Sum the products along the last axis."""
    if first.shape[-1] == 2 and first.ndim > 1:  # einsum takes five times as long for pairs
        with np.errstate(over="ignore", invalid="ignore"):  # as einsum is
            terms = first * second
            return np.asarray(np.add(terms[..., 0], terms[..., 1], out=out))
    return np.asarray(np.einsum("...i,...i->...", first, second, out=out))


def squared_lengths(vectors: Floats, out: Floats | None = None) -> Floats:
    """Sum the squares along the last axis."""
    return row_products(vectors, vectors, out)


def diagonals(matrices: Floats) -> Floats:
    """Return a writable view of each square matrix's diagonal."""
    view: Floats = np.einsum("...ii->...i", matrices)
    return view


def set_diagonals(panels: Floats, values: Floats) -> None:
    """Set the leading diagonals of a contiguous stack of matrices that are no taller than wide."""
    panels.reshape(len(panels), -1)[:, :: panels.shape[2] + 1] = values
