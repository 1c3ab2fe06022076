"""Kriging on the globe."""

import json

import numpy as np
import pytest
import rasterio
import shapely
from scipy.spatial.transform import Rotation

import geokrige
from geokrige import GeokrigeError

from ..sweeps import first_quick
from .shapes import ordinary_kriging, table

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")
GIVEN = {"model": "exponential", "psill": 2.0, "range": 6e6, "nugget": 0.1}


def directions(count, seed=0):
    vectors = np.random.default_rng(seed).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def degrees(vectors):
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def measured(vectors):
    noise = np.random.default_rng(5).normal(size=len(vectors)) * (0.05 + 0.3 * (vectors[:, 0] > 0))
    return np.sin(3 * vectors[:, 0]) + vectors[:, 1] * vectors[:, 2] + noise


def on_globe(vectors, values=None):
    return table(degrees(vectors), values, ("lon", "lat"))


def predicted(tmp_path, samples, targets, **options):
    out = tmp_path / "out.csv"
    geokrige.predict(samples, targets, out, field="z", overwrite=True, **options)
    found = np.genfromtxt(out, delimiter=",", names=True)
    return np.array([found["estimate"], found["variance"]])


def chords(first, second):
    """By the haversine formula."""
    (lon, lat), (other_lon, other_lat) = np.radians(degrees(first)).T, np.radians(degrees(second)).T
    up, along = (np.sin((a[:, None] - b) / 2) ** 2 for a, b in ((lat, other_lat), (lon, other_lon)))
    return 2 * 6_371_008.8 * np.sqrt(up + np.outer(np.cos(lat), np.cos(other_lat)) * along)


@pytest.mark.parametrize(("search", "tolerance"), [("global", 1e-6), ("smooth", 0.1)])
def test_it_is_textbook_kriging_with_chords(tmp_path, search, tolerance):
    places = directions(600)
    targets, values = np.vstack([directions(200, 1), places]), measured(places)
    options = {"distance": "sphere", "search": search, **GIVEN}
    found = predicted(tmp_path, on_globe(places, values), on_globe(targets), **options)
    expected = ordinary_kriging(
        chords(places, places),
        chords(places, targets),
        values,
        lambda lag: 2 * np.exp(-3 * lag / 6e6) + 0.1 * (lag == 0),
    )
    standard_errors = np.sqrt(expected[1][:200])
    assert (np.abs(found - expected)[:, :200] < tolerance * standard_errors).all()
    assert found[0, 200:] == pytest.approx(values, abs=1e-9)


@pytest.mark.slow
def test_turning_the_data_turns_the_automatic_map(tmp_path):
    places, targets = directions(700), directions(300, 1)
    places = places[places[:, 2] < 0.6]  # with a large gap
    values, turn = measured(places), Rotation.from_rotvec([0.9, -1.7, 0.4]).apply
    found = predicted(tmp_path, on_globe(places, values), on_globe(targets))
    turned = predicted(tmp_path, on_globe(turn(places), values), on_globe(turn(targets)))
    assert turned == pytest.approx(found, abs=1e-3)


@pytest.mark.parametrize("lowest", first_quick([-1, 0.9]))
def test_the_antimeridian_and_each_pole_have_one_value(tmp_path, lowest):
    places = directions(8000)
    places = places[places[:, 0] > lowest][:350]
    around, up = np.linspace(-180, 180, 13), np.linspace(-80, 80, 13)
    rings = [(around, 90), (around, -90), (180, up), (-180, up)]
    targets = np.vstack([np.column_stack(np.broadcast_arrays(*ring)) for ring in rings])
    targets = table(targets, names=("lon", "lat"))
    found = predicted(tmp_path, on_globe(places, measured(places)), targets, distance="sphere")
    north, south, east, west = np.split(found, 4, axis=1)
    assert np.ptp(north, axis=1).max() < 1e-8
    assert np.ptp(south, axis=1).max() < 1e-8
    assert east == pytest.approx(west, abs=1e-8)


