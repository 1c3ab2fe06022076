"""Put back the text that QGIS shows as a number. See `geokrige.spatial.stray_text`."""

from __future__ import annotations

import math
import re
from numbers import Real

import numpy as np
from osgeo import ogr

from geokrige.arrays import Cells, Ints
from geokrige.tables import stray_text

from .storage import Storage, open_dataset

_LEADING_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _texts(stored: Storage, field: str) -> dict[int, str]:
    suffix = "" if stored.file is None else stored.file.suffix.lower()
    if stored.file is None or not (suffix == ".shp" or (suffix == ".gpkg" and stored.tables)):
        return {}
    dataset = open_dataset(str(stored.file), raster=False)
    layer = dataset and dataset.GetLayer(min(stored.tables) if stored.tables else 0)
    index = -1 if layer is None else layer.GetLayerDefn().GetFieldIndex(field)
    if index < 0:  # joined, computed, or not saved yet
        return {}
    if suffix == ".shp":
        return stray_text.in_shapefile(stored.file, index)
    kind, key = layer.GetLayerDefn().GetFieldDefn(index).GetType(), layer.GetFIDColumn()
    if kind not in (ogr.OFTReal, ogr.OFTInteger, ogr.OFTInteger64) or not key:
        return {}
    query = stray_text.geopackage_query(layer.GetName(), key, field, kind != ogr.OFTReal)
    found = dataset.ExecuteSQL(query)
    try:
        return {int(row.GetField(0)): row.GetField(1) for row in found}
    finally:
        dataset.ReleaseResultSet(found)


def _is_reading_of(value: object, text: str) -> bool:
    """Say whether a value is what GDAL makes of a text, and so not an unsaved correction."""
    if not isinstance(value, Real):
        return value is None
    starts = [_LEADING_NUMBER.match(form) for form in (text, text.replace(",", "."))]
    numbers = [float(start[0]) if start else 0.0 for start in starts]
    return any(value == n or (math.isfinite(n) and value == int(n)) for n in numbers)


def as_stored(storage: list[Storage], field: str, cells: Cells, ids: Ints) -> Cells:
    """Return a layer's column with any text that GDAL took for a number put back."""
    texts = _texts(storage[0], field) if storage else {}
    rows = np.flatnonzero(np.isin(ids, list(texts)))
    shown = dict(zip(ids[rows].tolist(), cells[rows]))
    unedited = {id: texts[id] for id, value in shown.items() if _is_reading_of(value, texts[id])}
    return stray_text.with_texts(cells, ids, unedited)
