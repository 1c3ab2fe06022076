"""Rows and diagonals of stacked arrays."""

from __future__ import annotations

import numpy as np

from . import Floats


def row_products(first: Floats, second: Floats, out: Floats | None = None) -> Floats:
    """Sum the products along the last axis."""
    products: Floats = np.einsum("...i,...i->...", first, second, out=out)
    return products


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
