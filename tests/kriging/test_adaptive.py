"""The default predictive distribution: its mathematics, its choices, and the other options."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import geokrige
from geokrige import GeokrigeError, Kriging, Variogram
from geokrige.transforms.adaptive import Adaptive
from geokrige.variogram.warp import Warp

from ..commands import MEUSE_FILE, bands, run
from ..fields import DATA, MEUSE, MEUSE_XY, SEARCHES, scatter, simulate

XY = scatter(1000, 3)
FIELD = simulate(XY, 3, nugget=0.02)
LOGNORMAL = np.exp(FIELD)
RAIN = 10 * np.maximum(FIELD - np.quantile(FIELD, 0.6), 0) ** 1.5
FIT, REST = slice(200), slice(200, None)
ZINC = MEUSE["zinc"]
ZINC_GRID = MEUSE_XY.min(axis=0) + np.mgrid[:28, :39].reshape(2, -1).T * 100


def fitted(values, **options):
    return Kriging(**options).fit(XY[FIT], values[FIT])


@pytest.fixture(scope="module")
def rain():
    return fitted(RAIN)


@pytest.fixture(scope="module")
def zinc():
    return Kriging().fit(MEUSE_XY, ZINC)


def assert_same(first, second, **tolerance):
    assert_allclose(
        [first.estimate, first.variance], [second.estimate, second.variance], **tolerance
    )


def write_table(path, values):
    rows = np.column_stack([XY[FIT], values[FIT]])
    np.savetxt(path, rows, delimiter=",", header="x,y,z", comments="")
    return path


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (0, np.inf), (0.5, 12), (2, 7)])
@pytest.mark.parametrize("warp", [None, Warp(1, 10, 0.5, 2), Warp(1, 10, 11, -3)])
def test_moments_equal_numerical_integration(warp, bounds):
    transform = Adaptive(warp, bounds)
    scores = np.linspace(-9, 9, 200_001)
    for centre, spread in [(-2, 1), (1, 0.3), (4, 1e-3), (4, 0.15), (4, 2), (8, 9), (30, 2)]:
        values, density = transform.inverse(centre + spread * scores), stats.norm.pdf(scores)
        mean = integrate.trapezoid(values * density, scores)
        variance = integrate.trapezoid((values - mean) ** 2 * density, scores)
        found = transform.moments(*np.array([[centre], [spread**2], [0.0]]))
        assert_allclose(np.ravel(found), [mean, variance], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("warp", [Warp(1, 10, 0.5, 2), Warp(1, 10, 11, -3)])
def test_a_warp_is_a_rising_logarithm_that_takes_any_value(warp):
    values = np.linspace(-20, 30, 501)
    assert (np.diff(warp.forward(values)) > 0).all()
    assert_allclose(warp.inverse(warp.forward(values)), values, atol=1e-12)
    expected = 1 + warp.factor * np.log((4 - warp.pole) / (1 - warp.pole))
    assert_allclose(warp.forward(np.array(4.0)), expected)


@pytest.mark.parametrize("options", [{}, {"filter_nugget": True}])
@pytest.mark.parametrize("block", [None, 60])
def test_all_results_come_from_one_distribution(zinc, options, block):
    model = Kriging(variogram=zinc.variogram, **options).fit(MEUSE_XY, ZINC)
    found = model.predict(ZINC_GRID[::40], block=block)
    draws = found._distribution.value(stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None])
    assert_allclose(found.estimate, draws.mean(axis=0), rtol=1e-3)
    assert_allclose(found.variance, draws.var(axis=0), rtol=0.04)
    assert_allclose(found.quantile(0.9), np.quantile(draws, 0.9, axis=0), rtol=1e-3)
    assert_allclose(found.exceedance(500), (draws > 500).mean(axis=0), atol=1e-4)


def test_a_block_is_the_mean_of_its_points(rain):
    points = XY[REST][:100, None] + (np.mgrid[:8, :8].reshape(2, -1).T - 3.5) * 5
    at_points = rain.predict(points.reshape(-1, 2))
    blocks = rain.predict(XY[REST][:100], block=40)
    means = at_points.estimate.reshape(100, -1).mean(axis=1)
    assert_allclose(blocks.estimate.sum(), means.sum(), rtol=0.02)
    assert_allclose(blocks.estimate, means, atol=0.1 * RAIN.std())
    assert (blocks.variance < at_points.variance.reshape(100, -1).max(axis=1)).all()


def unevenness(found, truth):
    low, *_, high = np.array_split(np.argsort(found.estimate), 4)
    error = np.abs(found.estimate - truth)
    ratios = [error[part].mean() / found.standard_error[part].mean() for part in (low, high)]
    return max(ratios) / min(ratios)


@pytest.mark.parametrize("values", [LOGNORMAL, 50 - LOGNORMAL], ids=["high tail", "low tail"])
def test_the_error_is_as_honest_at_high_levels_as_at_low_ones(values):
    found, truth = fitted(values).predict(XY[REST]), values[REST]
    assert unevenness(found, truth) < 1.5
    assert unevenness(fitted(values, stationary=True).predict(XY[REST]), truth) > 3
    assert 0.92 < np.mean((found.quantile(0.025) < truth) & (truth < found.quantile(0.975))) < 0.98


def test_the_spread_follows_a_rough_area():
    east = XY[:, 0] > 500
    values = FIELD * np.where(east, 4, 1)
    error = Kriging().fit(XY[:400], values[:400]).predict(XY[400:]).standard_error
    assert error[east[400:]].mean() > 1.5 * error[~east[400:]].mean()


def test_most_gaussian_fields_get_textbook_kriging():
    same = 0
    for seed in range(10):
        values = simulate(XY[:100], seed)
        model = Kriging().fit(XY[:100], values)
        plain = Kriging(variogram=model.variogram, stationary=True).fit(XY[:100], values)
        same += np.allclose(model.predict(XY[REST]).variance, plain.predict(XY[REST]).variance)
    assert same >= 6


def test_rain_is_never_negative_and_keeps_its_total(rain):
    found, plain = rain.predict(XY[REST]), fitted(RAIN, stationary=True).predict(XY[REST])
    assert plain.estimate.min() < 0 <= min(found.estimate.min(), found.quantile(0.001).min())
    assert_allclose(found.estimate.sum(), plain.estimate.sum(), rtol=0.08)
    assert_allclose(rain.leave_one_out().estimate.sum(), RAIN[FIT].sum(), rtol=0.01)
    assert (found.exceedance(-0.1) == 1).all()


def test_depths_mirror_rain(rain):
    found, mirrored = rain.predict(XY[REST]), fitted(-RAIN).predict(XY[REST])
    assert mirrored.quantile(0.999).max() <= 0
    assert_allclose(mirrored.estimate, -found.estimate, atol=0.01 * RAIN.std())


def test_percentages_that_reach_100_stay_under_it():
    found = fitted(np.clip(60 + 50 * FIELD, 0, 100)).predict(XY[REST])
    assert (found.quantile(0.001).min(), found.quantile(0.999).max()) == (0, 100)


def test_a_trend_may_cross_zero():
    values = XY[:, 0] / 100 + 0.1 * FIELD + 1
    assert values.min() > 0
    assert_allclose(fitted(values, degree=1).predict([(-500, 500)]).estimate, -4, atol=0.5)


@pytest.mark.parametrize("search", SEARCHES)
def test_exact_at_samples(search):
    found = Kriging(search=search).fit(XY[:350], RAIN[:350]).predict(XY[:350])
    assert_allclose([found.estimate, found.quantile(0.99)], [RAIN[:350]] * 2, atol=1e-8)
    assert not found.variance.any()
    assert_allclose(found.exceedance(0), RAIN[:350] > 0)


def test_the_surface_has_no_steps(rain):
    assert "the errors nearby" in rain._model.record.distribution[1]
    line = np.linspace((-3000, -2000), (4000, 3100), 20_001)
    largest = []
    for points in (line[::4], line):
        found = rain.predict(points)
        largest.append(np.abs(np.diff([found.estimate, found.standard_error])).max(axis=1))
    assert (largest[1] < 0.35 * largest[0]).all()  # a step would not shrink with the spacing


def test_row_order_threads_pieces_and_pickling_change_nothing():
    xy = scatter(2800, 0)  # more than are left out
    values = np.exp(np.sin(xy[:, 0] / 90) + xy[:, 1] * np.random.default_rng(0).random(2800) / 900)
    shape = Variogram([geokrige.Structure("exponential", 1, 300)], 0.3, adaptive=True)
    first = Kriging(variogram=shape, workers=1).fit(xy, values)
    second = Kriging(variogram=shape, workers=2).fit(xy[::-1], values[::-1])
    assert "the errors nearby" in first._model.record.distribution[1]
    assert_same(first.predict(XY), second.predict(XY), rtol=1e-9)
    part = pickle.loads(pickle.dumps(first)).predict(XY[:7])
    assert_allclose(part.variance, first.predict(XY).variance[:7], rtol=1e-9)


@pytest.mark.parametrize("factor", [1e-12, 1e15])
def test_units_do_not_matter(rain, factor):
    found, scaled = rain.predict(XY[REST]), fitted(RAIN * factor).predict(XY[REST])
    assert_allclose(scaled.estimate / factor, found.estimate, atol=1e-3 * RAIN.std())


@pytest.mark.parametrize(
    "extra", [{}, {"drift": MEUSE["dist"]}, {"secondary": (MEUSE_XY, MEUSE["lead"])}], ids=list
)
def test_a_saved_fit_repeats_its_map(tmp_path, extra):
    drift = np.full(len(ZINC_GRID), 0.2) if "drift" in extra else None
    model = Kriging().fit(MEUSE_XY, ZINC, **extra)
    model.variogram.save(tmp_path / "model.json")
    assert model.variogram.adaptive
    for saved in (model.variogram, tmp_path / "model.json"):
        again = Kriging(variogram=saved).fit(MEUSE_XY, ZINC, **extra)
        assert_same(again.predict(ZINC_GRID, drift=drift), model.predict(ZINC_GRID, drift=drift))


def test_a_saved_fit_takes_values_beyond_its_own(zinc):
    values = 3 * ZINC - 600
    found = Kriging(variogram=zinc.variogram).fit(MEUSE_XY, values).predict(MEUSE_XY)
    assert_allclose(found.estimate, values, atol=1e-6)


def test_version_2_files_keep_their_meaning():
    saved = Variogram.load(DATA / "model_version_2.json")
    found = Kriging(variogram=saved).fit(MEUSE_XY, ZINC).predict(ZINC_GRID)
    plain = replace(saved, adaptive=False, warp=None)
    pole = saved.warp.pole
    logs = Kriging(variogram=plain).fit(MEUSE_XY, np.log(ZINC - pole)).predict(ZINC_GRID)
    median = pole + np.exp(logs.estimate)
    inside = (ZINC.min() < median) & (median < ZINC.max())
    assert inside.mean() > 0.9
    assert_allclose(found.quantile(0.5)[inside], median[inside], rtol=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 1}, "unknown key 'adaptive'"),
        ({"adaptive": "yes"}, "true or false"),
        ({"adaptive": False}, "needs 'adaptive'"),
        ({"warp": {"low": 1, "high": 2, "pole": 0}}, "lacks 'factor'"),
        ({"warp": {"low": 1, "high": 3, "pole": 2, "factor": 1}}, "under both"),
        ({"warp": {"low": 1, "high": 3, "pole": "0", "factor": 1}}, "pole"),
    ],
)
def test_bad_version_2_files(tmp_path, change, message):
    document = json.loads((DATA / "model_version_2.json").read_text()) | change
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(GeokrigeError, match=message):
        Variogram.load(tmp_path / "model.json")


@pytest.mark.parametrize(
    "options",
    [
        {"stationary": True},
        {"model": "spherical"},
        {"nugget": 0},
        {"fit": "wls"},
        {"variogram": DATA / "model_version_2.json", "stationary": True},
    ],
    ids=list,
)
def test_what_is_given_stays_textbook(options):
    model = Kriging(**options).fit(XY[:60], RAIN[:60])
    variogram, target = model.variogram, XY[-1]

    def semivariances(point):
        east, north = (XY[:60] - point).T
        ways = np.degrees(np.arctan2(east, north))
        return [
            variogram.semivariance(*pair) for pair in zip(np.hypot(east, north), ways, strict=True)
        ] + [1]

    matrix = [*map(semivariances, XY[:60]), [1] * 60 + [0]]
    weights = np.linalg.solve(np.array(matrix, float), np.array(semivariances(target), float))
    found = model.predict([target])
    assert_allclose(found.estimate, weights[:60] @ RAIN[:60], rtol=1e-6)
    assert_allclose(found.variance, weights @ semivariances(target), rtol=1e-6)


def test_a_version_1_file_stays_textbook(tmp_path):
    structure = {"model": "spherical", "psill": 130_000, "range": 900}
    document = {
        "format": "geokrige-variogram",
        "version": 1,
        "nugget": 0,
        "structures": [structure],
    }
    (tmp_path / "model.json").write_text(json.dumps(document))
    saved, given = Kriging(variogram=tmp_path / "model.json"), Kriging(nugget=0, **structure)
    assert_same(*(model.fit(MEUSE_XY, ZINC).predict(ZINC_GRID) for model in (saved, given)))


def test_the_kriged_mean_is_the_textbook_one(zinc):
    plain = Kriging(stationary=True).fit(MEUSE_XY, ZINC)
    assert zinc.kriged_mean().mean == plain.kriged_mean().mean


def test_the_meuse_model_is_plausible(zinc):
    for model in (zinc, Kriging(stationary=True).fit(MEUSE_XY, ZINC)):
        assert ZINC.var() / 2 < model.variogram.psill + model.variogram.nugget < 2 * ZINC.var()
    found = zinc.predict(ZINC_GRID)
    assert found.estimate.max() < ZINC.max()
    assert found.standard_error.max() < 2 * ZINC.std()


def test_a_rising_variogram_is_followed():
    values = XY[:, 0] / 100 + 0.3 * FIELD
    model = fitted(values, stationary=True).variogram
    assert model.psill > 1.25 * values[FIT].var()
    assert model.semivariance(700, 90) > 1.5 * model.semivariance(350, 90)


@pytest.mark.parametrize(
    "values",
    [FIELD > 0, np.arange(1000) == 7, np.round(LOGNORMAL), np.exp(8 * FIELD), 1e9 + LOGNORMAL],
    ids=["binary", "one spike", "counts", "vast range", "vast offset"],
)
@pytest.mark.parametrize("count", [8, 31, 120])
def test_awkward_values_give_finite_ordered_results(values, count):
    values = values[:count].astype(float)
    found = Kriging().fit(XY[:count], values).predict(XY[REST] * 3 - 1000)
    assert np.isfinite([found.estimate, found.standard_error]).all()
    assert (found.quantile(0.1) <= found.quantile(0.9)).all()
    assert found.estimate.min() >= 0
    assert found.estimate.max() < values.max() + np.ptp(values)


def test_samples_on_a_line_and_a_radius():
    xy = np.column_stack([np.zeros(200), XY[FIT, 1]])
    values = np.random.default_rng(0).normal(size=200) * np.where(xy[:, 1] > 500, 9, 1)
    found = Kriging(radius=20).fit(xy, values).predict([(1, 200), (1, 800), (500, 500)])
    assert found.variance[1] > 2 * found.variance[0]
    assert np.isnan([found.estimate[2], found.variance[2], found.exceedance(0)[2]]).all()


def test_two_crossing_lines_whose_quartiles_coincide():
    along = np.arange(-60.0, 61)
    xy = np.unique(
        [*zip(along, 0 * along, strict=True), *zip(0 * along, along, strict=True)], axis=0
    )
    values = np.random.default_rng(0).normal(size=len(xy)) * np.where(xy[:, 0] > 10, 9, 1)
    found = Kriging().fit(xy, values).predict([(-40, 1), (40, 1)])
    assert found.variance[1] > 2 * found.variance[0]


def test_given_limits_become_the_bounds(tmp_path, out):
    table = write_table(tmp_path / "rain.csv", RAIN)
    top = float(np.ceil(RAIN[FIT].max()))
    options = {"src_crs": "local", "res": 40, "quantile": [0.001, 0.999], "overwrite": True}
    summary = geokrige.interpolate(table, out, **options)
    assert "assumed never below 0" in str(summary)
    assert bands(out)[2].min() == 0
    assert bands(out)[3].max() > top
    summary = geokrige.interpolate(table, out, min=-1, max=top, **options)
    assert "never below -1, as given" in str(summary)
    assert (bands(out)[2].min(), bands(out)[3].max()) == (-1, top)


@pytest.mark.parametrize("options", [{}, {"folds": 3}, {"folds": 3, "filter_nugget": True}])
def test_validation_of_rain_is_calibrated(tmp_path, options):
    table = write_table(tmp_path / "rain.csv", RAIN)
    scores = geokrige.validate(table, src_crs="local", **options).scores
    assert 0.7 < scores["standardised_rmse"] < 1.4
    assert 0.9 < scores["coverage_95"] < 0.995
    assert scores["crps"] < scores["mae"]


def test_the_summary_and_the_report_say_the_model_in_lines(tmp_path, out):
    saved = DATA / "model_version_2.json"
    report = tmp_path / "report.html"
    text = run(
        "grid", MEUSE_FILE, out, "--field zinc --res 200 --variogram", saved, "--report", report
    )
    line = "exponential: range 2.53 km, partial sill 93,800 (56% of the sill)"
    assert line in map(str.strip, text.stdout.splitlines())
    assert "kriged as log(value - 81.1)" in text.stdout
    assert f"<br>{line}<br>" in report.read_text(encoding="utf-8")
