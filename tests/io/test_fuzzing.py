"""Our own parsers give a result or our own error, and the two table readers agree."""

import gzip
import io
import tracemalloc
import zipfile
from contextlib import suppress

import geopandas
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geokrige import GeokrigeError
from geokrige.io.reading import open_points
from geokrige.io.tables import columnar
from geokrige.io.tables.angles import read_angle
from geokrige.options.reading import Reading
from geokrige.spatial.cleaning import measurements
from geokrige.tables import stray_text
from geokrige.tables.nodata import Nodata

from .test_malformed import TABLE, damaged, quick

TEXTS = [
    b"Wells\n3\nX m  east\nY m  north\nv\n1 2 3\n4 5 6\n7 8 9\n",
    b"name     lon lat  v\n-------- --- --- --\nOld Mill   5  50  1\nHill       6  51\n",
    "lon;EW;lat;v\n5°30'1\"E;E;N 50 1 2;1\n6.5;W;51:30;2\n".encode(),
    b'wkt,v\nSRID=4326;POINT Z (1 2 3),1\n"MULTIPOINT (1 2, 3 4)",2\n',
    b"lon_deg,lon_min,lat_deg,lat_min,v\n5,30,50,1,1\n6,0,51,2,2\n",
]


def packed():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), TABLE, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def outcome(path, **options):
    try:
        layer = open_points(path, Reading(**options)).layer
        found = measurements(layer, "v", Nodata(), None, "field")
    except GeokrigeError as error:
        return str(error)
    return (
        found.xy.tolist(),
        found.values.tolist(),
        found.rows.tolist(),
        found.dropped,
        layer.warnings,
    )


@pytest.mark.slow
@quick
@given(st.sampled_from(TEXTS).flatmap(damaged))
def test_layouts(tmp_path, content):
    (tmp_path / "t.dat").write_bytes(content)
    found = outcome(tmp_path / "t.dat")
    assert isinstance(found, str) or np.isfinite(found[0]).all()


@quick
@given(
    st.tuples(st.just(".zip"), damaged(packed()))
    | st.tuples(st.just(".gz"), damaged(gzip.compress(TABLE, mtime=0)))
)
def test_an_archive_gives_its_table_or_an_error(tmp_path, case):
    (tmp_path / "t.csv").write_bytes(TABLE)
    (path := tmp_path / f"t{case[0]}").write_bytes(case[1])
    found = outcome(path)
    assert isinstance(found, str) or found == outcome(tmp_path / "t.csv")


@pytest.mark.slow
@quick
@given(
    st.sampled_from([b",", b";", b" ", b"\t"]).flatmap(
        lambda mark: damaged(
            TABLE.replace(b",", mark).replace(b".", b"," if mark == b";" else b".")
        )
    )
)
def test_pandas_agrees_with_reading_row_by_row(tmp_path, monkeypatch, content):
    (tmp_path / "t.csv").write_bytes(content)
    found = []
    for least in (0, 10**9):
        monkeypatch.setattr(columnar, "LEAST_LINES", least)
        found.append(outcome(tmp_path / "t.csv"))
    assert found[0] == found[1]


@quick
@given(st.text("0123456789°'\" .,:-dmsNSEW", max_size=14))
def test_angles(text):
    angle = read_angle(text)
    assert angle is None or abs(angle.degrees) < 1002


moments = damaged(b"2020-01-02T09:30:00.5+02:00") | damaged(b"1/2/2020 9:30 PM")


@pytest.mark.slow
@quick
@given(moments, moments)
def test_dates(tmp_path, entry, wanted):
    (tmp_path / "t.csv").write_bytes(
        b"x;y;v;at\n1;2;3;2020-01-01T00:00Z\n2;2;3;2020-01-03\n3;4;5;" + entry
    )
    found = outcome(tmp_path / "t.csv", where=f"at <= '{wanted.decode('latin-1')}'")
    assert isinstance(found, str) or found[2] == sorted(set(found[2]))


@pytest.fixture(scope="module")
def dbase(tmp_path_factory):
    path = tmp_path_factory.mktemp("dbase") / "a.shp"
    geopandas.GeoDataFrame({"v": [1.5, 2]}, geometry=[None] * 2, crs=4326).to_file(path)
    return path.with_suffix(".dbf").read_bytes()


@quick
@given(st.data())
def test_dbase(tmp_path, dbase, data):
    (tmp_path / "a.dbf").write_bytes(data.draw(damaged(dbase)))
    assert all(map(str.strip, stray_text.in_shapefile(tmp_path / "a.shp", 0).values()))


@pytest.mark.parametrize(
    "content",
    [
        "x,y," + "a," * 20_000 + "\n" + "1,2\n" * 20_000,
        "x y v\n1 2" + " " * 50_000 + "3\n" + "1 2\n" * 5000,
        "x,y," + "(" * 100_000 + "\n1,2,3\n",
        "wkt,v\nPOINT (1 2),1\nMULTIPOINT " + "(" * 100_000 + ",1\n",
        "t\n9999\n" + "a\n" * 20_000,
        "x y v\n1 2" + " a" * 2000 + "\n" + "1 2\n" * 20_000,
    ],
    ids=["wide", "far apart", "brackets", "nested", "many names", "one long row"],
)
def test_small_files_need_little_memory(tmp_path, content):
    (tmp_path / "t.csv").write_text(content)
    tracemalloc.start()
    with suppress(GeokrigeError):
        open_points(tmp_path / "t.csv", Reading())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
