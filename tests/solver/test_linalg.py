"""The stacked linear algebra against LAPACK, one matrix at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geokrige.solver.linalg import eliminate, factorise, inverse_rows, unwhiten, whiten


def matrices(count, size):
    rows = np.random.default_rng([count, size]).normal(size=(count, size, size + 9))
    return rows @ rows.transpose(0, 2, 1)


def factor_of(stack):
    return factorise(lambda rows: stack[:, rows, rows.start :].copy(), *stack.shape[:2])


@pytest.mark.parametrize("count", [1, 170])
@pytest.mark.parametrize("size", [1, 7, 33, 83])
def test_whitening_solves_with_the_cholesky_factor(count, size):
    stack, rows = matrices(count, size), np.random.default_rng(0).normal(size=(count, 5, size))
    factor, columns = factor_of(stack), rows.transpose(0, 2, 1)
    expected = np.linalg.solve(np.linalg.cholesky(stack), columns).transpose(0, 2, 1)
    assert_allclose(whiten(rows.copy(), factor), expected, atol=1e-11)
    assert_allclose(rows @ inverse_rows(factor), expected, atol=1e-11)
    both = np.concatenate([stack, columns], axis=2)
    eliminated, inverse_pivots = eliminate(lambda part: both[:, part, part.start :].copy(), size)
    assert_allclose(eliminated.transpose(0, 2, 1), expected, atol=1e-11)
    assert_allclose(1 / inverse_pivots, np.linalg.cholesky(stack).diagonal(0, 1, 2))
    solved = np.linalg.solve(stack, columns).transpose(0, 2, 1)
    assert_allclose(unwhiten(expected.copy(), factor), solved, atol=1e-11)


@pytest.mark.parametrize("count", [1, 170])
@pytest.mark.parametrize("pivot", [0, 5, 15, 59])
@pytest.mark.parametrize("entry", [0.0, -1.0])
def test_one_matrix_that_is_not_positive_definite_is_noticed(count, pivot, entry):
    stack = matrices(count, 60)
    stack[-1, pivot] = stack[-1, :, pivot] = 0.0
    stack[-1, pivot, pivot] = entry
    with pytest.raises(np.linalg.LinAlgError):
        factor_of(stack)
