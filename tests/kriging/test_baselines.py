"""Inverse distance, the moving average and the spline."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from geokrige import Kriging

from ..fields import SEARCHES, scatter, simulate

XY, TARGETS = scatter(400, 0), scatter(50, 1)
VALUES = simulate(XY, 0)


def estimate(targets=TARGETS, **options):
    return Kriging(**options).fit(XY, VALUES).predict(targets).estimate


def test_against_their_definitions():
    distance = cdist(TARGETS, XY)
    assert_allclose(
        estimate(power=3, search="global"), distance**-3.0 @ VALUES / (distance**-3.0).sum(axis=1)
    )
    window = VALUES[np.argsort(distance)[:, :9]]
    assert_allclose(estimate(method="average", search="nearest", neighbors=9), window.mean(axis=1))
    inside = distance < 90
    assert_allclose(
        estimate(method="average", search="nearest", radius=90),
        inside @ VALUES / inside.sum(axis=1),
    )
    assert_allclose(
        estimate(method="rbf", search="global"), RBFInterpolator(XY, VALUES)(TARGETS), atol=1e-7
    )
    assert_allclose(
        estimate(method="rbf", search="nearest"),
        RBFInterpolator(XY, VALUES, neighbors=32)(TARGETS),
        atol=1e-8,
    )


@pytest.mark.parametrize("method", ["idw", "rbf"])
@pytest.mark.parametrize("search", SEARCHES)
def test_exact_at_samples(method, search):
    assert_allclose(estimate(XY, method=method, search=search), VALUES, atol=1e-7)


@pytest.mark.parametrize("method", ["idw", "average", "rbf"])
def test_smooth_search_is_continuous(method):
    def largest_step(count):
        line = np.column_stack([np.linspace(300, 700, count), np.full(count, 500.0)])
        return np.abs(np.diff(estimate(line, method=method))).max()

    assert largest_step(20_000) < 0.12 * largest_step(2000)


@pytest.mark.parametrize("method", ["idw", "average", "rbf"])
@pytest.mark.parametrize("search", SEARCHES)
def test_leave_one_out_equals_fitting_without_the_sample(method, search):
    xy, values = XY[:80], VALUES[:80]
    found = Kriging(method=method, search=search).fit(xy, values).leave_one_out().estimate
    for index in (0, 41):
        rest = Kriging(method=method, search=search).fit(
            np.delete(xy, index, 0), np.delete(values, index)
        )
        assert found[index] == pytest.approx(rest.predict(xy[index]).estimate[0], abs=1e-8)