@pytest.mark.slow
def test_the_choice_is_said_recorded_and_repeated(tmp_path):
    places, model = directions(120), tmp_path / "model.json"
    samples = on_globe(places, measured(places))
    summary = geokrige.fit(samples, model, field="z", plot=tmp_path / "plot.png")
    assert any("on the sphere, since" in note for note in summary.notes)
    assert json.loads(model.read_text())["distance"] == "sphere"
    options = {"field": "z", "dst_crs": 4326, "bounds": (-180, -90, 180, 90), "res": 10}
    geokrige.interpolate(samples, tmp_path / "a.tif", report=tmp_path / "a.html", **options)
    geokrige.interpolate(samples, tmp_path / "b.tif", variogram=model, **options)
    with rasterio.open(tmp_path / "a.tif") as first, rasterio.open(tmp_path / "b.tif") as second:
        assert (first.read() == second.read()).all()
        assert json.loads(second.tags()["GEOKRIGE_SUMMARY"])["distance"] == "sphere"
    # A script that fits and then asks for what only a flat map has must keep working.
    flat = geokrige.interpolate(samples, tmp_path / "c.tif", variogram=model, block=True, **options)
    assert any("fitted on the sphere" in text for text in flat.warnings)
    with pytest.warns(geokrige.GeokrigeWarning, match="fitted on the sphere"):
        geokrige.Kriging(variogram=model).fit(degrees(places), measured(places))


@pytest.mark.parametrize(
    "options", [GIVEN, {"degree": 1}, {"method": "idw"}, {"search": "nearest", "sectors": 4}]
)
def test_other_runs_stay_flat_with_a_warning(options):
    places = directions(60)
    summary = geokrige.validate(on_globe(places, measured(places)), field="z", **options)
    assert summary.distance == "flat"
    assert any("any flat map" in text and "sphere" in text for text in summary.warnings)


def test_a_small_region_keeps_its_map_crs(tmp_path):
    xy = np.random.default_rng(0).uniform(0, 0.1, (40, 2)) + np.array([15, 45])
    samples = table(xy, xy.sum(axis=1), ("lon", "lat"))
    assert geokrige.fit(samples, field="z").distance == "flat"
    geokrige.interpolate(samples, tmp_path / "map.tif", field="z", distance="sphere", res=500)
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert raster.crs.to_epsg() == 32633


def test_cokriging_gains_from_a_dense_second_variable():
    places = directions(500)
    values = np.sin(6 * places[:, 0]) + np.cos(5 * places[:, 1])
    samples, test = on_globe(places[:40], values[:40]), on_globe(places[400:], values[400:])
    alone = geokrige.validate(samples, field="z", test=test)
    second = on_globe(places[:400], 3 * values[:400])
    both = geokrige.validate(samples, field="z", test=test, secondary=second, secondary_field="z")
    assert both.distance == "sphere"
    assert both.scores["rmse"] < 0.3 * alone.scores["rmse"]


def test_a_comparison_leaves_out_the_methods_that_need_a_plane():
    places = directions(60)
    summary = geokrige.validate(on_globe(places, measured(places)), field="z", compare=True)
    assert len(summary.comparison) == 4
    assert sum("leaves out universal" in n or "leaves out rbf" in n for n in summary.notes) == 2


def test_a_series_is_on_the_sphere_too(tmp_path):
    places = directions(100)
    samples = on_globe(places, measured(places)).assign(day=np.arange(100) % 2)
    summary = geokrige.interpolate(samples, tmp_path / "{by}.tif", field="z", by="day", res=2e6)
    assert summary.distance == "sphere"
    assert not any("flat map" in text for text in summary.warnings)


def test_zones_refuse_the_sphere(tmp_path):
    places = directions(60)
    inputs = on_globe(places, measured(places)), shapely.box(0, 0, 9, 9), tmp_path / "zones.csv"
    with pytest.raises(GeokrigeError, match="zones job"):
        geokrige.zones(*inputs, field="z", distance="sphere")


def test_local_metres_have_no_sphere():
    with pytest.raises(GeokrigeError, match="no place on the globe"):
        geokrige.fit(table(np.eye(2), [1, 2]), field="z", src_crs="local", distance="sphere")
