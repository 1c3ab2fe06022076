"""GIS files as people have them, and odd samples."""

import json
import shutil
import socket
import zipfile

import geopandas
import numpy as np
import pandas
import pyogrio.raw
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import geokrige
from geokrige import GeokrigeError

from ..commands import OUTLINE_FILE, bands
from ..fields import MEUSE_XY, SAMPLES
from ..sweeps import first_quick


@pytest.fixture
def shapefile(tmp_path):
    for part in SAMPLES.glob("meuse.*"):
        shutil.copy(part, tmp_path)
    return tmp_path / "meuse.shp"


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".fgb"])
def test_formats_with_non_ascii_names(zinc_map, meuse, tmp_path, suffix):
    path = tmp_path / "vzorky půdy 土" / f"Měření{suffix}"
    path.parent.mkdir()
    meuse.rename(columns={"zinc": "zinek_μg"}).to_file(path)
    assert_array_equal(zinc_map(path, field="zinek_μg")[0], zinc_map()[0])


@pytest.mark.parametrize(
    ("name", "encoding"), [("höhe", "utf-8"), ("höhe", "cp1252"), ("цинк", "cp1251")]
)
def test_missing_cpg(zinc_map, meuse, tmp_path, name, encoding):
    meuse.rename(columns={"zinc": name}).assign(site=name).to_file(
        tmp_path / "a.shp", encoding=encoding
    )
    (tmp_path / "a.cpg").unlink(missing_ok=True)
    assert_array_equal(zinc_map(tmp_path / "a.shp", field=name)[0], zinc_map()[0])


