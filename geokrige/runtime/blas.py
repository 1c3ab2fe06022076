"""Notice a NumPy that was built without fast linear algebra, as in some QGIS builds."""

from __future__ import annotations

import numpy as np


def slow_numpy_note() -> list[str]:
    """Say why the run is slow, if that is why."""
    # Only NumPy 1.26 and newer describe their build. They leave out whatever is false.
    built_with = getattr(np.__config__, "CONFIG", {}).get("Build Dependencies", {})
    if "blas" not in built_with or built_with["blas"].get("found"):
        return []
    return [
        "This NumPy was built without BLAS, the library for fast linear algebra, so the run takes "
        "several times as long. The results are not affected. Update NumPy, or the QGIS that it "
        "came with."
    ]
