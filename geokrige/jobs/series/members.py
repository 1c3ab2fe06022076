"""List the maps of a series, and give each its own rows and file name."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...arrays import Bools, Cells
from ...errors import GeokrigeError, counted, quoted
from ...options import InterpolateOptions, JobOptions
from ...options.jobs import MapFileOptions
from ...options.kinds import several
from ...runtime.feedback import Log
from ...runtime.names import signs_in_words
from ...spatial.fields import choose_field, find_name, matching_names
from ...spatial.labels import Classes, Groups
from ...spatial.layer import Layer
from ...tables.nodata import Nodata
from ...tables.numbers import evident_mark, is_missing, readings
from ...workflow.preparing import CleanSamples, Sources, prepare

MOST_MAPS = 100_000
_MOST_BYTES = 80  # two of these leave room for the rest within the usual limit of 255
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)  # of Windows


@dataclass(frozen=True)
class Member:
    """One map of a series."""

    field: str
    by: str | None
    options: MapFileOptions


class Series:
    """Sources, split by field and by the values of a column."""

    def __init__(self, sources: Sources, options: InterpolateOptions, log: Log) -> None:
        layer, self._nodata = sources.layer, Nodata.parse(options.src_nodata)
        if len(layer.rows) == 0:
            raise GeokrigeError(f"{quoted(layer.name)} is empty, or no row matches `where`.")
        self._layer = layer = replace(layer, column=cache(layer.column))
        self._sources, self._options = sources, options
        self.by = options.by and find_name(options.by, layer.fields, layer.name, "field", "by")
        # The column that splits the rows is no candidate for the values.
        others = replace(layer, fields=[name for name in layer.fields if name != self.by])
        self._classes: dict[str, Classes] = {}
        fields = []
        for given in several(options.field) or [None]:
            source = others if given is None else layer
            if options.classes:  # of all rows, so that a code means the same in every map
                found = Classes.find(source, given, self._nodata)
                self._classes[found.field] = found
            fields.append(found.field if options.classes else choose_field(source, given))
        self.fields = list(dict.fromkeys(fields))
        if len(self.fields) > 1 and "{field}" not in (options.non_detect_field or "{field}"):
            raise GeokrigeError(
                "One `non_detect_field` cannot qualify several fields. Map them one at a time, or "
                "in Python and the command give a pattern such as {field}_flag."
            )
        self._marks = {field: self._decimal_mark(field) for field in self.fields}
        self._groups = self._grouped(layer, log)
        self._secondary_groups = self._grouped(sources.secondary, log)
        if self._groups is not None and not self._groups.rows:
            raise GeokrigeError(f"No row has a value in {quoted(self.by)}. Check `by`.")

    def _grouped(self, layer: Layer | None, log: Log) -> Groups | None:
        """Split a layer. A second variable without the column serves every map whole."""
        if layer is None or not self.by or not (found := matching_names(self.by, layer.fields)):
            return None
        groups = Groups.of(layer, found[0], self._nodata)
        log.warn(*groups.warnings)
        if groups.ungrouped:
            log.warn(
                f"{quoted(layer.name)} has no {quoted(found[0])} in "
                f"{counted(groups.ungrouped, 'row')}, which are in no map."
            )
        return groups

    def _cells(self, field: str) -> Cells:
        """Return a field's entry for each point."""
        layer = self._layer
        if field not in layer.fields and layer.z is not None:
            return layer.z
        return layer.per_point(layer.column(field))

    def _decimal_mark(self, field: str) -> str | None:
        """Read it off the whole column, since one group's numbers may all read in two ways."""
        cells = self._cells(field)
        texts = set() if cells.dtype.kind in "biuf" else {c for c in cells if isinstance(c, str)}
        marked = (readings(text) for text in texts if "," in text or "." in text)
        return evident_mark(marked) or self._layer.notation.evident

    def _has_value(self, field: str) -> Bools:
        cells, nodata = self._cells(field), self._nodata
        if cells.dtype.kind in "biuf":
            return np.isfinite(cells) & ~nodata.matches(cells)
        if field in self._classes:
            coded = self._classes[field].encoded(self._layer, nodata)
            return np.isfinite(coded.per_point(coded.column(field)))
        texts = (str(cell).strip() for cell in cells)
        return np.array([not (is_missing(text) or text in nodata.texts) for text in texts])

    def places(self, log: Log) -> CleanSamples:
        """Return every place that some map has a sample at, from which to plan their grid."""
        layer = self._layer
        used = np.any([self._has_value(field) for field in self.fields], axis=0)
        if self._groups is not None:
            grouped = np.zeros(len(layer.rows), bool)
            grouped[np.concatenate([*self._groups.rows.values()])] = True
            used &= layer.per_point(grouped)
        marks, name = np.where(used, 0.0, np.nan), self.fields[0]
        points = replace(
            layer,
            rows=layer.per_point(layer.rows),
            owner=None,
            z=marks,
            fields=[name],
            column=lambda _: marks,
        )
        plain = JobOptions(source=self._options.source, field=name, src_crs=self._options.src_crs)
        bare = Sources(points, None, [], self._sources.transformations, self._sources.sphere)
        return prepare(bare, plain, log)

    def members(self) -> list[Member]:
        """List the maps, field by field."""
        values = [] if self._groups is None else list(self._groups.rows)
        if (count := len(self.fields) * len(values)) > MOST_MAPS:
            raise GeokrigeError(
                f"This would make {count:,} maps, above the limit of {MOST_MAPS:,}. Check `by`, "
                "or choose some rows with `where`."
            )
        field_names, value_names = file_names(self.fields), file_names(values)
        named: list[tuple[str | None, str]] = [(value, value_names[value]) for value in values]
        return [
            Member(
                field, by, self._options.one_map(field, {"field": field_names[field], "by": name})
            )
            for field in self.fields
            for by, name in named or [(None, "")]
        ]

    def sources_of(self, member: Member) -> Sources:
        """Return one map's rows."""
        notation = replace(self._layer.notation, evident=self._marks[member.field])
        layer = _part(replace(self._layer, notation=notation), self._groups, member.by)
        secondary = self._sources.secondary
        if secondary is self._sources.layer:
            secondary = layer
        elif secondary is not None:
            secondary = _part(secondary, self._secondary_groups, member.by)
        classes = self._classes.get(member.field)
        return replace(self._sources, layer=layer, secondary=secondary, classes=classes)


