"""Close, noisy samples are kriged as their means, and nothing else changes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geokrige import Kriging
from geokrige.search.block_means import BlockMeans

from ..fields import EXPONENTIAL, layout, scatter, simulate
from ..sweeps import first_quick

SMOOTH = {"model": "gaussian", "psill": 4.0, "range": 700, "nugget": 0.25}
CELLS = np.mgrid[12:1000:25, 12:1000:25].reshape(2, -1).T


def truth(xy):
    return 2 * np.sin(xy[:, 0] / 170) + 2 * np.cos(xy[:, 1] / 230)


def noisy(xy):
    return truth(xy) + np.random.default_rng(0).normal(0, 0.5, len(xy))


def is_averaged(model):
    return isinstance(model._fitted.interpolator.neighbourhood, BlockMeans)


def error(model):
    return np.sqrt(np.mean((model.predict(CELLS).estimate - truth(CELLS)) ** 2))


@pytest.fixture(scope="module", params=["uniform", "lines"])
def samples(request):
    xy = layout(request.param, 1500)
    return xy, noisy(xy)


def test_many_noisy_samples_beat_any_window_of_80():
    xy = scatter(30_000, 0)
    # The mean of 80 samples has this error even where the field is flat.
    assert error(Kriging(**SMOOTH).fit(xy, noisy(xy))) < 0.6 * 0.5 / np.sqrt(80)


def test_the_error_is_close_to_that_of_all_samples(samples):
    smooth, exact = (Kriging(**SMOOTH, search=s).fit(*samples) for s in ("smooth", "global"))
    assert is_averaged(smooth)
    assert error(smooth) < 1.3 * error(exact)


def test_a_rough_field_is_not_averaged():
    xy = scatter(1500, 0)
    assert not is_averaged(Kriging(**EXPONENTIAL).fit(xy, simulate(xy, 0)))


def test_exact_at_samples(samples):
    xy, values = samples
    model = Kriging(**SMOOTH).fit(xy, values)
    found = model.predict(xy)
    assert_allclose(found.estimate, values, rtol=0, atol=1e-9)
    assert found.variance.max() < 1e-10
    assert_allclose(model.weights(xy[7]).weights, np.arange(len(xy)) == 7, atol=1e-9)
    weights, beside = model.weights(xy[7] + 1).weights, model.predict(xy[7] + 1)
    assert weights @ values == pytest.approx(beside.estimate[0], abs=1e-9)


@pytest.mark.parametrize("options", first_quick([{}, {"filter_nugget": True}, {"nugget": 0}]))
def test_error_variances_are_honoured_at_samples_and_when_left_out(samples, options):
    xy, values = samples
    noise = np.random.default_rng(1).choice([0.1, 1.0], len(xy))
    smooth, exact = (
        Kriging(**SMOOTH | options, search=search).fit(xy, values, error_variance=noise)
        for search in ("smooth", "global")
    )
    assert is_averaged(smooth)
    for found, expected in (
        (smooth.predict(xy), exact.predict(xy)),
        (smooth.leave_one_out(), exact.leave_one_out()),
    ):
        # The field's own standard error is about 0.07, and the noise's is 0.3 to 1.1.
        assert np.sqrt(np.mean((found.estimate - expected.estimate) ** 2)) < 0.04
        assert np.mean(np.abs(found.variance - expected.variance)) < 0.003


def test_a_sample_has_no_part_in_its_own_left_out_estimate(samples):
    xy, values = samples
    changed = values + 100 * (np.arange(len(xy)) == 17)
    first, second = (Kriging(**SMOOTH).fit(xy, v).leave_one_out() for v in (values, changed))
    assert second.estimate[17] == pytest.approx(first.estimate[17], abs=1e-8)


def test_depends_on_neither_order_nor_workers_nor_other_targets(samples):
    xy, values = samples
    whole = Kriging(**SMOOTH, workers=1).fit(xy, values).predict(CELLS)
    order = np.random.default_rng(0).permutation(len(xy))
    part = Kriging(**SMOOTH, workers=3).fit(xy[order], values[order]).predict(CELLS[::-37])
    assert_allclose(part.estimate, whole.estimate[::-37], rtol=0, atol=1e-10)
    assert_allclose(part.variance, whole.variance[::-37], rtol=0, atol=1e-10)
