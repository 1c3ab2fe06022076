"""Names for the array types that the package passes around, and small tools for arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .builds import ignore_false_flags

# The names tell the reader the kind. NumPy's stubs lose the dtype in most arithmetic, and do so
# differently in each supported version, so the checker is not asked to follow it.
if TYPE_CHECKING:
    from numpy.typing import NDArray

    _Array = NDArray[Any]
else:
    from numpy import ndarray as _Array  # NumPy 1.20 has no NDArray

Floats = _Array
Ints = _Array
Bools = _Array
Cells = _Array  # a column of a layer: numbers, text or objects

ignore_false_flags()  # here, as every numerical module imports this one, in Dask's workers too
