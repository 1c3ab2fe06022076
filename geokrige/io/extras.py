"""Formats whose libraries are optional."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..errors import GeokrigeError, counted, quoted
from ..spatial.crs import stored_crs
from ..spatial.layer import Layer, row_numbers
from .files.archives import DataFile
from .files.integrity import damaged

PARQUET_SUFFIXES = (".parquet", ".geoparquet")
LAS_SUFFIXES = (".las", ".laz")
_POINTS_AT_ONCE = 1_000_000
_FREE_BYTES = 200_000_000  # regular grids pack very well in these formats
_NOISE_CLASSES = (7, 18)


@contextmanager
def _with_extra(file: DataFile, extra: str, *modules: str) -> Iterator[None]:
    if not all(map(find_spec, modules)):
        raise GeokrigeError(
            f"Reading {quoted(file.name)} needs the {extra} extra. Install it with "
            f'pip install ".[{extra}]" in the folder of geokrige.'
        )
    try:
        yield
    except (GeokrigeError, MemoryError):
        raise
    except Exception as error:  # these libraries have no one class for a bad file
        raise damaged(file.name, quoted(error)) from error


def read_parquet(file: DataFile) -> Any:
    """Return a GeoDataFrame, or a DataFrame if the file has no geometry."""
    # Opened here, since pyarrow would take the name for a URI.
    with file.path.open("rb") as content, _with_extra(file, "parquet", "pyarrow"):
        import geopandas
        import pandas
        import pyarrow.parquet

        about = pyarrow.parquet.read_metadata(content)
        file.require_size(8 * about.num_rows * about.num_columns, _FREE_BYTES)
        spatial = b"geo" in (pyarrow.parquet.read_schema(content).metadata or {})
        frame = (geopandas if spatial else pandas).read_parquet(content)
        return frame.reset_index(drop=not any(frame.index.names))


def read_las(file: DataFile, condition: str) -> Layer:
    """Read a point cloud without its withheld points. `condition` is the user's filter."""
    needed = ("laspy", "lazrs") if file.suffix == ".laz" else ("laspy",)
    with file.path.open("rb") as content, _with_extra(file, "las", *needed):
        import laspy

        with laspy.open(content, read_evlrs=True) as reader:
            header, crs = reader.header, reader.header.parse_crs()
            file.require_size(header.point_count * header.point_format.size, _FREE_BYTES)
            # In pieces, so that a damaged count cannot ask for all the memory at once.
            pieces = [piece.array for piece in reader.chunk_iterator(_POINTS_AT_ONCE)]
        records = np.concatenate([np.empty(0, header.point_format.dtype()), *pieces])
        if len(records) < header.point_count:
            raise damaged(file.name, f"it has {len(records):,} of {header.point_count:,} points")
        points = laspy.ScaleAwarePointRecord(
            records, header.point_format, header.scales, header.offsets
        )
    others = [d.name for d in header.point_format.dimensions if d.num_elements == 1][3:]
    layer = Layer(
        file.name,
        np.column_stack([points.x, points.y]),
        stored_crs(crs),
        row_numbers(len(records)),
        ["z", *others],
        lambda field: np.asarray(points[field]),
        row_word="point",
    )
    # The LAS specification counts withheld points as deleted.
    if (withheld := layer.column("withheld").astype(bool)).any():
        layer = replace(layer.subset(~withheld), filtered=0, withheld=int(withheld.sum()))
        layer.notes.append(f"{counted(layer.withheld, 'withheld point')} left out.")
    noise = int(np.isin(layer.column("classification"), _NOISE_CLASSES).sum())
    if noise and "classification" not in condition.casefold():
        layer.notes.append(
            f"{quoted(file.name)} has {counted(noise, 'point')} classified as noise. To leave them "
            'out, set `where` to "classification NOT IN (7, 18)".'
        )
    return layer