def _part(layer: Layer, groups: Groups | None, value: str | None) -> Layer:
    """Return a group's rows, in a layer whose remarks will not reach the other groups."""
    layer = replace(layer, notes=[*layer.notes], warnings=[*layer.warnings])
    if groups is None or value is None:
        return layer
    keep = np.zeros(len(layer.rows), bool)
    keep[groups.rows.get(value, [])] = True
    return replace(layer.subset(keep), filtered=0, withheld=0)


def _safe(value: str) -> str:
    text = unicodedata.normalize("NFC", signs_in_words(value)).replace(":", "-")
    kept = (c if unicodedata.category(c)[0] in "LMN" or c in "-+." else "_" for c in text)
    name = re.sub(r"(_|\.\.+)+", "_", "".join(kept)).encode()[:_MOST_BYTES].decode(errors="ignore")
    name = name.strip(".") or "_"
    return f"_{name}" if _DEVICES.match(name) else name


def file_names(values: Iterable[str]) -> dict[str, str]:
    """Return names that hold no path, and differ even on a disk that ignores case.

    >>> file_names(["a/b", "a_b", "A_b"])
    {'a_b': 'a_b', 'A_b': 'A_b_2', 'a/b': 'a_b_3'}
    """
    names, taken = {}, set()
    # A value that is a safe name already has the first claim to it.
    for value in sorted(values, key=lambda value: _safe(value) != value):
        stem = _safe(value)
        candidates = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
        names[value] = next(name for name in candidates if name.casefold() not in taken)
        taken.add(names[value].casefold())
    return names
