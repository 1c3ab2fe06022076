"""Transforms, quantiles and probabilities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from geokrige import GeokrigeError, Kriging

from ..fields import (
    EXPONENTIAL,
    GSTAT_XY,
    MEUSE,
    MEUSE_XY,
    SEARCHES,
    SPHERICAL,
    covariance,
    scatter,
    simulate,
)

ZINC = MEUSE["zinc"]
TRANSFORMS = ["log", "boxcox", "normal-score"]


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_results_scale_with_the_data_and_are_exact_at_samples(transform):
    models = [Kriging(transform=transform).fit(MEUSE_XY, ZINC * factor) for factor in (1, 1000)]
    plain, scaled = (model.predict(GSTAT_XY) for model in models)
    assert_allclose(scaled.estimate, 1e3 * plain.estimate, rtol=1e-5)
    assert_allclose(scaled.variance, 1e6 * plain.variance, rtol=1e-5)
    at_samples = models[0].predict(MEUSE_XY)
    assert_allclose(at_samples.estimate, ZINC, rtol=1e-8)
    assert np.array_equal(at_samples.exceedance(ZINC[7]), ZINC[7] < ZINC)


@pytest.mark.parametrize(
    "options", [{"search": s} for s in SEARCHES] + [{"degree": 1}, {"mean": 2.0}]
)
def test_lognormal_estimate_is_unbiased(options):
    # For normal Y, E exp(w·Y + c) = exp(mean + w'Kw / 2 + c), so no simulation is needed.
    xy = scatter(30, 0)
    model = Kriging(**EXPONENTIAL, transform="log", **options)
    level = np.log(2.0) - 1.1 / 2
    model.fit(xy, np.full(30, np.exp(level)))
    for target in [(500, 500), (0, 0), (1500, 400)]:
        weights = model.weights(target).weights
        spread = weights @ (covariance(xy, xy) + 0.1 * np.eye(30)) @ weights
        assert model.predict(target).estimate[0] * np.exp(spread / 2) == pytest.approx(2.0)


@pytest.mark.slow
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_calibrated_on_simulated_lognormal_fields(transform):
    truth, found = [], []
    for seed in range(10):
        xy = scatter(650, seed)
        values = np.exp(0.8 * simulate(xy, seed, reach=200))
        p = Kriging(transform=transform).fit(xy[:150], values[:150]).predict(xy[150:])
        truth.append(values[150:])
        found.append(
            [p.estimate, p.quantile(0.1), p.quantile(0.5), p.quantile(0.9), p.exceedance(2)]
        )
    truth, (estimate, *quantiles, chance) = np.concatenate(truth), np.concatenate(found, axis=1)
    assert estimate.mean() == pytest.approx(truth.mean(), rel=0.05)
    assert quantiles[1].mean() < 0.9 * truth.mean()
    assert [np.mean(truth < q) for q in quantiles] == pytest.approx([0.1, 0.5, 0.9], abs=0.03)
    for low, high in ((0, 0.1), (0.1, 0.4), (0.4, 1)):
        group = (chance >= low) & (chance < high)
        assert np.mean(truth[group] > 2) == pytest.approx(chance[group].mean(), abs=0.05)


def test_log_variance_is_the_lognormal_one():
    kriged = Kriging(**SPHERICAL).fit(MEUSE_XY, np.log(ZINC)).predict(GSTAT_XY)
    found = Kriging(**SPHERICAL, transform="log").fit(MEUSE_XY, ZINC).predict(GSTAT_XY)
    expected = stats.lognorm(kriged.standard_error, scale=np.exp(kriged.estimate))
    assert_allclose(found.variance, expected.var())
    assert_allclose(found.quantile(0.8), expected.ppf(0.8))
    assert_allclose(found.exceedance(500), expected.sf(500))
    assert (found.exceedance(-1) == 1).all()


def test_box_cox_finds_the_likeliest_power():
    xy = scatter(300, 0)
    values = (5 + simulate(xy, 0, reach=50)) ** 2.5
    power, scale = round(stats.boxcox(values)[1], 2), stats.gmean(values)
    kriged = Kriging(**EXPONENTIAL).fit(xy, stats.boxcox(values / scale, power)).predict(xy + 9)
    found = Kriging(**EXPONENTIAL, transform="boxcox").fit(xy, values).predict(xy + 9)
    assert_allclose(stats.boxcox(found.quantile(0.5) / scale, power), kriged.estimate, atol=1e-9)


@pytest.mark.parametrize("transform", [None, *TRANSFORMS])
def test_quantiles_and_exceedance_agree(transform):
    found = Kriging(transform=transform).fit(MEUSE_XY, ZINC).predict(GSTAT_XY[50])
    assert found.exceedance(found.quantile(0.7)[0])[0] == pytest.approx(0.3, abs=0.01)


def test_zeros_under_log_get_a_remedy_that_works():
    values = np.where(ZINC < 200, 0, ZINC)
    with pytest.raises(GeokrigeError, match=r"above zero.*normal-score"):
        Kriging(transform="log").fit(MEUSE_XY, values)
    assert (
        Kriging(transform="normal-score").fit(MEUSE_XY, values).predict(GSTAT_XY).estimate.min()
        >= 0
    )


@pytest.mark.parametrize("search", SEARCHES)
def test_indicator_is_kriged_zeros_and_ones_within_limits(search):
    plain = Kriging(**SPHERICAL, search=search).fit(MEUSE_XY, ZINC > 500).predict(GSTAT_XY).estimate
    found = Kriging(**SPHERICAL, search=search, indicator=500).fit(MEUSE_XY, ZINC).predict(GSTAT_XY)
    assert plain.min() < 0
    assert_allclose(found.estimate, plain.clip(0, 1))
