"""Non-detects against truncated normal distributions, rejection sampling and simulated truth."""

import numpy as np
import pytest
from scipy import optimize, stats

from geokrige import GeokrigeError, GeokrigeWarning, Kriging, OptionError
from geokrige.fitting.censoring.normal import fit_marginal

from ..fields import EXPONENTIAL, SEARCHES, covariance, scatter, simulate

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")


def censor(values, limits):
    censored = values < limits
    return np.where(censored, limits, values), censored


def test_marginal_fit_is_the_maximum_of_the_likelihood():
    random = np.random.default_rng(0)
    values, censored = censor(random.normal(3, 2, 300), random.choice([2.0, 4.0], 300))

    def cost(pair):
        known = stats.norm.logpdf(values[~censored], *pair).sum()
        return -known - stats.norm.logcdf(values[censored], *pair).sum()

    best = optimize.minimize(cost, [3, 2], method="Nelder-Mead").x
    found = fit_marginal(values, np.where(censored, values, np.nan), np.ones(len(values)))
    np.testing.assert_allclose([found.mean, found.deviation], best, rtol=1e-3)


@pytest.mark.parametrize("search", ["smooth", "global"])
@pytest.mark.parametrize("limit", [-1.5, 0.0, 1.0])
def test_one_non_detect_has_the_moments_of_a_truncated_normal(search, limit):
    xy = scatter(40, 0)
    values, options = simulate(xy, 0), {"search": search, **EXPONENTIAL}
    others = Kriging(**options).fit(xy[1:], values[1:]).predict(xy[:1])
    mean, deviation = others.estimate[0], others.standard_error[0]
    values[0] = mean + limit * deviation
    model = Kriging(**options).fit(xy, values, censored=np.arange(40) == 0)
    found, expected = model.predict(xy[:1]), stats.truncnorm(-np.inf, limit, mean, deviation)
    assert found.estimate[0] == pytest.approx(expected.mean(), abs=0.01 * deviation)
    assert found.variance[0] == pytest.approx(expected.var(), rel=0.02)
    assert model.leave_one_out().variance[0] == pytest.approx(deviation**2)


@pytest.mark.parametrize("limit", [0.01, 1.0, 6.0])
def test_on_the_scale_of_the_data_a_non_detect_is_also_above_zero(limit):
    xy = scatter(40, 0)
    values = np.exp(simulate(xy, 0))
    others = Kriging(**EXPONENTIAL).fit(xy[1:], values[1:]).predict(xy[:1])
    mean, deviation, values[0] = others.estimate[0], others.standard_error[0], limit
    found = Kriging(**EXPONENTIAL).fit(xy, values, censored=np.arange(40) == 0).predict(xy[:1])
    expected = stats.truncnorm(-mean / deviation, (limit - mean) / deviation, mean, deviation)
    assert found.estimate[0] == pytest.approx(expected.mean(), rel=0.01)
    assert found.variance[0] == pytest.approx(expected.var(), rel=0.02)


