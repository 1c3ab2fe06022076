"""The effects of covariates, against dense linear algebra and simulated fields."""

from dataclasses import replace

import numpy as np
import pytest

from geokrige import Kriging, Structure, Variogram
from geokrige.fitting.contrasts import Contrasts
from geokrige.joint.errors import ErrorModel
from geokrige.kriging.building import build_model
from geokrige.kriging.settings import ModelSettings
from geokrige.model.covariates import CLASSES, Covariate
from geokrige.model.merging import merge_coincident
from geokrige.model.samples import Samples
from geokrige.model.targets import Targets
from geokrige.search.searches import GlobalSearch, NearestSearch, SmoothSearch

from ..fields import EXPONENTIAL, covariance, scatter, simulate

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")
VARIOGRAM = Variogram([Structure("exponential", 1.0, 300.0)], nugget=0.1)
SOIL = Covariate("soil", CLASSES, tuple("abcde"))


def with_classes(count, search):
    """A model of five classes, of which one has a single sample, and targets in six."""
    xy, rng = scatter(count, 0), np.random.default_rng(1)
    drift = np.eye(6)[np.append(rng.integers(0, 4, count - 1), 4)]
    values = simulate(xy, 0) + drift @ [0, 2, -1, 1, 3, 0]
    samples = merge_coincident(Samples(xy, values, np.arange(count), drift), "mean").samples
    settings = ModelSettings(covariates=(SOIL,), variogram=VARIOGRAM, search=search)
    return build_model(samples, settings), Targets(scatter(30, 1), np.eye(6)[np.arange(30) % 6])


def dense(model, targets, kept=slice(None)):
    """Ordinary kriging under the field's covariance plus that of the effects."""
    samples, priors = model.samples, model.with_effects.effects.priors

    def between(xy, drift, other_xy, other_drift):
        return covariance(xy, other_xy) + drift * priors @ other_drift.T

    known, asked = (samples.xy[kept], samples.drift[kept]), (targets.xy, targets.drift)
    count = len(known[0])
    matrix = np.pad(between(*known, *known) + 0.1 * np.eye(count), (0, 1), constant_values=1)
    matrix[-1, -1] = 0
    sides = np.vstack([between(*known, *asked), np.ones(len(targets))])
    weights = np.linalg.solve(matrix, sides)
    errors = between(*asked, *asked) + 0.1 * np.eye(len(targets)) - weights.T @ sides
    return samples.values[kept] @ weights[:-1], errors


def test_a_global_search_is_bayesian_kriging():
    model, targets = with_classes(60, GlobalSearch())
    found, (estimate, errors) = model.predict(targets), dense(model, targets)
    np.testing.assert_allclose(found.estimate, estimate, atol=1e-7)
    np.testing.assert_allclose(found.variance, errors.diagonal(), atol=1e-7)


def test_the_loadings_give_what_the_effects_add_to_the_joint_errors():
    model, targets = with_classes(60, GlobalSearch())
    joint, errors = ErrorModel(model), dense(model, targets)[1]
    loadings = joint.loadings(targets) * joint.covariance.unit**0.5
    model.with_effects.effects.priors[:] = 0
    np.testing.assert_allclose(dense(model, targets)[1] + loadings @ loadings.T, errors, atol=1e-7)


def test_leaving_out_estimates_the_effects_again():
    model, _ = with_classes(40, GlobalSearch())
    found, samples = model.leave_out(np.arange(40)), model.samples
    for index in range(40):
        target = Targets(samples.xy[[index]], samples.drift[[index]])
        estimate, errors = dense(model, target, np.arange(40) != index)
        assert found.estimate[index] == pytest.approx(estimate[0], abs=1e-6)
        assert found.variance[index] == pytest.approx(errors[0, 0], abs=1e-6)


@pytest.mark.parametrize("search", [SmoothSearch(), NearestSearch()], ids=str)
def test_local_searches_of_many_samples_come_close_to_it(search):
    model, targets = with_classes(900, search)
    found, (estimate, errors) = model.predict(targets), dense(model, targets)
    assert np.abs((found.estimate - estimate) / errors.diagonal() ** 0.5).max() < 0.25
    np.testing.assert_allclose(found.variance, errors.diagonal(), rtol=0.06)
    exact = with_classes(900, GlobalSearch())[0].leave_out(np.arange(900))
    left_out = model.leave_out(np.arange(900))
    assert np.std((left_out.estimate - exact.estimate) / exact.variance**0.5) < 0.1


def test_the_blocks_of_many_samples_give_nearly_the_exact_coefficients():
    xy, rough = scatter(1000, 2), np.random.default_rng(2).normal(size=1000)
    columns = np.column_stack([rough, xy[:, 0] > 400, np.sin(xy[:, 1] / 100), simulate(xy, 3)])
    inverse = np.linalg.inv(covariance(xy, xy) + 0.1 * np.eye(1000))
    inverse -= np.outer(inverse.sum(axis=0), inverse.sum(axis=0)) / inverse.sum()
    exact = columns.T @ inverse @ columns
    found = Contrasts(Samples(xy, rough, np.arange(1000))).products(columns, VARIOGRAM).matrix
    first, second = (np.linalg.solve(each[:3, :3], each[:3, 3]) for each in (found, exact))
    assert (np.abs(first - second) < exact.diagonal()[:3] ** -0.5).all()  # a standard error
    np.testing.assert_allclose(found.diagonal()[[0, 3]], exact.diagonal()[[0, 3]], rtol=0.1)


