import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from ..fields import ROOT

collect_ignore_glob = [
    "harness.py",
    "inside_*.py",
    "carried_jobs.py",
    "*under_qt6.py",
]  # for other Pythons


@pytest.fixture(scope="package")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, ROOT / "qgis_plugin" / "build.py", folder], check=True)
    with zipfile.ZipFile(folder / "geokrige_qgis.zip") as opened:
        yield opened


@pytest.fixture(scope="package")
def lacking():
    """Skips a test whose surroundings are not installed, or under .ci/run fails it."""
    return pytest.fail if os.environ.get("GEOKRIGE_REQUIRE_QGIS") else pytest.skip


@pytest.fixture(scope="package")
def builds(lacking):
    """The folder that builds.sh filled."""
    folder = Path(sys.prefix) / "builds"
    if not (folder / "pyproj").is_dir():
        lacking("The libraries of other QGIS builds are not installed; run make builds")
    return folder
