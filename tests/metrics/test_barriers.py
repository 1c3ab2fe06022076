"""Kriging around barriers, as a user asks for it."""

import json

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from scipy.spatial.distance import cdist

import geokrige
from geokrige import GeokrigeError

from ..sweeps import first_quick
from .shapes import ordinary_kriging, scattered, table

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")
LOCAL = {"field": "z", "src_crs": "local"}
GIVEN = {"model": "exponential", "psill": 2.0, "range": 400.0, "nugget": 0.1}
FAULT = shapely.LineString([(500, 100), (500, 1500)])
PONDS = shapely.MultiPolygon(
    [shapely.box(0, 0, 499, 1000), shapely.box(501, 0, 1000, 1000), shapely.box(0, 1010, 99, 1099)]
)


def waves(xy):
    return np.sin(xy[:, 0] / 150) + np.cos(xy[:, 1] / 200)


def faulted(xy):
    return waves(xy) + np.sign(xy[:, 0] - 500) * np.maximum(xy[:, 1] - 100, 0) / 100


def predicted(tmp_path, samples, targets, **options):
    out = tmp_path / "out.csv"
    summary = geokrige.predict(samples, table(targets), out, overwrite=True, **LOCAL, **options)
    found = np.genfromtxt(out, delimiter=",", names=True)
    return found, summary


def test_a_fault_does_not_leak_and_the_intervals_hold():
    xy, beside = scattered(400), scattered(500, 1) * [0.06, 0.8] + [470, 200]
    noise = np.random.default_rng(2).normal(0, 0.1, 900)
    samples, test = (
        table(xy, faulted(xy) + noise[:400]),
        table(beside, faulted(beside) + noise[400:]),
    )
    plain = geokrige.validate(samples, test=test, **LOCAL).scores
    around = geokrige.validate(samples, test=test, barriers=FAULT, **LOCAL).scores
    assert around["rmse"] < 0.1 * plain["rmse"]
    assert 0.88 < around["coverage_95"] < 0.995


@pytest.mark.slow
def test_a_drift_raster_is_followed_on_both_sides(tmp_path):
    def ripples(xy):
        return np.sin(xy[:, 0] / 30) * np.cos(xy[:, 1] / 40)

    cells = np.mgrid[995:0:-10, 5:1000:10].reshape(2, -1).T[:, ::-1]
    grid = {"width": 100, "height": 100, "transform": rasterio.Affine(10, 0, 0, 0, -10, 1000)}
    with rasterio.open(tmp_path / "d.tif", "w", count=1, dtype="float64", **grid) as raster:
        raster.write(ripples(cells).reshape(100, 100), 1)
    random = np.random.default_rng(0)
    truth, chosen = 3 * ripples(cells) + faulted(cells), random.choice(10_000, 600, replace=False)
    samples = table(cells[chosen], truth[chosen] + random.normal(0, 0.1, 600))
    beside = np.abs(cells[:, 0] - 500) < 30
    found, _ = predicted(tmp_path, samples, cells[beside], barriers=FAULT, drift=tmp_path / "d.tif")
    assert np.sqrt(np.mean((found["estimate"] - truth[beside]) ** 2)) < 0.1  # the noise


def test_a_barrier_in_no_way_changes_nothing(tmp_path):
    xy, targets = scattered(350), scattered(200, 1)
    plain, _ = predicted(tmp_path, table(xy, waves(xy)), targets)
    far = shapely.LineString([(3000, 0), (3000, 1000)])
    found, summary = predicted(tmp_path, table(xy, waves(xy)), targets, barriers=far)
    assert found.tolist() == plain.tolist()
    assert any("No path is longer" in note for note in summary.notes)


def test_a_short_barrier_changes_little_away_from_it(tmp_path):
    xy, targets = scattered(350), scattered(200, 1) * [0.4, 1]
    options = {"search": "global", **GIVEN}
    plain, _ = predicted(tmp_path, table(xy, waves(xy)), targets, **options)
    short = shapely.LineString([(800, 500), (820, 540)])
    found, _ = predicted(tmp_path, table(xy, waves(xy)), targets, barriers=short, **options)
    assert np.abs(found["estimate"] - plain["estimate"]).max() < 0.02


@pytest.mark.parametrize(
    "search", first_quick([{}, {"search": "global"}, {"search": "nearest", "neighbors": 99}])
)
def test_each_pond_is_kriged_from_its_own_samples(tmp_path, search):
    xy, targets = scattered(120), np.vstack([scattered(50, 1) * [0.499, 1], [[50, 1050]]])
    values, left = waves(xy) + 100 * (xy[:, 0] > 500), xy[:, 0] < 500
    options = {"mask": PONDS, "within_mask": True, **GIVEN, **search}
    found, summary = predicted(tmp_path, table(xy, values), targets, **options)
    estimate, variance = ordinary_kriging(
        cdist(xy[left], xy[left]),
        cdist(xy[left], targets[:-1]),
        values[left],
        lambda lag: 2 * np.exp(-3 * lag / 400) + 0.1 * (lag == 0),
    )
    assert found["estimate"][:-1] == pytest.approx(estimate, abs=1e-6)
    assert found["variance"][:-1] == pytest.approx(variance, abs=1e-6)
    assert np.isnan(found["estimate"][-1])
    assert summary.counts == {"estimated": 50, "with no path to a sample": 1}
    assert any("2 separate areas" in note for note in summary.notes)
    assert any("1 separate area with no sample" in note for note in summary.notes)