def test_correlated_non_detects_match_rejection_sampling():
    xy, targets, hidden = scatter(30, 2) / 2, scatter(10, 3) / 2, 8
    xy[:hidden] = 200 + scatter(hidden, 4) / 8
    values, limits = simulate(xy, 1), np.linspace(-0.3, 0.6, hidden)
    unknown = np.vstack([xy[:hidden], targets])
    inverse = np.linalg.inv(covariance(xy[hidden:], xy[hidden:]) + 0.1 * np.eye(30 - hidden))
    cross = covariance(unknown, xy[hidden:])
    spread = covariance(unknown, unknown) + 0.1 * np.eye(len(unknown)) - cross @ inverse @ cross.T
    draws = np.random.default_rng(0).multivariate_normal(
        cross @ inverse @ values[hidden:], spread, 400_000
    )
    draws = draws[(draws[:, :hidden] < limits).all(axis=1)]
    assert 5000 < len(draws) < 200_000

    values[:hidden] = limits
    model = Kriging(mean=0, **EXPONENTIAL).fit(xy, values, censored=np.arange(30) < hidden)
    found = model.predict(unknown)
    np.testing.assert_allclose(found.estimate, draws.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(found.standard_error, draws.std(axis=0), rtol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["log", None])
def test_half_censored_fields_are_mapped_better_with_honest_intervals(transform):
    squares, inside = {"model": [], "half": []}, []
    for seed in range(4):
        xy = scatter(450, seed)
        kernel = covariance(xy, xy, reach=300)
        kernel *= 1 - np.log(kernel)  # Matérn 1.5, whose gradients lead under the limit
        logs = (
            2
            * np.linalg.cholesky(kernel + 1e-3 * np.eye(450))
            @ stats.norm.rvs(size=450, random_state=seed)
        )
        values, censored = censor(np.exp(logs[:250]), np.exp(np.median(logs)))
        for rule, found in squares.items():
            model = Kriging(non_detects=rule, transform=transform if rule == "model" else "log")
            prediction = model.fit(xy[:250], values, censored=censored).predict(xy[250:])
            low, middle, high = (
                np.log(np.maximum(prediction.quantile(p), 1e-3)) for p in (0.025, 0.5, 0.975)
            )
            found.append((middle - logs[250:]) ** 2)
            if rule == "model":
                inside.append((low <= np.maximum(logs[250:], np.log(1e-3))) & (logs[250:] < high))
    assert np.sqrt(np.mean(squares["model"]) / np.mean(squares["half"])) < 0.8
    assert 0.91 < np.mean(inside) < 0.98


def test_a_variance_that_the_logarithm_blows_up_is_warned_of():
    xy, targets = scatter(200, 1), scatter(300, 9)
    hot_spot = np.exp(6 * np.exp(-((xy - 300) ** 2).sum(axis=1) / 300**2) + simulate(xy, 0) / 2)
    values, censored = censor(hot_spot, np.quantile(hot_spot, 0.87))
    wide = {"model": "exponential", "psill": 2, "range": 200, "nugget": 0.1}
    model = Kriging(degree=2, transform="log", **wide).fit(xy, values, censored=censored)
    with pytest.warns(GeokrigeWarning, match="standard error is over 30 times.*out `transform`"):
        assert model.predict(targets).standard_error.max() > 30 * values.max()
    advised = Kriging(degree=2).fit(xy, values, censored=censored).predict(targets)
    assert advised.standard_error.max() < values.max()


XY, TARGETS = scatter(400, 5), scatter(50, 6)
TRUTH = np.exp(simulate(XY, 5))
VALUES, CENSORED = censor(TRUTH, np.where(np.arange(400) % 2, 0.5, 1.0))


def estimate(count=120, inputs=None, **options):
    model = Kriging(**options).fit(
        XY[:count], VALUES[:count], censored=CENSORED[:count], **inputs or {}
    )
    return model.predict(TARGETS).estimate


def test_half_and_drop_equal_editing_the_data():
    xy, values, censored = XY[:120], VALUES[:120], CENSORED[:120]
    halved = Kriging().fit(xy, np.where(censored, values / 2, values))
    np.testing.assert_array_equal(estimate(non_detects="half"), halved.predict(TARGETS).estimate)
    fewer = Kriging().fit(xy[~censored], values[~censored])
    np.testing.assert_array_equal(estimate(non_detects="drop"), fewer.predict(TARGETS).estimate)
    np.testing.assert_array_equal(
        estimate(method="idw"), estimate(method="idw", non_detects="half")
    )


@pytest.mark.parametrize("options", [{}, {"transform": "boxcox"}, {"detrend": 1}])
def test_a_saved_fit_repeats_its_map(options):
    model = Kriging(**options).fit(XY[:120], VALUES[:120], censored=CENSORED[:120])
    again = estimate(variogram=model.variogram, **options)
    np.testing.assert_array_equal(again, model.predict(TARGETS).estimate)


def test_row_order_and_threads_do_not_matter():
    order, options = np.random.default_rng(0).permutation(400), {"transform": "log", **EXPONENTIAL}
    shuffled = Kriging(workers=3, **options).fit(XY[order], VALUES[order], censored=CENSORED[order])
    np.testing.assert_allclose(
        shuffled.predict(TARGETS).estimate, estimate(400, workers=1, **options), rtol=1e-9
    )


@pytest.mark.parametrize(
    ("options", "inputs"),
    [
        *(({"search": search, **EXPONENTIAL}, {}) for search in SEARCHES),
        ({"degree": 2, **EXPONENTIAL}, {}),
        ({"method": "simple", **EXPONENTIAL}, {}),
        ({"model": "linear"}, {}),
        ({"transform": "normal-score"}, {}),
        ({"model": "exponential"}, {"secondary": (XY[::2] + 5, TRUTH[::2])}),
    ],
)
def test_other_options_come_nearer_the_uncensored_map_than_dropping(options, inputs):
    options = {"transform": "log"} | options
    full = Kriging(**options).fit(XY, TRUTH, **inputs).predict(TARGETS).estimate
    modelled, dropped = (
        np.mean(np.log(estimate(400, inputs, non_detects=rule, **options) / full) ** 2)
        for rule in ("model", "drop")
    )
    assert modelled < dropped / 4


def test_the_mean_allows_for_non_detects():
    found = Kriging().fit(XY, VALUES, censored=CENSORED).kriged_mean().mean
    assert found == pytest.approx(Kriging().fit(XY, TRUTH).kriged_mean().mean, rel=0.03)


def test_coincident_samples_stay_non_detects_only_together():
    xy = np.vstack([XY[:30], XY[:2]])
    values, censored = np.append(TRUTH[:30], [0.4, 3.0]), np.arange(32) % 30 < 2
    values[:2], censored[31] = 0.2, False
    found = Kriging(**EXPONENTIAL).fit(xy, values, censored=censored).predict(XY[:2])
    assert found.estimate[0] < 0.3
    assert found.variance[0] > 0
    assert found.estimate[1] == pytest.approx((0.1 + 3.0) / 2)
    assert found.variance[1] == 0


def test_an_indicator_must_not_lie_under_a_limit():
    full = Kriging(indicator=1.0).fit(XY[:120], TRUTH[:120]).predict(TARGETS).estimate
    np.testing.assert_array_equal(estimate(indicator=1.0), full)
    with pytest.raises(GeokrigeError, match=r"under the limit.*\(<1\).*a higher threshold"):
        estimate(indicator=0.7)


def test_what_cannot_be_modelled_is_refused():
    with pytest.raises(OptionError, match=r"`non_detects` model.*`method` idw"):
        Kriging(method="idw", non_detects="model")
    with pytest.raises(OptionError, match=r"`fit` wls.*`non_detects` to half"):
        estimate(fit="wls")
    with pytest.raises(GeokrigeError, match="Every sample is a non-detect"):
        Kriging().fit(XY, VALUES, censored=np.ones(400, bool))
    with pytest.raises(GeokrigeError, match="3 different detected values; found 2"):
        Kriging().fit(XY, TRUTH, censored=np.arange(400) > 1)
    with pytest.raises(GeokrigeError, match="`censored` must be true or false"):
        Kriging().fit(XY, VALUES, censored=VALUES)
