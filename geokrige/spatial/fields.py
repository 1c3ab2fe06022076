"""Find the field or the layer that the user means."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from ..choices import GEOMETRY_Z
from ..errors import GeokrigeError, advise, listed, nearest_hint, quoted
from ..runtime.text import other_readings
from ..tables.axes import coordinate_names
from ..tables.numbers import looks_numeric
from .layer import Layer

_IDENTIFIER = re.compile(
    r"(f|o|g|object|ogc_f)?id|(point|sample|site|station|well|borehole)[_ ]?(id|no\.?|nr\.?)?"
    r"|index|"
)
_UNIT = re.compile(r"(?<=\S)( ?[(\[][^(\[]{1,20}[)\]]| (%|m|ft|ppm|ppb|mg/kg|mg/l))$")
_SHAPEFILE_NAME_BYTES = 10
_MIDNIGHT = " 00:00:00"


def _folded(name: str) -> str:
    """Drop case, extra spaces, and the midnight that a workbook adds to a date."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(_MIDNIGHT)


def matching_names(wanted: str, names: Sequence[str]) -> list[str]:
    """Return the exact matches, or those that differ in case, spacing, encoding or a unit."""
    return (
        [name for name in names if name == wanted]
        or [name for name in names if _folded(name) == _folded(wanted)]
        or [name for name in names if _folded(wanted) in map(_folded, other_readings(name))]
        or [name for name in names if _folded(wanted) == _UNIT.sub("", _folded(name))]
    )


def choices(names: Sequence[str]) -> str:
    """List names for a message."""
    return listed([quoted(name) for name in names], 20) or "none"


def find_name(wanted: str, names: Sequence[str], source: str, noun: str, option: str) -> str:
    """Return the one name that matches, or say what there is to choose from."""
    matches = matching_names(wanted, names)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise GeokrigeError(
            f"{quoted(source)} has several {noun}s called {quoted(wanted)}. Rename all but one."
        )
    raise GeokrigeError(
        f"{quoted(source)} has no {noun} {quoted(wanted)}.{nearest_hint(wanted, names)} "
        f"Set `{option}` to one of: {choices(names)}."
    )


def choose_field(layer: Layer, wanted: str | None, option: str = "field") -> str:
    """Return the field with the values, or GEOMETRY_Z."""
    if wanted is None:
        return _only_candidate(layer, option)
    if not matching_names(wanted, layer.fields):
        if _folded(wanted) in ("z", GEOMETRY_Z) and layer.z is not None:
            return GEOMETRY_Z
        if _folded(wanted) == GEOMETRY_Z:
            raise GeokrigeError(f"The points of {quoted(layer.name)} have no Z. Set `{option}`.")
        short = wanted.encode(errors="replace")[:_SHAPEFILE_NAME_BYTES].decode(errors="ignore")
        matches = matching_names(short, layer.fields)
        # A shapefile numbers names that become alike when cut, and then either could be meant.
        twins = [name for name in layer.fields if _folded(name)[:8] == _folded(short)[:8]]
        if len(matches) == 1 and twins == matches:
            layer.warnings.append(
                f"There is no field {quoted(wanted)}; {quoted(matches[0])} is used, which is that "
                "name as a shapefile shortens it."
            )
            wanted = matches[0]
    names = layer.fields if matching_names(wanted, layer.fields) else _offered(layer)
    return find_name(wanted, names, layer.name, "field", option)


def _offered(layer: Layer) -> list[str]:
    """Return the fields that are not coordinates."""
    coordinates = {*layer.coordinate_fields, *coordinate_names(layer.fields, plain=True)}
    return [name for name in layer.fields if name not in coordinates]


def numeric_fields(layer: Layer) -> list[str]:
    """Return the fields that could hold measurements."""
    names = [name for name in _offered(layer) if not _IDENTIFIER.fullmatch(_folded(name))]
    return [name for name in names if looks_numeric(layer.column(name))]


def _only_candidate(layer: Layer, option: str) -> str:
    candidates = numeric_fields(layer)
    if layer.z is not None and (layer.z != 0).any():
        candidates.append(GEOMETRY_Z)
    if len(candidates) == 1:
        layer.notes.append(f"{quoted(candidates[0])} is the only field with values to map.")
        return candidates[0]
    if candidates:
        raise GeokrigeError(
            f"{quoted(layer.name)} has several numeric fields. Set `{option}` to one of: "
            f"{choices(candidates)}."
        )
    advice = advise("map a field of names with `classes`") if option == "field" else ""
    raise GeokrigeError(
        f"{quoted(layer.name)} has no field that looks like measurements. Set `{option}` to one "
        f"of its fields: {choices(_offered(layer))}.{advice}"
    )
