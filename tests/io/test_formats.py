"""Each format gives the points and values that were put into it, or a message."""

import gzip
import json
import re
import socket
import sqlite3
import sys
import zipfile
from contextlib import closing

import geopandas
import numpy as np
import pandas
import pyogrio
import pytest
import rasterio.shutil
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

import geokrige
from geokrige import GeokrigeError
from geokrige.io import extras
from geokrige.io.files import archives
from geokrige.io.reading import open_points
from geokrige.options.reading import Reading
from geokrige.spatial.cleaning import measurements
from geokrige.tables.nodata import Nodata

from ..commands import MEUSE_FILE, bands
from ..fields import SAMPLES

ROWS = np.array([[5.25, 50.5, 1.5], [5.5, 50.75, 20], [5.75, 50.25, 3.125], [5.125, 50.625, 4]])
CSV = "lon,lat,v\n" + "".join(f"{x},{y},{v}\n" for x, y, v in ROWS)
FRAME = geopandas.GeoDataFrame(
    {"v": ROWS[:, 2]}, geometry=geopandas.points_from_xy(*ROWS[:, :2].T), crs=4326
)
SQUARE = "5.2,50.2 5.6,50.2 5.6,50.7 5.2,50.7 5.2,50.2"
IDW = {"method": "idw"}


