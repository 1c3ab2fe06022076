"""The GeoTIFF: its cells, mask, bands and tags."""

import json

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose
from pyproj import Transformer

import geokrige
from geokrige import GeokrigeError, Kriging
from geokrige.kriging.linear import KrigingEstimator
from geokrige.workflow import gridding

from ..commands import MEUSE_FILE, OUTLINE_FILE, ZINC_MODEL, bands, centres
from ..fields import EXPONENTIAL, MEUSE, MEUSE_XY, SEARCHES, layout, simulate
from ..sweeps import first_quick


def expected_at(xy, **options):
    found = Kriging(**ZINC_MODEL).fit(MEUSE_XY, MEUSE["zinc"]).predict(xy, **options)
    return np.array([found.estimate, found.variance])


def points(xy, values, crs=3310):
    return geopandas.GeoDataFrame(
        {"value": values}, geometry=geopandas.points_from_xy(*xy.T), crs=crs
    )


def test_default_map(out):
    summary = geokrige.interpolate(MEUSE_FILE, out, field="zinc")
    with rasterio.open(out) as raster:
        assert raster.descriptions == ("estimate", "variance")
        assert (raster.crs.to_epsg(), raster.res, raster.dtypes[0]) == (28992, (10, 10), "float32")
        assert raster.profile["tiled"]
        assert raster.profile["compress"] == "deflate"
        assert np.isnan(raster.nodata)
        assert shapely.box(*raster.bounds).covers(shapely.MultiPoint(MEUSE_XY))
        for band, cells in enumerate(raster.read().astype(float), start=1):
            stored = [
                float(raster.tags(band)[f"STATISTICS_{key}"])
                for key in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")
            ]
            assert stored == pytest.approx([cells.min(), cells.max(), cells.mean(), cells.std()])
        tags = raster.tags()
    assert json.loads(tags["GEOKRIGE_SUMMARY"])["samples"] == 155
    (out.parent / "model.json").write_text(tags["GEOKRIGE_VARIOGRAM"])
    assert geokrige.Variogram.load(out.parent / "model.json") == summary.variogram
    expected = Kriging().fit(MEUSE_XY, MEUSE["zinc"]).predict(centres(out))
    assert_allclose(bands(out)[0].ravel(), expected.estimate, rtol=1e-6)


def test_bounds_grow_to_fit_the_exact_cell_size(zinc_map, out):
    found, _ = zinc_map(bounds=(179003, 330001, 180000, 331007), res=30)
    with rasterio.open(out) as raster:
        assert raster.bounds == (179003, 331007 - 34 * 30, 179003 + 34 * 30, 331007)
        assert json.loads(raster.tags()["GEOKRIGE_OPTIONS"]) == ZINC_MODEL
    assert_allclose(found.reshape(2, -1), expected_at(centres(out)), rtol=1e-10)


@pytest.mark.parametrize(("crs", "res"), first_quick([(4326, 0.001), (3857, 150), (2263, 400)]))
def test_another_output_crs_is_predicted_and_not_resampled(zinc_map, out, crs, res):
    found, _ = zinc_map(dst_crs=crs, res=res)
    xy = np.column_stack(
        Transformer.from_crs(crs, 28992, always_xy=True).transform(*centres(out).T)
    )
    assert_allclose(found.reshape(2, -1), expected_at(xy), rtol=1e-7)
    template = out.rename(out.with_name("template.tif"))
    assert_allclose(zinc_map(like=template, res=None)[0], found, rtol=1e-7)


@pytest.mark.parametrize("option", ["degree", "detrend"])
@pytest.mark.parametrize("search", SEARCHES)
def test_plane_given_in_degrees(out, search, option):
    xy = layout("uniform", 400) * 30 + (400_000, 5_500_000)

    def plane(xy):
        return 7 + (xy - (400_000, 5_500_000)) @ [2e-3, -1e-3]

    geokrige.interpolate(
        points(xy, plane(xy), 32633).to_crs(4326),
        out,
        res=500,
        dtype="float64",
        search=search,
        **{option: 1},
    )
    assert_allclose(bands(out)[0].ravel(), plane(centres(out)), atol=1e-7)


