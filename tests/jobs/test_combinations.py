"""Options work together, or are refused for a reason that is listed here."""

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
    "adaptive": {"adaptive": True},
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
    "soils": {"drift_classes": "soils.tif"},
    "offsets": {"offset_field": "survey"},
    "limits": {"min": 0, "max": 30},
    "censored": {"field": "censored"},
    "spiked": {"field": "spiked"},
    "dropped": {"field": "spiked", "outliers": "drop"},
    "sphere": {"distance": "sphere"},
    "barrier": {"barriers": "wall.gpkg"},
    "within": {"mask": "area.gpkg", "within_mask": True},
    "along": {"along": "line.gpkg"},
    "edge": {"mask": "wide.gpkg", "edge_value": 10},
    "circular": {"circular": 360},
    "classes": {"field": "kind", "classes": True},
    "block": {"block": 50},
    "quantile": {"quantile": 0.9},
    "contours": {"filled_contours": "classes.gpkg", "interval": 2},
}
PAIRS = [
    (first, second)
    for first, second in combinations(FEATURES, 2)
    if not FEATURES[first].keys() & FEATURES[second]
    and not (second == "given" and "transform" in FEATURES[first])  # its sill is in other units
]

# What each feature cannot be combined with, in any job.
OFF_THE_PLANE, UNORDERED = "sphere barrier within", "circular classes"
REFUSED = {
    "log": f"spline errors block {UNORDERED}",
    "scores": f"spline errors block {UNORDERED}",
    "spline": "stationary given adaptive wls filtered errors cokriged drift block quantile "
    + "soils offsets "
    + OFF_THE_PLANE,
    "stationary": "adaptive",
    "universal": f"detrended simple spline cokriged {OFF_THE_PLANE}",
    "detrended": f"simple cokriged drift soils offsets {OFF_THE_PLANE}",
    "simple": "cokriged drift soils offsets",
    "cokriged": f"drift soils offsets {UNORDERED}",
    "offsets": UNORDERED,
    "sphere": "barrier within",
    "block": OFF_THE_PLANE,
    "along": f"universal detrended spline block {OFF_THE_PLANE}",
    "edge": f"scores spline drift soils offsets {UNORDERED}",
    "circular": "errors limits dropped quantile classes contours",
    "classes": "errors limits quantile contours",
}
# What a job refuses whatever it comes with.
REFUSED_BY_JOB = {"fit": "spline"} | dict.fromkeys(
    ["zones", "simulate", "suggest"], f"spline {OFF_THE_PLANE}"
)
REFUSED_BY_JOB["suggest"] += " along edge"
# What is refused only once the samples are read.
REFUSED_LATER = {
    ("wls", "cokriged"): "cokriging is fitted by likelihood",
    ("wls", "censored"): "no empirical variogram",
    ("censored", "circular"): "Directions cannot lie below a limit",
}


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
        "kind": np.where(value > 10, "wet", "dry"),
        "survey": np.arange(90) % 3,
        "spiked": np.where(np.arange(90) == 5, value + 8, value),
    }
    layer(shapely.points(xy), **columns).to_file(folder / "samples.gpkg")
    layer(shapely.points(scatter(30, 1) * 0.8 + 100 + CORNER)).to_file(folder / "targets.gpkg")
    layer([shapely.LineString(CORNER + np.array([(500, -50), (500, 150)]))]).to_file(
        folder / "wall.gpkg"
    )
    bend = CORNER + np.array([(-100, 450), (500, 520), (1100, 450)])
    layer([shapely.LineString(bend)]).to_file(folder / "line.gpkg")
    layer([shapely.box(*CORNER - 400, *CORNER + 1400)]).to_file(folder / "wide.gpkg")
    layer([shapely.box(*CORNER, *CORNER + 1000)]).to_file(folder / "area.gpkg")
    layer(shapely.buffer(shapely.points(scatter(4, 2) * 0.8 + 100 + CORNER), 30)).to_file(
        folder / "zones.gpkg"
    )
    place = rasterio.Affine(50, 0, CORNER[0] - 250, 0, -50, CORNER[1] + 1250)
    shape = {"width": 30, "height": 30, "count": 1, "dtype": "float64"}
    with rasterio.open(folder / "drift.tif", "w", crs=CRS, transform=place, **shape) as raster:
        raster.write(np.sin(np.indices((30, 30))[1] / 4 - 1), 1)
    with rasterio.open(folder / "soils.tif", "w", crs=CRS, transform=place, **shape) as raster:
        raster.write(np.indices((30, 30))[0] // 4 % 3, 1)
    return folder


def errors(estimate, xy, options):
    if "classes" in options:  # dry is 1 and wet is 2; a wrong class is off by the way to the border
        return ((estimate == 2) != (truth(xy) > 10)) * (truth(xy) - 10)
    return estimate - truth(xy)


def validate(**options):
    scores = geokrige.validate("samples.gpkg", folds=3, **options).scores
    return [1 - scores["accuracy"] if "classes" in options else scores["mae"]]


def on_grid(job, **options):
    bounds = [*CORNER + 100, *CORNER + 900]
    job("samples.gpkg", "out.tif", res=np.float64(100), bounds=bounds, **options)
    if "filled_contours" in options:
        filled = geopandas.read_file(options["filled_contours"])
        assert filled.area.sum() == pytest.approx(800**2)
        assert "rbf" in options.values() or filled.confidence.between(0, 1).all()
    return errors(bands("out.tif")[0].ravel(), centres("out.tif"), options)


def on_rows(job, rows, column, **options):
    job("samples.gpkg", rows, "out.gpkg", **options)
    found = geopandas.read_file("out.gpkg")
    assert (found.get("variance", np.zeros(1)) >= 0).all()
    return errors(found[column].to_numpy(), found.centroid.get_coordinates(), options)


def suggest(**options):
    geokrige.suggest("samples.gpkg", "out.gpkg", count=2, **options)
    offsets = geopandas.read_file("out.gpkg").get_coordinates().to_numpy() - CORNER
    assert len(offsets) == 2
    return np.maximum(np.abs(offsets - 500) - 550, 0).ravel()


def saved(**options):
    geokrige.fit("samples.gpkg", "model.json", **options)
    held = {"model", "psill", "range", "nugget", "fit", "adaptive"}
    held |= {"method", "degree", "detrend", "transform", "filter_nugget"}  # the file brings these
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
    "validate": validate,
    "suggest": suggest,
    "fit": saved,
}


