"""Models, empirical variograms, the classical fit and the model file."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from geokrige import (
    Coregionalisation,
    GeokrigeError,
    Kriging,
    Structure,
    Variogram,
    empirical_variogram,
)
from geokrige.fitting.parameters import Scales
from geokrige.fitting.wls import fit_curves
from geokrige.variogram.families import matern_correlation
from geokrige.variogram.request import VariogramRequest

from ..fields import DATA, LOG_ZINC, MEUSE_XY, read, scatter, simulate

GSTAT_BINS = read("gstat_meuse_variogram.csv")
EDGES = np.arange(0, 1600, 100) + 0.001
NESTED = Variogram(
    [
        Structure("matern", 2.5, 800.0, smoothness=1.25),
        Structure("power", 0.5, 100.0, exponent=0.75),
    ],
    nugget=0.25,
    angle=35.0,
    ratio=0.5,
    secondary=Coregionalisation([1.0, 2.0], [-1.5, 0.5], nugget=1.0, cross_nugget=0.125),
    transform="log",
)


@pytest.mark.parametrize("smoothness", [0.5, 1.0, 1.5, 2.5, 4.0])
def test_matern_is_the_bessel_form_with_a_practical_range(smoothness):
    from scipy.optimize import brentq

    def correlation(u):
        return (
            2 ** (1 - smoothness)
            / special.gamma(smoothness)
            * u**smoothness
            * special.kv(smoothness, u)
        )

    lags = np.array([1, 30, 100, 400])
    expected = 1 - correlation(lags / 100 * brentq(lambda u: correlation(u) - np.exp(-3), 0.1, 30))
    assert_allclose(
        Variogram([Structure("matern", 1, 100, smoothness)]).semivariance(lags), expected, rtol=1e-9
    )


@pytest.mark.parametrize("smoothness", [0.1, 1.0, 3.7, 10.0])
def test_the_matern_table_is_exact_to_rounding(smoothness):
    u = np.exp(np.random.default_rng(0).uniform(-50, 8, (3, 20_000)))
    bessel = u**smoothness * special.kv(smoothness, u)
    expected = bessel * 2 ** (1 - smoothness) / special.gamma(smoothness)
    assert_allclose(matern_correlation(u, smoothness), expected, rtol=0, atol=1e-13)
    ends = matern_correlation(np.array([0, np.inf, np.nan]), smoothness)
    assert_allclose(ends, [1, 0, np.nan], rtol=0, atol=1e-200)


def test_angle_is_clockwise_from_north():
    variogram = Variogram([Structure("linear", 1)], angle=30, ratio=0.25)
    assert [variogram.semivariance(1, way) for way in (30, 210, 120)] == pytest.approx([1, 1, 4])


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ("classical", {}),
        ("robust", {"estimator": "robust"}),
        ("covariogram", {"estimator": "covariogram"}),
        ("northeast", {"direction": 45}),
    ],
)
def test_empirical_equals_gstat(column, options):
    found = empirical_variogram(MEUSE_XY, LOG_ZINC, bins=EDGES, min_pairs=1, **options)
    assert_allclose(found.value, GSTAT_BINS[column], rtol=1e-9)
    if column == "classical":
        assert_allclose(found.lag, GSTAT_BINS["lag"])
        assert_allclose(found.pairs, GSTAT_BINS["pairs"])


def test_cloud_and_default_bins():
    cloud = empirical_variogram(MEUSE_XY, LOG_ZINC, estimator="cloud", max_lag=1e4)
    assert len(cloud.lag) == 155 * 154 // 2
    assert cloud.value.mean() == pytest.approx(np.var(LOG_ZINC, ddof=1))
    found = empirical_variogram(MEUSE_XY, LOG_ZINC)
    assert found.pairs.min() >= 30
    assert found.pairs.sum() == (cloud.lag <= np.hypot(*np.ptp(MEUSE_XY, axis=0)) / 2).sum()


@pytest.mark.slow
def test_sampled_pairs_resolve_the_shortest_lags():
    xy = scatter(200_000, 0)
    values = xy[:, 0] + np.random.default_rng(0).normal(0, 2, len(xy))  # γ = 4 + h² / 4
    found = empirical_variogram(xy, values)
    assert found.sampled
    assert found.lag[0] < 0.5  # the spacing is 2.2
    assert_allclose(
        found.value[found.lag < 200], 4 + found.lag[found.lag < 200] ** 2 / 4, rtol=0.35
    )
    assert_allclose(empirical_variogram(xy[::-1], values[::-1]).value, found.value)


def test_least_squares_equals_gstat():
    curve = empirical_variogram(MEUSE_XY, LOG_ZINC, bins=EDGES)
    found = fit_curves(
        [(None, curve)], VariogramRequest(("spherical",), ratio=1), Scales(100, 4800, 0.5)
    )
    expected = read("gstat_meuse_fit.csv")
    assert_allclose([found.nugget, found.psill, found.range], expected.tolist(), rtol=2e-3)


@pytest.mark.parametrize("fit", ["wls", "reml"])
@pytest.mark.parametrize(
    "model", [None, "power", "matern", "spherical+nugget", "linear+gaussian", "nugget"]
)
def test_fit_does_not_depend_on_units_or_origin(fit, model):
    lags = np.array([50, 200, 1000])
    plain = Kriging(fit=fit, model=model).fit(MEUSE_XY, LOG_ZINC).variogram
    other = (
        Kriging(fit=fit, model=model)
        .fit(MEUSE_XY[::-1] * 1e-3 + 77, LOG_ZINC[::-1] * 1e9 - 5e9)
        .variogram
    )
    assert_allclose(
        other.semivariance(lags * 1e-3, 10) / 1e18, plain.semivariance(lags, 10), rtol=1e-3
    )


@pytest.mark.parametrize("fit", ["wls", "reml"])
@pytest.mark.parametrize(
    "held",
    [
        {"nugget": 0.2},
        {"nugget": 0},
        {"range": 250},
        {"psill": 0.7},
        {"angle": 70},
        {"ratio": 0.5},
        {"angle": 10, "ratio": 0.3},
        {"psill": 2, "range": 500},
    ],
)
def test_what_is_given_is_held(fit, held):
    xy = scatter(150, 0)
    found = Kriging(fit=fit, **held).fit(xy, simulate(xy, 0, angle=70, ratio=0.5)).variogram
    assert {name: getattr(found, name) for name in held} == pytest.approx(held, rel=1e-12)


def test_model_file_round_trip_and_version_1(tmp_path):
    NESTED.save(tmp_path / "model.json")
    assert Variogram.load(tmp_path / "model.json") == NESTED
    stored = Variogram.load(DATA / "model_version_1.json")
    assert (stored, stored.transform) == (NESTED, "log")
    with pytest.raises(GeokrigeError, match="exists"):
        NESTED.save(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "upgrade"),
        ({"format": "other"}, "does not say"),
        ({"nuget": 1}, "Did you mean 'nugget'"),
        ({"nugget": -1}, "at least 0"),
        ({"nugget": "1"}, "finite number"),
        ({"nugget": float("nan")}, "finite number"),
        ({"nugget": 0}, "not admissible"),
        ({"structures": [{"model": "__import__", "psill": 1, "range": 1}]}, "must be one of"),
        ({"structures": [{"model": "linear", "psill": 1, "range": 1}] * 17}, "limit is 16"),
        ({"transform": "x" * 1_000_000}, "larger than the limit"),
        ({"angle": [[[[[[[[[1]]]]]]]]]}, "nested deeper"),
    ],
)
def test_bad_model_files(tmp_path, change, message):
    document = json.loads((DATA / "model_version_1.json").read_text()) | change
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(GeokrigeError, match=message):
        Variogram.load(tmp_path / "model.json")


def test_model_for_another_transform_is_refused():
    variogram = Kriging(transform="log").fit(MEUSE_XY, np.exp(LOG_ZINC)).variogram
    with pytest.raises(GeokrigeError, match="fitted with the transform 'log'"):
        Kriging(variogram=variogram, transform="boxcox").fit(MEUSE_XY, np.exp(LOG_ZINC))
