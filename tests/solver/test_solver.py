"""The solver against the textbook equations, written out here with semivariances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from geokrige import GeokrigeError, GeokrigeWarning, Kriging, Structure, Variogram
from geokrige.search import neighbourhood

from ..fields import (
    EXPONENTIAL,
    LOG_ZINC,
    MEUSE_XY,
    SEARCHES,
    covariance,
    layout,
    scatter,
    simulate,
)
from ..sweeps import first_quick

XY, TARGETS = scatter(60, 0), scatter(12, 1) * 1.2 - 100
VALUES = simulate(XY, 0)
MODELS = {
    "nugget": ([], lambda h: 0 * h),
    "linear": ([Structure("linear", 2, 500)], lambda h: h / 250),
    "power": ([Structure("power", 1, 400, exponent=1.9)], lambda h: (h / 400) ** 1.9),
    "nested": (
        [Structure("gaussian", 2, 200), Structure("linear", 0.001)],
        lambda h: 2 - 2 * np.exp(-3 * (h / 200) ** 2) + h / 1000,
    ),
    "matern": ([Structure("matern", 1, 300, smoothness=0.5)], lambda h: 1 - np.exp(-h / 100)),
}


def powers(offsets, degree):
    x, y = offsets.T
    return np.column_stack([x ** (n - k) * y**k for n in range(degree + 1) for k in range(n + 1)])


def textbook(xy, target, gamma, degree=0, noise=0.0):
    """Return the weights, the multipliers and the variance."""
    terms, count = powers((xy - target) / 1000, degree), len(xy)
    extra = terms.shape[1]
    left = np.block(
        [[gamma(cdist(xy, xy)) - noise * np.eye(count), terms], [terms.T, np.zeros((extra, extra))]]
    )
    right = np.append(gamma(cdist(xy, [target])[:, 0]), np.eye(extra)[0])
    solution = np.linalg.solve(left, right)
    return (
        solution[:count],
        solution[count:] * powers(np.array([[1e-3, 1e-3]]), degree)[0],
        solution @ right,
    )


def exponential(h):
    return np.where(h > 0, 1.1 - np.exp(-h / 100), 0)


@pytest.mark.parametrize("degree", [0, 1, 2, 3])
@pytest.mark.parametrize("name", MODELS)
def test_every_model_with_every_degree(name, degree):
    structures, curve = MODELS[name]
    model = Kriging(variogram=Variogram(structures, nugget=0.2), degree=degree or None).fit(
        XY, VALUES
    )
    prediction = model.predict(TARGETS)
    for index, target in enumerate(TARGETS):
        weights, multipliers, variance = textbook(
            XY, target, lambda h: curve(h) + 0.2 * (h > 0), degree
        )
        assert prediction.estimate[index] == pytest.approx(weights @ VALUES, abs=1e-9)
        assert prediction.variance[index] == pytest.approx(variance, rel=1e-8)
        found = model.weights(target)
        assert_allclose(found.weights, weights, atol=1e-9)
        assert_allclose(found.multipliers, multipliers, rtol=1e-6, atol=1e-20)


def test_a_large_global_system():
    xy = scatter(1100, 2)
    values = simulate(xy, 2)
    model = Kriging(**EXPONENTIAL, search="global").fit(xy, values)
    weights, _, variance = textbook(xy, TARGETS[0], exponential)
    assert_allclose(model.weights(TARGETS[0]).weights, weights, atol=1e-10)
    assert model.predict(TARGETS[0]).variance[0] == pytest.approx(variance, rel=1e-9)
    without = textbook(xy[1:], xy[0], exponential)[0] @ values[1:]
    assert model.leave_one_out().estimate[0] == pytest.approx(without, abs=1e-9)


@pytest.mark.parametrize("search", SEARCHES)
def test_weights_give_the_estimate_and_the_variance(search, monkeypatch):
    """The textbook identity is exact where systems hold only samples.

    Some smooth patches hold means of far samples, whose covariances are approximate. For those,
    this checks only that the approximation changes the variance by less than 0.1%.
    """
    xy, held_means = scatter(500, 3), []
    values, weigh = simulate(xy, 3), neighbourhood.weights_and_multipliers
    monkeypatch.setattr(
        neighbourhood,
        "weights_and_multipliers",
        lambda systems, *rest: (
            held_means.append(systems.members.max() >= 500) or weigh(systems, *rest)
        ),
    )
    model = Kriging(**EXPONENTIAL, search=search, degree=1).fit(xy, values)
    for target in TARGETS:
        found, prediction = model.weights(target), model.predict(target)
        assert found.weights @ values == pytest.approx(prediction.estimate[0], abs=1e-9)
        variance = found.weights @ exponential(cdist(xy, [target])[:, 0]) + found.multipliers[0]
        assert variance == pytest.approx(
            prediction.variance[0], rel=1e-3 if held_means[-1] else 1e-8
        )
        assert not held_means[-1] or np.abs(target - 500).max() > 500, "only outside the samples"


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("name", MODELS)
def test_detrending_kriges_least_squares_residuals(name, degree):
    structures, curve = MODELS[name]
    coefficients = np.linalg.lstsq(powers(XY / 1000, degree), VALUES, rcond=None)[0]
    rest = VALUES - powers(XY / 1000, degree) @ coefficients
    kriged = [textbook(XY, t, lambda h: curve(h) + 0.2 * (h > 0))[0] @ rest for t in TARGETS]
    model = Kriging(variogram=Variogram(structures, nugget=0.2), detrend=degree).fit(XY, VALUES)
    assert_allclose(
        model.predict(TARGETS).estimate,
        powers(TARGETS / 1000, degree) @ coefficients + kriged,
        atol=1e-8,
    )


@pytest.mark.parametrize("sectors", [4, 8])
def test_sectors_follow_the_anisotropy(sectors):
    xy = layout("lines", 360)
    model = Kriging(
        **EXPONENTIAL, angle=30, ratio=0.4, search="nearest", neighbors=16, sectors=sectors
    )
    model.fit(xy, simulate(xy, 0))
    for target in TARGETS:
        along = (xy - target) @ [np.sin(np.pi / 6), np.cos(np.pi / 6)]
        across = (xy - target) @ [np.cos(np.pi / 6), -np.sin(np.pi / 6)] / 0.4
        order = np.argsort(np.hypot(along, across))
        sector = (np.degrees(np.arctan2(across, along)) % 360 // (360 / sectors))[order]
        expected = {i for s in range(sectors) for i in order[sector == s][: 16 // sectors]}
        assert set(np.flatnonzero(model.weights(target).weights)) == expected


@pytest.mark.parametrize("search", SEARCHES)
def test_radius_blanks_targets_with_too_few_samples(search):
    xy, targets = layout("clustered", 400), scatter(500, 5)
    values = simulate(xy, 0)
    found = (
        Kriging(**EXPONENTIAL, search=search, radius=80, min_neighbors=3)
        .fit(xy, values)
        .predict(targets)
    )
    enough = (cdist(targets, xy) <= 80).sum(axis=1) >= 3
    assert 0 < enough.sum() < len(enough)
    assert np.array_equal(np.isfinite(found.estimate), enough)
    assert np.array_equal(np.isfinite(found.variance), enough)
    if search != "nearest":
        plain = Kriging(**EXPONENTIAL, search=search).fit(xy, values).predict(targets)
        assert_allclose(found.estimate[enough], plain.estimate[enough], atol=1e-11)


@pytest.mark.parametrize("search", SEARCHES)
def test_measurement_errors(search):
    xy, values = XY[:30], VALUES[:30]
    noise, targets = np.linspace(0, 0.5, 30), np.vstack([TARGETS, xy[:5]])
    filtered = Kriging(**EXPONENTIAL, filter_nugget=True, search=search).fit(xy, values)
    known = Kriging(**EXPONENTIAL | {"nugget": 0}, search=search).fit(
        xy, values, error_variance=noise
    )
    for model, errors in ((filtered, 0.1), (known, noise)):
        expected = [textbook(xy, t, lambda h: 1 - np.exp(-h / 100), noise=errors) for t in targets]
        prediction = model.predict(targets)
        assert_allclose(prediction.estimate, [w @ values for w, _, _ in expected], atol=1e-9)
        assert_allclose(prediction.variance, [v for _, _, v in expected], atol=1e-9)


def test_repeated_measurements_are_weighted_by_precision():
    xy, values = np.vstack([XY, XY[:3]]), np.append(VALUES, [3, 2, 1])
    noise = np.append(np.full(60, 0.1), [0.4, 0.05, 0.1])
    found = (
        Kriging(**EXPONENTIAL | {"nugget": 0})
        .fit(xy, values, error_variance=noise)
        .predict(XY[0] + 5)
    )
    weights, _, variance = textbook(xy, XY[0] + 5, lambda h: 1 - np.exp(-h / 100), noise=noise)
    assert [*found.estimate, *found.variance] == pytest.approx([weights @ values, variance])


@pytest.mark.slow
def test_mean_of_many_samples_is_nearly_the_exact_one():
    xy = layout("clustered", 3000)
    values = simulate(xy, 0)
    matrix = covariance(xy, xy) + 0.1 * np.eye(len(xy))
    exact_variance = 1 / np.linalg.solve(matrix, np.ones(len(xy))).sum()
    found = Kriging(**EXPONENTIAL).fit(xy, values).kriged_mean()
    assert found.weights.sum() == pytest.approx(1)
    assert found.weights @ matrix @ found.weights < 1.02 * exact_variance
    assert found.variance == pytest.approx(found.weights @ matrix @ found.weights)


def test_simple_kriging_returns_to_the_kriged_mean():
    model = Kriging(**EXPONENTIAL, method="simple").fit(XY, VALUES)
    assert model.predict((1e6, 0)).estimate[0] == pytest.approx(model.kriged_mean().mean)
    # With that mean, its estimate is ordinary kriging's.
    assert_allclose(
        model.predict(TARGETS).estimate,
        Kriging(**EXPONENTIAL).fit(XY, VALUES).predict(TARGETS).estimate,
    )


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("jitter", [0, 0.01])
def test_collinear_samples_fall_back_to_a_lower_degree(search, jitter):
    along = np.linspace(0, 1000, 400)
    xy = np.column_stack([along, along / 2]) + np.random.default_rng(0).normal(0, jitter, (400, 2))
    values = simulate(xy, 0)
    # With a curved trend, patches would hold other sites than those of ordinary kriging.
    model = Kriging(**EXPONENTIAL, search=search, degree=1 if search == "smooth" else 2)
    with pytest.warns(GeokrigeWarning, match="At 12 targets the drift could not") as caught:
        found = model.fit(xy, values).predict(TARGETS)
    assert len(caught) == 1
    assert_allclose(
        found.estimate,
        Kriging(**EXPONENTIAL, search=search).fit(xy, values).predict(TARGETS).estimate,
    )


@pytest.mark.parametrize("search", ["smooth", "nearest"])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_wobbly_survey_lines_with_a_drift_give_no_wild_map(search, degree):
    xy = layout("lines", 1200)
    values = simulate(xy, 0)
    found = Kriging(**EXPONENTIAL, search=search, degree=degree).fit(xy, values)
    estimate = found.predict(scatter(3000, 7) * 0.94 + 30).estimate
    assert np.abs(estimate - values.mean()).max() < np.ptp(values)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("degree", [2, 3])
def test_polynomials_are_reproduced(search, degree):
    xy, targets = scatter(700, 0), scatter(2000, 1)
    values, expected = (powers(points / 1000, degree).sum(axis=1) for points in (xy, targets))
    # Ten terms need more than 32 samples where a window is squeezed against the edge.
    window = 64 if (search, degree) == ("nearest", 3) else None
    model = Kriging(**EXPONENTIAL, search=search, degree=degree, neighbors=window).fit(xy, values)
    assert_allclose(model.predict(targets).estimate, expected, atol=1e-8)


def test_two_lines_support_a_plane_but_no_curve():
    xy = np.array([(x, y) for x in range(0, 1000, 25) for y in (300, 700)], dtype=float)
    with pytest.warns(GeokrigeWarning, match="lower degree"):
        found = Kriging(**EXPONENTIAL, degree=3).fit(xy, xy @ [1, 2]).predict(TARGETS)
    assert_allclose(found.estimate, TARGETS @ [1, 2], atol=1e-8)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("reach", first_quick([300, 700, 3000]))
def test_gaussian_model_without_nugget_is_not_wild(search, reach):
    xy, values = np.vstack([MEUSE_XY, MEUSE_XY[40] + 0.01]), np.append(LOG_ZINC, LOG_ZINC[40] + 0.3)
    with pytest.warns(GeokrigeWarning, match="nugget was raised from 0"):
        model = Kriging(model="gaussian", psill=0.6, range=reach, nugget=0, search=search).fit(
            xy, values
        )
    # Within the sampled area. Far outside it, a Gaussian model overshoots with any nugget.
    targets = (xy + np.random.default_rng(0).uniform(-100, 100, (100, *xy.shape))).reshape(-1, 2)
    middle = (values.min() + values.max()) / 2
    assert np.abs(model.predict(targets).estimate - middle).max() < 0.8 * np.ptp(values)


def test_gaussian_model_that_fits_gets_no_nugget():
    xy = layout("lattice", 100)
    model = Kriging(model="gaussian", psill=1, range=250, nugget=0).fit(
        xy, np.sin(xy @ [0.004, 0.003])
    )
    assert model.variogram.nugget == 0


@pytest.mark.parametrize(
    ("xy", "values", "message"),
    [
        (XY.T, VALUES, r"shape \(2, 60\)"),
        (XY, VALUES[:-1], "one for each of 60"),
        (XY, np.append(VALUES[:-1], np.nan), "NaN or infinite at index 59"),
        (XY, np.ma.masked_equal(VALUES, VALUES[3]), "at index 3"),
        (XY, ["a"] * 60, "must be numbers"),
        ([], [], "no samples"),
        (XY[:3], VALUES[:3], "at least 5 samples"),
    ],
)
def test_bad_arrays(xy, values, message):
    with pytest.raises(GeokrigeError, match=message):
        Kriging().fit(xy, values)