@pytest.mark.parametrize("method", ["idw", "average"])
def test_averages_stay_in_their_pond(tmp_path, method):
    xy = scattered(40)
    samples, targets = table(xy, 1.0 * (xy[:, 0] > 500)), scattered(20, 1) * [0.499, 1]
    found, _ = predicted(tmp_path, samples, targets, mask=PONDS, within_mask=True, method=method)
    assert (found["estimate"] == 0).all()


def test_a_fold_that_empties_a_pond_is_not_scored():
    xy = np.vstack([scattered(450) * [0.499, 1], [[50, 1050]]])
    options = {"mask": PONDS, "within_mask": True, **LOCAL, **GIVEN}
    for scheme in ({}, {"folds": 5}):
        summary = geokrige.validate(table(xy, 50 + waves(xy)), **options, **scheme)
        assert summary.scores["count"] == 450
        assert summary.scores["rmse"] < 0.2


def test_samples_just_on_land_count_and_those_inland_do_not(tmp_path):
    island, xy = shapely.box(400, 400, 600, 600), scattered(400)
    xy = np.vstack([xy[~shapely.contains_xy(island, *xy.T)], [[405, 500], [500, 500]]])
    values = np.append(np.zeros(len(xy) - 2), [5, 1000])
    targets = [[399, 500], [601, 500], [405, 500]]
    found, summary = predicted(tmp_path, table(xy, values), targets, barriers=island, **GIVEN)
    assert 2 < found["estimate"][0] < 5
    assert abs(found["estimate"][1]) < 0.1
    assert np.isnan(found["estimate"][2])
    assert summary.dropped == {"a place that no path reaches": 1}
    assert any("1 sample just on land" in note for note in summary.notes)
    assert any(f"row {len(xy)} (1000)" in text for text in summary.warnings)


@pytest.mark.slow
def test_a_saved_fit_repeats_the_map_and_needs_its_barriers(tmp_path):
    xy, path, model = scattered(150), tmp_path / "faults.gpkg", tmp_path / "model.json"
    origin = np.array([500_000, 5_000_000])
    line = geopandas.GeoSeries([shapely.transform(FAULT, lambda p: p + origin)], crs=32633)
    line.to_crs(4326).to_file(path, layer="faults")
    line.buffer(900).to_file(path, layer="licence")
    samples, plain = table(xy + origin, faulted(xy)), {"field": "z", "src_crs": 32633}
    with pytest.raises(GeokrigeError, match="barriers_layer"):
        geokrige.fit(samples, barriers=path, **plain)
    options = {"barriers": path, "barriers_layer": "faults", **plain}
    geokrige.fit(samples, model, plot=tmp_path / "plot.png", **options)
    geokrige.interpolate(samples, tmp_path / "a.tif", res=20, **options)
    geokrige.interpolate(samples, tmp_path / "b.tif", res=20, variogram=model, **options)
    with rasterio.open(tmp_path / "a.tif") as first, rasterio.open(tmp_path / "b.tif") as second:
        assert (first.read() == second.read()).all()
        assert json.loads(first.tags()["GEOKRIGE_SUMMARY"])["distance"] == "barriers"
        west, east = (
            value[0] for value in first.sample(origin + np.array([[490, 810], [510, 810]]))
        )
    assert east - west == pytest.approx(14.07, abs=0.3)
    with pytest.raises(GeokrigeError, match="fitted to paths around barriers"):
        geokrige.validate(samples, variogram=model, **plain)
    spherical = geokrige.Variogram([geokrige.Structure("spherical", 1, 300)])
    with pytest.raises(GeokrigeError, match="spherical structure is not valid"):
        geokrige.validate(samples, variogram=spherical, **options)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"angle": 30}, "compass direction"),
        ({"search": "nearest", "sectors": 4}, "compass direction"),
        ({"degree": 1}, "polynomial"),
        ({"method": "rbf"}, "thin plate"),
        ({"block": True}, "square"),
        ({"model": "spherical"}, "not valid"),
        ({"model": "linear"}, "sill"),
        ({"distance": "sphere"}, "flat map"),
        ({"within_mask": True}, "needs a `?mask"),
        ({"barriers": shapely.Point(1, 1)}, "lines or polygons"),
        ({"barriers": shapely.LineString()}, "empty"),
        ({"barriers": shapely.box(-9000, -9000, 9000, 9000)}, "cover the whole area"),
        ({"barriers": shapely.box(-99, -99, 1099, 1099)}, "No sample lies in the open"),
    ],
)
def test_refusals_give_the_reason(tmp_path, options, reason):
    xy = scattered(30)
    with pytest.raises(GeokrigeError, match=reason):
        geokrige.interpolate(
            table(xy, waves(xy)), tmp_path / "map.tif", **LOCAL, **{"barriers": FAULT, **options}
        )
