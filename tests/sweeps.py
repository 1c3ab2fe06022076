"""Split a long sweep between `make test` and the full run."""

import pytest


def first_quick(cases):
    """Return the cases of a `parametrize`, with all but the first marked slow."""
    first, *rest = cases
    rows = [case if isinstance(case, tuple) else (case,) for case in rest]
    return [first, *(pytest.param(*row, marks=pytest.mark.slow) for row in rows)]
