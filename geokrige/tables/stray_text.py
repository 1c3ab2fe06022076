"""Find text that is stored where numbers belong.

SQLite and dBase both allow it. GDAL, and so QGIS, then reads '<0.5' as 0 and '1,5' as 1. What is
found here takes the place of those numbers, and is treated as text in a CSV column is.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..arrays import Cells, Ints
from ..errors import GeokrigeError, quoted

_RECORDS_AT_ONCE = 2**16
# A field that overflowed is filled with asterisks, which GDAL rightly reads as NULL.
_IN_NUMBERS = np.isin(np.arange(256), list(b"0123456789.+-eE *\0"))


def geopackage_query(table: str, key: str, field: str, whole: bool) -> str:
    """Return SQL for the key and the text of each entry that is not of the field's type."""
    table, key, field = ('"{}"'.format(name.replace('"', '""')) for name in (table, key, field))
    fitting = "'null', 'integer'" if whole else "'null', 'integer', 'real'"
    columns = f"CAST({key} AS TEXT) AS stray_key, CAST({field} AS TEXT) AS stray_text"
    # SQL cannot bind the name of a table or a column, so these are quoted above.
    return f"SELECT {columns} FROM {table} WHERE typeof({field}) NOT IN ({fitting})"  # nosec B608


def in_shapefile(path: Path, field: int) -> dict[int, str]:
    """Return the text in the numeric field at a position, by feature id."""
    tables = [path.with_suffix(suffix) for suffix in (".dbf", ".DBF")]
    table = next(filter(Path.is_file, tables), None)
    if table is None:
        return {}
    found = {}
    with table.open("rb") as file:
        count, header_size, record_size = struct.unpack_from(
            "<IHH", file.read(32).ljust(32, b"\0"), 4
        )
        descriptors = file.read(max(header_size - 32, 0))
        widths = descriptors[16::32]
        if descriptors[11::32][field : field + 1] not in (b"N", b"F") or record_size == 0:
            return {}
        start = 1 + sum(widths[:field])
        for first in range(0, count, _RECORDS_AT_ONCE):
            content = file.read(min(_RECORDS_AT_ONCE, count - first) * record_size)
            if len(content) < record_size:
                break
            records = np.frombuffer(content, np.uint8, len(content) // record_size * record_size)
            entries = records.reshape(-1, record_size)[:, start : start + sum(widths[field:][:1])]
            for row in np.flatnonzero(~_IN_NUMBERS[entries].all(axis=1)).tolist():
                found[first + row] = entries[row].tobytes().decode("latin-1").strip(" \0")
    return found


def with_texts(cells: Cells, ids: Ints, texts: Mapping[int, str]) -> Cells:
    """Put texts into a column, by feature id."""
    if not texts:
        return cells
    cells = cells.astype(object)
    for row in np.flatnonzero(np.isin(ids, list(texts))):
        cells[row] = texts[int(ids[row])]
    return cells


def check_surfer_text(path: Path, name: str) -> None:
    """Refuse words in a Surfer ASCII grid. GDAL skips them, which shifts all the later cells."""
    with path.open("rb") as file:
        file.read(len("DSAA"))
        while chunk := file.read(2**22):
            if chunk.translate(None, b"0123456789.+-eE \t\r\n\0\x1a"):
                raise GeokrigeError(
                    f"{quoted(name)} holds text that is not a number, such as NAN. Write "
                    "1.70141e38 for a blank cell, or convert the original to GeoTIFF."
                )