def test_zip_with_a_folder_and_other_layers(zinc_map, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in SAMPLES.glob("meuse*"):
            archive.write(part, f"survey/{part.name}")
        archive.writestr("__MACOSX/survey/._meuse.shp", "")
    assert_array_equal(
        zinc_map(tmp_path / "a.zip", mask=tmp_path / "a.zip")[0], zinc_map(mask=OUTLINE_FILE)[0]
    )


@pytest.mark.parametrize("suffix", [".shx", ".dbf"])
def test_missing_part(zinc_map, shapefile, suffix):
    shapefile.with_suffix(suffix).unlink()
    with pytest.raises(GeokrigeError, match=f"lacks 'meuse{suffix}'"):
        zinc_map(shapefile)


@pytest.mark.parametrize("share", [0, 0.5, 0.9])
@pytest.mark.parametrize(
    "suffix", [".shp", ".shx", ".dbf", ".gpkg", ".geojson", ".fgb", ".zip", ".xlsx"]
)
def test_truncated(zinc_map, shapefile, meuse, suffix, share):
    part = source = shapefile.with_suffix(suffix)
    if part.exists():
        source = shapefile
    elif suffix == ".zip":
        with zipfile.ZipFile(part, "w") as archive:
            archive.write(shapefile)
    elif suffix == ".xlsx":
        pandas.DataFrame(MEUSE_XY).to_excel(part)
    else:
        meuse.to_file(part)
    part.write_bytes(part.read_bytes()[: int(share * part.stat().st_size)])
    with pytest.raises(GeokrigeError, match=f"'meuse{suffix}' is truncated"):
        zinc_map(source)


def test_empty_layer_and_wrong_geometry(zinc_map, meuse, tmp_path):
    meuse[:0].to_file(tmp_path / "a.gpkg")
    with pytest.raises(GeokrigeError, match="is empty"):
        zinc_map(tmp_path / "a.gpkg")
    for geometry, kind in ((meuse.buffer(1), "Polygon"), (meuse.buffer(1).boundary, "LineString")):
        with pytest.raises(GeokrigeError, match=f"holds {kind} geometry"):
            zinc_map(meuse.set_geometry(geometry))


def test_layer_and_field_are_found_or_listed(zinc_map, meuse, tmp_path):
    path, expected = tmp_path / "a.gpkg", zinc_map()[0]
    geopandas.read_file(OUTLINE_FILE).to_file(path, layer="outline")
    meuse[["zinc", "geometry"]].assign(id=meuse.index, site="a").to_file(path, layer="soil")
    assert_array_equal(zinc_map(path, field=None)[0], expected)
    meuse.to_file(path, layer="water")
    for options, message in [
        ({}, "several layers.*'soil', 'water'"),
        ({"layer": "soyl"}, "Did you mean 'soil'"),
        ({"layer": "water", "field": None}, "several numeric fields.*'cadmium'"),
        ({"layer": "water", "field": "zink"}, "Did you mean 'zinc'"),
    ]:
        with pytest.raises(GeokrigeError, match=message):
            zinc_map(path, **options)
    found, summary = zinc_map(
        meuse.rename(columns={"zinc": "zinc_conce"}), field="zinc_concentration"
    )
    assert_array_equal(found, expected)
    assert "shortens" in summary.warnings[0]


def test_text_numbers_and_missing_rows(zinc_map, meuse):
    extra = geopandas.GeoDataFrame(
        {"zinc": [None, "n/a", "inf", "5", "6"]},
        geometry=[*meuse.translate(9)[:3], None, shapely.Point()],
        crs=28992,
    )
    found, summary = zinc_map(pandas.concat([meuse.assign(zinc=meuse.zinc.astype(str)), extra]))
    assert_array_equal(found, zinc_map()[0])
    assert (summary.rows, summary.samples, summary.dropped) == (
        160,
        155,
        {"no location": 2, "no value": 3},
    )


def test_z_m_and_multipoints(zinc_map, meuse, tmp_path):
    expected = zinc_map()[0]
    heights = shapely.points(*MEUSE_XY.T, meuse.zinc)
    grouped = [shapely.MultiPoint(list(heights[start : start + 5])) for start in range(0, 155, 5)]
    for geometry in (heights, grouped):
        geopandas.GeoDataFrame(geometry=geometry, crs=28992).to_file(tmp_path / "z.shp")
        assert_array_equal(zinc_map(tmp_path / "z.shp", field="z")[0], expected)
    measured = np.array(
        [b"\x01\xd1\x07\0\0" + np.array([x, y, 7.0]).tobytes() for x, y in MEUSE_XY], dtype=object
    )
    pyogrio.raw.write(
        str(tmp_path / "m.gpkg"),
        measured,
        [meuse.zinc.to_numpy()],
        ["zinc"],
        geometry_type="Unknown",
        crs="EPSG:28992",
    )
    assert_array_equal(zinc_map(tmp_path / "m.gpkg")[0], expected)


@pytest.mark.parametrize("offset", [0, 1e-9])
@pytest.mark.parametrize(
    ("rule", "merged"),
    first_quick(
        [
            ("mean", 900),
            ("median", 1022),
            ("min", 178),
            ("max", 1500),
            ("first", 1022),
            ("last", 178),
        ]
    ),
)
def test_coincident_points(zinc_map, meuse, offset, rule, merged):
    repeats = meuse.iloc[[0, 0, 1]].assign(zinc=[1500, 178, 1141])
    found, summary = zinc_map(
        pandas.concat([meuse, repeats.set_geometry(repeats.translate(offset))]), duplicates=rule
    )
    assert_allclose(found, zinc_map(meuse.assign(zinc=[merged, *meuse.zinc[1:]]))[0], rtol=1e-9)
    assert summary.merged == 3
    assert (
        "at 1 place, most of all row 1 (1022), row 156 (1500), row 157 (178)" in summary.warnings[0]
    )
    with pytest.raises(GeokrigeError, match="several samples at 2 places"):
        zinc_map(pandas.concat([meuse, repeats]), duplicates="error")


@pytest.mark.parametrize(
    "options",
    first_quick(
        [
            {},
            {"transform": "boxcox"},
            {"transform": "normal-score"},
            {"method": "simple"},
            {"degree": 2},
            {"fit": "wls"},
            {"power": 2},
        ]
    ),
)
def test_constant_values(meuse, out, options):
    summary = geokrige.interpolate(
        meuse.assign(zinc=0.1),
        out,
        field="zinc",
        res=200,
        report=out.with_suffix(".html"),
        **options,
    )
    assert_array_equal(bands(out)[0], np.float32(0.1))
    assert not bands(out)[1:].any()
    assert ["same value" in text for text in summary.warnings] == [True]


@pytest.mark.parametrize("count", [1, 2, 3])
def test_too_few_samples(meuse, out, count):
    with pytest.raises(GeokrigeError, match="at least 5"):
        geokrige.interpolate(meuse[:count], out, field="zinc")


@pytest.mark.parametrize(
    ("scale", "level"), first_quick([(1e-12, 0), (1e9, 0), (1e-3, 1e6), (1, 1e12)])
)
def test_extreme_values_give_the_same_map(meuse, out, scale, level):
    options = {"field": "zinc", "res": 200, "overwrite": True}
    geokrige.interpolate(meuse, out, **options)
    expected = bands(out)
    geokrige.interpolate(meuse.assign(zinc=meuse.zinc * scale + level), out, **options)
    assert_allclose((bands(out)[0] - level) / scale, expected[0], rtol=1e-4)
    assert_allclose(bands(out)[1] / scale**2, expected[1], rtol=1e-4)


def test_local_files_cannot_start_a_network_request(zinc_map, tmp_path, meuse):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        vector = (
            f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>/vsicurl/{address}.shp'
            "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
        )
        linked = json.loads(meuse.to_json()) | {
            "crs": {"type": "link", "properties": {"href": address}}
        }
        files = dict.fromkeys(("a.vrt", "a.gpkg", "a.fgb", "a.shp", "a.geojson"), vector)
        files |= {
            "b.geojson": json.dumps(linked),
            "c.json": json.dumps(linked).replace("link", "\\u006cink"),
        }
        for name, content in files.items():
            (tmp_path / name).write_text(content)
            with pytest.raises(GeokrigeError):
                zinc_map(tmp_path / name)
        (tmp_path / "a.tif").write_text(
            '<VRTDataset rasterXSize="9" rasterYSize="9">'
            "<GeoTransform>178000,600,0,334000,0,-600</GeoTransform>"
            f'<VRTRasterBand dataType="Byte" band="1"><SimpleSource>'
            f"<SourceFilename>/vsicurl/{address}.tif"
            "</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
        )
        for options in ({"drift": tmp_path / "a.tif"}, {"source": f"{address}.gpkg"}):
            with pytest.raises(GeokrigeError):
                zinc_map(**options)
        with pytest.raises(BlockingIOError):
            server.accept()
