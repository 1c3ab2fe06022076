import geopandas
import pytest

import geokrige
from geokrige.arrays.builds import ignore_false_flags

from .commands import MEUSE_FILE, ZINC_MODEL, bands


def pytest_runtest_setup():
    ignore_false_flags()  # again, as pytest resets the warning filters for each test


@pytest.fixture
def meuse():
    return geopandas.read_file(MEUSE_FILE)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "map.tif"


@pytest.fixture
def zinc_map(out):
    """Makes a coarse map with a fixed model, and returns its bands and summary."""

    def make(source=MEUSE_FILE, **options):
        defaults = {
            "field": "zinc",
            "res": 100,
            "overwrite": True,
            "dtype": "float64",
            **ZINC_MODEL,
        }
        summary = geokrige.interpolate(source, out, **defaults | options)
        return bands(out), summary

    return make
