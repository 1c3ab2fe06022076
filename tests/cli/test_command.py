"""The command: exit status, messages, and the jobs other than `grid`."""

import inspect
import json
import os
import re
import subprocess
import sys
from functools import partial

import geopandas
import numpy as np
import openpyxl
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geokrige
from geokrige.cli import main

from ..commands import MEUSE_FILE, OUTLINE_FILE, bands, run, words
from ..fields import GSTAT, GSTAT_XY, LOG_ZINC, MEUSE_XY, SAMPLES
from ..sweeps import first_quick

SPHERICAL = "--model spherical --psill 0.59 --range 900 --nugget 0.05"


@pytest.fixture
def logs(tmp_path):
    pandas.DataFrame({"x": MEUSE_XY[:, 0], "y": MEUSE_XY[:, 1], "v": LOG_ZINC}).to_csv(
        tmp_path / "logs.csv", index=False
    )
    return tmp_path / "logs.csv"


def test_summary_json_quiet_and_verbose(out):
    result = run("grid", MEUSE_FILE, out, "--field om --res 100")
    for part in (
        "153 of 'om'",
        "2 dropped with no value",
        "EPSG:28992",
        "nugget",
        "Cross-validation: RMSE",
        str(out),
    ):
        assert part in result.stdout
    assert "exists" in run("grid", MEUSE_FILE, out, "--field om", status=1).stderr
    result = run(
        "grid", MEUSE_FILE, out, "--field zinc --res 100 --overwrite --json -v --stationary"
    )
    assert json.loads(result.stdout)["grid"]["res"] == [100, 100]
    assert "Try --transform log" in result.stderr
    assert "s] Fitting the model" in result.stderr
    assert run("grid", MEUSE_FILE, out, "--field zinc --res 100 --overwrite -q").stdout == ""


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--field zink", 1, "Did you mean 'zinc'? Set --field"),
        ("--variogram absent.json", 1, "does not exist"),
        ("--co ZLEVEL=1 --co zlevel=9", 2, "two values"),
        ("--res 0", 2, "--res is '0.0'"),
        ("--res nan", 2, "--res is 'nan'"),
        ("--bounds 2 2 1 1", 2, "left < right"),
        ("--src-crs EPSG:0", 2, "--src-crs"),
        ("--model sphere", 2, "Did you mean 'spherical'"),
        ("--neighbors 100000", 2, "at most 1,000"),
        ("--degree 4", 2, "one of 1, 2, 3"),
        ("--sectors 4", 2, "--sectors cannot be combined with --search smooth"),
        ("--method idw --nugget 1", 2, "--nugget cannot be combined with --method idw"),
        ("--method rbf --quantile 0.5", 2, "--quantile cannot be combined with --method rbf"),
        ("--method average --block", 2, "--block cannot be combined with --method average"),
        ("--method ordinary --mean 3", 2, "--mean cannot be combined with --method ordinary"),
        ("--degree 1 --detrend 1", 2, "--detrend cannot be combined with --method universal"),
        ("--block --transform log", 2, "--block cannot be combined with --transform"),
        ("--indicator 500 --exceed 9", 2, "--exceed cannot be combined with --indicator"),
        (
            "--secondary-field lead --degree 1",
            2,
            "--secondary cannot be combined with --method universal",
        ),
        (
            "--error-field dist --transform log",
            2,
            "--error-field cannot be combined with --transform",
        ),
        ("--method simple --model linear", 1, "cannot be combined with a linear or power --model"),
    ],
)
def test_one_line_and_the_right_status(out, options, status, message):
    field = "" if "--field" in options.split() else "--field zinc"
    result = run("grid", MEUSE_FILE, out, field, "-q", options, status=status)
    (line,) = result.stderr.splitlines()
    assert message in line
    assert not out.exists()


@pytest.mark.parametrize("suffix", [".csv", ".gpkg", ".shp", ".geojson", ".fgb", ".xlsx"])
def test_predict_keeps_the_rows_and_equals_gstat(logs, tmp_path, suffix):
    names = [f"00{index}" for index in range(len(GSTAT_XY))]
    pandas.DataFrame({"name": names, "x": GSTAT["x"], "y": GSTAT["y"]}).to_csv(
        tmp_path / "t.csv", index=False
    )
    output = tmp_path / f"out{suffix}"
    search = "--search nearest --neighbors 16 --radius 250 --min-neighbors 4"
    run("predict", logs, tmp_path / "t.csv", output, "--src-crs EPSG:28992", SPHERICAL, search)
    tables = {".csv": pandas.read_csv, ".xlsx": partial(pandas.read_excel, engine="openpyxl")}
    found = (
        tables[suffix](output, dtype={"name": str})
        if suffix in tables
        else geopandas.read_file(output)
    )
    assert found["name"].tolist() == names
    assert_allclose(found["estimate"], GSTAT["radius_estimate"], rtol=1e-8)
    assert_allclose(found["variance"], GSTAT["radius_variance"], rtol=1e-8)
    assert suffix in tables or found.crs.to_epsg() == 28992


