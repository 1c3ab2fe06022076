"""Locate a table's rows, from two columns or from one of WKT."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain
from typing import Literal

import numpy as np

from ...arrays import Cells, Floats
from ...errors import GeokrigeError, listed, quoted
from ...options.kinds import several
from ...options.reading import Reading
from ...spatial.cleaning import located
from ...spatial.crs import lonlat, stored_crs
from ...spatial.fields import choices, find_name, matching_names, numeric_fields
from ...spatial.layer import Layer, refuse_geometry, row_numbers
from ...spatial.locations import could_be_degrees
from ...tables.axes import Pair, coordinate_names, coordinate_pairs, look_swapped, named_as_degrees
from ...tables.numbers import is_missing, parse_numbers, readings
from .angles import read_angle
from .degrees import add_evident_parts, add_listed_parts
from .table import WKT, Table, listed_names


def table_layer(table: Table, reading: Reading, primary: bool, degrees: bool | None) -> Layer:
    """Locate the rows. `degrees` says whether the user's CRS is geographic, if one was given."""
    header, named = table.header, reading.named
    lists = [listed_names(given, header) for given in named or ()]
    position = {name: index for index, name in reversed(list(enumerate(header)))}
    layer = Layer(
        table.name,
        np.empty((table.count, 2)),
        None,
        row_numbers(table.count),
        header,
        lambda name: table.column(position[name]),
        written=lambda name: table.cells(position[name]),
        notation=replace(table.notation, given=reading.decimal_mark),
        notes=table.notes,
        warnings=table.warnings,
        assumed_encoding=table.assumed_encoding,
    )
    if named and (primary or all(matching_names(n, header) for n in chain(*lists))):
        columns = [
            [find_name(name, header, table.name, "column", option) for name in names]
            for names, option in zip(lists, "xy", strict=True)
        ]
        is_list = lists != [[name] for name in named]
        _from_columns(table, layer, columns, degrees, "listed" if is_list else "named", reading)
        return layer
    pairs = coordinate_pairs(header, degrees)
    # A geometry is surer than a pair that only has x and y among other words.
    if not (pairs and pairs[0].plain) and (geometries := _wkt_columns(layer)):
        _from_wkt(layer, geometries[0], geometries[1:])
        return layer
    rivals = [pair for pair in pairs if pair.rank == pairs[0].rank]
    if len(rivals) != 1 or len(rivals[0].x) > 1 or len(rivals[0].y) > 1:
        raise _ask_for_columns(layer, rivals, reading if primary else None)
    x, y = pairs[0].x[0], pairs[0].y[0]
    _from_columns(table, layer, [[x], [y]], degrees, "guessed", reading)
    unused = coordinate_names(header) - {*layer.coordinate_fields}
    others = [name for name in header if name in unused]
    lead = f"The coordinates of {quoted(table.name)} are {quoted(x)} and {quoted(y)}"
    if others:
        layer.notes.append(f"{lead}, not {choices(others)}. `x` and `y` choose others.")
    elif (x.casefold(), y.casefold()) != ("x", "y") and (degrees is not None or not layer.crs):
        layer.notes.append(f"{lead}.")
    return layer


def _ask_for_columns(layer: Layer, rivals: list[Pair], reading: Reading | None) -> GeokrigeError:
    """Return an error that asks for `x` and `y`, and for all else that the next run would need."""
    fitting = [name for pair in rivals for name in pair.x + pair.y]
    text = (
        f"{quoted(layer.name)} has {'several' if rivals else 'no'} columns named like coordinates "
        "(x and y, lon and lat, easting and northing). Set `x` and `y` to two of: "
        f"{choices(fitting or layer.fields)}."
    )
    if reading and reading.src_crs is None and not any(pair.degrees for pair in rivals):
        text += (
            " Also set `src_crs` to their CRS: EPSG:4326 for longitude and latitude, or local for "
            "plain metres."
        )
    if reading and not reading.field and len(numeric_fields(layer)) > (1 if rivals else 3):
        text += " Also set `field` to the column to map."
    return GeokrigeError(text)


