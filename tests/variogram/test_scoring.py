"""The slopes and curvature of the likelihood, and the optimiser that follows them."""

import numpy as np
import pytest
from scipy import optimize

from geokrige import Kriging, Structure, Variogram
from geokrige.fitting.likelihood import Likelihood
from geokrige.fitting.trust_region import minimise, squares, with_fd_steps
from geokrige.fitting.whitening import Observations
from geokrige.runtime.threads import Team

from ..fields import covariance, scatter, simulate
from ..sweeps import first_quick

POINT = np.array([5.5, -1.5, 0.2, 0.6])


def model(vector, family="exponential"):
    reach, nugget, psill = np.exp(vector[:3])
    return Variogram([Structure(family, psill, reach)], nugget, 30, vector[3])


def observations(count, noise=None):
    xy = scatter(count, 1)
    return Observations(xy, simulate(xy, 1), np.column_stack([np.ones(count), xy / 1000]), noise)


@pytest.mark.parametrize("count", first_quick([1000, 60, 200]))
@pytest.mark.parametrize("family", first_quick(["exponential", "gaussian", "linear"]))
@pytest.mark.parametrize(("free_sill", "noise"), [(True, 0), (False, 0), (False, 0.3)])
def test_slopes_are_those_of_the_cost(count, family, free_sill, noise):
    data = observations(count, np.linspace(0, noise, count) if noise else None)
    likelihood = Likelihood(data, Team(1))

    def cost_and_log_factor(vector):
        score = likelihood.score([model(vector, family)], free_sill)
        return np.array([score.cost, np.log(score.factor)])

    expected = [
        (cost_and_log_factor(POINT + step) - cost_and_log_factor(POINT - step)) / 2e-4
        for step in 1e-4 * np.eye(4)
    ]
    score = likelihood.score([model(row, family) for row in with_fd_steps(POINT)], free_sill)
    assert score.cost == pytest.approx(cost_and_log_factor(POINT)[0], abs=1e-8)
    found = np.column_stack([score.slopes, score.factor_slopes])
    assert found == pytest.approx(np.array(expected), rel=1e-3, abs=1e-3)


def test_curvature_is_the_textbook_information():
    data = observations(150)

    def matrix(vector):
        reach, nugget, psill = np.exp(vector[:3])
        structured = covariance(data.xy, data.xy, reach, angle=30, ratio=vector[3])
        return psill * structured + nugget * np.eye(150)

    inverse, terms = np.linalg.inv(matrix(POINT)), data.terms
    spread = inverse @ terms
    projector = inverse - spread @ np.linalg.solve(terms.T @ spread, spread.T)
    turned = [projector @ (matrix(POINT + s) - matrix(POINT - s)) / 2e-4 for s in 1e-4 * np.eye(4)]
    expected = np.einsum("aij,bji->ab", turned, turned) / 2
    score = Likelihood(data, Team(1)).score([model(row) for row in with_fd_steps(POINT)], False)
    assert score.curvature == pytest.approx(expected, rel=1e-3)


def test_threads_do_not_change_a_score():
    data, variograms = observations(2000), [model(row) for row in with_fd_steps(POINT)]
    with Team(1) as one, Team(3) as three:
        alone, shared = (Likelihood(data, team).score(variograms, True) for team in (one, three))
    np.testing.assert_equal(vars(alone), vars(shared))


@pytest.mark.parametrize("seed", range(20))
def test_finds_the_least_squares_within_limits(seed):
    random = np.random.default_rng(seed)
    design = 30 * random.normal(size=(8, 4)) @ random.normal(size=(4, 4))
    wanted, limits = design @ random.normal(0, 2, 4), np.tile([-2.0, 1.0], (4, 1))
    best, found = minimise(
        lambda at: squares(with_fd_steps(at) @ design.T - wanted), np.zeros(4), limits
    )
    assert ((best >= -2) & (best <= 1)).all()
    expected = optimize.lsq_linear(design, wanted, (-2, 1), method="bvls").cost
    assert found.cost == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("count", "nugget"), [(100, 0.0), (100, 0.5), (400, 0.1)])
def test_fit_is_as_likely_as_a_general_optimiser_finds(count, nugget):
    xy = scatter(count, 2)
    values = simulate(xy, 2, reach=200, nugget=nugget)
    likelihood = Likelihood(Observations(xy, values, np.ones((count, 1))), Team(1))

    def cost(vector):
        trial = Variogram([Structure("exponential", 1, np.exp(vector[0]))], vector[1] ** 2)
        return likelihood.score([trial], True).cost

    best = optimize.minimize(cost, [5.0, 0.5], method="Nelder-Mead").fun
    found = Kriging(model="exponential", ratio=1).fit(xy, values).variogram
    assert likelihood.score([found], False).cost == pytest.approx(best, abs=0.03)


def test_close_pairs_do_not_hide_a_smooth_field():
    # The spacing is then no guide to the nugget, and the first guesses are far from the optimum.
    random, xy = np.random.default_rng(99), scatter(230, 0)
    xy[1::2] = xy[::2] + random.normal(0, 0.01, (115, 2))
    values = np.sin(xy[:, 0] / 150) + random.normal(0, 0.2, 230)
    found = Kriging(stationary=True).fit(xy, values).variogram
    assert found.structures[0].model in ("gaussian", "matern")
    assert found.nugget == pytest.approx(0.04, rel=0.3)


def test_a_power_leaves_its_first_exponent_among_close_pairs():
    random, xy = np.random.default_rng(0), scatter(60, 0)
    xy[1::2] = xy[::2] + random.normal(0, 0.01, (30, 2))
    found = Kriging(model="power", ratio=1).fit(xy, random.normal(size=60)).variogram
    assert found.semivariance([0.01, 500]) == pytest.approx([1, 1], abs=0.5)
