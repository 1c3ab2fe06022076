"""The automatic fit, on simulated fields whose variogram is known."""

import numpy as np
import pytest
from scipy import ndimage

from geokrige import Kriging, Structure, Variogram
from geokrige.fitting.likelihood import Likelihood
from geokrige.fitting.whitening import Observations
from geokrige.runtime.threads import Team

from ..fields import LOG_ZINC, MEUSE, MEUSE_XY, covariance, layout, scatter, simulate
from ..sweeps import first_quick


def fits(count, seeds, options=None, **shape):
    layouts = [scatter(count, seed) for seed in range(seeds)]
    return [
        Kriging(**options or {}).fit(xy, simulate(xy, seed, **shape)).variogram
        for seed, xy in enumerate(layouts)
    ]


def test_likelihood_is_the_textbook_restricted_one():
    xy = scatter(80, 0)
    values, terms = simulate(xy, 0), np.column_stack([np.ones(80), xy / 1000])

    def textbook(reach, nugget):
        matrix = covariance(xy, xy, reach) + nugget * np.eye(80)
        inverse = np.linalg.inv(matrix)
        gram = terms.T @ inverse @ terms
        projector = inverse - inverse @ terms @ np.linalg.solve(gram, terms.T @ inverse)
        return (
            np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(gram)[1] + values @ projector @ values
        ) / 2

    likelihood = Likelihood(Observations(xy, values, terms), Team(1))
    cases = [(300, 0.1), (80, 0.5)]
    ours = [
        likelihood.score([Variogram([Structure("exponential", 1, a)], n)], False).cost
        for a, n in cases
    ]
    assert ours[0] - ours[1] == pytest.approx(textbook(*cases[0]) - textbook(*cases[1]), abs=1e-6)


@pytest.mark.slow
def test_recovers_range_and_nugget_and_mostly_finds_no_anisotropy():
    found = fits(400, 12, reach=250, nugget=0.2)
    assert np.median([v.range for v in found]) == pytest.approx(250, rel=0.25)
    assert np.median([v.nugget for v in found]) == pytest.approx(0.2, abs=0.08)
    assert np.median([v.psill for v in found]) == pytest.approx(1, abs=0.2)
    assert sum(v.ratio == 1 for v in found) >= 9


@pytest.mark.slow
@pytest.mark.parametrize("angle", [0, 60, 125])
def test_recovers_anisotropy(angle):
    found = fits(400, 4, reach=400, angle=angle, ratio=0.3)
    assert max(abs((v.angle - angle + 90) % 180 - 90) for v in found) < 12
    assert np.median([v.ratio for v in found]) == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize(
    "options", first_quick([{"degree": 1}, {"detrend": 1}, {"degree": 1, "fit": "wls"}])
)
def test_fits_residuals_under_a_trend(options):
    xy = scatter(200, 0)
    values = simulate(xy, 0)
    flat, tilted = (
        Kriging(**options).fit(xy, v).variogram for v in (values, values + xy @ [0.3, -0.1])
    )
    assert tilted.semivariance([30, 300]) == pytest.approx(flat.semivariance([30, 300]), rel=1e-3)


@pytest.mark.slow
def test_large_input_sees_short_and_long_lags():
    # Smoothed white noise has a Gaussian covariance, here with a range of 52 and a nugget of 0.04.
    random, xy = np.random.default_rng(0), scatter(150_000, 0)
    field = ndimage.gaussian_filter(random.normal(size=(1001, 1001)), 15, mode="wrap")
    values = ndimage.map_coordinates(field / field.std(), xy.T) + random.normal(0, 0.2, len(xy))
    lags = np.array([0.5, 5, 20, 50, 300])
    expected = 1.04 - np.exp(-((lags / 30) ** 2))
    assert Kriging().fit(xy, values).variogram.semivariance(lags) == pytest.approx(
        expected, rel=0.15
    )


def test_known_errors_are_not_counted_as_nugget():
    xy, noise = scatter(400, 0), np.linspace(0.2, 1.4, 400)
    values = simulate(xy, 0, nugget=0) + np.random.default_rng(9).normal(0, np.sqrt(noise))
    assert Kriging().fit(xy, values, error_variance=noise).variogram.nugget < 0.3
    assert Kriging().fit(xy, values).variogram.nugget > 0.6


