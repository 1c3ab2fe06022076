"""Split rows by the values of a column, which are mostly dates."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np

from ...arrays import Ints
from ...errors import quoted
from ...tables import dates
from ...tables.entries import MISSING, labels_of, number_of
from ...tables.nodata import Nodata
from ..layer import Layer

_NAME_OF_TIME = re.compile(r"(.*[_ ])?(date|time|timestamp|year|month|week|day|hour|season)")
_PROBED_ROWS = 100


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
