"""Write points or polygons with columns, as a table or a GIS file."""

from __future__ import annotations

import csv
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from ..arrays import Cells, Floats
from ..contours.shapes import LINE, ShapeTable
from ..errors import GeokrigeError, quoted
from ..runtime.feedback import Log
from ..runtime.files import require_suffix
from ..runtime.outputs import staged, write_failure
from ..runtime.text import ENCODING_ADVICE
from ..spatial.cleaning import located
from ..spatial.layer import Layer
from ..tables.numbers import looks_numeric, parse_numbers, readings
from ..workflow import shapefile
from ..workflow.points import PointTable
from .files.names import plain_output
from .tables.plain import extended_lines, plain_body
from .tables.table import Table

_DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".fgb": "FlatGeobuf"}
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_SUFFIXES = (*_DRIVERS, *_DELIMITERS, ".xlsx")
_ROWS_AT_ONCE = 2**14
Columns = list[tuple[str, Cells]]


def check_name(path: Path) -> None:
    """Refuse a format that is not written."""
    require_suffix(path, "layer output", _SUFFIXES)
    if path.suffix.lower() == ".shp" and path.suffix not in (".shp", ".SHP"):
        raise GeokrigeError(f"GDAL would not find {quoted(path.name)}. End it in .shp or .SHP.")


def holds_geometry(path: Path) -> bool:
    """Say whether it is a GIS file, and not a table."""
    return path.suffix.lower() in _DRIVERS


def _inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula when it opens a CSV file."""
    if isinstance(value, float):
        return value if math.isfinite(value) else ""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky and len(value) > 1 and not readings(value) else value


def _as_texts(times: Cells) -> Cells:
    return np.where(np.isnat(times), "", times.astype(str))


def _as_objects(times: Cells) -> Cells:
    """Return what becomes Python's dates, times or durations, with None for a missing one."""
    if times.dtype.kind == "M" and (np.isnat(times) | (times == times.astype("M8[D]"))).all():
        return times.astype("M8[D]")
    return times.astype(f"{times.dtype.kind}8[us]")


def _rows(columns: Columns, times: Callable[[Cells], Cells]) -> Iterator[Iterable[Any]]:
    yield [name for name, _ in columns]
    listed = [times(cells) if cells.dtype.kind in "Mm" else cells for _, cells in columns]
    for start in range(0, len(listed[0]), _ROWS_AT_ONCE):
        yield from zip(*(c[start : start + _ROWS_AT_ONCE].tolist() for c in listed), strict=True)


