"""The working CRS, and coordinates that are not what they claim to be."""

import geopandas
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose
from pyproj import CRS, Geod, Proj, Transformer

import geokrige
from geokrige import GeokrigeError
from geokrige.spatial.locations import check_locations

from ..commands import RAINFALL_FILE, bands, centres
from ..fields import scatter, simulate

MODEL = {"model": "exponential", "psill": 1, "range": 60_000, "nugget": 0.1, "overwrite": True}
VALUES = simulate(scatter(120, 0), 0)


def around(lon, lat, metres=200):
    """Samples over a square of 1000 x `metres`, in WGS 84."""
    xy = (scatter(120, 0) - 500) * metres
    local = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"
    return geopandas.GeoDataFrame(
        {"v": VALUES}, geometry=geopandas.points_from_xy(*xy.T), crs=local
    ).to_crs(4326)


def crs_of(path):
    with rasterio.open(path) as raster:
        return CRS(raster.crs.to_wkt())


@pytest.mark.parametrize(
    ("crs", "place", "utm"),
    [
        (4326, (-74, 41), 32618),
        (2263, (-74, 41), 32618),
        (3857, (15, 52), 32633),
        (4326, (151, -33), 32756),
        ("EPSG:32633+5773", (15, 52), 32633),
        (4979, (15, 52), 32633),
        (2053, (28, -26), 32735),
    ],
)
def test_same_map_as_the_metric_twin(out, crs, place, utm):
    geokrige.interpolate(around(*place).to_crs(utm), out, res=5000, **MODEL)
    twin = bands(out)
    summary = geokrige.interpolate(around(*place).to_crs(crs), out, res=5000, **MODEL)
    assert crs_of(out).to_epsg() == utm
    assert_allclose(bands(out), twin, atol=1e-5)
    assert not any("CRS" in text for text in summary.warnings)


def test_a_crs_is_judged_by_its_error_over_the_data(out):
    assert geokrige.fit(around(20, 1).to_crs(3857), **MODEL).crs.startswith("EPSG:3857")
    assert geokrige.fit(around(15, 30).to_crs(32631), **MODEL).crs.startswith("EPSG:32633")


@pytest.mark.parametrize(
    ("lon", "lat", "metres"),
    [(180, -17, 200), (-100, 40, 200), (180, 55, 3000), (0, 90, 200), (30, -88, 2000)],
)
@pytest.mark.parametrize("wrap", [180, 0])
def test_antimeridian_poles_and_0_to_360(out, lon, lat, metres, wrap):
    frame = around(lon, lat, metres)
    frame = frame.set_geometry(
        geopandas.points_from_xy((frame.geometry.x + wrap) % 360 - wrap, frame.geometry.y), crs=4326
    )
    model = MODEL | {"range": 300 * metres}
    geokrige.interpolate(frame, out, res=40 * metres, **model)
    assert max(bands(out).shape) < 40
    local = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"
    xy = np.column_stack(
        Transformer.from_crs(crs_of(out), local, always_xy=True).transform(*centres(out).T)
    )
    model.pop("overwrite")
    twin = geokrige.Kriging(**model).fit((scatter(120, 0) - 500) * metres, VALUES).predict(xy)
    assert_allclose(bands(out)[0].ravel(), twin.estimate, atol=0.03)