@pytest.mark.parametrize("search", SEARCHES)
def test_independent_of_tiles_workers_row_order_and_extent(out, monkeypatch, search):
    xy = layout("clustered", 500)
    frame = points(xy, simulate(xy, 0))
    options = {"res": 10, "dtype": "float64", "overwrite": True, "search": search}
    geokrige.interpolate(frame, out, bounds=(0, 0, 1000, 1000), workers=1, **options)
    whole = bands(out)
    monkeypatch.setattr(gridding, "TILE_SIZE", 17)
    geokrige.interpolate(frame[::-1], out, bounds=(200, 100, 900, 700), workers=3, **options)
    assert_allclose(bands(out), whole[:, 30:90, 20:90], rtol=0, atol=1e-10)


@pytest.mark.parametrize("crs", [28992, 4326])
def test_mask_with_parts_holes_and_overlaps(zinc_map, out, crs, monkeypatch):
    ring = shapely.Point(179500, 330500).buffer(700) - shapely.Point(179400, 330600).buffer(300)
    island, overlap = (
        shapely.Point(179400, 330600).buffer(110),
        shapely.Point(180200, 330900).buffer(400),
    )
    shapes = [
        shapely.MultiPolygon([ring, shapely.Point(181000, 333000).buffer(250)]),
        island,
        overlap.reverse(),
    ]
    monkeypatch.setattr(gridding, "TILE_SIZE", 16)
    found, summary = zinc_map(mask=geopandas.GeoSeries(shapes, crs=28992).to_crs(crs), res=25)
    inside = shapely.contains_xy(shapely.union_all(shapes), *centres(out).T)
    assert np.array_equal(np.isfinite(found).reshape(2, -1), [inside, inside])
    assert_allclose(found.reshape(2, -1)[:, inside], expected_at(centres(out)[inside]), rtol=1e-10)
    assert summary.counts == {"estimated": inside.sum(), "outside the mask": (~inside).sum()}


def test_hull_and_repaired_masks(zinc_map, out):
    found, _ = zinc_map(mask="hull")
    assert np.array_equal(
        np.isfinite(found[0]).ravel(),
        shapely.contains_xy(shapely.MultiPoint(MEUSE_XY).convex_hull, *centres(out).T),
    )
    bow_tie = shapely.Polygon(
        [(179000, 330000), (181000, 332010), (181000, 330000), (179000, 332010)]
    )
    found, summary = zinc_map(mask=bow_tie)
    assert np.array_equal(
        np.isfinite(found[0]).ravel(),
        shapely.contains_xy(shapely.make_valid(bow_tie), *centres(out).T),
    )
    assert any("repaired" in text for text in summary.warnings)


def test_masked_tiles_are_not_computed(zinc_map, monkeypatch):
    solved, solve = [], KrigingEstimator.predict
    monkeypatch.setattr(
        KrigingEstimator,
        "predict",
        lambda self, places: solved.append(len(places.xy)) or solve(self, places),
    )
    zinc_map(
        mask=shapely.box(180000, 331000, 180020, 331020),
        bounds=(178000, 329000, 182000, 334000),
        res=2,
    )
    assert solved == [100]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (5.7, 50.9, 5.8, 51)}, "`bounds`, read in EPSG:28992.*does not overlap"),
        ({"mask": shapely.box(0, 0, 500, 500)}, "`mask` does not overlap"),
        ({"mask": OUTLINE_FILE, "bounds": (178600, 333000, 179000, 333500)}, "covers no cell"),
        ({"mask": MEUSE_FILE}, "holds Point geometry"),
        ({"mask": shapely.Polygon()}, "is empty"),
        ({"radius": 0.01}, "No cell can be estimated"),
        ({"res": 0.001}, r"above the limit of 1,000,000,000.*`res` of 0.2 or more"),
        ({"max_cells": 100}, "raise `max_cells`"),
        ({"like": OUTLINE_FILE, "res": None}, "not a raster format"),
        ({"co": "COMPRES=LZW"}, "GDAL rejects `co`"),
        ({"resolution": 5}, "not an option"),
    ],
)
def test_refusals_leave_nothing(zinc_map, out, options, message):
    with pytest.raises(GeokrigeError, match=message):
        zinc_map(**options)
    assert not list(out.parent.iterdir())


