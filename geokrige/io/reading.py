"""Open whatever holds points: a table, a GIS file or a data frame."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import GeokrigeError, quoted
from ..options.limits import refuse
from ..options.reading import Reading
from ..runtime.files import quoted_path, require_file
from ..spatial.crs import is_local, parse_crs
from ..spatial.layer import Layer
from . import columnar
from .delimited import read_delimited
from .integrity import VECTOR_SUFFIXES
from .table import Table, table_layer
from .where import apply_filter

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".dat", ".tab")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")


def in_degrees(reading: Reading) -> bool | None:
    """Say whether the user's CRS is geographic; None if none was given."""
    if reading.src_crs is None:
        return None
    return not is_local(reading.src_crs) and parse_crs(reading.src_crs, "src_crs").is_geographic


@dataclass(frozen=True)
class Opened:
    """A layer, and its rows as they were, for writing them out again."""

    layer: Layer
    original: Any  # a Table or a GeoDataFrame


def open_points(source: Any, reading: Reading, option: str = "layer") -> Opened:
    """Read points. `option` is the one that chose the layer; the default means the samples.

    For any other source, `x` and `y` count only if it has such columns.
    """
    degrees, primary = in_degrees(reading), option == "layer"
    rows = _read(source, reading, option)
    if isinstance(rows, Table):
        layer = table_layer(rows, reading.named, primary, degrees, reading.decimal_mark)
    else:
        from .vectors import frame_layer

        refuse(primary and reading.x, "`x` and `y`", "a layer with geometry", "they are for tables")
        layer = frame_layer(rows, reading.decimal_mark)
    return Opened(apply_filter(layer, reading.where) if reading.where else layer, rows)


def _read(source: Any, reading: Reading, option: str) -> Any:
    if not isinstance(source, (str, os.PathLike)):
        from .vectors import from_memory

        return from_memory(source)
    path = Path(source)
    require_file(path)
    suffix = path.suffix.lower()
    try:
        if suffix in VECTOR_SUFFIXES:
            from .vectors import read_frame

            return read_frame(path, reading.layer, "Point", option, reading.encoding)
        if suffix in WORKBOOK_SUFFIXES:
            from .workbook import read_workbook

            return read_workbook(path, reading.layer, reading.named, option)
        if suffix in TEXT_SUFFIXES:
            refuse(reading.layer, f"`{option}`", "a text file", "it has one table")
            table = None
            if reading.encoding is None:
                table = columnar.read_quickly(path, reading.named, reading.decimal_mark)
            return table or read_delimited(path, reading.encoding, reading.named)
    except OSError as error:
        raise GeokrigeError(
            f"{quoted_path(path)} cannot be read ({error.strerror or error}). Check its "
            "permissions."
        ) from error
    known = ", ".join(VECTOR_SUFFIXES + TEXT_SUFFIXES + WORKBOOK_SUFFIXES)
    raise GeokrigeError(
        f"{quoted(path.name)} is not a format that is read. Save it as one of: {known}."
    )
