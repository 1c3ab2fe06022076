"""Where layers are stored and where sinks would write, so that no output destroys an input."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsDataSourceUri, QgsProviderRegistry, QgsVirtualLayerDefinition
from qgis.PyQt.QtCore import QUrl

from geokrige.runtime.files import same_file

from . import compat

PROVIDER = re.compile(r"(.{3,}?):(?://)?(.*)", re.DOTALL)  # and its URI, in a destination
_DATABASE_SUFFIXES = (".gpkg", ".sqlite", ".db")  # a table can be added to these without harm
_SERVERS = ("postgres", "mssql", "oracle", "hana")
_THIS_HOST = ("localhost", "127.0.0.1", "::1")


def open_dataset(source: str, raster: bool) -> Any:
    """Open a source in QGIS's own GDAL, or return None. Open options follow its name."""
    name, *extras = re.split(r"\|(?=option:|credential:)", source)
    options = [extra.partition(":")[2] for extra in extras if extra.startswith("option:")]
    with suppress(RuntimeError):
        return gdal.OpenEx(name, gdal.OF_RASTER if raster else gdal.OF_VECTOR, open_options=options)
    return None


@dataclass(frozen=True)
class Storage:
    """A file or a database on a server, and the tables in it that matter; None for all."""

    file: Path | None = None
    server: tuple[str, ...] | None = None
    tables: frozenset[str] | None = None

    def overwrites(self, stored: Storage) -> bool:
        """Say whether writing here would change what is stored there."""
        if self.file is not None and stored.file is not None:
            together = _lands_on(self.file, stored.file)
        else:
            together = self.server is not None and self.server == stored.server
        if self.tables is None or stored.tables is None:
            return together
        return together and not self.tables.isdisjoint(stored.tables)


def _lands_on(output: Path, file: Path) -> bool:
    """GDAL and QGIS add an extension that is missing, and write it in lower case."""
    names = [output, output.parent / (output.stem + output.suffix.lower())]
    names += [output.parent / (output.name + suffix) for suffix in (".gpkg", ".shp", file.suffix)]
    return any(same_file(name, file) for name in names)


def _in_file(path: str, *tables: str) -> Storage:
    shared = Path(path).suffix.lower() in _DATABASE_SUFFIXES and all(tables) and tables
    return Storage(Path(path), tables=frozenset(map(str.casefold, tables)) if shared else None)


def _on_server(provider: str, source: str) -> Storage:
    uri = QgsDataSourceUri(source)
    host = "" if uri.host() in _THIS_HOST else uri.host().casefold()
    table = f"{uri.schema() or 'public'}.{uri.table()}".casefold()
    query = uri.table().startswith("(")
    server = (provider, host, uri.database() or uri.service())
    return Storage(server=server, tables=None if query else frozenset([table]))


def sink_storage(destination: str) -> Storage:
    """Read a sink's destination as Processing does: a provider with its URI, or else a file."""
    prefixed = PROVIDER.fullmatch(destination)
    if prefixed is None:
        return Storage(Path(destination))
    provider, source = prefixed[1].replace("postgis", "postgres"), prefixed[2]
    if provider in _SERVERS:
        return _on_server(provider, source)
    if provider == "memory":
        return Storage()
    uri = QgsDataSourceUri(source)
    if uri.database():  # with no table named, GDAL empties one layer and appends to another
        return _in_file(uri.database(), uri.table())
    return Storage(Path(source.split("|")[0]))


def source_storage(provider: str, source: str) -> list[Storage]:
    """Return where a provider keeps the data of one source."""
    if provider in _SERVERS:
        return [_on_server(provider, source)]
    if provider == "virtual":
        parts = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(source.encode())).sourceLayers()
        return [s for part in parts for s in source_storage(part.provider(), part.source())]
    decoded = QgsProviderRegistry.instance().decodeUri(provider, source)
    found = {key: value for key, value in decoded.items() if not compat.is_null(value)}
    path, table = found.get("path"), found.get("layerName", "")
    if provider == "gdal":  # a VRT or a netCDF variable is stored elsewhere than its name says
        dataset = open_dataset(source, raster=True)
        table = table or (dataset and dataset.GetMetadataItem("IDENTIFIER")) or ""
        files = [path or "", *((dataset and dataset.GetFileList()) or ())]
        return [_in_file(file, table) for file in files if os.path.isfile(file)]
    if not path:
        return []
    if provider == "ogr" and not table and Path(path).suffix.lower() in (*_DATABASE_SUFFIXES, ""):
        dataset = open_dataset(path, raster=False)
        layer = dataset and dataset.GetLayerByIndex(found.get("layerId", 0))
        table = "" if layer is None else layer.GetName()
    if os.path.isdir(path):
        return [Storage(Path(path, f"{table}.shp"))]
    query = found.get("subset", "").lstrip().casefold().startswith("select") or table[:1] == "("
    return [_in_file(path, "" if query else table)]


def layer_storage(layer: Any, project: Any, seen: frozenset[str] = frozenset()) -> list[Storage]:
    """Return where a layer is stored, followed by the layers that it joins or is computed from."""
    if layer is None or layer.id() in seen:
        return []
    others = [project and project.mapLayer(needed.layerId()) for needed in layer.dependencies()]
    others += [join.joinLayer() for join in getattr(layer, "vectorJoins", list)()]
    further = [s for other in others for s in layer_storage(other, project, seen | {layer.id()})]
    return source_storage(layer.providerType(), layer.source()) + further
