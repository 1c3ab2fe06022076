"""Run the command in this process, and read what it wrote."""

import numpy as np
import rasterio
from click.testing import CliRunner

from geokrige.cli import main

from .fields import SAMPLES

MEUSE_FILE = SAMPLES / "meuse.shp"
OUTLINE_FILE = SAMPLES / "meuse_outline.shp"
RAINFALL_FILE = SAMPLES / "north_america_rainfall.gpkg"
ZINC_MODEL = {"model": "spherical", "psill": 130_000, "range": 900, "nugget": 20_000}


def words(*arguments):
    """Split text at spaces; keep a path, or the items of a list, whole."""
    parts = [
        a.split() if isinstance(a, str) else a if isinstance(a, list) else [a] for a in arguments
    ]
    return [str(word) for part in parts for word in part]


def run(*arguments, status=0):
    result = CliRunner().invoke(main, words(*arguments), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def bands(path):
    with rasterio.open(path) as raster:
        return raster.read()


def centres(path):
    """Return the cell centres, by the file's own transform."""
    with rasterio.open(path) as raster:
        rows, columns = np.indices(raster.shape).reshape(2, -1)
        return np.column_stack(rasterio.transform.xy(raster.transform, rows, columns))