def options_of(job, pair):
    """Return the options of two features, or None if the job does not have them all."""
    options = {"field": "value", "overwrite": True} | FEATURES[pair[0]] | FEATURES[pair[1]]
    offered = inspect.signature(getattr(geokrige, job)).parameters.keys()
    return options if options.keys() <= offered else None


def is_refused(job, pair):
    alone = set(pair) & set(REFUSED_BY_JOB.get(job, "").split())
    return bool(alone) or any(b in REFUSED.get(a, "").split() for a, b in (pair, pair[::-1]))


@pytest.mark.parametrize("job", JOBS)
def test_exactly_the_listed_pairs_are_refused_before_anything_is_read(job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # which is empty, so options that are accepted stop at the input
    found, pairs = [], [pair for pair in PAIRS if options_of(job, pair)]
    for pair in pairs:
        with pytest.raises(geokrige.GeokrigeError) as caught:
            JOBS[job](**options_of(job, pair))
        found += [pair] * (caught.type is geokrige.OptionError)
    assert found == [pair for pair in pairs if is_refused(job, pair)]


@pytest.mark.parametrize("pair", REFUSED_LATER, ids="-".join)
def test_the_other_refusals_give_their_reason(pair, folder, monkeypatch):
    monkeypatch.chdir(folder)
    with pytest.raises(geokrige.GeokrigeError, match=REFUSED_LATER[pair]):
        JOBS["predict"](**options_of("predict", pair))


def accepted_cases():
    """Deal every accepted pair to one of the jobs that take it. Each job's first is not slow."""
    random, seen = np.random.default_rng(0), set()
    for pair in PAIRS:
        jobs = [job for job in JOBS if options_of(job, pair) and not is_refused(job, pair)]
        if jobs and pair not in REFUSED_LATER:
            job = jobs[random.integers(len(jobs))]
            yield pytest.param(
                job, pair, marks=[pytest.mark.slow] * (job in seen), id="-".join([job, *pair])
            )
            seen.add(job)


@pytest.mark.parametrize(("job", "pair"), list(accepted_cases()))
def test_accepted_pairs_give_a_sound_result(job, pair, folder, monkeypatch):
    monkeypatch.chdir(folder)
    error = np.sqrt(np.mean(np.square(JOBS[job](**options_of(job, pair)))))
    # The field varies by 2.5 and the noise by 0.1. A spike or a limit that is taken as measured,
    # which a spline and directions do, and a spike that is held out, are errors of the data.
    spoilt = "spiked" in pair or pair == ("spline", "censored")
    assert error < (1.5 if spoilt else 0.5)