def read(path, field=None, **options):
    layer = open_points(path, Reading(field=field, **options), keep_rows=False).layer
    found = measurements(layer, field, Nodata(), None, "field")
    read.layer = layer
    return np.column_stack([found.xy, found.values])


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def kml(extra=""):
    marks = "".join(
        f"<Placemark><name>{v}</name><Point><coordinates>{x},{y},0</coordinates></Point></Placemark>"
        for x, y, v in ROWS
    )
    outline = (
        "<Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>"
        f"{SQUARE}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{extra}{marks}{outline}</Document></kml>'


def test_kml_and_kmz_hold_samples_and_their_mask(tmp_path, out):
    (tmp_path / "a.kml").write_text(kml())
    for path in (tmp_path / "a.kml", zipped(tmp_path / "a.kmz", {"doc.kml": kml(), "a.csv": CSV})):
        assert_array_equal(read(path), ROWS)
        assert read.layer.crs.to_epsg() == 4326
        assert "1 placemark" in read.layer.notes[0]
        geokrige.interpolate(path, out, mask=path, dst_crs=4326, res=0.1, overwrite=True, **IDW)
        assert np.isfinite(bands(out)[0]).sum() == 4 * 5
        geokrige.predict(path, path, tmp_path / "p.csv", overwrite=True, **IDW)
        assert_allclose(pandas.read_csv(tmp_path / "p.csv").estimate, ROWS[:, 2])


@pytest.mark.parametrize("form", ["{}", "<trk><trkseg>{}</trkseg></trk>"])
def test_gpx_waypoints_or_track(tmp_path, form):
    tag = "wpt" if form == "{}" else "trkpt"
    points = "".join(f'<{tag} lat="{y}" lon="{x}"><ele>{v}</ele></{tag}>' for x, y, v in ROWS)
    (tmp_path / "a.gpx").write_text(f'<gpx version="1.1" creator="t">{form.format(points)}</gpx>')
    assert_array_equal(read(tmp_path / "a.gpx"), ROWS)


def test_xml_cannot_start_a_network_request(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.kml"
        linked = kml(
            f"<NetworkLink><Link><href>{address}</href></Link></NetworkLink><Placemark><styleUrl>"
            f'{address}#s</styleUrl><ExtendedData><SchemaData schemaUrl="{address}#s"/>'
            "</ExtendedData></Placemark>"
        )
        (tmp_path / "a.kml").write_text(linked)
        assert_array_equal(read(tmp_path / "a.kml", "name"), ROWS)
        virtual = (
            f'<OGRVRTDataSource><OGRVRTLayer name="kml"><SrcDataSource>/vsicurl/{address}'
            "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
        )
        entity = f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{address}">]><kml>&a;</kml>'
        for content in (virtual, f"<kml>{virtual}</kml>", f"<kml/>{virtual}", entity):
            for name in ("b.kml", "b.gpx", "b.gpkg", "b.geojson"):
                (tmp_path / name).write_text(content)
                for path in (tmp_path / name, zipped(tmp_path / "b.zip", {name: content})):
                    with pytest.raises(GeokrigeError):
                        read(path)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_xls_and_ods(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "Read me")
    sheet = book.add_sheet("data")
    for row, cells in enumerate([["Title"], ["lon", "lat", "v"], *ROWS.tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "a.xls")
    pyogrio.write_dataframe(pandas.DataFrame(ROWS, columns=["lon", "lat", "v"]), tmp_path / "a.ods")
    for path in (tmp_path / "a.xls", tmp_path / "a.ods"):
        if path.suffix == ".ods" and sys.version_info < (3, 11):
            with pytest.raises(GeokrigeError, match=r"GDAL.*Python 3\.11.*CSV"):
                read(path)
        else:
            assert_array_equal(read(path), ROWS)
        path.write_bytes(path.read_bytes()[:700])
        with pytest.raises(GeokrigeError, match="truncated"):
            read(path)


def test_cells_that_an_ods_file_repeats_are_limited(tmp_path):
    content = (
        '<table:table><table:table-row table:number-rows-repeated="90000"><table:table-cell '
        'table:number-columns-repeated="1000" office:value="1"/></table:table-row></table:table>'
    )
    with pytest.raises(GeokrigeError, match="spans 90,000,000 cells"):
        read(zipped(tmp_path / "a.ods", {"content.xml": content}))


def test_archives(tmp_path):
    FRAME.to_file(tmp_path / "a.gpkg", layer="wells")
    package = (tmp_path / "a.gpkg").read_bytes()
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(CSV.encode()))
    (tmp_path / "a.geojson.gz").write_bytes(gzip.compress(FRAME.to_json().encode()))
    for path, options in [
        (tmp_path / "a.csv.gz", {}),
        (tmp_path / "a.geojson.gz", {}),
        (zipped(tmp_path / "a.zip", {"README.txt": "Hello", "../data/a.csv": CSV}), {}),
        (zipped(tmp_path / "b.zip", {"a.gpkg": package}), {"layer": "wells"}),
        (zipped(tmp_path / "c.zip", {"2020.csv": "", "2021.csv": CSV}), {"layer": "2021"}),
    ]:
        assert_array_equal(read(path, **options), ROWS)
        assert read.layer.name.startswith(path.name)
    with pytest.raises(GeokrigeError, match=r"2 files.*`layer`.*'2020', '2021'"):
        read(tmp_path / "c.zip")
    with pytest.raises(GeokrigeError, match="no file in a format that is read"):
        read(zipped(tmp_path / "d.zip", {"a.zip": b""}))


def test_archives_past_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 10_000)
    large = CSV + "\n" * 10_000
    (tmp_path / "a.gz").write_bytes(gzip.compress(large.encode()))
    (tmp_path / "b.gz").write_bytes(gzip.compress(large.encode()) + gzip.compress(b"\n"))
    inside = [zipped(tmp_path / name, {"a.csv": large}) for name in ("a.zip", "a.xlsx", "a.ods")]
    for path in (tmp_path / "a.gz", tmp_path / "b.gz", *inside):
        with pytest.raises(GeokrigeError, match="limit of 10,000 bytes"):
            read(path)


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    FRAME.to_parquet(tmp_path / "a.parquet")
    pandas.DataFrame(ROWS, columns=["lon", "lat", "v"]).to_parquet(tmp_path / "b.parquet")
    for name in ("a.parquet", "b.parquet"):
        assert_array_equal(read(tmp_path / name), ROWS)
        assert read.layer.crs.to_epsg() == 4326
    (tmp_path / "a.parquet").write_text(CSV)
    with pytest.raises(GeokrigeError, match="damaged"):
        read(tmp_path / "a.parquet")


@pytest.mark.parametrize("suffix", [".las", ".laz"])
def test_point_clouds(tmp_path, suffix):
    laspy, path = pytest.importorskip("laspy"), tmp_path / f"a{suffix}"
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = [0.125] * 3, [5, 50, 1]
    header.add_crs(FRAME.crs)
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = ROWS.T
    cloud.classification = [2, 5, 2, 2]
    cloud.write(path)
    assert_array_equal(read(path, "z", where="classification = 2"), ROWS[[0, 2, 3]])
    geokrige.predict(path, path, tmp_path / "p.gpkg", field="z", **IDW)
    assert_allclose(geopandas.read_file(tmp_path / "p.gpkg").estimate, ROWS[:, 2])
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(GeokrigeError, match="truncated"):
        read(path, "z")


@pytest.mark.parametrize(("point_format", "version"), [(1, "1.2"), (6, "1.4")])
def test_withheld_points_are_left_out_and_noise_is_named(tmp_path, point_format, version):
    laspy, path = pytest.importorskip("laspy"), tmp_path / "a.las"
    cloud = laspy.LasData(laspy.LasHeader(point_format=point_format, version=version))
    cloud.x, cloud.y, cloud.z = np.arange(6) * [[100], [70], [1]]
    cloud.classification, cloud.withheld = [2, 7, 2, 18, 7, 2], [0, 1, 1, 0, 0, 0]
    cloud.write(path)
    assert read(path, "z")[:, 2].tolist() == [0, 3, 4, 5]
    summary = geokrige.validate(path, field="z", src_crs="local", **IDW)
    assert (summary.rows, summary.dropped) == (6, {"the withheld flag": 2})
    advice = re.search(r'2 points classified as noise.*"(.*)"', " ".join(summary.notes))
    assert read(path, "z", where=advice[1])[:, 2].tolist() == [0, 5]
    assert "noise" not in " ".join(read.layer.notes)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".fgb"])
