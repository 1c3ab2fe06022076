"""The area and the total above a limit, against the bands, the map and simulated truth."""

import json

import numpy as np
import pytest
import rasterio
from pyproj import Geod

import geokrige
from geokrige import OptionError

from ..commands import MEUSE_FILE, ZINC_MODEL, bands, run
from ..fields import EXPONENTIAL, scatter, simulate
from .dense import layer

SQUARE = {"bounds": (0, 0, 1000, 1000), "res": 50}
CELLS = 25 + 50.0 * np.mgrid[:20, :20].reshape(2, -1).T


def test_the_entries_are_those_of_the_bands(out):
    options = {"field": "zinc", "res": 11, "mask": "hull", **ZINC_MODEL}
    summary = geokrige.simulate(MEUSE_FILE, out, exceed=[500, 900, 500], count=59, **options)
    found = bands(out).astype(float)
    assert [entry["value"] for entry in summary.exceedance] == [500, 900]
    for entry in summary.exceedance:
        above = found > entry["value"]
        for name, each in {"area": above, "total": np.where(above, found, 0)}.items():
            sums = np.sort(each.sum(axis=(1, 2))) * 11**2  # the map's scale is true to 0.02%
            assert entry[name] == pytest.approx(sums.mean(), rel=5e-4)
            assert entry[f"{name}_interval"] == pytest.approx(sums[[2, -3]], rel=5e-4)
    with rasterio.open(out) as raster:
        assert json.loads(raster.tags()["GEOKRIGE_SUMMARY"])["exceedance"] == summary.exceedance


def test_areas_are_on_the_ground_in_any_crs(out):
    west, south, east, north = bounds = 5.72, 50.95, 5.77, 51.0
    options = {"field": "zinc", "dst_crs": 4326, "res": 0.005, "bounds": bounds, **ZINC_MODEL}
    summary = geokrige.simulate(MEUSE_FILE, out, exceed=[-1e6, 1e6], count=19, **options)
    corners = [west, east, east, west], [south, south, north, north]
    everywhere, nowhere = summary.exceedance
    whole = Geod(ellps="WGS84").polygon_area_perimeter(*corners)[0]
    assert everywhere["area_interval"] == pytest.approx([whole, whole], rel=1e-5)
    assert nowhere["area_interval"] == nowhere["total_interval"] == [0, 0]


def test_the_command_prints_them_and_makes_enough_bands(out):
    result = run("simulate", MEUSE_FILE, out, "--field zinc --res 200 --exceed 500 --model linear")
    assert "Above:      500 on" in result.stdout
    assert len(bands(out)) == 100
    with pytest.raises(OptionError, match="at least 19"):
        geokrige.simulate(MEUSE_FILE, out, field="zinc", exceed=500, count=10)


def test_cells_that_are_the_samples_get_a_warning(out):
    points, options = layer(CELLS, z=simulate(CELLS, 0)), SQUARE | EXPONENTIAL
    for res, warned in [(50, True), (25, False)]:
        given = options | {"res": res, "exceed": 0, "count": 19, "overwrite": True}
        assert (
            "too narrow" in " ".join(geokrige.simulate(points, out, **given).warnings)
        ) == warned


@pytest.mark.parametrize("transform", [None, "log"])
def test_the_area_is_the_sum_of_the_probabilities_even_for_wild_values(transform, out):
    xy = scatter(15, 0)
    points = layer(xy, z=np.exp(4 * simulate(xy, 1, reach=150)))
    options = {"exceed": 5, "transform": transform, **SQUARE}
    (entry,) = geokrige.simulate(points, out, count=200, **options).exceedance
    chances = geokrige.to_grid(points, median=True, **options).bands["exceed_5"]
    assert entry["area"] == pytest.approx(chances.sum() * 50**2, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "count", "least"), [(EXPONENTIAL, 200, 0.85), ({}, 100, 0.8)])
def test_the_intervals_hold_the_truth(model, count, least, out):
    held = []
    for seed in range(count):
        xy = scatter(80, seed)
        field = 10 + simulate(np.vstack([xy, CELLS]), seed)
        options = {"exceed": 10.5, "count": 39, "seed": seed, "overwrite": True} | SQUARE | model
        (entry,) = geokrige.simulate(layer(xy, z=field[:80]), out, **options).exceedance
        above = field[80:][field[80:] > 10.5]
        truth = {"area": len(above) * 50**2, "total": above.sum() * 50**2}
        ends = {name: entry[f"{name}_interval"] for name in truth}
        held.append([low <= truth[name] <= high for name, (low, high) in ends.items()])
    assert (least <= np.mean(held, axis=0)).all()
    assert (np.mean(held, axis=0) <= 0.96).all()
