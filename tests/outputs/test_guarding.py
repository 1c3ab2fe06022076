"""All the files of a job are guarded before the work, and change together or not at all."""

import itertools
import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import geopandas
import pyproj
import pytest
import rasterio

import geokrige
from geokrige import GeokrigeError
from geokrige.io.adapter import run_on_files
from geokrige.options import InterpolateOptions, PredictOptions
from geokrige.runtime import outputs
from geokrige.runtime.feedback import Feedback

from .surveys import MAP, MODEL, contents, survey

CLASSES = {"field": "soil", "classes": True, "res": 100, "method": "idw"}


def refused_at_once(options, folder, message):
    before, stages = contents(folder), []
    with pytest.raises(GeokrigeError, match=message):
        run_on_files(options, Feedback(stage=stages.append))
    assert stages == []
    assert contents(folder) == before


def points(path, **options):
    return PredictOptions(source=survey(), targets=survey(), output=path, **MODEL, **options)


@pytest.mark.parametrize("name", ["lab.dbf", "lab.DBF", "lab.prj", "lab.shx", "lab.cpg", "lab.qix"])
def test_every_file_of_a_shapefile_is_guarded(tmp_path, name):
    (tmp_path / name).write_text("mine")
    refused_at_once(points(tmp_path / "lab.shp"), tmp_path, rf"{name}', a file of .* exists")
    run_on_files(points(tmp_path / "lab.shp", overwrite=True), Feedback())
    assert set(contents(tmp_path)) == {f"lab.{s}" for s in ("shp", "shx", "dbf", "prj", "cpg")}
    assert len(geopandas.read_file(tmp_path / "lab.shp")) == 30


@pytest.mark.parametrize("raster", ["dem.asc", "dem.BIL", "dem.sdat"])
@pytest.mark.parametrize("as_input", [False, True])
def test_a_rasters_prj_is_safe_even_from_overwrite(tmp_path, raster, as_input):
    for name in (raster, "dem.prj"):
        (tmp_path / name).write_text("mine")
    drift = tmp_path / raster if as_input else None
    options = points(tmp_path / "dem.shp", overwrite=True, drift=drift)
    refused_at_once(options, tmp_path, f"take the .prj file of .*{raster}")


def test_an_inputs_world_file_is_safe_from_overwrite(tmp_path):
    geokrige.interpolate(survey(), tmp_path / "a.tif", co="TFW=YES", **MAP)
    options = InterpolateOptions(
        source=survey(),
        output=tmp_path / "a.tiff",
        like=tmp_path / "a.tif",
        overwrite=True,
        **MODEL,
    )
    refused_at_once(options, tmp_path, r"a\.tfw.* is also an input")


def test_the_statistics_of_a_deleted_map_are_no_obstacle(out):
    Path(f"{out}.aux.xml").write_text("stale")
    geokrige.interpolate(survey(), out, **MAP)
    assert sorted(contents(out.parent)) == ["map.qml", "map.tif"]


@pytest.fixture(params=["hard links", "no hard links"])
def any_disk(request, monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", refuse)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.csv"])
def test_of_two_runs_the_slower_is_refused(tmp_path, name):
    faster = {}

    def overtake(stage):
        if stage == "Estimating targets":
            geokrige.predict(survey(), survey(7), tmp_path / name, **MODEL)
            faster.update(contents(tmp_path))

    with pytest.raises(GeokrigeError, match="exists"):
        run_on_files(points(tmp_path / name), Feedback(stage=overtake))
    assert name in faster
    assert contents(tmp_path) == faster


@pytest.mark.usefixtures("any_disk")
def test_a_run_that_is_overtaken_after_its_last_check_is_refused(tmp_path, monkeypatch):
    place = outputs._place

    def overtaken(new, target, undo):
        (tmp_path / "a.shp").write_text("theirs")
        place(new, target, undo)

    monkeypatch.setattr(outputs, "_place", overtaken)
    with pytest.raises(GeokrigeError, match="exists"):
        run_on_files(points(tmp_path / "a.shp"), Feedback())
    assert contents(tmp_path) == {"a.shp": b"theirs"}


