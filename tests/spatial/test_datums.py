"""Datum shifts that PROJ does not know, or lacks a grid for, are never silent."""

import geopandas
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import CRS
from pyproj.transformer import TransformerGroup

import geokrige
from geokrige.spatial.datums import Operation
from geokrige.workflow.georeference import Georeference

from ..fields import scatter, simulate

MODEL = {"model": "exponential", "psill": 1, "range": 600, "nugget": 0.1, "overwrite": True}
NO_DATUM = "+proj=longlat +ellps=intl"
ST_LAWRENCE = 4136  # its only ways to other datums need a grid


def samples(crs, lon=15, lat=52):
    xy = scatter(40, 0)
    points = shapely.points(xy * 1e-5 + [lon, lat])
    return geopandas.GeoDataFrame({"v": simulate(xy, 0)}, geometry=points, crs=crs)


def datum_warnings(summary):
    return [text for text in summary.warnings if "datum" in text]


def map_warnings(out, source, **options):
    size = 0.002 if "dst_crs" in options else 200
    return datum_warnings(geokrige.interpolate(source, out, res=size, **MODEL, **options))


def test_an_unknown_datum_is_named(out):
    (text,) = map_warnings(out, samples(NO_DATUM))
    assert "International 19" in text
    assert "World Geodetic System 1984" in text


@pytest.mark.filterwarnings("ignore:Best transformation")
def test_a_missing_grid_is_named(out):
    if TransformerGroup(ST_LAWRENCE, 4326).best_available:
        pytest.skip("PROJ has the grid")
    (text,) = map_warnings(out, samples(ST_LAWRENCE, -170.5, 63.4))
    assert "St. Lawrence Island" in text
    assert ".tif is missing" in text


def test_every_further_input_is_checked(out, tmp_path):
    known, unknown = samples(4326), samples(NO_DATUM)
    mask = geopandas.GeoSeries([shapely.box(15, 52, 15.01, 52.01)], crs=NO_DATUM)
    assert map_warnings(out, known, mask=mask)
    assert map_warnings(out, known, dst_crs=NO_DATUM)
    assert datum_warnings(geokrige.predict(known, unknown, tmp_path / "a.csv", **MODEL))
    assert datum_warnings(geokrige.validate(known, test=unknown, **MODEL))


@pytest.mark.parametrize("crs", [4326, 4258, 4230, 4314, f"{NO_DATUM} +towgs84=-87,-98,-121"])
def test_a_known_shift_is_no_reason_to_warn(out, crs):
    assert not map_warnings(out, samples(crs, 10, 52))


def test_a_guess_that_is_undone_is_no_reason_to_warn(out, tmp_path):
    unknown = samples(NO_DATUM)
    assert not map_warnings(out, unknown, dst_crs=NO_DATUM)
    assert not datum_warnings(geokrige.predict(unknown, unknown, tmp_path / "a.csv", **MODEL))


@pytest.mark.parametrize(
    ("ends", "shift"), [((4230, 4326), 1), ((4326, 4230), -1), ((4230, 4258), 1)]
)
def test_a_chosen_operation_serves_every_projection_of_its_datums(ends, shift):
    chosen = [Operation(*map(CRS, ends), f"+proj=affine +xoff={shift}")]
    move = Georeference(None, None, 0, False, None, chosen).between
    # One degree east of 14 is the zone's central meridian.
    old, new, metres = np.array([[[14.0, 0.0]], [[15.0, 0.0]], [[500_000.0, 0.0]]])
    assert_allclose(move(CRS(4230), CRS(32633))(old), metres, atol=1e-3)
    assert_allclose(move(CRS(32633), CRS(4230))(metres), old, atol=1e-8)
    assert_allclose(move(CRS(4326), CRS(32633))(new), metres, atol=1e-3)
