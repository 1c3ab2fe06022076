"""Write features to Processing's sinks. A file is staged like any other output."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt import sip

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError, quoted
from geokrige.runtime.feedback import Log
from geokrige.workflow import shapefile

from . import compat
from .inputs import Sink
from .storage import PROVIDER, open_dataset

_READ_BACK = (".shp", ".gpkg", ".geojson", ".csv")  # some others drop or split features


def as_sink(output: Sink | str) -> Sink:
    """Return a sink for a file that a series has named."""
    if isinstance(output, Sink):
        return output
    return Sink(output, None, output, core.QgsProcessingContext())


def whole_file(sink: Sink) -> Path | None:
    """Return the file that a sink replaces; None for memory, a database or appending."""
    name, given = sink.destination, sink.given
    appends = isinstance(given, core.QgsProcessingOutputLayerDefinition) and given.useRemapping()
    virtual = name == core.QgsProcessing.TEMPORARY_OUTPUT or name.startswith("/vsi")
    if sink.is_direct or appends or virtual:
        return None
    if PROVIDER.fullmatch(name) or name.lower().endswith(".gdb"):
        return None
    known = core.QgsVectorFileWriter.driverForExtension(Path(name).suffix[1:].lower())
    return Path(name if known else f"{name}.gpkg")


def _add(opened: Any, features: Iterable[Any], sink: Sink) -> None:
    if not (all(opened.addFeature(feature) for feature in features) and opened.flushBuffer()):
        raise GeokrigeError(f"A feature could not be written to {sink}: {opened.lastError()}")


def _feature_count(path: Path) -> int | None:
    dataset = open_dataset(str(path), raster=False)
    layer = dataset and dataset.GetLayerByIndex(0)
    return None if layer is None else int(layer.GetFeatureCount())


def _reals(features: list[Any], fields: Any) -> dict[int, Floats]:
    return {
        index: np.array([None if compat.is_null(f[index]) else f[index] for f in features], float)
        for index, field in enumerate(fields)
        if field.type() == compat.REAL_FIELD
    }


def fill(sink: Sink, features: Iterable[Any], *layout: Any) -> None:
    """Write straight to a sink. `layout` is the fields, the geometry type and the CRS."""
    values, sink.is_direct = {sink.definition.name(): sink.given}, True
    opened, sink.destination = core.QgsProcessingParameters.parameterAsSink(
        sink.definition, values, *layout, sink.context
    )
    _add(opened, features, sink)


def fill_scratch(
    sink: Sink, path: Path, scratch: Path, log: Log, features: Iterable[Any], *layout: Any
) -> None:
    """Write the scratch file for `path`, and have Processing load `path` if that was asked for."""
    given, features = sink.given, list(features)
    if not isinstance(given, core.QgsProcessingOutputLayerDefinition):
        given = core.QgsProcessingOutputLayerDefinition()
    opened = core.QgsProcessingUtils.createFeatureSink(
        str(scratch), sink.context, *layout, given.createOptions
    )[0]
    try:
        _add(opened, features, sink)
    finally:
        sip.delete(opened)  # only this closes the file, and it reports no failure
    if scratch.suffix in _READ_BACK and _feature_count(scratch) != len(features):
        raise OSError("rows are missing when it is read back")
    if scratch.suffix in (".shp", ".dbf"):
        shapefile.restore_digits(scratch.with_suffix(".dbf"), _reals(features, layout[0]))
    elif scratch.suffix == ".ods":
        columns = _reals(features, layout[0]).values()
        if any(((cells != 0) & (abs(cells) < 1e-10)).any() for cells in columns):
            log.warn(
                f"{quoted(path.name)} holds 16 decimals, so its smallest numbers are rounded, "
                "perhaps to 0. Write xlsx or GeoPackage to keep them."
            )
    sink.destination = str(path)
    if given.destinationProject is not None:
        title = given.destinationName or sink.definition.description()
        details = sink.context.LayerDetails(title, given.destinationProject, sink.definition.name())
        sink.context.addLayerToLoadOnCompletion(sink.destination, details)
