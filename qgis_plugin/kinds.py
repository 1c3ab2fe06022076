"""The kinds of parameter: how each is declared to Processing, and how its value is read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from qgis import core

from geokrige.errors import OptionError, quoted

from . import compat

_Read = core.QgsProcessingParameters


@dataclass(frozen=True)
class Kind:
    """`declare` takes the id, the label and `optional`; `read` gives None for no value."""

    declare: Callable[..., Any]
    read: Callable[[Any, dict[str, Any], Any], Any]


@dataclass(frozen=True)
class Parameter:
    """One row of a dialog, and the library option that it sets."""

    id: str
    label: str
    kind: Kind
    help: str
    option: str = ""  # by default the id in lower case
    advanced: bool = True
    optional: bool = True

    @property
    def key(self) -> str:
        """The option's name in the library."""
        return self.option or self.id.lower()

    def main(self) -> Parameter:
        """Show it outside Advanced."""
        return replace(self, advanced=False)

    def required(self) -> Parameter:
        """Show it outside Advanced, and insist on a value."""
        return replace(self, advanced=False, optional=False)

    def definition(self) -> Any:
        """Declare it to Processing."""
        definition = self.kind.declare(self.id, self.label, optional=self.optional)
        definition.setHelp(self.help)
        if self.advanced:
            definition.setFlags(definition.flags() | compat.ADVANCED)
        return definition


def _when_given(read: Callable[..., Any]) -> Callable[[Any, dict[str, Any], Any], Any]:
    """Processing reads an empty parameter as zero, or as the first choice."""

    def given(definition: Any, values: dict[str, Any], context: Any) -> Any:
        value = values.get(definition.name())
        if isinstance(value, core.QgsProperty):
            value = value.value(context.expressionContext())[0]
        if compat.is_null(value) or (isinstance(value, (str, list)) and not value):
            return None
        return read(definition, values, context)

    return given


def _number(id: str, label: str, optional: bool) -> Any:
    definition = core.QgsProcessingParameterNumber(id, label, compat.DOUBLE, optional=optional)
    definition.setMetadata({"widget_wrapper": {"decimals": 10}})  # sills can be tiny
    return definition


def _texts(definition: Any, values: dict[str, Any], context: Any) -> list[str]:
    text = _Read.parameterAsString(definition, values, context)
    return [part.strip() for part in text.split(";") if part.strip()]


def _numbers(definition: Any, values: dict[str, Any], context: Any) -> list[float]:
    texts = _texts(definition, values, context)
    try:
        return [float(text) for text in texts]
    except ValueError as error:
        raise OptionError(
            f"“{definition.description()}” is {quoted(';'.join(texts))}; expected numbers with "
            "decimal points, separated by semicolons."
        ) from error


def _extent(definition: Any, values: dict[str, Any], context: Any) -> Any:
    box = _Read.parameterAsExtent(definition, values, context)
    edges = [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]
    return edges, _Read.parameterAsExtentCrs(definition, values, context)


def _crs(definition: Any, values: dict[str, Any], context: Any) -> str | None:
    given = values[definition.name()]
    crs = _Read.parameterAsCrs(definition, values, context)
    return crs_text(crs) or (given if isinstance(given, str) else None)


def crs_text(crs: Any) -> str | None:
    """Return a QGIS CRS as text that PROJ reads."""
    if not crs.isValid():
        return None
    return str(crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(compat.FULL_WKT))


def _loaded(read: Callable[..., Any]) -> Callable[[Any, dict[str, Any], Any], Any]:
    def load(definition: Any, values: dict[str, Any], context: Any) -> Any:
        found = read(definition, values, context)
        if found is None or found == []:
            raise OptionError(f"“{definition.description()}” could not be loaded. Choose a layer.")
        return found

    return _when_given(load)


def choice(labels: dict[Any, str]) -> Kind:
    """A list whose first entry is the default. Scripts pass positions, so only append to it."""

    def declare(id: str, label: str, optional: bool) -> Any:
        return core.QgsProcessingParameterEnum(id, label, list(labels.values()), defaultValue=0)

    return Kind(declare, _when_given(lambda *given: list(labels)[_Read.parameterAsEnum(*given)]))


def field_of(layer: str) -> Kind:
    """A field of any type, since numbers are often stored as text."""
    return Kind(
        partial(core.QgsProcessingParameterField, parentLayerParameterName=layer), TEXT.read
    )


def features(kind: Any) -> Kind:
    """A feature source, which honours selections, filters and unsaved edits."""
    return Kind(
        partial(core.QgsProcessingParameterFeatureSource, types=[kind]),
        _loaded(_Read.parameterAsSource),
    )


def file_output(file_filter: str) -> Kind:
    """A file to write; an optional one is skipped by default."""

    def declare(id: str, label: str, optional: bool) -> Any:
        return core.QgsProcessingParameterFileDestination(
            id, label, file_filter, optional=optional, createByDefault=not optional
        )

    return Kind(declare, _when_given(_Read.parameterAsFileOutput))


def _point_output(id: str, label: str, optional: bool) -> Any:
    return core.QgsProcessingParameterFeatureSink(
        id, label, compat.POINTS, optional=optional, createByDefault=not optional
    )


def _destination(definition: Any, values: dict[str, Any], context: Any) -> str:
    """Name a sink without opening it, which would already empty the file."""
    given = values[definition.name()]
    if isinstance(given, core.QgsProcessingOutputLayerDefinition):
        given = given.sink
    return str(
        given.valueAsString(context.expressionContext())[0]
        if isinstance(given, core.QgsProperty)
        else given
    )


NUMBER = Kind(_number, _when_given(_Read.parameterAsDouble))
WHOLE = Kind(
    partial(core.QgsProcessingParameterNumber, type=compat.INTEGER, minValue=0),
    _when_given(_Read.parameterAsInt),
)
FLAG = Kind(
    lambda id, label, optional: core.QgsProcessingParameterBoolean(id, label, defaultValue=False),
    lambda *given: _Read.parameterAsBool(*given) or None,
)
TEXT = Kind(core.QgsProcessingParameterString, _when_given(_Read.parameterAsString))
TEXTS = Kind(core.QgsProcessingParameterString, _when_given(_texts))
NUMBERS = Kind(core.QgsProcessingParameterString, _when_given(_numbers))
CRS = Kind(core.QgsProcessingParameterCrs, _when_given(_crs))
EXTENT = Kind(core.QgsProcessingParameterExtent, _when_given(_extent))
RASTER = Kind(core.QgsProcessingParameterRasterLayer, _loaded(_Read.parameterAsRasterLayer))
RASTERS = Kind(
    partial(core.QgsProcessingParameterMultipleLayers, layerType=compat.RASTERS),
    _loaded(_Read.parameterAsLayerList),
)
MODEL_FILE = Kind(
    partial(core.QgsProcessingParameterFile, fileFilter="Model files (*.json)"),
    _when_given(_Read.parameterAsFile),
)
RASTER_OUTPUT = Kind(
    core.QgsProcessingParameterRasterDestination, _when_given(_Read.parameterAsOutputLayer)
)
POINT_OUTPUT = Kind(_point_output, _when_given(_destination))