def test_degrees_out_across_the_antimeridian(out):
    geokrige.interpolate(around(180, -17), out, dst_crs=4326, res=0.05, mask="hull", **MODEL)
    filled = np.isfinite(bands(out)[0])
    assert filled.shape[1] < 45
    assert filled[filled.shape[0] // 2, 4:-4].all()


def test_wide_data_report_their_distortion(out):
    summary = geokrige.interpolate(RAINFALL_FILE, out, field="rainfall", res=200_000, method="idw")
    stations = geopandas.read_file(RAINFALL_FILE).geometry
    factors = Proj(crs_of(out)).get_factors(stations.x, stations.y)
    worst = np.abs(np.array([factors.tissot_semimajor, factors.tissot_semiminor]) - 1).max()
    assert summary.scale_error == pytest.approx(worst, abs=0.002)
    assert worst < 0.03
    random = np.random.default_rng(0)
    world = geopandas.points_from_xy(random.uniform(-180, 180, 120), random.uniform(-60, 70, 120))
    summary = geokrige.interpolate(
        geopandas.GeoDataFrame({"v": VALUES}, geometry=world, crs=4326), out, res=1e6, **MODEL
    )
    assert "distortion of distances reaches" in summary.warnings[0]


def test_ranges_are_metres_on_the_ground(tmp_path):
    frame = around(15, 60).to_crs(3857)[:1]
    here = frame.to_crs(4326).geometry[0]
    lon, lat, _ = Geod(ellps="WGS84").fwd(here.x, here.y, 70, 20_000)
    (tmp_path / "t.csv").write_text(f"lon,lat\n{lon},{lat}\n")
    geokrige.predict(frame, tmp_path / "t.csv", tmp_path / "o.csv", **MODEL)
    variance = np.loadtxt(tmp_path / "o.csv", delimiter=",", skiprows=1)[3]
    assert variance == pytest.approx(2 * (1.1 - np.exp(-1)), rel=1e-3)


def swapped(frame):
    return frame.set_geometry(
        geopandas.points_from_xy(frame.geometry.y, frame.geometry.x), crs=frame.crs
    )


def with_point(frame, x, y):
    frame = frame.copy()
    frame.loc[6, "geometry"] = geopandas.points_from_xy([x], [y])[0]
    return frame


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (
            around(15, 52).set_crs(None, allow_override=True),
            "may be longitude and latitude.*`src_crs` to EPSG:4326",
        ),
        (around(15, 52).to_crs(32633).set_crs(None, allow_override=True), "Set `src_crs`.*local"),
        (around(15, 52).set_crs(32733, allow_override=True), "look like degrees.*`src_crs`"),
        (
            around(15, 52).to_crs(32633).set_crs(4326, allow_override=True),
            "look like metres.*`src_crs`",
        ),
        (swapped(around(-120, 45)), "look swapped"),
        (with_point(around(15, 52), 0, 0), r"\(0, 0\) in row 7"),
        (with_point(around(15, 52).to_crs(32633), 0, 0), r"\(0, 0\) in row 7"),
        (with_point(around(15, 52), 15, 520), r"\(15, 520\) in row 7"),
    ],
)
def test_stops_with_the_evidence(out, frame, message):
    with pytest.raises(GeokrigeError, match=message):
        geokrige.interpolate(frame, out, **MODEL)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (around(15, 52).set_crs(32633, allow_override=True), "look like degrees"),
        (swapped(around(15, 48).to_crs(25833)), "x and y swapped"),
        (swapped(around(5, 52).to_crs(4258)), "x and y swapped"),
        (with_point(around(15, 52, 20), 16, 58), "very far from the rest.*row 7"),
    ],
)
def test_warns_with_the_evidence(frame, message):
    with pytest.warns(geokrige.GeokrigeWarning, match=message):
        geokrige.fit(frame, **MODEL)


@pytest.mark.parametrize("seed", range(5))
def test_strays_lie_beyond_an_empty_ring(seed):
    random = np.random.default_rng(seed)
    square = random.uniform(1000, 3000, (60, 2))
    strays = [[9000, 2000], [9500, 2500], [2000, -7000], [10_000, 0]]
    found = check_locations("t", np.vstack([strays, square]), None, True, str)
    assert "very far from the rest: (9000, 2000) in 0" in found[0]
    assert "and 1 more" in found[0]
    # Wells that thin out around a source have no such ring.
    thinning = np.geomspace(10, 3000, 60) * np.exp(2j * np.pi * random.random(60))
    for xy in (square, np.column_stack([thinning.real, thinning.imag])):
        assert check_locations("t", xy, None, True, str) == []


def test_src_crs_overrides_and_local_has_no_georeference(zinc_map, meuse, out):
    expected, _ = zinc_map()
    assert_allclose(zinc_map(meuse.set_crs(4326, allow_override=True), src_crs=28992)[0], expected)
    assert_allclose(
        zinc_map(meuse.set_crs(None, allow_override=True), src_crs="local")[0], expected
    )
    with rasterio.open(out) as raster:
        assert raster.crs is None