def test_cells_that_share_their_kriged_features_keep_their_variance():
    model, cells = with_classes(2000, SmoothSearch())[0], np.indices((40, 40)).reshape(2, -1).T
    targets = Targets(300 + 2.0 * cells[:, ::-1], np.eye(6)[cells[:, 0] // 7], on_surface=True)
    each, shared = model.predict(targets), model.predict(replace(targets, cells=cells))
    np.testing.assert_allclose(shared.estimate, each.estimate)
    assert 0 < np.abs(shared.variance / each.variance - 1).max() < 0.01


def split(seed, effect, covariates=1, count=100):
    """Return the errors over their standard errors, and the RMSE with and without covariates."""
    xy, drift = scatter(300, seed), np.random.default_rng(seed).normal(size=(300, covariates))
    values = simulate(xy, 100 + seed) + effect(drift)
    known, asked = slice(count), slice(count, None)
    found = Kriging().fit(xy[known], values[known], drift=drift[known])
    found = found.predict(xy[asked], drift=drift[asked])
    plain = Kriging().fit(xy[known], values[known] - effect(drift)[known]).predict(xy[asked])
    errors, least = found.estimate - values[asked], plain.estimate - (values - effect(drift))[asked]
    return errors / found.standard_error, np.sqrt(np.mean(errors**2) / np.mean(least**2))


def test_a_curved_effect_is_nearly_as_good_as_known():
    assert split(0, lambda drift: 2 * np.cos(1.5 * drift[:, 0]))[1] < 1.15


@pytest.mark.slow
def test_more_covariates_than_samples_do_little_harm():
    assert np.mean([split(seed, lambda d: 0 * d[:, 0], 50, 40)[1] for seed in range(8)]) < 1.05


@pytest.mark.slow
def test_intervals_hold_with_few_samples_and_many_covariates():
    scores = [split(seed, lambda d: d[:, :4].sum(axis=1) / 2, 10, 50)[0] for seed in range(20)]
    # Without any covariates, the intervals of these fields hold 93%.
    assert 0.92 < np.mean(np.abs(scores) < 1.96) < 0.98


@pytest.mark.parametrize("copies", [1, 3])
def test_a_lapse_rate_carries_temperature_up_a_mountain(copies):
    xy, height = scatter(80, 4), np.random.default_rng(4).uniform(200, 800, 80)
    values = 12 - 0.0065 * height + 0.3 * simulate(xy, 5)
    model = Kriging().fit(xy, values, drift=np.tile(height[:, None], copies))
    found = model.predict([(500, 500)] * 2, drift=np.tile([[500], [3000]], copies))
    assert np.diff(found.estimate)[0] == pytest.approx(-0.0065 * 2500, rel=0.1)
    assert found.standard_error[1] > 2 * found.standard_error[0]


def test_a_useless_covariate_does_not_run_wild():
    xy, drift = scatter(80, 6), np.random.default_rng(6).lognormal(size=80)
    found = Kriging().fit(xy, simulate(xy, 7), drift=drift).predict([(9, 9)] * 2, drift=[1, 1e6])
    assert abs(np.diff(found.estimate)[0]) < 1
    assert found.variance[1] > found.variance[0]


def test_an_exact_relation_and_a_constant_covariate():
    xy, height = scatter(40, 8), np.random.default_rng(8).uniform(0, 1, 40)
    drift = np.column_stack([height, np.full(40, 7.0)])
    found = Kriging().fit(xy, 3 + 2 * height, drift=drift).predict([(9, 9)], drift=[[0.5, 8]])
    assert found.estimate[0] == pytest.approx(4, abs=1e-4)


def test_the_map_and_the_weights_honour_the_samples():
    xy, drift = scatter(50, 9), np.random.default_rng(9).normal(size=50)
    values = simulate(xy, 10) + drift
    model = Kriging().fit(xy, values, drift=drift)
    np.testing.assert_allclose(model.predict(xy, drift=drift).estimate, values, atol=1e-6)
    weights = model.weights((400, 400), drift=[1.0]).weights
    assert weights @ values == pytest.approx(model.predict([(400, 400)], drift=[1.0]).estimate[0])


def test_a_given_variogram_keeps_numbers_as_an_external_drift():
    xy, drift = scatter(50, 11), np.random.default_rng(11).normal(size=50)
    model = Kriging(**EXPONENTIAL).fit(xy, simulate(xy, 12), drift=drift)
    assert model.weights((400, 400), drift=[30.0]).weights @ drift == pytest.approx(30)
