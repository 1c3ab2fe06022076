"""Read one layer of a GIS file through GDAL, and put right what GDAL would misread."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import geopandas
import numpy as np
import pandas
import pyogrio
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ..arrays import Cells, Ints
from ..errors import GeokrigeError, counted, quoted
from ..spatial.fields import choices, find_name
from ..tables import stray_text
from .files.archives import DataFile
from .files.integrity import JSON_SUFFIXES, XML_SUFFIXES, check_gis_file, damaged
from .files.names import STAND_IN, plain_input

_FAILURES = (DataSourceError, DataLayerError, ValueError, LookupError, shapely.errors.ShapelyError)
_DIMENSIONS = {"Point": [0], "Polygon": [2], "Line|Polygon": [1, 2]}
# What GDAL adds to every layer of a KML or GPX file.
_BOOKKEEPING = re.compile(
    r"tessellate|extrude|visibility|drawOrder|altitudeMode|(track|route)_(\w+_)?f?id"
)
_MISREAD = re.compile(r"Value '(.*)' of field .*?\.(.*) parsed incompletely")
_NO_LANGUAGE = (b"\0", b"\x57")  # what a .dbf says if its writer did not know, or did not care


class GisFile:
    """The layer that is named, or the only one with a kind of geometry."""

    def __init__(self, file: DataFile, kind: str, option: str, encoding: str | None) -> None:
        self._file, self._kind, self._option = file, kind, option
        self._source = f"GeoJSON:{file.path}" if file.suffix in JSON_SUFFIXES else str(file.path)
        self._misread: dict[str, str] = {}
        self.notes: list[str] = []
        self.assumed_encoding = False
        self.checks_in_the_file = file.suffix in (".shp", ".gpkg")  # see `as_stored`
        # Other formats are parsed whole each time they are opened, and a stand-in does not last.
        self.reads_by_column = self.checks_in_the_file and file.path.stem != STAND_IN
        self._encoding = None
        if file.suffix == ".shp":  # every other format is Unicode, or says what it is
            self._encoding = encoding or ("UTF-8" if self._names_no_encoding() else None)
        with self._reading():
            self._layer = self._choose_layer()
        one_of_several = file.suffix == ".gpkg" and self._layer != file.name.rpartition(".")[0]
        self.name = f"{file.name}:{self._layer}" if one_of_several else file.name

    def _names_no_encoding(self) -> bool:
        path = self._file.path
        parts = {p.suffix.lower(): p for p in path.parent.iterdir() if p.stem == path.stem}
        if ".cpg" in parts or ".dbf" not in parts:
            return False
        with parts[".dbf"].open("rb") as table:
            return table.read(30)[29:] in _NO_LANGUAGE

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Word GDAL's errors. Of its warnings, such as that M values are dropped, one matters."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                yield
        except _FAILURES as error:
            evidence = " ".join(str(error).replace(self._source, self._file.name).split())
            raise damaged(self._file.name, evidence[:200]) from error
        for found in filter(None, (_MISREAD.search(str(item.message)) for item in caught)):
            self._misread.setdefault(found[2], found[1])

    def _choose_layer(self) -> str:
        name, wanted, option = self._file.name, self._file.layer, self._option
        layers = dict(pyogrio.list_layers(self._source).tolist())
        if wanted is not None:
            # A layer with no name of its own is called after the file.
            known = {name.rpartition(".")[0] if n == STAND_IN else n: n for n in layers}
            return str(known[find_name(wanted, list(known), name, "layer", option)])
        spatial = [layer for layer, geometry in layers.items() if geometry]
        suitable = [layer for layer in spatial if re.search(self._kind, layers[layer])]
        suitable = suitable or [layer for layer in spatial if layers[layer] == "Unknown"] or spatial
        if self._file.suffix in XML_SUFFIXES:  # these list empty layers, and do not say their kind
            suitable = [layer for layer in spatial if self._has_wanted_kind(layer)] or suitable[:1]
        if not suitable:
            raise GeokrigeError(f"{quoted(name)} is empty: it has no layer with geometry.")
        if len(suitable) > 1:
            raise GeokrigeError(
                f"{quoted(name)} has several layers. Set `{option}` to one of: {choices(suitable)}."
            )
        return str(suitable[0])

    def _has_wanted_kind(self, layer: str) -> bool:
        wkb = pyogrio.raw.read(self._source, layer=layer, columns=[])[2]
        dimensions = shapely.get_dimensions(shapely.from_wkb(wkb))
        return bool(np.isin(dimensions, _DIMENSIONS[self._kind]).any())

    def _call(self, read: Callable[..., Any], **options: Any) -> Any:
        with self._reading():
            try:
                return read(self._source, layer=self._layer, encoding=self._encoding, **options)
            except UnicodeDecodeError:  # a shapefile whose .cpg is missing or wrong
                self._encoding, self.assumed_encoding = "ISO-8859-1", True
                return read(self._source, layer=self._layer, encoding=self._encoding, **options)

    def fields(self) -> list[str]:
        """Return the names of all the fields, without reading any."""
        return [str(name) for name in self._call(pyogrio.read_info)["fields"]]

    def _rows_to_use(self, ids: Ints, geometries: Callable[[], Cells] | None) -> Any:
        """Check that all the rows arrived. Return an index of those that count."""
        if geometries is None:
            raise GeokrigeError(
                f"The layer {quoted(self._layer)} has no geometry. Set `{self._option}` to another."
            )
        if self._file.suffix == ".fgb":
            declared = self._call(pyogrio.read_info)["features"]
            if len(ids) < declared:
                raise damaged(self._file.name, f"it has {len(ids):,} of {declared:,} features")
        if self._file.suffix != ".kml":
            return slice(None)
        # One document often holds both the samples and the outline of their field.
        with self._reading():
            dimensions = shapely.get_dimensions(geometries())
        other = ~np.isin(dimensions, _DIMENSIONS[self._kind]) & (dimensions >= 0)
        if not other.any() or other.all():
            return slice(None)
        self.notes.append(
            f"In {quoted(self.name)}, {counted(int(other.sum()), 'placemark')} with another kind "
            "of geometry went unused."
        )
        return ~other

    def _is_padding(self, field: str, cells: Cells) -> bool:
        if self._file.suffix not in XML_SUFFIXES:
            return False
        empty = all(cell is None or cell != cell or cell == "" for cell in cells.tolist())
        return empty or bool(_BOOKKEEPING.fullmatch(field))

    def arrays(
        self, fields: Sequence[str] | None, geometry: bool = True, most: int | None = None
    ) -> tuple[Ints, Cells, dict[str, Cells], str | None]:
        """Return the ids, the WKB, some or all columns as GDAL reads them, and the CRS."""
        about, ids, wkb, columns = self._call(
            pyogrio.raw.read,
            columns=fields,
            read_geometry=geometry,
            max_features=most,
            return_fids=True,
            datetime_as_string=True,  # or the time zone is lost
        )
        named = dict(zip(map(str, about["fields"]), columns, strict=True))
        if geometry:
            rows = self._rows_to_use(ids, None if wkb is None else lambda: shapely.from_wkb(wkb))
            ids, wkb, named = ids[rows], wkb[rows], {n: cells[rows] for n, cells in named.items()}
        named = {name: cells for name, cells in named.items() if not self._is_padding(name, cells)}
        return ids, wkb, named, about["crs"]

    def frame(self, fields: Sequence[str] | None = None) -> Any:
        """Return a GeoDataFrame with some or all of the fields."""
        frame = self._call(pyogrio.read_dataframe, columns=fields, fid_as_index=True)
        located = isinstance(frame, geopandas.GeoDataFrame)
        frame = frame[self._rows_to_use(frame.index, (lambda: frame.geometry) if located else None)]
        for field in frame.columns.drop(frame.geometry.name):
            cells = np.asarray(frame[field])
            if self._is_padding(field, cells):
                frame = frame.drop(columns=field)
            elif (stored := self.as_stored(field, cells, np.asarray(frame.index))) is not cells:
                frame = frame.assign(**{field: [str(c) if c == c else None for c in stored]})
            elif cells.dtype.kind == "f" and (np.abs(cells) >= 2**53).any():
                frame = frame.assign(**{field: self._unrounded(field, cells)})
        return frame.reset_index(drop=True)

    def _unrounded(self, field: str, cells: Cells) -> Any:
        """Return a column with all its digits. Whole numbers with a NULL arrive as real ones."""
        known, gaps = '"{}" IS NOT NULL'.format(field.replace('"', '""')), np.isnan(cells)
        [exact] = self._call(pyogrio.raw.read, columns=[field], read_geometry=False, where=known)[3]
        if exact.dtype.kind != "i" or len(exact) != (~gaps).sum():
            return cells
        whole = np.zeros(len(cells), np.int64)
        whole[~gaps] = exact
        return pandas.arrays.IntegerArray(whole, gaps)

    def as_stored(self, field: str, cells: Cells, ids: Ints) -> Cells:
        """Return a column with any text that GDAL took for a number put back."""
        if cells.dtype.kind not in "iuf":
            return cells
        if self._file.suffix == ".shp":
            texts = stray_text.in_shapefile(self._file.path, self.fields().index(field))
        elif self._file.suffix == ".gpkg":
            texts = self._texts_in_geopackage(field)
        elif field in self._misread:
            raise self._holds_text(field, self._misread[field])
        else:
            return cells
        return stray_text.with_texts(cells, ids, texts)

    def _texts_in_geopackage(self, field: str) -> dict[int, str]:
        about = self._call(pyogrio.read_info)
        whole = about["dtypes"][list(about["fields"]).index(field)].startswith(("int", "bool"))
        key = about["fid_column"]  # a view may have none
        query = stray_text.geopackage_query(self._layer, key or field, field, whole)
        with self._reading():
            keys, texts = pyogrio.raw.read(self._source, sql=query, read_geometry=False)[3]
        if len(keys) and not key:
            raise self._holds_text(field, texts[0])
        return dict(zip(map(int, keys), texts, strict=True))

    def _holds_text(self, field: str, example: str) -> GeokrigeError:
        return GeokrigeError(
            f"Field {quoted(field)} of {quoted(self.name)} is declared as numbers, but holds text "
            f"such as {quoted(example)}. Correct it, or declare it as text."
        )


@contextmanager
def open_gis_file(
    file: DataFile, kind: str, option: str, encoding: str | None = None
) -> Iterator[GisFile]:
    """Check a file and choose its layer. `option` is the one that names the layer."""
    check_gis_file(file.path, file.name)
    with plain_input(file.path) as path:
        yield GisFile(replace(file, path=path), kind, option, encoding)
