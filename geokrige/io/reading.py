"""Open whatever holds points: a table, a GIS file or a data frame."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from ..errors import GeokrigeError, quoted, refuse
from ..options.reading import Reading
from ..spatial.crs import is_local, parse_crs
from .extras import LAS_SUFFIXES, PARQUET_SUFFIXES, read_las, read_parquet
from .files.archives import ARCHIVE_SUFFIXES, DataFile, check_packed_size, open_data_file
from .files.integrity import VECTOR_SUFFIXES
from .tables.columnar import read_quickly
from .tables.coordinates import table_layer
from .tables.delimited import read_delimited, read_within_limits
from .tables.table import Table
from .where import apply_filters
from .writing import Rows

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".dat", ".tab", ".prn", ".gslib", ".eas")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_SUFFIXES = VECTOR_SUFFIXES + TEXT_SUFFIXES + WORKBOOK_SUFFIXES + PARQUET_SUFFIXES + LAS_SUFFIXES


def in_degrees(reading: Reading) -> bool | None:
    """Say whether the user's CRS is geographic; None if none was given."""
    if reading.src_crs is None:
        return None
    return not is_local(reading.src_crs) and parse_crs(reading.src_crs, "src_crs").is_geographic


def open_points(
    source: Any, reading: Reading, option: str = "layer", keep_rows: bool = True
) -> Rows:
    """Read points. `option` is the one that chose the layer; the default means the samples.

    For any other source, `x` and `y` count only if it has such columns. Without `keep_rows`,
    a GIS file's fields are read only as they are needed.
    """
    degrees, primary = in_degrees(reading), option == "layer"
    if isinstance(source, (str, os.PathLike)):
        with open_data_file(Path(source), reading.layer, _SUFFIXES, "Point", option) as file:
            rows = _read_file(file, reading, option, keep_rows)
    else:
        from .vectors import read_frame

        rows = read_frame(source, reading)
    if isinstance(rows, Table):
        rows = Rows(table_layer(rows, reading, primary, degrees), rows)
    else:
        refuse(primary and reading.x, "`x` and `y`", "a layer with geometry", "they are for tables")
    return Rows(apply_filters(rows.layer, reading.conditions), rows.original)


def _is_text(path: Path) -> bool:
    """Tell the delimited text that many programs export as .xls from a workbook or a web page."""
    with path.open("rb") as file:
        head = file.read(4096).replace(b"\0", b"").lstrip(b"\xff\xfe\xef\xbb\xbf \r\n")
    is_other = head.startswith((b"\xd0\xcf", b"PK\x03", b"<")) or re.search(rb"[\x01-\x08]", head)
    return not is_other and bool(re.search(rb"[\t;,]", head))


def _read_file(file: DataFile, reading: Reading, option: str, keep_rows: bool) -> Table | Rows:
    if file.suffix not in _SUFFIXES:
        raise GeokrigeError(
            f"{quoted(file.name)} is not a format that is read. Save it as one of: "
            f"{', '.join(_SUFFIXES + ARCHIVE_SUFFIXES)}."
        )
    if file.suffix in VECTOR_SUFFIXES:
        from .vectors import read_gis_points

        return read_gis_points(file, reading, option, keep_rows)
    as_text = file.suffix in TEXT_SUFFIXES or (file.suffix == ".xls" and _is_text(file.path))
    if file.suffix in WORKBOOK_SUFFIXES and not as_text:
        from .tables.workbook import read_workbook

        check_packed_size(file)
        return read_workbook(file.path, file.name, file.layer, reading.named, option)
    kind = "a text file" if as_text else f"a {file.suffix} file"
    refuse(file.layer, f"`{option}`", kind, "it has one table")
    if file.suffix in PARQUET_SUFFIXES:
        from .vectors import read_frame

        return read_frame(read_parquet(file), reading, file.name)
    if file.suffix in LAS_SUFFIXES:
        return Rows(read_las(file, reading.condition or ""), None)
    content = read_within_limits(file.path, file.name)
    return read_quickly(content, file.name, reading) or read_delimited(content, file.name, reading)
