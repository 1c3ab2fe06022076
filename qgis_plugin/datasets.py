"""Open what QGIS shows with osgeo.gdal, which is the same GDAL."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from osgeo import gdal


def open_dataset(source: str, raster: bool) -> Any:
    """Return the dataset or None. QGIS writes GDAL's open options after the name."""
    name, *extras = re.split(r"\|(?=option:|credential:)", source)
    options = [extra.partition(":")[2] for extra in extras if extra.startswith("option:")]
    with suppress(RuntimeError):
        return gdal.OpenEx(name, gdal.OF_RASTER if raster else gdal.OF_VECTOR, open_options=options)
    return None
