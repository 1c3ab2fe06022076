"""Cope with the faults of some builds of NumPy."""

import warnings

import numpy as np


def ignore_false_flags() -> None:
    """Ignore the warnings of matrix products, but only if a harmless one raises them here.

    Apple's M4 gives them for correct products: https://github.com/numpy/numpy/issues/28687.
    """
    identity = np.identity(32)  # products of under 15 rows are not affected
    for product in (np.matmul, np.dot):
        try:
            with np.errstate(all="raise"):
                product(identity, identity)
        except FloatingPointError:
            warnings.filterwarnings("ignore", ".* encountered in (matmul|dot)$", RuntimeWarning)


def slow_numpy_note() -> list[str]:
    """Say so if NumPy was built without fast linear algebra, as in some QGIS builds."""
    # Only NumPy 1.26 and newer describe their build. They leave out whatever is false.
    built_with = getattr(np.__config__, "CONFIG", {}).get("Build Dependencies", {})
    if "blas" not in built_with or built_with["blas"].get("found"):
        return []
    return [
        "This NumPy was built without BLAS, the library for fast linear algebra, so the run takes "
        "several times as long. The results are not affected. Update NumPy, or the QGIS that it "
        "came with."
    ]