def test_long_ids_with_gaps_keep_their_digits(tmp_path, suffix):
    ids = pandas.array([1234567890123456789, None, 7, -9007199254740993], dtype="Int64")
    FRAME.assign(tag=ids, huge=1e30).to_file(tmp_path / f"a{suffix}")
    geokrige.predict(FRAME, tmp_path / f"a{suffix}", tmp_path / "p.csv", field="v", **IDW)
    written = pandas.read_csv(tmp_path / "p.csv", dtype={"tag": str}).sort_values("v")
    assert written.tag.fillna("").tolist() == [str(ids[0]), "7", str(ids[3]), ""]
    assert (written.huge == 1e30).all()


def test_dates_as_column_names(tmp_path):
    days = pandas.to_datetime(["2021-03-01 00:00", "2021-03-02 00:00", "2021-03-02 06:00"])
    frame = pandas.DataFrame(ROWS[:, [0, 1, 0, 2, 1]], columns=["lon", "lat", *days])
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    for source in (frame, tmp_path / "a.xlsx"):
        assert_array_equal(read(source, "2021-03-02"), ROWS)
        assert_array_equal(read(source, "2021-03-02 00:00:00"), ROWS)


@pytest.mark.parametrize(("name", "extra"), [("a.parquet", "parquet"), ("a.laz", "las")])
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, extra):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    (tmp_path / name).write_text("")
    with pytest.raises(GeokrigeError, match=rf'pip install "\.\[{extra}\]"'):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("driver", "written", "given"), [("SAGA", "a.sdat", "a.sgrd"), ("GSAG", "a.grd", "a.grd")]
)
def test_saga_headers_and_surfer_ascii(zinc_map, tmp_path, driver, written, given):
    original = tmp_path / "a.tif"
    with rasterio.open(SAMPLES / "meuse_distance.tif") as source:
        profile, cells = source.profile | {"nodata": None}, source.read()
    with rasterio.open(original, "w", **profile) as filled:
        filled.write(np.nan_to_num(cells, nan=1))
    rasterio.shutil.copy(original, tmp_path / written, driver=driver)
    found, expected = (zinc_map(like=p, drift=p, res=None)[0] for p in (tmp_path / given, original))
    assert_allclose(found, expected, rtol=1e-4)


def test_words_in_a_surfer_grid_are_refused(zinc_map, tmp_path):
    (tmp_path / "a.grd").write_text("DSAA\n2 2\n178000 182000\n329000 334000\n1 4\n1 NAN\n3 4\n")
    with pytest.raises(GeokrigeError, match="not a number"):
        zinc_map(drift=tmp_path / "a.grd")