def test_predict_at_targets_in_another_crs_with_gaps_and_clashing_names(logs, tmp_path):
    targets = geopandas.GeoDataFrame(
        {"estimate": GSTAT["x"]}, geometry=geopandas.points_from_xy(*GSTAT_XY.T), crs=28992
    ).to_crs(32631)
    targets.loc[3, "geometry"] = None
    targets.to_file(tmp_path / "t.gpkg")
    for name in ("out.gpkg", "out.csv"):
        run(
            "predict",
            logs,
            tmp_path / "t.gpkg",
            tmp_path / name,
            "--src-crs EPSG:28992 --block 40",
            SPHERICAL,
        )
    found = geopandas.read_file(tmp_path / "out.gpkg")
    assert found.geometry.equals(targets.geometry)
    assert_array_equal(found["old_estimate"], GSTAT["x"])
    assert_allclose(
        found["estimate"], np.where(found.index == 3, np.nan, GSTAT["block_estimate"]), rtol=1e-6
    )
    assert_allclose(pandas.read_csv(tmp_path / "out.csv")["estimate"], found["estimate"])


def test_text_stays_text_in_spreadsheets(logs, tmp_path):
    (tmp_path / "t.csv").write_text(
        "x,y,=note\n180000,331000,=1+1\n180000,331000,@a\n180000,331000,-2.5\n"
    )
    for name in ("out.csv", "out.xlsx"):
        run("predict", logs, tmp_path / "t.csv", tmp_path / name, "--src-crs local", SPHERICAL)
    assert [line.split(",")[2] for line in (tmp_path / "out.csv").read_text().splitlines()] == [
        "'=note",
        "'=1+1",
        "'@a",
        "-2.5",
    ]
    column = openpyxl.load_workbook(tmp_path / "out.xlsx").active["C"]
    assert [(cell.value, cell.data_type) for cell in column[:2]] == [("=note", "s"), ("=1+1", "s")]


@pytest.mark.parametrize(
    "options", first_quick(["", "--transform log --secondary-field lead", "--fit wls --detrend 2"])
)
def test_a_saved_model_gives_the_same_map(tmp_path, out, options):
    model, plot = tmp_path / "model.json", tmp_path / "plot.png"
    run("fit", MEUSE_FILE, model, "--field zinc --plot", plot, options)
    assert plot.read_bytes().startswith(b"\x89PNG")
    run("grid", MEUSE_FILE, out, "--field zinc --res 100", options)
    fitted = bands(out)
    assert (
        "[given]"
        in run(
            "grid",
            MEUSE_FILE,
            out,
            "--field zinc --res 100 --overwrite --variogram",
            model,
            options,
        ).stdout
    )
    assert_array_equal(bands(out), fitted)


def test_mean(tmp_path):
    (tmp_path / "s.csv").write_text(
        "x,y,v\n61,139,477\n63,140,696\n64,129,227\n68,128,646\n71,140,606\n73,141,791\n75,128,783\n"
    )
    model = "--src-crs local --model exponential --psill 10 --range 10 --nugget 0 --json --weights"
    found = json.loads(run("mean", tmp_path / "s.csv", model, tmp_path / "w.csv").stdout)
    assert [round(found[key], 4) for key in ("mean", "mean_variance")] == [605.0598, 2.1802]
    assert pandas.read_csv(tmp_path / "w.csv")["weight"].round(4).tolist() == [
        0.1361,
        0.1212,
        0.1565,
        0.1393,
        0.1175,
        0.1409,
        0.1885,
    ]


@pytest.mark.parametrize(
    ("name", "kind"),
    [("grid", "interpolate"), ("predict", "predict"), ("fit", "fit"), ("validate", "validate")],
)
def test_python_takes_the_commands_options(name, kind):
    flags = {p.name for p in main.commands[name].params if p.param_type_name == "option"}
    parameters = inspect.signature(getattr(geokrige, kind)).parameters.values()
    keywords = {p.name for p in parameters if p.kind == p.KEYWORD_ONLY}
    assert flags - {"as_json", "quiet", "verbose", "version"} == keywords


def test_a_repeated_option_still_overrides_but_with_a_warning(out):
    result = run("grid", MEUSE_FILE, out, "--field elev --res 50 --res 100 --json")
    assert "--res is given 2 times (50.0, 100.0)" in result.stderr
    assert json.loads(result.stdout)["grid"]["res"] == [100, 100]


def test_mean_warns_when_the_edges_decide_it():
    assert "outermost" in run("mean", MEUSE_FILE, "--field zinc --range 2000").stderr
    assert "outermost" not in run("mean", MEUSE_FILE, "--field zinc --range 600").stderr


def test_help_starts_with_the_input_options():
    assert re.findall(r"(?m)^(\w+):$", run("grid --help").stdout)[0] == "Input"


def imported_by(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules)"
    return set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout.split()
    )


def test_what_is_imported():
    for arguments in (["--help"], ["grid", "--help"], ["--version"]):
        assert not {"numpy", "scipy", "rasterio", "pyogrio"} & imported_by(
            f"from geokrige.cli import main; main({arguments})"
        )
    heavy = {"rasterio", "geopandas", "shapely", "matplotlib", "click"}
    assert not heavy & imported_by("import geokrige, geokrige.report; geokrige.Kriging()")
    assert all(hasattr(geokrige, name) for name in geokrige.__all__)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_bar_on_a_terminal(out):
    ours, theirs = os.openpty()
    command = [
        sys.executable,
        "-m",
        "geokrige",
        *words("grid", SAMPLES / "meuse.shp", out, "--field elev"),
    ]
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, check=True)
    assert f"[{'#' * 30}] 100%" in os.read(ours, 10_000).decode()


def test_a_job_says_why_it_refuses_barriers(tmp_path):
    job = ["simulate", MEUSE_FILE, tmp_path / "map.tif", "--field zinc --count 2 --barriers"]
    assert "flat, open map" in run(*job, OUTLINE_FILE, status=2).output
    assert "--barriers" not in run("simulate --help").output
