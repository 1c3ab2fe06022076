"""Simulations against dense linear algebra, the kriged map, and themselves."""

import json

import numpy as np
import pytest
import rasterio
from scipy import stats

import geokrige
from geokrige import GeokrigeError, GeokrigeWarning, OptionError, Structure, Variogram
from geokrige.simulation.spectral import Spectrum
from geokrige.solver.covariance import Covariance

from ..commands import MEUSE_FILE, OUTLINE_FILE, RAINFALL_FILE, ZINC_MODEL, bands, centres, run
from ..fields import EXPONENTIAL, SAMPLES, layout, scatter, simulate
from ..sweeps import first_quick
from .dense import lattice, layer, linear_terms, posterior

SQUARE = {"bounds": (0, 0, 1000, 1000), "res": 50}


@pytest.fixture
def draw(out):
    def make(source, count, **options):
        geokrige.simulate(source, out, count=count, overwrite=True, **options)
        return bands(out).astype(float)

    return make


def assert_standard_normal(scores, tolerance=0.04):
    """Take (simulations, ...) scores: each cell must look normal, and all together must be."""
    count = len(scores)
    scores = scores.reshape(count, -1)[:, np.isfinite(scores[0]).ravel()]
    assert np.abs(scores.mean(axis=0)).max() < 5 / count**0.5
    assert np.abs(np.log(scores.var(axis=0))).max() < 5.5 * (2 / count) ** 0.5
    assert np.mean(scores**2) == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize(
    "structure",
    [
        Structure("exponential", 2, 300),
        Structure("spherical", 2, 300),
        Structure("gaussian", 2, 300),
        Structure("matern", 2, 30_000, smoothness=1.5),
        Structure("matern", 2, 300, smoothness=0.2),
        Structure("linear", 2, 300),
        Structure("power", 2, 300, exponent=0.3),
        Structure("power", 2, 300, exponent=1.9),
    ],
    ids=str,
)
def test_waves_have_the_variogram_at_every_distance(structure):
    variogram, random = Variogram([structure]), np.random.default_rng(0)
    spectrum, lags = Spectrum(Covariance(variogram), 1, 100, 1000), np.geomspace(1, 1000, 10)
    found = 0
    for field in (spectrum.draw(random) for _ in range(100)):
        # The mean of half a squared difference, over all places.
        turns = np.outer(lags, [0.6, 0.8] @ field.frequencies)
        found += 2 * np.sin(np.pi * turns) ** 2 @ np.abs(field.amplitudes[0]) ** 2 / 100
    np.testing.assert_allclose(found, variogram.semivariance(lags), rtol=0.025)


def test_a_lattice_is_evaluated_as_its_points_are():
    covariance = Covariance(Variogram([Structure("exponential", 1, 300)]))
    field = Spectrum(covariance, 1, 100, 1000).draw(np.random.default_rng(0))
    first, steps = np.array([5e4, -2e4]), np.array([[3.0, -20], [11, 4]])
    points = first + np.indices((19, 40)).reshape(2, -1).T @ steps
    np.testing.assert_allclose(
        field.on_lattice(first, steps, (19, 40)).ravel(), field.at(points), atol=1e-5
    )


@pytest.mark.parametrize(
    ("options", "model"),
    first_quick(
        [
            ({}, {}),
            (
                {"degree": 1, "angle": 70, "ratio": 0.5},
                {"terms": linear_terms, "angle": 70, "ratio": 0.5},
            ),
            ({"mean": 0, "filter_nugget": True}, {"terms": lambda at: at[:, :0]}),
            ({"error_field": "error"}, {"nugget": 0.1 + np.linspace(0, 1, 60)}),
        ]
    ),
)
def test_all_covariances_are_those_of_dense_algebra(options, model, draw):
    values = simulate(xy := scatter(60, 1), 1)
    points = layer(xy, z=values, error=np.linspace(0, 1, 60))
    found = draw(points, 300, field="z", **SQUARE, **EXPONENTIAL, **options).reshape(300, -1)
    mean, among = posterior(xy, values, lattice(0, 0, 1000, 1000, 20), **model)
    among += 0.1 * ("filter_nugget" not in options) * np.eye(400)
    assert_standard_normal((found - mean) / np.sqrt(among.diagonal()))
    whitened = np.linalg.solve(np.linalg.cholesky(among), (found - mean).T).T
    assert_standard_normal(whitened, 0.02)
    assert abs(stats.kurtosis(whitened.ravel())) < 0.1
    assert np.var(found.mean(axis=1)) == pytest.approx(among.mean(), rel=0.25)