def test_template_that_misses_and_bounds_nearby(zinc_map, out, meuse):
    zinc_map(meuse.set_geometry(meuse.translate(50_000, 0)))
    with pytest.raises(GeokrigeError, match="template in `like` does not overlap"):
        zinc_map(like=out.rename(out.with_name("far.tif")), res=None)
    assert "extrapolation" in zinc_map(bounds=(182000, 330000, 183000, 331000))[1].warnings[0]


def test_negative_cells_warn_and_limits_clip(zinc_map):
    wavy = {"model": "gaussian", "range": 500, "nugget": 5000}
    found, summary = zinc_map(**wavy)
    assert any(f"negative at {(found[0] < 0).sum()} cells" in text for text in summary.warnings)
    clipped, summary = zinc_map(**wavy, min=0, max=1000)
    assert_allclose(clipped, [found[0].clip(0, 1000), found[1]])
    assert summary.counts["clipped"] == ((found[0] < 0) | (found[0] > 1000)).sum()
    assert not any("negative" in text for text in summary.warnings)


def test_extra_bands(zinc_map, out):
    log_model = {"psill": 0.59, "nugget": 0.05, "transform": "log"}
    found, _ = zinc_map(
        **log_model, median=True, standard_error=True, quantile=[0.05, 0.95], exceed=500
    )
    with rasterio.open(out) as raster:
        assert raster.descriptions[2:] == (
            "standard_error",
            "quantile_0.05",
            "quantile_0.95",
            "exceed_500",
        )
    p = Kriging(**ZINC_MODEL | log_model).fit(MEUSE_XY, MEUSE["zinc"]).predict(centres(out))
    expected = [
        p.quantile(0.5),
        p.variance,
        p.standard_error,
        p.quantile(0.05),
        p.quantile(0.95),
        p.exceedance(500),
    ]
    assert_allclose(found.reshape(6, -1), expected, rtol=1e-9)


@pytest.mark.parametrize("method", ["idw", "average", "rbf"])
def test_baselines_have_no_variance_band(out, method):
    geokrige.interpolate(MEUSE_FILE, out, field="zinc", res=100, method=method, mask=OUTLINE_FILE)
    assert len(bands(out)) == 1


def test_block_means(zinc_map, out):
    found, _ = zinc_map(block=True)
    assert_allclose(found.reshape(2, -1), expected_at(centres(out), block=100), rtol=1e-9)
    # The same squares in feet.
    feet = (
        "+proj=sterea +lat_0=52.1561605555556 +lon_0=5.38763888888889 +k=0.9999079 "
        "+x_0=155000 +y_0=463000 +ellps=bessel +units=ft"
    )
    assert_allclose(zinc_map(block=True, dst_crs=feet, res=100 / 0.3048)[0], found, rtol=1e-6)


