"""Columns whose entries are labels and not quantities: classes, and the groups of a series."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Ints
from ..errors import GeokrigeError, quoted
from ..tables import dates
from ..tables.entries import MISSING, labels_of, number_of
from ..tables.nodata import Nodata
from .fields import choices, choose_field
from .layer import Layer

MOST_CLASSES = 100
_NAME_OF_TIME = re.compile(r"(.*[_ ])?(date|time|timestamp|year|month|week|day|hour|season)")
_PROBED_ROWS = 100


@dataclass(frozen=True)
class Classes:
    """A field's classes in order. Numbers are their own codes, and names are numbered from 1."""

    field: str
    codes: tuple[float, ...]
    names: tuple[str, ...] = ()

    @classmethod
    def find(cls, layer: Layer, field: str | None, nodata: Nodata) -> Classes:
        """List the classes that a layer has."""
        others = [name for name in layer.fields if name not in layer.coordinate_fields]
        if field is None and len(others) != 1:
            raise GeokrigeError(f"Set `field` to the one with the classes: {choices(others)}.")
        field = choose_field(layer, others[0] if field is None else field)
        if field not in layer.fields:
            raise GeokrigeError("Heights are not `classes`. Set `field` to a field of codes.")
        labels = labels_of(layer.entries(field), nodata)[0]
        numbers = np.array([number_of(label, layer.notation.likely) for label in labels])
        found = cls(field, tuple(np.unique(numbers).tolist()))
        # 1.1 and 1.10 are two codes of a legend, while 1, 01 and 1.0 are one number.
        spellings = {re.sub(r"^[+0]+(?=\d)|[.,]0*$", "", label) for label in labels}
        if not np.isfinite(numbers).all() or len(spellings) > len(found.codes):
            found = cls(field, tuple(range(1, len(labels) + 1)), tuple(labels))
        if len(found.codes) > MOST_CLASSES:
            raise GeokrigeError(
                f"Field {quoted(field)} has {len(found.codes):,} different values, and `classes` "
                f"takes at most {MOST_CLASSES}. Join similar classes, or if the values are "
                "measurements, leave `classes` out."
            )
        return found

    @property
    def labels(self) -> list[str]:
        """Each class's name, or else its code as text."""
        return list(self.names) or [f"{code:.15g}" for code in self.codes]

    def warnings(self, layer: Layer, nodata: Nodata) -> list[str]:
        """Point out an NA that may be a class, and names that may be one class in two spellings."""
        initials = self.names and all(re.fullmatch("[A-Z]{1,3}", name) for name in self.names)
        unsettled = initials and "NA" not in (*self.names, *nodata.texts)
        if unsettled and "NA" in layer.entries(self.field).tolist():
            return [
                f"'NA' in {quoted(self.field)} is taken for a missing value. If it is a class, set "
                "`src_nodata` to none."
            ]
        seen: dict[str, str] = {}
        for name in self.names:
            if (twin := seen.setdefault(name.casefold(), name)) != name:
                return [
                    f"{quoted(twin)} and {quoted(name)} differ only in case, and are taken as two "
                    "classes. If they are one, spell them alike."
                ]
        return []

    def encoded(self, layer: Layer, nodata: Nodata) -> Layer:
        """Return a layer with codes in the field. A class that is not one of these gets its own."""
        field = choose_field(layer, self.field)
        labels, index = labels_of(layer.entries(field), nodata)
        if self.names:
            known = dict(zip(self.names, self.codes))
            codes = np.array([known.get(label, 0) for label in labels], float)
        else:
            numbers = np.array([number_of(label, layer.notation.likely) for label in labels])
            codes = np.where(np.isfinite(numbers), numbers, max(self.codes, default=0) + 1)
        column = np.append(codes, np.nan)[index]  # MISSING picks the last
        return replace(layer, column=lambda name: column if name == field else layer.column(name))


def _is_date(label: str) -> bool:
    return dates.is_moment(label) and not re.match(r"\d+:", label)


def _iso_names(labels: list[str], day_first: bool) -> list[str] | None:
    """Name dates with as much of the time as they need; None unless all read in this order."""
    parsed = [found for label in labels if (found := dates.parse(label, day_first))]
    if len(parsed) < len(labels):
        return None
    times = [
        dt.datetime(moment[0], moment[1], moment[2]) + dt.timedelta(microseconds=sum(moment[3:]))
        for moment, _ in parsed
    ]
    if all(time.time() == dt.time() for time in times):
        return [time.date().isoformat() for time in times]
    offsets = [offset for _, offset in parsed]
    if len(set(offsets)) > 1:  # as when the clocks go back, and an hour comes twice
        zones = [None if offset is None else dt.timezone(offset) for offset in offsets]
        times = [time.replace(tzinfo=zone) for time, zone in zip(times, zones)]
    return [time.isoformat() for time in times]


def _names(labels: list[str], column: str) -> tuple[list[str], list[str]]:
    """Return one name for each label, alike for two spellings of one value, and any warning."""
    texts = list(filter(_is_date, labels))
    readings = {tuple(n) for first in (True, False) if (n := _iso_names(texts, first)) is not None}
    if len(readings) != 1:
        return labels, [
            f"The dates in {quoted(column)}, such as {quoted(texts[0])}, do not show whether the "
            "day or the month comes first, so they are named as they are spelt."
        ]
    iso = dict(zip(texts, readings.pop()))
    # A column of years turns into real numbers when it has a gap.
    return [iso.get(label) or re.sub(r"^(-?\d+)\.0$", r"\1", label) for label in labels], []


@dataclass(frozen=True)
class Groups:
    """The rows of each value of a column, in the order of the values."""

    rows: dict[str, Ints]
    ungrouped: int  # rows without a value
    warnings: list[str]

    @classmethod
    def of(cls, layer: Layer, column: str, nodata: Nodata) -> Groups:
        """Group by a column that the layer has."""
        labels, index = labels_of(layer.entries(column), nodata)
        names, warnings = _names(labels, column)
        numbers = {name: number_of(name, layer.notation.likely) for name in names}
        numeric = np.isfinite([*numbers.values()]).all()
        ordered = sorted(numbers, key=lambda name: (numbers[name] if numeric else 0, name))
        place = {name: position for position, name in enumerate(ordered)}
        group = np.array([*map(place.get, names), MISSING])[index]
        ends = np.cumsum(np.bincount(group - MISSING, minlength=len(ordered) + 1))
        ungrouped, *rows = np.split(np.argsort(group, kind="stable"), ends[:-1])
        return cls(dict(zip(ordered, rows)), len(ungrouped), warnings)


def series_column(layer: Layer, field: str) -> str | None:
    """Return a column of dates or times that tells apart most of the rows that share a place."""
    place = np.unique(np.nan_to_num(layer.xy) @ [1, 1j], return_inverse=True)[1]
    repeats = len(place) - place.max() - 1
    if 4 * repeats < len(place):  # a few repeats are replicates
        return None
    for column in layer.fields:
        if column == field or column in layer.coordinate_fields:
            continue
        first = labels_of(layer.column(column)[:_PROBED_ROWS], Nodata())[0]
        if _NAME_OF_TIME.fullmatch(column.casefold()) or (first and all(map(_is_date, first))):
            labels, index = labels_of(layer.column(column), Nodata())
            pairs = len(np.unique(place + 1j * layer.per_point(index)))
            # A logger's time stamps differ in every row, and would leave one sample to a map.
            if 2 * (len(place) - pairs) < repeats and 3 * len(labels) <= len(place):
                return column
    return None
