"""Silence the floating-point warnings that Apple's M4 gives for correct matrix products.

See https://github.com/numpy/numpy/issues/28687.
"""

import warnings

import numpy as np


def ignore_false_flags() -> None:
    """Ignore the warnings of matrix products, but only if a harmless one raises them here."""
    identity = np.identity(32)  # products of under 15 rows are not affected
    for product in (np.matmul, np.dot):
        try:
            with np.errstate(all="raise"):
                product(identity, identity)
        except FloatingPointError:
            warnings.filterwarnings("ignore", ".* encountered in (matmul|dot)$", RuntimeWarning)
