"""Every legal name means that file, for inputs and outputs, and for folders too."""

import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

import geopandas
import pytest
from numpy.testing import assert_array_equal

import geokrige
from geokrige import GeokrigeError

from ..commands import MEUSE_FILE, OUTLINE_FILE, bands, run
from ..fields import SAMPLES

NAMES = ["a!b", "a;b", "a#b%20{c}[1]", "a}b", "-a", "~", "a.zip!b", "a.zip", "$HOME"]
if sys.platform != "win32":
    NAMES += ["a?b|c*", "zip:b", "s3:b", "GPKG:b", 'a"b', "a\\b", "a\tb\nc", " b "]
if sys.platform == "linux":
    NAMES += ["caf\udce9"]  # not UTF-8
IDW = {"method": "idw", "field": "zinc"}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    samples = geopandas.read_file(MEUSE_FILE)[["zinc", "geometry"]][:20]
    for suffix in (".shp", ".gpkg", ".geojson", ".fgb"):
        samples.to_file(folder / f"b{suffix}")
    with zipfile.ZipFile(folder / "b.zip", "w") as archive:
        for suffix in (".shp", ".shx", ".dbf", ".prj"):
            archive.write(folder / f"b{suffix}", f"c!d;e}}{suffix}")
    return folder


@pytest.fixture(params=NAMES, ids=ascii)
def name(request, tmp_path, monkeypatch):
    """Yields a stem that is also a folder's name, both relative to the working folder."""
    monkeypatch.chdir(tmp_path)
    Path(request.param).mkdir()
    return f"{request.param}/{request.param}"


def listing():
    return {str(path.as_posix()) for path in Path().rglob("*") if path.is_file()}


@pytest.mark.slow
def test_points_in_and_out(name, originals, tmp_path_factory):
    for part in originals.iterdir():
        shutil.copy(part, name + part.suffix)
    back = tmp_path_factory.mktemp("back")
    expected = geopandas.read_file(originals / "b.shp").zinc.sort_values()
    for source, suffix in {
        ".shp": ".gpkg",
        ".gpkg": ".fgb",
        ".fgb": ".geojson",
        ".geojson": ".shp",
        ".zip": ".gpkg",
    }.items():
        before, stem = listing(), f"{name}_from_{source[1:]}"
        geokrige.predict(name + source, name + source, stem + suffix, **IDW)
        assert stem + suffix in listing()
        for part in map(Path, listing() - before):
            assert part.as_posix() == stem + part.suffix
            shutil.copy(part, back / f"plain{part.suffix}")
        assert_array_equal(
            geopandas.read_file(back / f"plain{suffix}").estimate.sort_values(), expected
        )


def test_rasters_and_masks_in_and_out(name, tmp_path_factory):
    plain = tmp_path_factory.mktemp("plain") / "map.tif"
    like = SAMPLES / "meuse_distance.tif"
    geokrige.interpolate(MEUSE_FILE, plain, like=like, mask=OUTLINE_FILE, **IDW)
    expected = bands(plain)
    for part in [like, *SAMPLES.glob("meuse_outline.*")]:
        shutil.copy(part, name + part.suffix)
    before, output = listing(), f"{name}_map.tif"
    options = {"like": f"{name}.tif", "mask": f"{name}.shp", "cog": True}
    geokrige.interpolate(MEUSE_FILE, output, **options, **IDW)
    assert listing() - before == {output, f"{name}_map.qml"}
    assert_array_equal(bands(shutil.copy(output, plain)), expected)


def test_a_file_named_like_the_end_of_another_is_left_alone(tmp_path, originals, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(originals / "b.gpkg", "b.gpkg")
    geopandas.read_file(MEUSE_FILE).to_file("all.gpkg")
    Path("all.gpkg").rename("a!b.gpkg")
    assert geokrige.predict("a!b.gpkg", "b.gpkg", "c!b.gpkg", **IDW).samples == 155
    assert Path("b.gpkg").read_bytes() == (originals / "b.gpkg").read_bytes()
    assert geopandas.list_layers(shutil.copy("c!b.gpkg", "c.gpkg")).name.tolist() == ["c!b"]


def test_a_leading_dash_on_the_command_line(tmp_path, originals, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(originals / "b.gpkg", "-a.gpkg")
    run("grid --method idw --res 100 -- -a.gpkg -a.tif")
    run("grid ./-a.gpkg ./-b.tif --method idw --res 100")
    assert_array_equal(bands(tmp_path / "-a.tif"), bands(tmp_path / "-b.tif"))


@pytest.mark.skipif(sys.platform == "win32", reason="names on a drive are not parsed")
def test_a_temporary_folder_that_gdal_would_misread_is_refused(tmp_path, originals, monkeypatch):
    (tmp_path / "a!b").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "a!b"))
    with pytest.raises(GeokrigeError, match="TMPDIR"):
        geokrige.validate(originals / "b.zip", **IDW)
