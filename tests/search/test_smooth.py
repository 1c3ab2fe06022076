"""The default search: exact, seamless, close to global, and a function of the samples alone."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geokrige import Kriging
from geokrige.model.targets import Targets

from ..fields import EXPONENTIAL, SEARCHES, layout, scatter, simulate
from ..sweeps import first_quick

LAYOUTS = ["uniform", "clustered", "lines", "lattice"]


@pytest.fixture(scope="module", params=LAYOUTS)
def samples(request):
    xy = layout(request.param)
    return xy, simulate(xy, seed=1)


@pytest.mark.parametrize(
    "options",
    first_quick([{}, {"degree": 2}, {"detrend": 1}, {"angle": 30, "ratio": 0.3}, {"neighbors": 8}]),
)
def test_exact_at_samples(samples, options):
    prediction = Kriging(**EXPONENTIAL, **options).fit(*samples).predict(samples[0])
    assert_allclose(prediction.estimate, samples[1], rtol=0, atol=1e-9)
    assert prediction.variance.max() < 1e-10


@pytest.mark.parametrize("name", first_quick(["uniform", "clustered", "lines"]))
def test_closer_to_global_than_nearest_and_without_steps(name):
    samples = layout(name), simulate(layout(name), seed=1)
    along = np.linspace(0.1, 999.9, 2000)
    lines = [np.column_stack([along, np.full(2000, at)]) for at in (131.3, 512.7, 871.1)]
    area = np.mgrid[5:1000:10, 5:1000:10].reshape(2, -1).T
    targets = np.concatenate([area, *lines, *(line[:, ::-1] for line in lines)])
    maps = {s: Kriging(**EXPONENTIAL, search=s).fit(*samples).predict(targets) for s in SEARCHES}
    for band in ("estimate", "variance"):
        gaps = [
            getattr(maps[s], band) - getattr(maps["global"], band) for s in ("smooth", "nearest")
        ]
        errors = [np.mean(gap[: len(area)] ** 2) for gap in gaps]
        steps = [np.abs(np.diff(gap[len(area) :].reshape(6, -1))).max() for gap in gaps]
        assert errors[0] < errors[1]
        # A sample that enters the window moves the variance only at second order, so there is
        # hardly a step in it to beat.
        assert steps[0] < steps[1] / (5 if band == "estimate" else 1)
    # A mean of samples has approximate covariances, so with means the stated variance is not quite
    # that of any weights. It may fall below the optimum, but by under 1%.
    assert (maps["smooth"].variance >= 0.99 * maps["global"].variance).all()


@pytest.mark.parametrize("name", first_quick(["clustered", "uniform", "lines", "lattice"]))
def test_patches_of_samples_alone_never_beat_the_global_variance(name):
    samples = layout(name), simulate(layout(name), seed=1)
    # Global kriging has the least variance of all unbiased weights, and a patch's are among those.
    targets = np.mgrid[-95:1100:30, -95:1100:30].reshape(2, -1).T.astype(float)
    patches = Kriging(**EXPONENTIAL).fit(*samples)._fitted.interpolator.without_means()
    optimum = Kriging(**EXPONENTIAL, search="global").fit(*samples).predict(targets)
    excess = patches.predict(Targets(targets)).variance - optimum.variance
    assert excess.min() >= -1e-12
    assert excess.max() > 1e-6  # or it would be global kriging itself


@pytest.mark.parametrize("search", ["smooth", "nearest"])
def test_depends_on_neither_order_nor_workers_nor_other_targets(samples, search):
    xy, values = samples
    targets = np.vstack([np.mgrid[300:400:0.5, 300:340:0.5].reshape(2, -1).T, [(-3e4, 1e7)]])
    whole = Kriging(**EXPONENTIAL, search=search, workers=1).fit(xy, values).predict(targets)
    order = np.random.default_rng(0).permutation(len(xy))
    shuffled = Kriging(**EXPONENTIAL, search=search, workers=3).fit(xy[order], values[order])
    part = shuffled.predict(targets[::-97])
    assert_allclose(part.estimate, whole.estimate[::-97], rtol=0, atol=1e-11)
    assert_allclose(part.variance, whole.variance[::-97], rtol=0, atol=1e-11)


@pytest.mark.parametrize("seed", first_quick(range(4)))
@pytest.mark.parametrize("search", SEARCHES)
def test_invariant_under_shift_and_rescaling(search, seed):
    random = np.random.default_rng(seed)
    xy = layout(LAYOUTS[seed], 420, seed)
    values, targets = simulate(xy, seed), scatter(200, seed + 50)
    shift, scale, level = (
        random.uniform(-5e6, 5e6, 2),
        10 ** random.uniform(-9, 12),
        random.normal(),
    )
    first = Kriging(**EXPONENTIAL, search=search).fit(xy, values).predict(targets)
    rescaled = EXPONENTIAL | {"psill": scale**2, "nugget": 0.1 * scale**2}
    second = (
        Kriging(**rescaled, search=search)
        .fit(xy + shift, (values + level) * scale)
        .predict(targets + shift)
    )
    assert_allclose(second.estimate / scale - level, first.estimate, rtol=0, atol=1e-7)
    assert_allclose(second.variance / scale**2, first.variance, rtol=0, atol=1e-7)


@pytest.mark.parametrize("seed", first_quick(range(36)))
def test_variance_is_never_negative(seed):
    random = np.random.default_rng(seed)
    model = ["spherical", "exponential", "gaussian", "matern", "linear", "power"][seed % 6]
    xy = layout(random.choice(LAYOUTS), random.choice([36, 360]), seed)
    estimator = Kriging(
        model=model,
        psill=1,
        range=10 ** random.uniform(1, 4),
        nugget=random.choice([0, 0.2]),
        exponent=random.uniform(0.1, 1.99) if model == "power" else None,
        degree=[None, 1, 2, 3][random.integers(4)],
        search=SEARCHES[seed // 6 % 3],
    )
    near = xy + random.normal(size=xy.shape) * 10 ** random.uniform(-9, 2, (len(xy), 1))
    prediction = estimator.fit(xy, simulate(xy, seed)).predict(np.vstack([xy, near, 3 * near]))
    assert np.isfinite(prediction.estimate).all()
    assert (prediction.variance >= 0).all()


def test_leave_one_out_is_the_blend_without_the_sample():
    xy = layout("clustered", 600)
    values = simulate(xy, 3)
    found, exact = (
        Kriging(**EXPONENTIAL, search=s).fit(xy, values).leave_one_out()
        for s in ("smooth", "global")
    )
    assert np.sqrt(np.mean((found.estimate - exact.estimate) ** 2)) < 0.01
    values[17] += 100
    again = Kriging(**EXPONENTIAL).fit(xy, values).leave_one_out()
    assert again.estimate[17] == pytest.approx(found.estimate[17], abs=1e-9)


@pytest.mark.parametrize("search", ["smooth", "nearest"])
def test_memory_is_far_below_samples_squared(search):
    xy = scatter(20_000, 0)
    values = np.sin(xy[:, 0] / 50) + np.random.default_rng(0).normal(0, 0.3, len(xy))
    tracemalloc.start()
    Kriging(model="exponential", ratio=1, search=search, workers=1).fit(xy, values).predict(
        xy[:500] + 1
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(xy) ** 2 * 8 / 30


@pytest.mark.slow
def test_the_edge_is_as_close_to_global_as_the_middle():
    # With a short range the mean matters, and the nearest samples at an edge show it badly.
    model, gaps = EXPONENTIAL | {"range": 100}, []
    targets = np.mgrid[2:1000:20, 2:1000:20].reshape(2, -1).T
    for seed in range(3):
        samples = scatter(900, seed), simulate(scatter(900, seed), seed, reach=100)
        found, exact = (
            Kriging(**model, search=s).fit(*samples).predict(targets) for s in ("smooth", "global")
        )
        gaps.append((found.estimate - exact.estimate) ** 2)
    at_edge, squares = np.minimum(targets, 1000 - targets).min(axis=1) < 60, np.mean(gaps, axis=0)
    assert squares[at_edge].mean() < 1.2 * squares[~at_edge].mean()
