"""Names for the array types that the package passes around, and tools for stacked arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .builds import ignore_false_flags

# The names tell the reader the kind. NumPy's stubs lose the dtype in most arithmetic, and do so
# differently in each supported version, so the checker is not asked to follow it.
if TYPE_CHECKING:
    from numpy.typing import NDArray

    _Array = NDArray[Any]
else:
    _Array = np.ndarray  # NumPy 1.20 has no NDArray

Floats = _Array
Ints = _Array
Bools = _Array
Cells = _Array  # a column of a layer: numbers, text or objects

ignore_false_flags()  # here, as every numerical module imports this one, in Dask's workers too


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
