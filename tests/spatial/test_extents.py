"""The default extent holds every sample, and masks and extents are right around a pole."""

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
import shapely
from numpy.testing import assert_array_equal
from pyproj import Transformer

import geokrige
from geokrige import GeokrigeError
from geokrige.options.kinds import Extent

from ..commands import bands, centres

QUICK = {"method": "idw", "field": "v"}
POLAR = {-1: 3031, 1: 3995}


@pytest.mark.parametrize(("step", "res"), [(10, 1), (10, 10), (0.3, 0.1), (7, 2), (25, None)])
def test_every_sample_has_a_cell(out, step, res):
    x, y = step * (1 + np.indices((5, 4)).reshape(2, -1))
    frame = pandas.DataFrame({"x": x, "y": y, "v": x + y})
    geokrige.interpolate(frame, out, res=res, src_crs="local", **QUICK)
    with rasterio.open(out) as raster:
        left, bottom, right, top = raster.bounds
        slack = 1.001 * raster.res[0]
    assert left <= x.min() < left + slack
    assert right - slack < x.max() < right
    assert bottom < y.min() < bottom + slack
    assert top - slack < y.max() <= top


def around_pole(sign):
    random = np.random.default_rng(4)
    lon, lat = random.uniform(-180, 180, 40), sign * random.uniform(74, 87, 40)
    return pandas.DataFrame({"lon": lon, "lat": lat, "v": lat})


def in_polar_metres(sign, lon, lat):
    return Transformer.from_crs(4326, POLAR[sign], always_xy=True).transform(lon, lat)


def assert_filled_inside(out, sign, polygon):
    points = shapely.points(*in_polar_metres(sign, *centres(out).T))
    clear = shapely.distance(points, polygon.boundary) > 2000
    inside = shapely.contains(polygon, points)
    assert 0 < inside.sum() < len(inside)
    assert_array_equal(np.isfinite(bands(out)[0]).ravel()[clear], inside[clear])


@pytest.mark.parametrize("sign", POLAR)
@pytest.mark.parametrize("west", [None, -180, 0, -37])
def test_a_hull_around_a_pole(out, sign, west):
    frame, (bottom, top) = around_pole(sign), sorted([70 * sign, 90 * sign])
    bounds = None if west is None else (west, bottom, west + 360, top)
    geokrige.interpolate(frame, out, dst_crs=4326, res=1, mask="hull", bounds=bounds, **QUICK)
    hull = shapely.multipoints(np.transpose(in_polar_metres(sign, frame.lon, frame.lat)))
    assert_filled_inside(out, sign, hull.convex_hull)
    assert np.isfinite(bands(out)[0][0 if sign > 0 else -1]).sum() == 360


@pytest.mark.parametrize("hole", [(1e5, 0), (0, -6e5), (0, 6e5)])
def test_a_mask_with_a_hole_around_or_beside_the_pole(out, hole):
    shape = shapely.Point(0, 0).buffer(1.2e6) - shapely.Point(hole).buffer(3e5)
    mask = geopandas.GeoSeries([shape], crs=POLAR[-1])
    geokrige.interpolate(around_pole(-1), out, dst_crs=4326, res=1, mask=mask, **QUICK)
    assert_filled_inside(out, -1, shape)


@pytest.mark.parametrize("west", [-180, 0])
def test_a_polar_cap_drawn_in_degrees(out, west):
    mask = geopandas.GeoSeries([shapely.box(-180, -90, 180, -80)], crs=4326)
    bounds = (west, -90, west + 360, -70)
    geokrige.interpolate(
        around_pole(-1), out, dst_crs=4326, res=2, mask=mask, bounds=bounds, **QUICK
    )
    assert_array_equal(np.isfinite(bands(out)[0]).ravel(), centres(out)[:, 1] < -80)


@pytest.mark.parametrize("given", [False, True])
def test_an_extent_around_a_pole_holds_it(out, given):
    extent = Extent([-9e5, -8e5, 1e6, 1e6])
    extent.crs = "EPSG:3031"
    bounds = extent if given else None
    geokrige.interpolate(around_pole(-1), out, dst_crs=4326, res=1, bounds=bounds, **QUICK)
    with rasterio.open(out) as raster:
        assert (raster.bounds.left, raster.bounds.right) == (-180, 180)
        assert -91 < raster.bounds.bottom <= -90


def test_a_mask_that_a_projection_would_tear_is_refused(out):
    with pytest.raises(GeokrigeError, match=r"round a pole.*`dst_crs`"):
        geokrige.interpolate(around_pole(-1), out, dst_crs=4087, mask="hull", **QUICK)