def _write_text(path: Path, rows: Iterable[Iterable[Any]], lines: Iterable[str] = ()) -> None:
    """Write rows entry by entry, and then any finished lines."""
    delimiter = _DELIMITERS[path.suffix.lower()]
    with (
        staged(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerows(map(_inert, row) for row in rows)
        file.writelines(lines)


def write_table(path: Path, columns: Columns) -> None:
    """Write delimited text or a workbook."""
    if path.suffix.lower() in _DELIMITERS:
        _write_text(path, _rows(columns, _as_texts))
        return
    from .tables.workbook import write_workbook

    with staged(path) as scratch:
        write_workbook(scratch, _rows(columns, _as_objects), len(columns[0][1]), len(columns))


def write_frame(path: Path, frame: Any, log: Log, kind: str | None = None) -> None:
    """Write a GeoDataFrame. `kind` is its type of geometry, which an empty one cannot show."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    driver = _DRIVERS[path.suffix.lower()]
    fields = frame.columns.drop(frame.geometry.name)
    names = shapefile.field_names(path, [*map(str, fields)], log)
    frame = frame.rename(columns=dict(zip(fields, names, strict=True)))
    # FlatGeobuf's index would reorder the rows; a GeoPackage would take a "fid" column for its key.
    options = {"SPATIAL_INDEX": "NO"} if driver == "FlatGeobuf" else {}
    if driver == "GPKG" and "fid" in (str(name).casefold() for name in frame.columns):
        options["FID"] = "geokrige_fid"
    if driver == "GeoJSON" and frame.crs is not None and frame.crs.to_epsg() is None:
        frame = frame.to_crs(4326)  # the format can name a CRS but not define one
    layer = None if driver == "ESRI Shapefile" else path.stem.encode(errors="replace").decode()
    if driver == "GPKG" and not re.match(r"(?i)(?!gpkg|sqlite_)\w", path.stem):
        layer = f"_{layer}"  # its tables cannot start as a file can
    with staged(path, keep_name=True) as scratch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with plain_output(scratch) as plain:
                pyogrio.write_dataframe(
                    frame,
                    plain,
                    layer=layer,
                    driver=driver,
                    layer_options=options,
                    geometry_type=kind,
                )
                # By area too, which is how a GIS reads, so that a half-written index shows.
                placed = int((~(frame.geometry.isna() | frame.geometry.is_empty)).sum())
                found = pyogrio.read_bounds(plain, bbox=(-1e15, -1e15, 1e15, 1e15))[0]
                rows = pyogrio.read_info(plain, force_feature_count=True)["features"]
            if (rows, len(found)) != (len(frame), placed):
                raise write_failure(path, "rows are missing when it is read back")
        except (DataSourceError, DataLayerError, ValueError) as error:
            raise write_failure(path, " ".join(str(error).split())) from error
        if driver == "ESRI Shapefile":
            reals = {i: frame[n] for i, n in enumerate(names) if frame[n].dtype.kind == "f"}
            numbers = {i: cells.to_numpy(float, na_value=np.nan) for i, cells in reals.items()}
            shapefile.restore_digits(scratch.with_suffix(".dbf"), numbers)
    changes = [str(item.message) for item in caught if item.category is RuntimeWarning]
    changes = [" ".join(text.split()) for text in changes if "to field width" not in text]  # mended
    log.warn(*(f"Writing {quoted(path.name)}: {change}" for change in changes[:5]))


def _point_frame(columns: Columns, xy: Floats, crs: CRS | None) -> Any:
    import geopandas
    import shapely

    named: dict[str, Cells] = {}
    for name, cells in columns:
        name = name or "unnamed"
        while name.casefold() in ("geometry", *map(str.casefold, named)):
            name += "_"
        named[name] = cells
    return geopandas.GeoDataFrame(
        named, geometry=np.where(located(xy), shapely.points(xy), None), crs=crs
    )


def write_points(path: Path, points: PointTable, log: Log) -> None:
    """Write new points."""
    columns = list(points.columns.items())
    if holds_geometry(path):
        write_frame(path, _point_frame(columns, points.xy, points.crs), log)
    else:
        write_table(path, [("x", points.xy[:, 0]), ("y", points.xy[:, 1]), *columns])


def shape_frame(table: ShapeTable) -> Any:
    """Return new lines or polygons as a GeoDataFrame."""
    import geopandas
    import shapely

    shapes = shapely.from_wkb(np.array(table.shapes, object))
    return geopandas.GeoDataFrame(table.columns, geometry=shapes, crs=table.crs)


def write_shapes(path: Path, table: ShapeTable, log: Log) -> None:
    """Write new lines or polygons. A table gets their columns alone."""
    if holds_geometry(path):
        write_frame(
            path, shape_frame(table), log, "LineString" if table.kind == LINE else "Polygon"
        )
    else:
        write_table(path, list(table.columns.items()))


def _typed(cells: Cells, targets: Rows) -> Cells:
    """Return a text column as numbers if nothing is lost by that, as leading zeros would be."""
    if cells.dtype.kind != "O" or not looks_numeric(cells):
        return cells
    texts = [cell.strip() for cell in cells if isinstance(cell, str)]
    if any(
        text.isdigit() and (len(text) > 15 or (text[0] == "0" and len(text) > 1)) for text in texts
    ):
        return cells
    try:
        numbers = parse_numbers(cells, "", targets.layer.name_row, targets.layer.notation, [])
    except GeokrigeError:
        return cells
    whole = (
        np.isfinite(numbers).all() and (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
    )
    return numbers.astype(np.int64) if whole else numbers


def _table_columns(targets: Rows, names: list[str], typed: bool) -> Columns:
    cells = [targets.original.cells(index) for index in range(len(names))]
    return list(zip(names, [_typed(c, targets) for c in cells] if typed else cells, strict=True))


def extended(frame: Any, names: list[str], added: dict[str, Floats], crs: CRS | None) -> Any:
    """Return a GeoDataFrame with its fields under `names`, and new columns after them."""
    labels = [label for label in frame.columns if label != frame.geometry.name]
    frame = frame.rename(columns=dict(zip(labels, names, strict=True))).assign(**added)
    return frame.set_crs(crs, allow_override=True)


def encoding_warnings(name: str, fields: Sequence[str], columns: Iterable[Cells]) -> list[str]:
    """Warn that text, which will be written out again, was read in an assumed encoding."""
    texts = chain(fields, *(cells for cells in columns if cells.dtype.kind == "O"))
    example = next((text for text in texts if isinstance(text, str) and not text.isascii()), None)
    if example is None:
        return []
    return [
        f"{quoted(name)} is not all UTF-8, so some of its text is taken to be Western "
        f"European. Check {quoted(example)} and the like in the result. {ENCODING_ADVICE}"
    ]


def target_frame(
    targets: Rows,
    names: list[str],
    added: dict[str, Floats],
    crs: CRS | None,
    source: Any = None,
) -> Any:
    """Return the targets' rows as a GeoDataFrame, with fields under `names` and new columns.

    If their `source` is a DataFrame, its index and its types are kept.
    """
    import geopandas
    import pandas

    original, xy = targets.original, targets.layer.xy
    if original is None:
        fields = zip(names, map(targets.layer.column, targets.layer.fields), strict=True)
        return _point_frame([*fields, *added.items()], xy, crs)
    if not isinstance(original, Table):
        return extended(original, names, added, crs)
    if not isinstance(source, pandas.DataFrame):
        return _point_frame([*_table_columns(targets, names, True), *added.items()], xy, crs)
    frame = source.set_axis(names, axis=1).rename(columns={"geometry": "geometry_"})
    points = _point_frame([], xy, crs).geometry.values
    return geopandas.GeoDataFrame(frame.assign(**added), geometry=points)


@dataclass(frozen=True)
class Rows:
    """A layer, and its rows as they were, for writing them out again."""

    layer: Layer
    original: Any  # a Table or a GeoDataFrame; None if the layer is all that there is

    def write(
        self, output: Any, names: list[str], added: dict[str, Floats], crs: CRS | None, log: Log
    ) -> None:
        """Write the rows that are not blank, with fields under `names`, and new columns."""
        layer, path = self.layer, Path(output)
        suffix, kept = path.suffix.lower(), ~layer.blank_rows()
        if holds_geometry(path):
            frame = target_frame(self, names, added, crs)[kept]
            write_frame(path, frame.reset_index(drop=True), log)
            return
        if isinstance(self.original, Table):
            # Text goes out as it came in, unless its decimal commas would sit beside our points.
            commas = "," in (layer.notation.given, layer.notation.evident)
            typed = commas or suffix not in _DELIMITERS
            copyable = not typed and kept.all() and all(c.dtype.kind == "f" for c in added.values())
            if copyable and (body := plain_body(self.original, _DELIMITERS[suffix])):
                lines = extended_lines(body, _DELIMITERS[suffix], list(added.values()))
                _write_text(path, [[*names, *added]], lines)
                return
            columns = [*_table_columns(self, names, typed), *added.items()]
        else:
            taken = {name.casefold() for name in names}
            axes = ("point_x", "point_y") if taken & {"x", "y"} else ("x", "y")
            fields = zip(names, map(layer.column, layer.fields), strict=True)
            columns = [*zip(axes, layer.xy.T, strict=True), *fields, *added.items()]
        write_table(path, [(name, cells[kept]) for name, cells in columns])