@pytest.mark.parametrize(
    "options",
    first_quick(
        [
            {"drift": SAMPLES / "meuse_distance.tif", "radius": 150, **ZINC_MODEL},
            {},
            {"filter_nugget": True},
            {"transform": "log", "search": "nearest", "neighbors": 12},
            {"secondary_field": "lead", **ZINC_MODEL},
            {"model": "linear", "detrend": 1, "neighbors": 40},
            {"dst_crs": 4289, "res": 0.0015, **ZINC_MODEL},
        ]
    ),
    ids=lambda options: next(iter(options), "default"),
)
def test_bands_follow_the_distribution_of_the_map(options, draw, out):
    options = {"field": "zinc", "mask": OUTLINE_FILE, "res": 120} | options
    found = draw(MEUSE_FILE, 150, **options)
    geokrige.interpolate(MEUSE_FILE, out, overwrite=True, quantile=[0.1, 0.5, 0.9], **options)
    mean, variance, *quantiles = bands(out)
    known = np.isfinite(mean)
    np.testing.assert_array_equal(np.isfinite(found), np.broadcast_to(known, found.shape))
    below = [np.mean((found < quantile)[:, known]) for quantile in quantiles]
    np.testing.assert_allclose(below, [0.1, 0.5, 0.9], atol=0.015)
    scores = ((found - mean) / np.sqrt(variance))[:, known]
    assert abs(scores.mean()) < 0.05
    assert scores.var() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("transform", first_quick(["boxcox", "log", "normal-score"]))
def test_transformed_bands_have_the_distribution_of_the_map(transform, draw, out):
    # With so few neighbours the estimate's correction for the unknown mean is large.
    points = layer(scatter(2500, 0), z=np.random.default_rng(0).lognormal(0, 0.4**0.5, 2500))
    options = {
        "transform": transform,
        "model": "spherical",
        "range": 5,
        "psill": 0.2,
        "nugget": 0.2,
    }
    options |= {"search": "nearest", "neighbors": 3, "bounds": (0, 0, 1000, 1000), "res": 20}
    found = draw(points, 100, **options)
    geokrige.interpolate(points, out, overwrite=True, quantile=[0.1, 0.5], exceed=2.5, **options)
    _, _, decile, median, chance = bands(out)
    assert np.mean(found < decile) == pytest.approx(0.1, abs=0.003)
    assert np.mean(found < median) == pytest.approx(0.5, abs=0.005)
    assert np.mean(found > 2.5) == pytest.approx(chance.mean(), rel=0.03)


@pytest.mark.slow
def test_cells_of_unequal_size_are_simulated_where_they_are(draw, out):
    options = {"field": "rainfall", "dst_crs": 4326, "res": 3, "bounds": (-120, 30, -80, 54)}
    options |= {"model": "exponential", "psill": 1e6, "range": 2e6, "nugget": 1e4}
    found = draw(RAINFALL_FILE, 60, **options)
    geokrige.interpolate(RAINFALL_FILE, out, overwrite=True, **options)
    mean, variance = bands(out)
    assert_standard_normal((found - mean) / np.sqrt(variance), 0.07)


