"""What a job keeps of the layers and destinations in a dialog. It is taken in QGIS's thread."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem

from geokrige.errors import GeokrigeError, quoted

from . import compat
from .storage import Storage, layer_storage


def crs_text(crs: Any) -> str | None:
    """Return a QGIS CRS as text that PROJ reads."""
    if not crs.isValid():
        return None
    return str(crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(compat.FULL_WKT))


def chosen_transformations(context: Any) -> list[tuple[str | None, str | None, str]]:
    """Return the two CRSs and the PROJ pipeline of each transformation that the project has."""
    crs = QgsCoordinateReferenceSystem
    chosen = context.transformContext().coordinateOperations().items()
    return [(crs_text(crs(start)), crs_text(crs(end)), way) for (start, end), way in chosen if way]


class Features:
    """A feature source, which honours selections, filters and unsaved edits."""

    def __init__(self, source: Any, storage: list[Storage], layer_id: str | None = None) -> None:
        self.source, self.storage, self.layer_id = source, storage, layer_id
        self.name: str = source.sourceName()
        self.crs = crs_text(source.sourceCrs())
        self.fields: list[str] = source.fields().names()
        self.layout = source.fields(), source.wkbType(), source.sourceCrs()  # for a copy of it


class RasterSource:
    """The first band of a raster layer, with the CRS and nodata that it has in QGIS."""

    def __init__(self, layer: Any) -> None:
        self.name: str = layer.name()
        if layer.providerType() != "gdal":
            raise GeokrigeError(f"{quoted(self.name)} is not a raster file. Export it as GeoTIFF.")
        provider = layer.dataProvider()
        self.layer_id: str = layer.id()
        self.uri: str = layer.source()
        self.storage = layer_storage(layer, None)
        self.crs = crs_text(layer.crs())
        self.blank_ranges = [(part.min(), part.max()) for part in provider.userNoDataValues(1)]
        self.uses_own_nodata: bool = provider.useSourceNoDataValue(1)


@dataclass
class Sink:
    """A vector output. It is opened only when there are results, as opening it empties it."""

    destination: str  # once it is written, the name that Processing gave it
    definition: Any
    given: Any  # the value as Processing passed it
    context: Any
    is_direct: bool = False  # whether Processing has opened it, so that it is no file of ours

    def __str__(self) -> str:
        return self.destination
