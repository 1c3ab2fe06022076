"""The plugin's code with the Python and the libraries of other QGIS builds."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import geokrige

from ..commands import ZINC_MODEL, bands
from ..fields import DATA

HERE = Path(__file__).parent
MAPS = {
    "default": {},
    "patches": {"neighbors": 40, "transform": "boxcox", "quantile": 0.9, "mask": "hull"},
    "nearest": {**ZINC_MODEL, "search": "nearest", "sectors": 4, "degree": 1, "block": True},
    "cokriged": {"secondary_field": "lead", "model": "exponential"},
    "spline": {"method": "rbf", "dst_crs": "EPSG:4326", "res": 0.001},
}
COMMON = {"field": "zinc", "res": 100, "dtype": "float64"}


@pytest.fixture(scope="module")
def plugins(archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    archive.extractall(folder)
    return folder


def run_in(build, plugins, *arguments):
    environment = {"PYTHONPATH": str(plugins), "HOME": str(plugins), "QT_QPA_PLATFORM": "offscreen"}
    command = [build / "bin" / "python", "-W", "error::RuntimeWarning", *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, cwd=plugins)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("name", ["oldest", "newest"])
def test_carried_code_gives_the_same_maps(builds, plugins, name, tmp_path, out):
    maps, meuse = {case: COMMON | options for case, options in MAPS.items()}, DATA / "meuse.csv"
    run_in(builds / name, plugins, HERE / "carried_jobs.py", meuse, tmp_path, json.dumps(maps))
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 4
    np.testing.assert_allclose(np.load(tmp_path / "bank_2020-02-01.tif")[1:].sum(axis=0), 1, 1e-6)
    for case, options in maps.items():
        geokrige.interpolate(meuse, out, src_crs=28992, overwrite=True, **options)
        # Fits agree to the optimiser's stopping rule, and datum shifts to PROJ's version.
        for found, expected in zip(np.load(tmp_path / f"{case}.tif"), bands(out), strict=True):
            np.testing.assert_allclose(found, expected, 0, 1e-3 * np.nanmax(expected), err_msg=case)


def test_the_whole_plugin_loads_in_python_3_9(builds, plugins):
    script = """
import importlib, pkgutil, sys
from unittest.mock import MagicMock
core = MagicMock(QgsProcessingAlgorithm=MagicMock, QgsProcessingProvider=MagicMock)
core.Qgis.versionInt.return_value = 34000
sys.modules |= {"qgis": MagicMock(core=core), "qgis.core": core, "osgeo": MagicMock()}
parts = "", ".QtCore", ".QtGui", ".QtWidgets", ".QtXml"
sys.modules |= {f"qgis.PyQt{part}": MagicMock() for part in parts}
qt = sys.modules["qgis.PyQt"]
qt.QtCore.QObject = qt.QtWidgets.QWidget = qt.QtWidgets.QDialog = MagicMock
core.QgsProcessingFeedback = MagicMock
for module in pkgutil.walk_packages(["geokrige_qgis"], "geokrige_qgis."):
    importlib.import_module(module.name)
print(*sys.version_info[:2], len(sys.modules["geokrige_qgis.algorithms"].Krige._parameters()) > 30)
"""
    assert run_in(builds / "oldest", plugins, "-c", script).split() == ["3", "9", "True"]


def test_qt_calls_under_pyqt6(builds, plugins):
    run_in(builds / "newest", plugins, HERE / "window_under_qt6.py", DATA / "meuse.csv")
