"""Options work together, or are refused with our own error. They never give a wild result."""

import inspect
from itertools import combinations

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

import geokrige

from ..commands import bands, centres
from ..fields import scatter

CORNER, CRS = np.array([500_000, 5_000_000]), 32633
FEATURES = {
    "log": {"transform": "log"},
    "scores": {"transform": "normal-score"},
    "stationary": {"stationary": True},
    "given": {"model": "gaussian", "psill": 6, "range": 600, "nugget": 0.05},
    "wls": {"fit": "wls"},
    "universal": {"degree": 1},
    "detrended": {"detrend": 1},
    "simple": {"method": "simple"},
    "spline": {"method": "rbf"},
    "nearest": {"search": "nearest", "radius": 600},
    "patches": {"neighbors": 30},
    "filtered": {"filter_nugget": True},
    "errors": {"error_field": "error"},
    "cokriged": {"secondary_field": "other"},
    "drift": {"drift": "drift.tif"},
    "limits": {"min": 0, "max": 30},
    "censored": {"field": "censored"},
    "spiked": {"field": "spiked"},
    "dropped": {"field": "spiked", "outliers": "drop"},
    "sphere": {"distance": "sphere"},
    "barrier": {"barriers": "wall.gpkg"},
    "within": {"mask": "area.gpkg", "within_mask": True},
    "circular": {"circular": 360},
    "block": {"block": 50},
    "quantile": {"quantile": 0.9},
}
PAIRS = [
    (first, second)
    for first, second in combinations(FEATURES, 2)
    if not FEATURES[first].keys() & FEATURES[second]
    and not (second == "given" and "transform" in FEATURES[first])  # its sill is in other units
]


def truth(xy):
    u, v = (np.asarray(xy) - CORNER).T
    return 10 + 3 * np.sin(u / 200) + 2 * np.cos(v / 250)


def layer(shapes, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=CRS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, xy = tmp_path_factory.mktemp("combinations"), scatter(90, 0) + CORNER
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 90))
    value = truth(xy) + noise[0]
    columns = {
        "value": value,
        "other": 2 * truth(xy) + noise[1],
        "error": np.full(90, 0.01),
        "censored": np.where(value < 7, "<7", value.astype(str)),
        "spiked": np.where(np.arange(90) == 5, value + 8, value),
    }
    layer(shapely.points(xy), **columns).to_file(folder / "samples.gpkg")
    layer(shapely.points(scatter(30, 1) * 0.8 + 100 + CORNER)).to_file(folder / "targets.gpkg")
    layer([shapely.LineString(CORNER + np.array([(500, -50), (500, 150)]))]).to_file(
        folder / "wall.gpkg"
    )
    layer([shapely.box(*CORNER, *CORNER + 1000)]).to_file(folder / "area.gpkg")
    layer(shapely.buffer(shapely.points(scatter(4, 2) * 0.8 + 100 + CORNER), 30)).to_file(
        folder / "zones.gpkg"
    )
    place = rasterio.Affine(50, 0, CORNER[0] - 250, 0, -50, CORNER[1] + 1250)
    shape = {"width": 30, "height": 30, "count": 1, "dtype": "float64"}
    with rasterio.open(folder / "drift.tif", "w", crs=CRS, transform=place, **shape) as raster:
        raster.write(np.sin(np.indices((30, 30))[1] / 4 - 1), 1)
    return folder


def on_grid(job, **options):
    bounds = [*CORNER + 100, *CORNER + 900]
    job("samples.gpkg", "out.tif", res=np.float64(100), bounds=bounds, **options)
    return bands("out.tif")[0].ravel() - truth(centres("out.tif"))


def on_rows(job, rows, column, **options):
    job("samples.gpkg", rows, "out.gpkg", **options)
    found = geopandas.read_file("out.gpkg")
    assert (found.get("variance", np.zeros(1)) >= 0).all()
    return found[column].to_numpy() - truth(found.centroid.get_coordinates())


def suggest(**options):
    geokrige.suggest("samples.gpkg", "out.gpkg", count=2, **options)
    offsets = geopandas.read_file("out.gpkg").get_coordinates().to_numpy() - CORNER
    assert len(offsets) == 2
    return np.maximum(np.abs(offsets - 500) - 550, 0).ravel()


def saved(**options):
    geokrige.fit("samples.gpkg", "model.json", **options)
    held = {"model", "psill", "range", "nugget", "fit"}
    rest = {name: value for name, value in options.items() if name not in held}
    again = on_rows(geokrige.predict, "targets.gpkg", "estimate", variogram="model.json", **rest)
    np.testing.assert_allclose(
        again, on_rows(geokrige.predict, "targets.gpkg", "estimate", **options), atol=1e-6
    )
    return again


# Each returns its errors.
JOBS = {
    "interpolate": lambda **o: on_grid(
        geokrige.interpolate, **o | ({"block": True} if "block" in o else {})
    ),
    "simulate": lambda **o: on_grid(geokrige.simulate, count=1, **o),
    "predict": lambda **o: on_rows(geokrige.predict, "targets.gpkg", "estimate", **o),
    "zones": lambda **o: on_rows(geokrige.zones, "zones.gpkg", "mean", **o),
    "validate": lambda **o: [geokrige.validate("samples.gpkg", folds=3, **o).scores["mae"]],
    "suggest": suggest,
    "fit": saved,
}


def check(job, features):
    options = {"field": "value", "overwrite": True}
    for name in features:
        options |= FEATURES[name]
    if options.keys() - inspect.signature(getattr(geokrige, job)).parameters.keys():
        return "not offered"
    try:
        errors = JOBS[job](**options)
    except geokrige.GeokrigeError as error:
        assert "`" in str(error)  # noqa: PT017 (either outcome is right)
        return str(error)
    # The field's standard deviation is 2.5.
    assert np.sqrt(np.mean(np.square(errors))) < 1.25
    return "done"


@pytest.mark.parametrize("job", JOBS)
def test_seeded_pairs_of_options(folder, monkeypatch, job):
    monkeypatch.chdir(folder)
    chosen = np.random.default_rng(list(JOBS).index(job)).choice(len(PAIRS), 20, replace=False)
    assert [check(job, PAIRS[index]) for index in chosen].count("done") >= 5