def _from_columns(
    table: Table,
    layer: Layer,
    columns: list[list[str]],
    degrees: bool | None,
    chosen: Literal["guessed", "named", "listed"],
    reading: Reading,
) -> None:
    """Fill in the coordinates. Each axis has one column, or a list of the parts of an angle."""
    layer.coordinate_fields = x, y = columns[0][0], columns[1][0]
    if x == y:
        raise GeokrigeError(f"`x` and `y` both name {quoted(x)}. Give two different columns.")
    marked = [_read_axis(layer, name, axis, degrees) for axis, name in enumerate((x, y))]
    angles = all(marked) or named_as_degrees(x, y) or len(columns[0] + columns[1]) > 2
    if chosen == "listed":
        add_listed_parts(table, layer, columns)
    elif (angles or degrees) and (doubt := add_evident_parts(table, layer, several(reading.field))):
        if chosen == "guessed":
            raise GeokrigeError(f"{doubt} If not, set `x` to {quoted(x)} and `y` to {quoted(y)}.")
        layer.warnings.append(f"{doubt} As it is, that is left out of the coordinates.")
    if look_swapped(x, y):
        layer.warnings.append(
            f"`x` is {quoted(x)} and `y` is {quoted(y)}, which looks swapped: x is the longitude "
            "or easting."
        )
    elif angles:
        xy = layer.xy[located(layer.xy)]
        # Swapped or partly wrong ones count too, so that the CRS checks can say what is amiss.
        if len(xy) and max(could_be_degrees(xy).mean(), could_be_degrees(xy[:, ::-1]).mean()) > 0.5:
            layer.crs, layer.crs_from_names = lonlat(), True


def _numbers(layer: Layer, name: str, cells: Cells) -> Floats:
    what = f"Column {quoted(name)} of {quoted(layer.name)}"
    return parse_numbers(cells, what, layer.name_row, layer.notation, layer.warnings)


def _read_axis(layer: Layer, name: str, axis: int, degrees: bool | None) -> bool:
    """Read one column into `layer.xy`, and return whether it was written as angles."""
    cells = layer.column(name)
    try:
        layer.xy[:, axis] = _numbers(layer, name, cells)
    except GeokrigeError:
        if degrees is False or cells.dtype.kind != "O":
            raise
        texts = {row: c for row, c in enumerate(cells) if isinstance(c, str) and not readings(c)}
        angles = {row: angle for row, text in texts.items() if (angle := read_angle(text))}
        plain = cells.copy()
        plain[list(angles)] = ""
        values = _numbers(layer, name, plain)
        values[list(angles)] = [angle.degrees for angle in angles.values()]
        if (np.abs(values) > 360).any():
            raise
        for row in (row for row, angle in angles.items() if angle.axis == 1 - axis):
            raise GeokrigeError(
                f"Column {quoted(name)} of {quoted(layer.name)} is taken for the "
                f"{('longitude', 'latitude')[axis]}, but has {quoted(cells[row])} in "
                f"{layer.name_row(row)}. The coordinates look swapped: check `x` and `y`."
            ) from None
        layer.xy[:, axis] = values
        return True
    return False


def _wkt_columns(layer: Layer) -> list[str]:
    def starts_as_wkt(cells: Cells) -> bool:
        texts = map(str, cells) if cells.dtype.kind == "O" else ()
        return bool(WKT.match(next((t for t in texts if not is_missing(t.strip())), "")))

    return [name for name in layer.fields if starts_as_wkt(layer.column(name))]


def _from_wkt(layer: Layer, name: str, others: list[str]) -> None:
    import shapely

    from ..geometry import points_of

    texts = [str(cell).strip() for cell in layer.column(name)]
    heads = [WKT.match(text) for text in texts]
    for head in filter(None, heads):
        if not head[2].upper().endswith("POINT"):
            raise refuse_geometry(layer.name, head[2].title(), "points")
    plain = [
        text[head.start(2) :] if head else None for text, head in zip(texts, heads, strict=True)
    ]
    with np.errstate(all="ignore"):
        geometries = shapely.from_wkt(np.array(plain, dtype=object), on_invalid="ignore")
    unread = np.flatnonzero(shapely.is_missing(geometries)).tolist()
    if wrong := [row for row in unread if not is_missing(texts[row])]:
        examples = listed([f"{quoted(texts[row])} ({layer.name_row(row)})" for row in wrong], 3)
        raise GeokrigeError(
            f"Column {quoted(name)} of {quoted(layer.name)} has entries that are not WKT points: "
            f"{examples}. Write them as POINT (5.7 50.9)."
        )
    codes = sorted({head[1] for head in heads if head and head[1]})
    if len(codes) > 1:
        raise GeokrigeError(
            f"Column {quoted(name)} of {quoted(layer.name)} mixes the SRIDs {listed(codes)}. Put "
            "all the points in one CRS."
        )
    points, layer.owner = points_of(layer.name, geometries)
    layer.xy, layer.z = points[:, :2], points[:, 2] if points.shape[1] > 2 else None
    layer.crs, layer.coordinate_fields = stored_crs(codes and f"EPSG:{codes[0]}"), (name,)
    unused = f", not {choices(others)}" if others else ""
    layer.notes.append(f"The points of {quoted(layer.name)} are those in {quoted(name)}{unused}.")
