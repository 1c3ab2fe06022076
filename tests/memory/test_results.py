"""Results in memory are those that the files hold."""

import pickle
import subprocess
import sys

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
import rioxarray  # noqa: F401  (adds .rio)
from matplotlib.figure import Figure

import geokrige

from ..commands import MEUSE_FILE, OUTLINE_FILE, ZINC_MODEL, bands, centres
from ..fields import GSTAT, GSTAT_XY, LOG_ZINC, MEUSE_XY, ROOT

OPTIONS = {"field": "zinc", "res": 12, "mask": OUTLINE_FILE, "quantile": 0.9, **ZINC_MODEL}


@pytest.fixture(scope="module")
def zinc():
    return geokrige.to_grid(MEUSE_FILE, **OPTIONS)


def test_a_map_and_its_file_are_those_of_interpolate(zinc, out, tmp_path):
    summary = geokrige.interpolate(MEUSE_FILE, out, **OPTIONS)
    assert list(zinc.bands) == ["estimate", "variance", "quantile_0.9"]
    assert 0 < np.isnan(zinc.estimate).mean() < 1
    np.testing.assert_array_equal([zinc.estimate, zinc.variance], bands(out)[:2])
    assert zinc.summary.to_dict() == summary.to_dict() | {"outputs": []}
    pickle.loads(pickle.dumps(zinc)).save(tmp_path / "saved.tif")
    with rasterio.open(out) as direct, rasterio.open(tmp_path / "saved.tif") as saved:
        assert (zinc.transform, zinc.crs) == (direct.transform, direct.crs.to_wkt())
        assert (saved.tags(), saved.descriptions) == (direct.tags(), direct.descriptions)
        assert (saved.transform, saved.crs) == (direct.transform, direct.crs)
        np.testing.assert_array_equal(saved.read(), direct.read())


def test_saving_keeps_what_exists_and_takes_edits(out):
    found = geokrige.to_grid(MEUSE_FILE, field="zinc", res=200, **ZINC_MODEL)
    found.save(out)
    with pytest.raises(geokrige.GeokrigeError, match="exists"):
        found.save(out)
    found.estimate[0] = np.nan
    found.save(out, overwrite=True, cog=True)
    assert np.isnan(bands(out)[:, 0]).all()
    like = geokrige.to_grid(MEUSE_FILE, field="zinc", like=out, **ZINC_MODEL)
    with pytest.raises(geokrige.GeokrigeError, match="also an input"):
        like.save(out, overwrite=True)


@pytest.mark.parametrize("more", [{}, {"dst_crs": 4326, "res": 0.002}, {"res": 9000}])
def test_rioxarray_reads_the_dataset(more, out):
    found = geokrige.to_grid(MEUSE_FILE, **{"field": "zinc", "res": 200, **ZINC_MODEL} | more)
    found.save(out)
    dataset = found.to_xarray()
    assert dataset.rio.crs == dataset.variance.rio.crs == found.crs.to_wkt()
    assert dataset.rio.transform().almost_equals(found.transform)
    cells = np.stack(np.meshgrid(dataset.x, dataset.y), axis=-1).reshape(-1, 2)
    np.testing.assert_allclose(cells, centres(out), rtol=1e-12)
    np.testing.assert_array_equal(dataset.estimate, found.estimate)


def test_a_method_without_variance_in_local_coordinates():
    table = pandas.DataFrame({"x": MEUSE_XY[:, 0], "y": MEUSE_XY[:, 1], "v": LOG_ZINC})
    found = geokrige.to_grid(table, src_crs="local", method="idw", res=200)
    assert found.crs is None
    assert np.isnan(found.variance).all()
    assert list(found.to_xarray()) == ["estimate"]
    assert "<img" in found._repr_html_()


def test_a_map_draws_itself(zinc):
    ax = zinc.plot("variance", Figure().subplots(), vmin=0)
    left, bottom, right, top = zinc.summary.grid["bounds"]
    assert list(ax.images[0].get_extent()) == [left, right, bottom, top]
    np.testing.assert_array_equal(ax.images[0].get_array().filled(np.nan), zinc.variance)
    with pytest.raises(geokrige.OptionError, match="estimate, variance"):
        zinc.plot("mean")


def test_a_notebook_shows_names_as_text(meuse):
    found = geokrige.to_grid(meuse.assign(**{"<b>$": meuse.zinc}), field="<b>$", res=200, power=2)
    assert "<b>" not in found._repr_html_()
    assert "&lt;b&gt;" in found._repr_html_()


@pytest.mark.parametrize("kind", ["DataFrame", "GeoDataFrame", "csv"])
def test_points_equal_gstat_and_keep_their_rows(kind, meuse, tmp_path):
    targets = pandas.DataFrame({"x": GSTAT_XY[:, 0], "y": GSTAT_XY[:, 1], "code": "007"})
    targets = targets.set_axis(1000 - targets.index.to_numpy()).assign(estimate=1)
    given, points = targets.copy(), geopandas.points_from_xy(targets.x, targets.y, crs=meuse.crs)
    if kind == "GeoDataFrame":
        given = geopandas.GeoDataFrame(given, geometry=points)
    elif kind == "csv":
        targets.to_csv(given := tmp_path / "targets.csv", index=False)
    model = {"model": "spherical", "psill": 0.59, "range": 900, "nugget": 0.05, "search": "global"}
    found = geokrige.to_points(meuse.assign(v=np.log(meuse.zinc)), given, field="v", **model)
    np.testing.assert_allclose(found.estimate, GSTAT["global_estimate"], rtol=1e-8)
    np.testing.assert_allclose(found.variance, GSTAT["global_variance"], atol=1e-8)
    assert found.geometry.values.geom_equals(points).all()
    assert (found.crs, set(found.code), set(found.old_estimate)) == (meuse.crs, {"007"}, {1})
    assert found.attrs["summary"]["samples"] == len(meuse)
    if kind != "csv":
        assert found.index.equals(targets.index)
        assert "variance" not in given


def test_a_target_without_a_location_keeps_its_row(meuse):
    targets = pandas.DataFrame({"x": [179500, None, 180000], "y": [331000, None, 332000]})
    found = geokrige.to_points(meuse, targets, field="zinc", **ZINC_MODEL)
    assert found.estimate.isna().tolist() == found.geometry.isna().tolist() == [False, True, False]


@pytest.mark.parametrize("options", [{"field": ["zinc", "lead"]}, {"field": "zinc", "by": "om"}])
def test_a_series_is_left_to_interpolate(options):
    with pytest.raises(geokrige.OptionError, match="series of maps with interpolate"):
        geokrige.to_grid(MEUSE_FILE, **options)


def test_the_extras_load_only_when_used():
    code = "import sys; from geokrige import *; print({'xarray', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"set()"


def test_a_missing_extra_is_named(zinc, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(geokrige.GeokrigeError, match="xarray extra"):
        zinc.to_xarray()