def hold_open(monkeypatch, path):
    """Imitate Windows, which neither renames nor replaces nor deletes an open file."""

    def guarded(call, *paths, **options):
        if path in map(Path, paths):
            raise PermissionError(13, "The file is being used by another process")
        return call(*paths, **options)

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, partial(guarded, getattr(os, name)))


@pytest.mark.parametrize("held", ["map.tif", "map.tif.aux.xml", "map.html"])
def test_an_open_file_is_refused_at_once(out, monkeypatch, held):
    for name in ("map.tif", "map.tif.aux.xml", "map.html"):
        out.with_name(name).write_text("old")
    hold_open(monkeypatch, out.with_name(held))
    options = InterpolateOptions(
        source=survey(), output=out, report=out.with_suffix(".html"), overwrite=True, **MAP
    )
    refused_at_once(options, out.parent, f"{held}' could not be written.*has the file open")


def test_a_map_that_is_opened_during_the_run_keeps_its_sidecars(out, monkeypatch):
    geokrige.interpolate(survey(soil=["clay", "sand"]), out, **CLASSES)
    before = contents(out.parent)
    options = InterpolateOptions(
        source=survey(soil=["peat", "silt"]), output=out, overwrite=True, **CLASSES
    )
    with pytest.raises(GeokrigeError, match="could not be written"):
        run_on_files(options, Feedback(stage=lambda _: hold_open(monkeypatch, out)))
    assert contents(out.parent) == before


def test_an_unwritable_report_is_refused_at_once(out, monkeypatch):
    options = InterpolateOptions(
        source=survey(), output=out, report=out.with_name("r" * 300 + ".html"), **MAP
    )
    refused_at_once(options, out.parent, "could not be written")
    (report := out.with_suffix(".html")).write_text("old")
    monkeypatch.setattr(os, "access", lambda path, _: path != report)  # root may write anything
    options = InterpolateOptions(source=survey(), output=out, report=report, overwrite=True, **MAP)
    refused_at_once(options, out.parent, "write-protected")


@pytest.mark.parametrize("series", [False, True])
def test_a_failing_report_leaves_the_old_map(tmp_path, monkeypatch, series):
    def fail(*_):
        raise GeokrigeError("No page.")

    monkeypatch.setattr("geokrige.jobs.grid.write_report", fail)
    (tmp_path / "v.tif").write_text("old")
    name = "{field}" if series else "v"
    report = tmp_path / ("{field}/a/r.html" if series else "r.html")
    with pytest.raises(GeokrigeError, match="No page"):
        geokrige.interpolate(
            survey(), tmp_path / f"{name}.tif", report=report, overwrite=True, **MAP
        )
    assert contents(tmp_path) == {"v.tif": b"old"}