@pytest.mark.parametrize("name", first_quick(["uniform", "lattice"]))
def test_same_map_at_any_origin_and_scale(name):
    xy, targets = layout(name, 400), scatter(50, 9)
    values = simulate(xy, 0)
    plain = Kriging().fit(xy, values).predict(targets)
    for scale in (1e-9, 1e12):
        other = Kriging().fit(xy + 4.1e6 / 7, values * scale).predict(targets + 4.1e6 / 7)
        assert other.estimate / scale == pytest.approx(plain.estimate, abs=1e-4)
        assert other.variance / scale**2 == pytest.approx(plain.variance, abs=1e-4)


def rmse(model, values):
    return np.sqrt(np.mean((model.leave_one_out().estimate - values) ** 2))


@pytest.mark.parametrize(
    ("transform", "zinc"),
    first_quick([(None, LOG_ZINC), ("log", MEUSE["zinc"]), (None, MEUSE["zinc"])]),
)
def test_covariates_beat_ordinary_kriging_on_meuse(transform, zinc):
    def fitted(rows, **extra):
        return rmse(
            Kriging(transform=transform).fit(MEUSE_XY[rows], zinc[rows], **extra), zinc[rows]
        )

    every, third = slice(None), slice(None, None, 3)
    lead = np.log(MEUSE["lead"]) if zinc is LOG_ZINC else MEUSE["lead"]
    assert fitted(third, secondary=(MEUSE_XY, lead)) < fitted(third)
    assert fitted(every, drift=MEUSE["dist"]) < fitted(every)


@pytest.mark.parametrize("search", first_quick(["smooth", "nearest", "global"]))
@pytest.mark.parametrize("factor", first_quick([-1e-4, 1e5]))
def test_cokriging_with_no_shared_places_and_any_units(search, factor):
    xy = scatter(700, 4)
    shared = simulate(xy, 4, nugget=0.02)
    other = factor * (shared + 0.3 * simulate(xy, 5) + 7)
    plain = Kriging(search=search).fit(xy[:60], shared[:60])
    joint = Kriging(search=search).fit(xy[:60], shared[:60], secondary=(xy[60:600], other[60:600]))
    errors = [np.std(model.predict(xy[600:]).estimate - shared[600:]) for model in (plain, joint)]
    assert errors[1] < 0.8 * errors[0]
    assert np.sign(sum(joint.variogram.secondary.cross_psills)) == np.sign(factor)
    assert joint.predict(xy[:60]).estimate == pytest.approx(shared[:60], abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("angle", [90, 70])
def test_finds_a_pattern_that_runs_across_distant_transects(angle):
    """Along a transect the field forgets itself within half the gap to the next."""
    xy = np.mgrid[0:720:60, 0:120:4].reshape(2, -1).T * 1.0
    for seed in range(3):
        values = simulate(xy, seed, nugget=0.05, reach=500, angle=angle, ratio=0.05)
        found = Kriging().fit(xy, values).variogram
        assert found.ratio < 0.15
        assert found.angle == pytest.approx(angle, abs=3)
        plain = Kriging().fit(xy, simulate(xy, seed, nugget=0.05, reach=25)).variogram
        assert plain.ratio > 0.4


def test_one_scale_gets_one_structure():
    assert [len(found.structures) for found in fits(150, 8, reach=300)] == [1] * 8


def test_two_scales_get_two_structures():
    xy = scatter(900, 0)
    values = simulate(xy, 0, nugget=0, reach=40) + 2 * np.sin(xy[:, 0] / 200) * np.cos(
        xy[:, 1] / 170
    )
    short, long = sorted(Kriging().fit(xy, values).variogram.structures, key=lambda s: s.range)
    assert short.range == pytest.approx(40, rel=0.4)
    assert short.psill == pytest.approx(1, rel=0.25)
    assert long.range > 300


def test_fitted_numbers_have_four_digits_and_held_ones_are_kept():
    found = Kriging(model="spherical", nugget=0.0512345).fit(MEUSE_XY, LOG_ZINC).variogram
    assert found.nugget == 0.0512345
    for number in (found.psill, found.structures[0].range, found.angle, found.ratio):
        assert number == float(f"{number:.4g}")


@pytest.mark.parametrize("seed", first_quick([0, 1, 2]))
def test_holding_the_fitted_range_keeps_the_anisotropy(seed):
    xy = scatter(200, seed)
    values = simulate(xy, seed, nugget=0.02, reach=600, angle=30, ratio=0.3)
    free = Kriging(model="exponential").fit(xy, values).variogram
    held = Kriging(model="exponential", range=free.range).fit(xy, values).variogram
    assert free.ratio < 0.6
    assert (held.angle, held.ratio) == (free.angle, free.ratio)
    assert held.psill == pytest.approx(free.psill, rel=0.1)