def with_entry(path, entry, dtype=float):
    FRAME.assign(v=np.array([1, 20, 3, 4], dtype)).to_file(path, layer="a", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE a SET v = ? WHERE fid = 2", [entry])
    return path


@pytest.mark.parametrize("dtype", [float, int])
def test_text_in_a_numeric_geopackage_column(tmp_path, dtype):
    path = tmp_path / "a.gpkg"
    for entry in ("2,5", 2.5):
        assert read(with_entry(path, entry, dtype), "v")[:, 2].tolist() == [1, 2.5, 3, 4]
    assert read(with_entry(path, "n/a", dtype), "v")[:, 2].tolist() == [1, 3, 4]
    assert read(path, "v", where="v < 2")[:, 2].tolist() == [1]
    with_entry(path, "12 or 13", dtype)
    for source in (path, zipped(tmp_path / "a.zip", {"a.gpkg": path.read_bytes()})):
        with pytest.raises(GeokrigeError, match=r"'12 or 13' \(row 2\)"):
            read(source, "v")
    geokrige.predict(FRAME, path, tmp_path / "p.csv", **IDW)
    assert pandas.read_csv(tmp_path / "p.csv").v[1] == "12 or 13"


def test_text_in_a_numeric_shapefile_column(tmp_path):
    FRAME.assign(site="abc", w=ROWS[:, 2]).to_file(tmp_path / "a.shp")
    table = tmp_path / "a.dbf"
    before, _, after = table.read_bytes().rpartition(b"3.1250")
    table.write_bytes(before + b"3,1250" + after)
    assert_array_equal(read(tmp_path / "a.shp", "w"), ROWS)
    table.write_bytes(before + b"lost 0" + after)
    assert_array_equal(read(tmp_path / "a.shp", "v"), ROWS)
    with pytest.raises(GeokrigeError, match=r"'lost 0+' \(row 3\)"):
        read(tmp_path / "a.shp", "w")


def test_a_layer_made_from_swapped_fields(tmp_path):
    for order, warned in ((1, False), (-1, True)):
        lon, lat = ROWS[:, :2].T[::order]
        FRAME.assign(Longitude=lon, Latitude=lat).to_file(tmp_path / "a.gpkg")
        for field in (None, "v"):
            assert_array_equal(read(tmp_path / "a.gpkg", field), ROWS)
            assert any("looks swapped" in text for text in read.layer.warnings) == warned


@pytest.mark.parametrize("suffix", [".csv", ".shp"])
def test_the_text_of_targets_is_kept_or_the_option_named(tmp_path, suffix):
    names, path = ["Поле", "Река", "Луг", "Лес"], tmp_path / f"t{suffix}"
    samples = tmp_path / "s.csv"
    samples.write_text(CSV.replace(",v", ",осадки"), encoding="utf-8")

    def predicted(saved_as, **options):
        if suffix == ".shp":
            FRAME.assign(site=names).to_file(path, encoding=saved_as)
            path.with_suffix(".cpg").unlink(missing_ok=True)
        else:
            table = pandas.DataFrame({"site": names, "lon": ROWS[:, 0], "lat": ROWS[:, 1]})
            table.to_csv(path, encoding=saved_as)
        summary = geokrige.predict(
            samples, path, tmp_path / "p.csv", field="осадки", overwrite=True, **IDW, **options
        )
        warned = any("`encoding`" in text for text in summary.warnings)
        return pandas.read_csv(tmp_path / "p.csv").site.tolist(), warned

    assert predicted("utf-8") == (names, False)
    assert predicted("cp1251")[1]
    assert predicted("cp1251", encoding="cp1251") == (names, False)
    with pytest.raises(GeokrigeError, match="`encoding`"):
        read(path, "v" if suffix == ".shp" else "lon", where="site <> 'Поле'")


def test_one_stray_byte_leaves_the_rest_of_utf8_alone(tmp_path):
    content = b"site,lon,lat\nPe\xf1a,5,50\n" + "Río,5.1,50\nПоле,5.2,50\n".encode()  # noqa: RUF001
    (tmp_path / "t.csv").write_bytes(content)
    geokrige.predict(FRAME, tmp_path / "t.csv", tmp_path / "p.csv", **IDW)
    assert pandas.read_csv(tmp_path / "p.csv").site.tolist() == ["Peña", "Río", "Поле"]


@pytest.mark.parametrize("suffix", [".csv", ".gpkg"])
def test_blank_targets_are_left_out_and_labelled_ones_kept(tmp_path, suffix):
    (tmp_path / "t.csv").write_text(
        "site,lon,lat\na,5,50\n,,\nb,,\nNA,NA,NA\nc,5.1,50\nSource: map\n"
    )
    layer = geopandas.GeoDataFrame(
        {"site": ["a", None, "b", "c"]},
        geometry=[FRAME.geometry[0], None, None, FRAME.geometry[1]],
        crs=4326,
    )
    for targets in (tmp_path / "t.csv", layer):
        geokrige.predict(FRAME, targets, tmp_path / f"p{suffix}", overwrite=True, **IDW)
        assert geopandas.read_file(tmp_path / f"p{suffix}").site.tolist() == ["a", "b", "c"]


def test_model_names_in_any_case_and_a_version_as_text(tmp_path):
    given = {"field": "zinc", "psill": 1e5, "range": 900, "nugget": 10}
    path = tmp_path / "m.json"
    expected = geokrige.fit(MEUSE_FILE, path, model="matern", **given).variogram
    assert geokrige.fit(MEUSE_FILE, model="Matérn", **given).variogram == expected
    path.write_text(path.read_text().replace("matern", "MATERN"))
    assert geokrige.Variogram.load(path) == expected
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": "1"}))
    with pytest.raises(GeokrigeError, match="version is the text '1'"):
        geokrige.Variogram.load(path)


@pytest.mark.parametrize(("repeat", "warned"), [(2.5, False), (30, True)])
def test_repeats_are_a_fault_only_beyond_their_errors(repeat, warned):
    samples = pandas.concat([FRAME, FRAME[:1].assign(v=repeat)]).assign(error=1.0)
    model = {"model": "spherical", "psill": 50, "range": 30_000, "nugget": 0}
    summary = geokrige.kriged_mean(samples, field="v", error_field="error", **model)
    assert summary.merged == 1
    assert any("conflicting" in text for text in summary.warnings) == warned