def test_a_failing_plot_leaves_no_model_file(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("geokrige.report.variograms.variogram_figure", fail)
    with pytest.raises(GeokrigeError, match=r"a\.png' could not be written \(No space"):
        geokrige.fit(survey(), tmp_path / "a.json", plot=tmp_path / "a.png", **MODEL)
    assert contents(tmp_path) == {}


@pytest.mark.usefixtures("any_disk")
@pytest.mark.parametrize("error", [OSError(5, "Input/output error"), KeyboardInterrupt()])
def test_a_failure_at_any_renaming_restores_every_file(tmp_path, monkeypatch, error):
    old = dict.fromkeys(["a.shp", "a.dbf", "a.qix", "a.html"], b"old")
    for name, content in old.items():
        (tmp_path / name).write_bytes(content)

    def write():
        paths = [tmp_path / "a.shp", tmp_path / "a.html"]
        with outputs.writing_together(outputs.check_outputs(paths, [], overwrite=True)):
            outputs.write_text(paths[1], "new")
            with outputs.staged(paths[0]) as scratch:
                for suffix in (scratch.suffix, ".dbf", ".prj"):
                    scratch.with_suffix(suffix).write_text("new")

    def failing(call, calls, failure):
        def replace(source, target):
            if source != target and next(calls) == failure:
                raise error
            call(source, target)
            if source != target and isinstance(error, KeyboardInterrupt) and next(calls) == failure:
                raise error

        return replace

    for failure in itertools.count():
        with monkeypatch.context() as patch:
            calls = itertools.count()
            patch.setattr(os, "replace", failing(os.replace, calls, failure))
            patch.setattr(os, "link", failing(os.link, calls, failure))
            try:
                write()
            except (GeokrigeError, KeyboardInterrupt):
                assert contents(tmp_path) == old
            else:
                break
    assert failure >= 2
    assert contents(tmp_path) == dict.fromkeys(["a.shp", "a.dbf", "a.prj", "a.html"], b"new")


def test_an_earlier_file_that_cannot_be_put_back_is_kept(out, monkeypatch):
    out.write_text("old")
    Path(f"{out}.ovr").write_text("overview")
    replace = os.replace

    def only_aside(source, target):
        if source != target and Path(source) != out:
            raise OSError(5, "Input/output error")
        replace(source, target)

    monkeypatch.setattr(os, "replace", only_aside)
    with pytest.raises(GeokrigeError, match="the earlier file is now") as caught:
        outputs.write_text(out, "new")
    assert Path(str(caught.value).split("'")[3]).read_text() == "old"


def test_a_drive_without_inode_numbers(tmp_path, monkeypatch):
    survey().to_file(source := tmp_path / "in.gpkg")
    stat = os.stat

    def without_inode(*arguments, **options):
        mode, _, *rest = stat(*arguments, **options)
        return os.stat_result((mode, 0, *rest))

    (tmp_path / "a.qix").write_text("stale")
    (tmp_path / "a.shp").write_text("old")
    monkeypatch.setattr(os, "stat", without_inode)
    geokrige.predict(source, source, tmp_path / "a.shp", overwrite=True, **MODEL)
    assert len(geopandas.read_file(tmp_path / "a.shp")) == 30
    assert "a.qix" not in contents(tmp_path)
    with pytest.raises(GeokrigeError, match="is also an input"):
        geokrige.predict(source, source, source, overwrite=True, **MODEL)


def test_a_shapefile_in_capitals(tmp_path):
    for _ in range(2):
        geokrige.predict(survey(), survey(), tmp_path / "OUT.SHP", overwrite=True, **MODEL)
    assert set(contents(tmp_path)) == {f"OUT.{s}" for s in ("SHP", "SHX", "DBF", "PRJ", "CPG")}
    found = geopandas.read_file(tmp_path / "OUT.SHP")
    assert (found.crs, found.estimate.count()) == (32633, 30)
    refused_at_once(points(tmp_path / "b.Shp"), tmp_path, r"End it in \.shp or \.SHP")


@pytest.mark.parametrize("cog", [False, True])
def test_class_names_and_a_crs_share_the_sidecar(out, cog):
    geokrige.interpolate(
        survey(soil=["clay", "sand"]), out, dst_crs="ESRI:54035", cog=cog, **CLASSES
    )
    with rasterio.open(out) as raster:
        assert pyproj.CRS(raster.crs.to_wkt()).coordinate_operation.method_name == "Equal Earth"
    assert "<Category>sand</Category>" in Path(f"{out}.aux.xml").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("name", "handler", "left"),
    [("SIGHUP", "SIG_DFL", []), ("SIGTERM", "SIG_DFL", []), ("SIGHUP", "SIG_IGN", ["a.txt"])],
)
def test_a_script_cleans_up_and_then_ends_by_its_signal(tmp_path, name, handler, left):
    script = f"""
import pathlib, signal, sys
from geokrige.runtime.outputs import staged
signal.signal(signal.{name}, signal.{handler})
with staged(pathlib.Path(sys.argv[1])) as scratch:
    scratch.write_text("half")
    signal.raise_signal(signal.{name})
"""
    status = subprocess.run([sys.executable, "-c", script, tmp_path / "a.txt"]).returncode
    assert status == (0 if left else -getattr(signal, name))  # ignored, as under nohup
    assert list(contents(tmp_path)) == left
