"""Long sweeps, of which one case stays in the quick run."""

import pytest


def sweep(cases, quick=0):
    """Mark all cases but the `quick`-th as slow. A tuple is several arguments."""
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else [case]),
            marks=() if index == quick else pytest.mark.slow,
        )
        for index, case in enumerate(cases)
    ]