@pytest.mark.parametrize("search", SEARCHES)
def test_drift_from_rasters_in_any_crs(tmp_path, out, search):
    # Bilinear in longitude and latitude, so interpolating the raster loses nothing.
    def covariate(xy):
        lon, lat = Transformer.from_crs(3310, 4326, always_xy=True).transform(*xy.T)
        return (lon + 120) * (lat - 38) * 1e4

    profile = {
        "width": 1500,
        "height": 1300,
        "count": 1,
        "dtype": "float64",
        "nodata": -1,
        "crs": 4326,
    }
    path = tmp_path / "covariate.tif"
    with rasterio.open(
        path, "w", transform=rasterio.Affine(1e-5, 0, -120.001, 0, -1e-5, 38.027), **profile
    ) as raster:
        lon, lat = np.meshgrid(
            -0.001 + (np.arange(1500) + 0.5) * 1e-5, 0.027 - (np.arange(1300) + 0.5) * 1e-5
        )
        raster.write(np.where(lon > 0.01, -1, lon * lat * 1e4), 1)
    xy, edge = layout("uniform", 400), 0.01 * 87_780  # metres in a hundredth of a degree
    xy = xy[np.abs(xy[:, 0] - edge) > 2]  # beside nodata there is nothing to interpolate between
    summary = geokrige.interpolate(
        points(xy, 3 + 2 * covariate(xy)),
        out,
        drift=path,
        res=20,
        bounds=(0, 0, 1000, 1000),
        search=search,
        dtype="float64",
        **EXPONENTIAL,
    )
    found = bands(out)[0].ravel()
    assert summary.dropped == {"no drift value": (xy[:, 0] > edge).sum()}
    assert np.array_equal(np.isnan(found), centres(out)[:, 0] > edge)
    assert summary.counts["without a drift value"] == np.isnan(found).sum()
    assert_allclose(
        found[~np.isnan(found)], 3 + 2 * covariate(centres(out))[~np.isnan(found)], atol=1e-6
    )


def test_secondary_from_the_same_or_another_layer(out, meuse):
    sparse = meuse.assign(zinc=meuse.zinc.where(meuse.index % 3 == 0))
    options = {
        "field": "zinc",
        "secondary_field": "lead",
        "res": 100,
        "overwrite": True,
        "mask": OUTLINE_FILE,
    }
    geokrige.interpolate(sparse, out, **options)
    together = bands(out)
    geokrige.interpolate(meuse[::3], out, secondary=MEUSE_FILE, **options)
    assert_allclose(bands(out), together)
    expected = (
        Kriging()
        .fit(MEUSE_XY[::3], MEUSE["zinc"][::3], secondary=(MEUSE_XY, MEUSE["lead"]))
        .predict(centres(out))
    )
    known = np.isfinite(together[0].ravel())
    assert_allclose(together[0].ravel()[known], expected.estimate[known], rtol=1e-6)


@pytest.mark.parametrize("cog", [False, True])
def test_large_rasters_have_overviews(zinc_map, out, cog):
    found, _ = zinc_map(bounds=(178700, 331000, 181300, 331040), res=1, cog=cog, dtype=None)
    with rasterio.open(out) as raster:
        assert raster.overviews(1)[:2] == [2, 4]
        assert (raster.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG") == cog
        assert raster.descriptions == ("estimate", "variance")
        assert "GEOKRIGE_VARIOGRAM" in raster.tags()
        assert "STATISTICS_MEAN" in raster.tags(2)
        assert_allclose(
            raster.read(1, out_shape=(20, 1300)),
            found[0].reshape(20, 2, 1300, 2).mean(axis=(1, 3)),
            rtol=1e-6,
        )
    assert set(out.parent.iterdir()) == {out, out.with_suffix(".qml")}


def test_creation_options_and_bigtiff_when_needed(zinc_map, out):
    zinc_map(co={"compress": "lzw"})
    with rasterio.open(out) as raster:
        assert raster.profile["compress"] == "lzw"
    assert out.read_bytes()[:4] == b"II*\0"
    options = {"bounds": (178000, 329000, 182000, 334000), "res": 0.25, "co": "SPARSE_OK=TRUE"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("geokrige.workflow.geotiff.overview_factors", lambda grid: [])
        geokrige.interpolate(
            MEUSE_FILE,
            out,
            field="zinc",
            overwrite=True,
            mask=shapely.box(180000, 331000, 180001, 331001),
            **options,
        )
    assert out.read_bytes()[:4] == b"II+\0"
