"""Keep a shapefile's names and numbers true, whichever library writes it."""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import counted, quoted
from ..runtime.feedback import Log
from ..runtime.names import shapefile_names

_TOLERANCE = 1e-12  # relative; below it, GDAL's text stays


def field_names(path: Path, names: Sequence[str], log: Log) -> list[str]:
    """Return the names that fields get in an output, and list any that change."""
    if path.suffix.lower() not in (".shp", ".dbf"):
        return list(names)
    short = shapefile_names(names)
    if changes := [f"{quoted(old)} is {quoted(n)}" for old, n in zip(names, short) if old != n]:
        log.note(f"In {quoted(path.name)}, {', '.join(changes)}.")
        log.warn(
            f"{quoted(path.name)} has other names for {counted(len(changes), 'column')}, since a "
            "shapefile holds 10 characters. The summary lists them. A GeoPackage would keep them."
        )
    return short


def restore_digits(table: Path, columns: Mapping[int, Floats]) -> None:
    """Rewrite, with an exponent, the numbers of a .dbf file that its fixed decimals have spoilt.

    GDAL writes 15 decimals, so 1e-18 becomes 0. `columns` are the true values, by field index.
    """
    with table.open("rb+") as file:
        count, start, length = struct.unpack("<4xIHH20x", file.read(32))
        fields = list(struct.iter_unpack("<11xc4xBB14x", file.read((start - 32) // 32 * 32)))
        file.seek(start)
        records = np.fromfile(file, np.uint8, count * length).reshape(count, length)
        ends = 1 + np.cumsum([width for _, width, _ in fields])
        for index, values in columns.items():
            kind, width, decimals = fields[index]
            if kind != b"N" or not decimals or width < 8:
                continue
            texts = records[:, ends[index] - width : ends[index]].view(f"S{width}")[:, 0]
            rows = np.flatnonzero(np.isfinite(values))
            errors = np.abs(texts[rows].astype(float) - values[rows])
            digits = min(width - 8, 16)  # besides those in -1.e-100
            rows = rows[errors > max(_TOLERANCE, 10.0**-digits) * np.abs(values[rows])]
            texts[rows] = [f"{value:{width}.{digits}e}" for value in values[rows].tolist()]
        file.seek(start)
        file.write(records.data)
