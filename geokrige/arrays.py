"""Names for the array types that the package passes around."""

from __future__ import annotations

from typing import Any, TypeAlias

from numpy.typing import NDArray

# The names tell the reader the kind. NumPy's stubs lose the dtype in most arithmetic, and do so
# differently in each supported version, so the checker is not asked to follow it.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
Cells: TypeAlias = NDArray[Any]  # a column of a layer: numbers, text or objects
