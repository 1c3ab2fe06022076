"""Turn a declared option into a parameter of a dialog, and read its value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

from qgis import core

from geokrige.errors import OptionError, quoted
from geokrige.options import kinds
from geokrige.options.declaring import Option

from . import compat
from .inputs import Features, RasterSource, Sink, crs_text
from .storage import layer_storage
from .wording import choices_of, id_of, is_list, label_with_topic

_Read, _File = core.QgsProcessingParameters, core.QgsProcessingParameterFile
_Source, _Sink = core.QgsProcessingParameterFeatureSource, core.QgsProcessingParameterFeatureSink


class Folder(kinds.Output):
    """Where a series goes, since Processing has no pattern of names for an output."""


@dataclass(frozen=True)
class Parameter:
    """One row of a dialog."""

    option: Option
    advanced: bool
    optional: bool

    @property
    def id(self) -> str:
        return id_of(self.option.name)

    @property
    def is_output(self) -> bool:
        return isinstance(self.option.kind, kinds.Output)

    def definition(self, help: str) -> Any:
        """Declare it to Processing."""
        declare = self._widget()[0]
        # An output's label also names its layer.
        with_topic = self.advanced and not self.is_output
        label = label_with_topic(self.option) if with_topic else self.option.label
        definition = declare(self.id, label, optional=self.optional)
        definition.setHelp(help)
        if self.advanced:
            definition.setFlags(definition.flags() | compat.ADVANCED)
        return definition

    def value(self, definition: Any, values: dict[str, Any], context: Any) -> Any:
        """Return None if it is empty, which Processing would read as zero or the first choice."""
        given = _unwrapped(values.get(self.id), context)  # batch mode wraps even a blank output
        if not (compat.is_null(given) or (isinstance(given, (str, list)) and not given)):
            return self._widget()[1](definition, values, context)
        # Processing does not check the steps of a model. A lone numeric field needs no name.
        if not self.optional and self.option.name != "field":
            raise OptionError(f"`{self.option.name}` is empty, and this tool needs it. Fill it in.")
        return None

    def _widget(self) -> tuple[Callable[..., Any], Callable[..., Any]]:
        """Return how to declare and how to read this kind of value."""
        kind = self.option.kind
        if is_list(self.option):
            return core.QgsProcessingParameterString, partial(_listed, kind)
        if isinstance(kind, kinds.Choice):
            names = choices_of(kind)
            declare = partial(_choice, list(names.values()))
            return declare, lambda *given: list(names)[_Read.parameterAsEnum(*given)]
        if isinstance(kind, kinds.Field):  # of any type, since numbers are often stored as text
            read = compat.read_fields if self.option.repeated else _Read.parameterAsString
            return partial(_field, id_of(kind.of), self.option.repeated), read
        if isinstance(kind, kinds.RasterIn) and self.option.repeated:
            several = partial(core.QgsProcessingParameterMultipleLayers, layerType=compat.RASTERS)
            return several, _rasters
        if isinstance(kind, kinds.FileOut) and not isinstance(kind, kinds.RasterOut):
            formats = ";;".join(f"{s[1:].upper()} files (*{s})" for s in kind.suffixes)
            destination = partial(_output, core.QgsProcessingParameterFileDestination, formats)
            if kind.drawn and find_spec("matplotlib"):  # only a dialog heeds this, and no script
                destination = partial(destination, wanted=True)
            return destination, _Read.parameterAsFileOutput
        return next(_WIDGETS[base] for base in type(kind).__mro__ if base in _WIDGETS)


def _unwrapped(given: Any, context: Any) -> Any:
    """Return a value without the output definition or the expression that may hold it."""
    if isinstance(given, core.QgsProcessingOutputLayerDefinition):
        given = given.sink
    if isinstance(given, core.QgsProperty):
        given = given.value(context.expressionContext())[0]
    return given


def is_temporary(given: Any, context: Any) -> bool:
    """Say whether an output is left to go to a temporary file."""
    return bool(_unwrapped(given, context) == core.QgsProcessing.TEMPORARY_OUTPUT)


def _choice(labels: list[str], id: str, label: str, optional: bool) -> Any:
    return core.QgsProcessingParameterEnum(id, label, labels, defaultValue=0)


def _flag(id: str, label: str, optional: bool) -> Any:
    return core.QgsProcessingParameterBoolean(id, label, defaultValue=False)


def _number(kind: Any, least: float, most: float, id: str, label: str, optional: bool) -> Any:
    # Without limits of its own, a box cuts what is typed down to 999,999,999.
    definition = core.QgsProcessingParameterNumber(id, label, kind, None, optional, least, most)
    definition.setMetadata({"widget_wrapper": {"decimals": 10}})  # sills can be tiny
    definition.setGuiDefaultValueOverride(None if optional else 0)  # else it clears to `least`
    return definition


def _field(layer: str, several: bool, id: str, label: str, optional: bool) -> Any:
    definition = core.QgsProcessingParameterField(
        id, label, parentLayerParameterName=layer, allowMultiple=several, optional=optional
    )
    if not (optional or several):  # else it starts on the first field, often a row number
        definition.setGuiDefaultValueOverride("")
    return definition


def _output(
    declare: Any, formats: Any, id: str, label: str, optional: bool, wanted: bool = False
) -> Any:
    return declare(id, label, formats, optional=optional, createByDefault=wanted or not optional)


def _listed(kind: kinds.Kind, definition: Any, values: dict[str, Any], context: Any) -> list[Any]:
    text = _Read.parameterAsString(definition, values, context)
    texts = [part.strip() for part in text.split(";") if part.strip()]
    try:
        return [*map(float, texts)] if isinstance(kind, kinds.Number) else texts
    except ValueError as error:
        raise OptionError(
            f"`{definition.name().lower()}` is {quoted(';'.join(texts))}; expected numbers with "
            "decimal points, separated by semicolons."
        ) from error


def _extent(*given: Any) -> kinds.Extent:
    box = _Read.parameterAsExtent(*given)
    extent = kinds.Extent([box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()])
    extent.crs = crs_text(_Read.parameterAsExtentCrs(*given))
    return extent


def _crs(definition: Any, values: dict[str, Any], context: Any) -> str | None:
    given = values[definition.name()]
    crs = _Read.parameterAsCrs(definition, values, context)
    return crs_text(crs) or (given if isinstance(given, str) else None)


def _loaded(read: Callable[..., Any], definition: Any, values: dict[str, Any], context: Any) -> Any:
    found = read(definition, values, context)
    if found is None or found == []:
        raise OptionError(f"“{definition.description()}” could not be loaded. Choose a layer.")
    return found


def _features(definition: Any, values: dict[str, Any], context: Any) -> Features:
    source = _loaded(_Read.parameterAsSource, definition, values, context)
    given = values[definition.name()]
    if isinstance(given, core.QgsProcessingFeatureSourceDefinition):
        given = given.source
    layer = _Read.parameterAsVectorLayer(definition, {definition.name(): given}, context)
    return Features(
        source, layer_storage(layer, context.project()), None if layer is None else layer.id()
    )


def _raster(*given: Any) -> RasterSource:
    return RasterSource(_loaded(_Read.parameterAsRasterLayer, *given))


def _rasters(*given: Any) -> list[RasterSource]:
    return [RasterSource(layer) for layer in _loaded(_Read.parameterAsLayerList, *given)]


def _sink(definition: Any, values: dict[str, Any], context: Any) -> Sink:
    given = values[definition.name()]
    where = _unwrapped(given, context)
    destination = where.source() if isinstance(where, core.QgsMapLayer) else str(where)
    return Sink(destination, definition, given, context)


_WIDGETS: dict[type, tuple[Callable[..., Any], Callable[..., Any]]] = {
    kinds.Flag: (_flag, _Read.parameterAsBool),
    kinds.Number: (partial(_number, compat.DOUBLE, -1e300, 1e300), _Read.parameterAsDouble),
    kinds.Whole: (partial(_number, compat.INTEGER, 0, 2**31 - 1), _Read.parameterAsInt),
    kinds.Text: (core.QgsProcessingParameterString, _Read.parameterAsString),
    kinds.Crs: (core.QgsProcessingParameterCrs, _crs),
    kinds.Bounds: (core.QgsProcessingParameterExtent, _extent),
    kinds.PointsIn: (partial(_Source, types=[compat.POINTS]), _features),
    kinds.PolygonsIn: (partial(_Source, types=[compat.POLYGONS]), _features),
    kinds.LinesIn: (partial(_Source, types=[compat.LINES]), _features),
    kinds.ShapesIn: (partial(_Source, types=[compat.LINES, compat.POLYGONS]), _features),
    kinds.RasterIn: (core.QgsProcessingParameterRasterLayer, _raster),
    kinds.ModelIn: (partial(_File, fileFilter="Model files (*.json)"), _Read.parameterAsFile),
    Folder: (core.QgsProcessingParameterFolderDestination, _Read.parameterAsFileOutput),
    kinds.RasterOut: (core.QgsProcessingParameterRasterDestination, _Read.parameterAsOutputLayer),
    kinds.LinesOut: (partial(_output, _Sink, compat.LINES), _sink),
    kinds.PolygonsOut: (partial(_output, _Sink, compat.POLYGONS), _sink),
    kinds.PointsOut: (partial(_output, _Sink, compat.POINTS), _sink),
}
