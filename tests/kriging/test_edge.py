"""A known value along the edge of the mask."""

import geopandas
import numpy as np
import pytest
import shapely

import geokrige
from benchmarks.lakes import make_lake, score, volume_score

from ..commands import bands

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")
CORNER = np.array([500_000.0, 5_000_000.0])
NOISY = {"model": "exponential", "psill": 20, "range": 900, "nugget": 4}


def layer(shapes, **columns):
    moved = shapely.transform(np.array(list(shapes)), lambda xy: xy + CORNER)
    return geopandas.GeoDataFrame(columns, geometry=moved, crs=32633)


def depth(xy):
    """A bowl in a square of 600 m, whose volume is 8 (2 / pi)² 600²."""
    return 8 * np.sin(np.pi * xy / 600).prod(axis=1)


SQUARE = shapely.box(0, 0, 600, 600)
XY = np.random.default_rng(0).uniform(70, 530, (60, 2))
DEPTHS = depth(XY) + np.random.default_rng(1).normal(0, 0.1, len(XY))
SOUNDINGS = layer(shapely.points(XY), depth=DEPTHS)
INSIDE = layer(shapely.points(np.mgrid[10:590:8j, 10:590:8j].reshape(2, -1).T))
EDGED = {"mask": layer([SQUARE]), "edge_value": 0}


@pytest.mark.parametrize(
    "options",
    [{}, {"filter_nugget": True}, {"detrend": 1}, {"search": "nearest"}, {"neighbors": 40}],
    ids=str,
)
def test_the_shore_and_an_island_have_the_value_despite_a_nugget(options):
    water = SQUARE - shapely.box(20, 280, 50, 330)
    shore = layer(shapely.points(shapely.get_coordinates(water.boundary.segmentize(17))))
    given = {"mask": layer([water]), "edge_value": -2, **NOISY, **options}
    found = geokrige.to_points(SOUNDINGS, shore, **given)
    # The samples are 6 higher on average, and the nugget is 4.
    assert np.abs(found["estimate"] + 2).mean() < 0.05
    assert np.abs(found["estimate"] + 2).max() < 0.5
    assert found["variance"].max() < 1


def test_the_density_of_the_vertices_does_not_matter():
    found = [
        geokrige.to_points(SOUNDINGS, INSIDE, mask=layer([shore]), edge_value=0, **NOISY)
        for shore in (SQUARE, SQUARE.segmentize(0.3))
    ]
    np.testing.assert_allclose(found[0]["estimate"], found[1]["estimate"], atol=1e-6)


def test_the_edge_is_no_sample_even_where_the_file_has_it():
    ring = shapely.get_coordinates(SQUARE.boundary.segmentize(10))[1:]
    both = layer(shapely.points([*XY, *ring]), depth=np.pad(DEPTHS, (0, len(ring))))
    summary = geokrige.validate(both, folds=3, **EDGED)
    assert summary.samples == summary.scores["count"] == len(XY)
    assert summary.warnings == []
    assert summary.variogram == geokrige.fit(SOUNDINGS, **EDGED).variogram


def test_a_flat_bed_behind_steep_banks_is_not_overshot():
    xy = np.random.default_rng(2).uniform(15, 585, (60, 2))
    flat = layer(shapely.points(xy), depth=2 + 0.2 * np.sin(xy / 90).sum(axis=1))
    assert geokrige.to_grid(flat, res=20, **EDGED).estimate.max() < 2.4 + 0.2


def test_elevations_mirror_depths():
    heights = layer(shapely.points(XY), bed=312 - DEPTHS)
    bed = geokrige.to_points(heights, INSIDE, **EDGED | {"edge_value": 312})["estimate"]
    depths = geokrige.to_points(SOUNDINGS, INSIDE, **EDGED)["estimate"]
    np.testing.assert_allclose(312 - bed, depths, atol=0.02)
    warnings = geokrige.fit(heights, **EDGED, **NOISY).warnings
    assert any("must be the water level" in warning for warning in warnings)


def test_zones_have_it_on_their_outer_edge_alone(tmp_path):
    halves = layer([shapely.box(0, 0, 300, 600), shapely.box(300.01, 0, 600, 600)])
    geokrige.zones(SOUNDINGS, halves, tmp_path / "zones.gpkg", edge_value=0)
    found = geopandas.read_file(tmp_path / "zones.gpkg")
    errors = np.abs(found["total"] - 4 * (2 / np.pi) ** 2 * 600**2)
    assert (errors < 0.03 * found["total"]).all()
    assert (errors < 3 * found["area"] * np.sqrt(found["variance"])).all()


@pytest.mark.parametrize("crs", [None, 32632])
def test_simulations_have_the_variance_of_the_map(crs, tmp_path):
    options = {"res": 25, "dst_crs": crs, **EDGED, **NOISY, "filter_nugget": True}
    geokrige.interpolate(SOUNDINGS, tmp_path / "map.tif", **options)
    geokrige.simulate(SOUNDINGS, tmp_path / "draws.tif", count=30, **options)
    estimate, variance = bands(tmp_path / "map.tif")
    squares = (bands(tmp_path / "draws.tif") - estimate) ** 2 / variance
    assert np.nanmean(squares) == pytest.approx(1, abs=0.1)


def test_simulated_volumes_vary_as_zones_say(tmp_path):
    geokrige.zones(SOUNDINGS, EDGED["mask"], tmp_path / "lake.gpkg", edge_value=0)
    stated = np.sqrt(geopandas.read_file(tmp_path / "lake.gpkg")["variance"][0])
    summary = geokrige.simulate(SOUNDINGS, tmp_path / "draws.tif", count=50, res=20, **EDGED)
    assert bands(tmp_path / "draws.tif").mean(axis=(1, 2)).std() == pytest.approx(stated, rel=0.3)
    assert summary.warnings == []


def test_a_saved_model_and_a_series_repeat_the_map(tmp_path):
    path, options = tmp_path / "model.json", {"res": 40, **EDGED}
    geokrige.fit(SOUNDINGS, path, **EDGED)
    geokrige.interpolate(SOUNDINGS, tmp_path / "saved.tif", variogram=path, **options)
    dated = SOUNDINGS.assign(year=2020)
    geokrige.interpolate(dated, tmp_path / "{by}.tif", field="depth", by="year", **options)
    np.testing.assert_allclose(bands(tmp_path / "saved.tif"), bands(tmp_path / "2020.tif"), 1e-5)
    warnings = geokrige.validate(SOUNDINGS, variogram=path).warnings
    assert any("edge_value" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"mask": None}, "needs a `?mask"),
        ({"mask": "hull"}, "needs a `?mask"),
        ({"transform": "log"}, "no such value"),
        ({"mask": layer([shapely.box(0, 0, 60, 600)])}, "No sample lies inside"),
    ],
)
def test_refusals(options, reason):
    with pytest.raises(geokrige.GeokrigeError, match=reason):
        geokrige.to_grid(SOUNDINGS, **EDGED | options)


def test_an_edge_across_the_survey_is_warned_of():
    half = layer([shapely.box(0, 0, 300, 600)])
    warnings = geokrige.fit(SOUNDINGS, mask=half, edge_value=0, **NOISY).warnings
    assert any("cuts across" in warning for warning in warnings)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["round", "bays", "islands", "bent"])
def test_made_lakes_meet_the_targets(shape):
    lake = make_lake(shape, "bowl", 10)
    error, volume, coverage = score(lake, mask=lake.shore, edge_value=0)
    assert error < 0.7 * score(lake)[0]
    assert abs(volume) < 0.05
    assert coverage >= 0.9
    assert abs(volume_score(lake)) < 2.5