@pytest.mark.parametrize("name", first_quick(["scattered", "lines"]))
def test_neighbouring_cells_differ_as_the_model_says_across_tiles_and_patches(name, draw, out):
    values = simulate(xy := layout(name, 600), 2, nugget=0.01)
    model = EXPONENTIAL | {"nugget": 0.01}
    found = draw(layer(xy, z=values), 100, bounds=(0, 470, 1000, 530), res=2.5, **model)
    steps = np.mean(np.diff(found, axis=2) ** 2, axis=(0, 1)) / 2  # for each column
    expected = 0.01 + 1 - np.exp(-3 * 2.5 / 300)
    assert steps.mean() == pytest.approx(expected, rel=0.02)
    np.testing.assert_allclose(steps, expected, rtol=0.15)


def test_simulations_pass_through_the_samples(draw):
    xy = lattice(0, 0, 1000, 1000, 20)[::7]
    values = np.exp(simulate(xy, 3))
    found = draw(layer(xy, z=values), 3, **SQUARE).reshape(3, -1)
    np.testing.assert_allclose(found[:, ::7], [values] * 3, rtol=1e-6)
    assert np.ptp(found[:, 1::7], axis=0).min() > 0


@pytest.mark.slow
def test_the_seed_alone_decides(draw, out):
    points = layer(xy := scatter(500, 4), z=simulate(xy, 4))
    options = {"bounds": (0, 0, 1000, 20), "res": 2, **EXPONENTIAL}
    first = draw(points, 52, seed=7, workers=1, **options)
    with rasterio.open(out) as raster:
        assert json.loads(raster.tags()["GEOKRIGE_OPTIONS"])["seed"] == 7
        assert raster.descriptions[51] == "simulation_52"
        assert float(raster.tags(52)["STATISTICS_MEAN"]) == pytest.approx(first[51].mean())
    np.testing.assert_array_equal(draw(points[::-1], 52, seed=7, workers=3, **options), first)
    np.testing.assert_allclose(draw(points, 2, seed=7, **options), first[:2], atol=1e-5)
    other = draw(points, 2, seed=8, **options)
    assert min(np.std(band - earlier) for band in other for earlier in first) > 0.3


@pytest.mark.slow
def test_command_keeps_within_limits_and_says_little(out):
    said = run(
        "simulate", MEUSE_FILE, out, "--field zinc --res 100 --count 60 --seed 3 --max 900 --cog"
    )
    assert bands(out).max() == 900
    assert bands(out).min() >= 0
    assert f"{len(centres(out)):,} estimated" in said.output
    assert "seed 3" in said.output
    assert "simulation_30" not in said.output


@pytest.mark.parametrize(("co", "side"), first_quick([([], 128), (["blocksize=256"], 256)]))
def test_a_cog_of_many_bands_has_small_blocks_unless_they_are_given(co, side, draw, out):
    draw(MEUSE_FILE, 101, field="zinc", res=400, cog=True, co=co, **ZINC_MODEL)
    with rasterio.open(out) as raster:
        assert raster.block_shapes[0] == (side, side)


def test_negative_concentrations_are_pointed_out(draw):
    with pytest.warns(GeokrigeWarning, match="Simulated values go down to -"):
        draw(MEUSE_FILE, 1, field="zinc", res=100, **ZINC_MODEL)


@pytest.mark.parametrize("model", [{}, {"model": "nugget", "nugget": 1}])
def test_models_without_a_structure(model, draw):
    found = draw(layer(scatter(40, 0), z=np.full(40, 7.0)), 20, **SQUARE, **model)
    assert found.var() == pytest.approx(1.025 * bool(model), abs=0.05)
    assert found.mean() == pytest.approx(7, abs=0.1)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"count": 0}, OptionError, "`count` is '0'"),
        ({"seed": -1}, OptionError, "`seed` is '-1'"),
        ({"method": "rbf"}, OptionError, "no variance"),
        ({"indicator": 500}, OptionError, "threshold as `exceed`"),
        ({"radius": 0.01, "res": 100}, GeokrigeError, "No cell can be estimated"),
    ],
)
def test_bad_input_is_explained_and_leaves_no_file(options, error, text, out):
    with pytest.raises(error, match=text):
        geokrige.simulate(MEUSE_FILE, out, field="zinc", **options)
    assert not list(out.parent.iterdir())
