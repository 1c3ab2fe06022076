"""The built zip, and what it does in a real QGIS."""

import ast
import configparser
import json
import os
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from ..commands import MEUSE_FILE, OUTLINE_FILE, RAINFALL_FILE, bands, run
from ..fields import SAMPLES

QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
HERE = Path(__file__).parent
INSIDE = {
    path.stem: re.findall(r"def (test_\w+)", path.read_text(encoding="utf-8"))
    for path in sorted(HERE.glob("inside_*.py"))
}


def test_zip_meets_the_repository_rules(archive):
    names = archive.namelist()
    assert {name.split("/")[0] for name in names} == {"geokrige_qgis"}
    others = {Path(name).name for name in names if not name.endswith(".py")}
    assert others == {"metadata.txt", "LICENSE", "icon.png", "help.html"}
    parser = configparser.ConfigParser()
    parser.read_string(archive.read("geokrige_qgis/metadata.txt").decode())
    metadata = parser["general"]
    assert (metadata["qgisMinimumVersion"], metadata["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert metadata["hasProcessingProvider"] == "yes"
    assert re.fullmatch(r"\d+\.\d+\.\d+", metadata["version"])


def test_zip_imports_only_what_qgis_has(archive):
    imported = set()
    for name in archive.namelist():
        for node in ast.walk(ast.parse(archive.read(name))) if name.endswith(".py") else []:
            assert not isinstance(node, ast.Assert), name
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    optional = {"matplotlib", "processing", "threadpoolctl", "typing_extensions"}
    assert imported - sys.stdlib_module_names - optional == {
        "numpy",
        "osgeo",
        "pyproj",
        "qgis",
        "scipy",
    }
    assert "subprocess" not in imported


def activated(environment):
    """Adds what conda would set, if QGIS_PYTHON is in one of its environments."""
    prefix = Path(QGIS_PYTHON).parent.parent
    if not (prefix / "conda-meta").is_dir():
        return environment
    start = environment | {"CONDA_PREFIX": str(prefix), "PATH": f"{prefix}/bin:/usr/bin:/bin"}
    script = 'for step in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$step"; done >&2; env -0'
    listed = subprocess.run(["bash", "-c", script], env=start, capture_output=True, text=True)
    variables = dict(line.split("=", 1) for line in listed.stdout.split("\0") if line)
    return variables | {"PROJ_NETWORK": "OFF"}


def with_libraries(environment, *folders):
    paths = [*map(str, folders), *filter(None, [environment.get("PYTHONPATH")])]
    return environment | {"PYTHONPATH": os.pathsep.join(paths)}


@pytest.fixture(scope="module")
def qgis(archive, lacking, tmp_path_factory):
    """The environment of a QGIS whose empty profile has the plugin."""
    home = tmp_path_factory.mktemp("qgis")
    environment = {
        "PATH": "/usr/bin:/bin",
        "HOME": str(home),
        "XDG_RUNTIME_DIR": str(home),
        "LANG": "C.UTF-8",
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(home),
    }
    environment = activated(environment)
    probe = [QGIS_PYTHON, "-c", "import qgis.core, scipy, pyproj, matplotlib"]
    if (
        not shutil.which(QGIS_PYTHON)
        or subprocess.run(probe, env=environment, capture_output=True).returncode
    ):
        reason = f"{QGIS_PYTHON} lacks QGIS, SciPy, pyproj or Matplotlib; set QGIS_PYTHON"
        lacking(reason)
    archive.extractall(home / "profiles" / "default" / "python" / "plugins")
    return environment


@pytest.fixture(scope="module")
def expected(qgis, tmp_path_factory):
    folder, distance = tmp_path_factory.mktemp("expected"), SAMPLES / "meuse_distance.tif"
    fixed = "--model spherical --psill 130000 --range 900 --nugget 20000"
    jobs = {
        "meuse": ["--mask", OUTLINE_FILE],
        "drift": [
            "--res 50 --transform log --quantile 0.1 --quantile 0.9 --exceed 500 --drift",
            distance,
        ],
        "cokrige": ["--res 50 --secondary-field lead"],
        "indicator": ["--res 50 --indicator 500 --mask hull"],
        "idw": ["--power 3 --like", distance],
        "block": [f"--res 50 {fixed} --block --method universal --search nearest --neighbors 20"],
    }
    for name, options in jobs.items():
        run("grid", MEUSE_FILE, folder / f"{name}.tif", "--field zinc", *options)
    run("grid", RAINFALL_FILE, folder / "rainfall.tif", "--field rainfall")
    filled = ["--filled-contours", folder / "filled.gpkg", "--contours", folder / "lines.gpkg"]
    contoured = [f"--field zinc --res 40 --interval 250 {fixed} --mask", OUTLINE_FILE, *filled]
    run("grid", MEUSE_FILE, folder / "contoured.tif", *contoured)
    (folder / "validate.json").write_text(
        run("validate", MEUSE_FILE, f"--field zinc {fixed} --json").stdout
    )
    return folder


@pytest.fixture(scope="module")
def outcome(qgis, expected):
    """Runs a file's tests in one QGIS, with any further libraries before that QGIS's own."""

    @cache
    def run_inside(module, *libraries):
        path = expected / "outcome.json"
        environment = with_libraries(qgis, *libraries, HERE, HERE.parent / "released")
        environment["GEOKRIGE_EXPECTED"] = str(expected)
        script = "import sys, harness; harness.main(*sys.argv[1:])"
        command = [QGIS_PYTHON, "-X", "faulthandler", "-c", script, module, path]
        status = subprocess.run(command, env=environment, cwd=expected, timeout=1800).returncode
        return {"status": status} | ({} if status else json.loads(path.read_text()))

    return run_inside


def assert_passed(found, module, name):
    assert found["status"] == 0, "QGIS crashed"
    assert found["ran"] == len(INSIDE[module]), found["failed"]
    assert name not in found["failed"], found["failed"][name]


@pytest.mark.parametrize(
    ("module", "name"),
    [
        pytest.param(module, name, marks=() if module == "inside_algorithms" else pytest.mark.slow)
        for module, names in INSIDE.items()
        for name in names
    ],
)
def test_inside_qgis(outcome, module, name):
    assert_passed(outcome(module), module, name)


@pytest.mark.slow
@pytest.mark.parametrize("name", INSIDE["inside_tasks"])
def test_tasks_with_pyproj_3_7(outcome, builds, name):
    assert_passed(outcome("inside_tasks", builds / "pyproj"), "inside_tasks", name)


def qgis_process(environment, *arguments):
    # Debian's qgis_process is a script around the program.
    unwrapped = Path(QGIS_PYTHON).with_name("qgis_process.bin")
    program = unwrapped if unwrapped.exists() else "qgis_process"
    return subprocess.run(
        [program, *arguments], env=environment, capture_output=True, text=True, timeout=300
    )


@pytest.mark.slow
def test_qgis_process(qgis, expected, tmp_path):
    qgis_process(qgis, "plugins", "enable", "geokrige_qgis")
    output = tmp_path / "map.tif"
    arguments = [
        "run",
        "geokrige:krige",
        "--",
        f"INPUT={MEUSE_FILE}",
        "FIELD=zinc",
        f"MASK={OUTLINE_FILE}",
        f"OUTPUT={output}",
    ]
    done = qgis_process(qgis, *arguments)
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(bands(output), bands(expected / "meuse.tif"), rtol=1e-3)

    (tmp_path / "scipy.py").write_text("raise ImportError('not installed')")
    without_scipy = with_libraries(qgis, tmp_path)
    assert "geokrige:krige" in qgis_process(without_scipy, "list").stdout
    assert "Install python3-scipy" in qgis_process(without_scipy, *arguments).stderr
