"""Complete longitudes and latitudes from columns of minutes, seconds and hemisphere letters.

The rule for guesses is in `geokrige.tables`: a column is used when its name and its values agree.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from enum import IntEnum
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import GeokrigeError, quoted
from ...spatial.fields import matching_names
from ...spatial.layer import Layer
from ...tables.axes import PARTS, is_part_of, part_named, resembles, words_of
from ...tables.numbers import is_missing, looks_numeric, parse_numbers
from .table import Table

# For each axis, the words for its positive side and for its negative side.
_SIDES = (
    ("e east eastern est este leste ost oost", "w west western oeste ouest ovest"),
    ("n north northern nord norte noord", "s south southern sud süd sur sul zuid"),
)
# O is Ost or Oeste, so the language of the longitude's name decides.
_SIGN_OF_O = {r"l(ä|ae|e)ng": 1, r"longitud(?!e)": -1}
_OTHER_DIRECTIONS = re.compile(
    r"(?i)asp|expos|orient|fac(e|ing)|slope|wind|wd|vent|head|bear|course|flow|side|bank|matrix"
)
_ANY_DIRECTION = re.compile(r"(?i)\W*(dir|direction|ref|h)[\W_\d]*")


class _Evidence(IntEnum):
    NONE = 0
    WEAK = 1  # counts only if the other axis has the like
    DIVIDED = 2
    AGREED = 3


class _Angle:
    """One coordinate, and the columns that it has been put together from."""

    def __init__(self, table: Table, layer: Layer, axis: int) -> None:
        self.table, self.layer, self.axis = table, layer, axis
        self.name, self.values = layer.coordinate_fields[axis], layer.xy[:, axis]
        self.columns = [table.header.index(self.name)]
        self.has_letters = self.supposed = False
        self._go_on_from(self.values.copy(), "minutes")
        positive, negative = (side.split() for side in _SIDES[axis])
        self.sides = dict.fromkeys(positive, 1) | dict.fromkeys(negative, -1)
        for pattern, sign in _SIGN_OF_O.items():
            if axis == 0 and re.search(pattern, self.name.casefold()):
                self.sides["o"] = sign

    def _go_on_from(self, last: Floats, part: str) -> None:
        """Keep the smallest unit so far, and the part that may follow it if it is whole."""
        self.last, self.next_part = last, part if (last > np.floor(last)).mean() < 0.5 else None

    def suppose(self, index: int) -> None:
        """Look further as if a doubtful column had been taken, so that the advice is complete."""
        if (parts := self.sixtieths(index)) is not None:
            self._go_on_from(parts, "seconds")
        self.columns.append(index)
        self.supposed = True

    def _numbers(self, index: int) -> Floats:
        layer, what = self.layer, f"Column {quoted(self.table.header[index])}"
        return parse_numbers(self.table.column(index), what, layer.name_row, layer.notation, [])

    def sixtieths(self, index: int) -> Floats | None:
        """Return a column's numbers, if they can be sixtieths of the smallest unit so far."""
        try:
            parts = self._numbers(index)
        except GeokrigeError:
            return None
        wrong = (self.last > np.floor(self.last)) | (np.abs(parts) > 60)
        wrong |= (parts < 0) & (self.values > 0)
        return None if wrong.any() or np.isnan(parts).all() else parts

    def signs(self, index: int, sides: dict[str, int] | None = None) -> Floats | None:
        """Return 1, -1 or NaN for each row, if a column has nothing but this axis's hemispheres."""

        def read(cells: Iterable[Any]) -> list[float] | None:
            texts = [str(cell).strip(" .°").casefold() for cell in cells]
            unknown = set(texts) - known.keys()
            return [known.get(t, np.nan) for t in texts] if all(map(is_missing, unknown)) else None

        known = sides or self.sides
        signs = read(self.table.top(index)) and read(self.table.column(index))
        return np.array(signs, float) if signs and not np.isnan(signs).all() else None

    def add(self, index: int, part: str) -> None:
        """Take a column into the coordinate."""
        name = self.table.header[index]
        found = self.signs(index) if part == "hemisphere" else self.sixtieths(index)
        if found is None or (part == "hemisphere" and ((found > 0) & (self.values < 0)).any()):
            if looks_numeric(self.table.column(index)):
                self._numbers(index)  # whose error names the rows
            raise GeokrigeError(
                f"{quoted(name)} cannot complete {quoted(self.name)}. Expected minutes and seconds "
                f"from 0 to 60 after whole numbers, or {('E and W', 'N and S')[self.axis]} that "
                f"agree with any sign. Correct it, or check `{'xy'[self.axis]}`."
            )
        if part == "hemisphere":
            self.values[:] = np.where(self.values < 0, self.values, self.values * found)
            self.has_letters = True
        else:
            size = np.abs(self.values) + np.abs(found) / 60 ** len(self.columns)
            self.values[:] = np.where(np.signbit(self.values) | (found < 0), -size, size)
            self._go_on_from(found, "seconds")
        self.columns.append(index)
        self.layer.coordinate_fields += (name,)
        self.layer.notes.append(f"{quoted(name)} is taken for the {part} of {quoted(self.name)}.")

    def as_sixtieths(self, index: int, part: str) -> _Evidence:
        """Weigh a column as this coordinate's minutes or seconds."""
        name = self.table.header[index]
        if part != self.next_part:
            return _Evidence.NONE
        if is_part_of(name, part, self.name):
            maximum = name.casefold().replace("min", "max")
            if "max" in maximum and matching_names(maximum, self.table.header):
                return _Evidence.NONE
            return _Evidence.DIVIDED if self.sixtieths(index) is None else _Evidence.AGREED
        alike = resembles(name, self.name)
        likely = alike or index == self.columns[-1] + 1 or _is_bare(name, part)
        if not likely or self.sixtieths(index) is None:
            return _Evidence.NONE
        return _Evidence.DIVIDED if alike else _Evidence.WEAK

    def as_hemisphere(self, index: int, other: _Angle) -> _Evidence:
        """Weigh a column as this coordinate's hemisphere."""
        name, part, values = self.table.header[index], "hemisphere", self.values
        named = _is_bare(name, part) and not _ANY_DIRECTION.fullmatch(name)
        named = named or is_part_of(name, part, self.name)
        signs = self.signs(index, self.sides if self.axis else {"o": -1} | self.sides)
        if signs is None:
            words = any(str(cell).strip().isalpha() for cell in self.table.top(index) if cell)
            foreign = named and words and other.signs(index, {"o": 1} | other.sides) is None
            return _Evidence.DIVIDED if foreign and self.unsigned else _Evidence.NONE
        # Letters that differ among samples far from the dividing line would tear them apart.
        low, high = np.fmin.reduce(np.abs(values)), np.fmax.reduce(np.abs(values))
        torn = (signs < 0).any() and (signs > 0).any() and min(low, 180 - high) > high - low
        if named:
            clash = torn or ((signs > 0) & (values < 0)).any() or self.signs(index) is None
            return _Evidence.DIVIDED if clash else _Evidence.AGREED
        matters = (signs < 0).any() and np.isfinite(signs).mean() > 0.5 and self.unsigned
        unrelated = torn or _OTHER_DIRECTIONS.search(name)
        return _Evidence.DIVIDED if matters and not unrelated else _Evidence.NONE

    @property
    def unsigned(self) -> bool:
        """Whether no value is negative."""
        return not (self.values < 0).any()

    def follow_name(self, other: _Angle) -> None:
        """Negate the values under a name such as Longitude (°W)."""
        words = [word for word in words_of(self.name) if word not in words_of(other.name)]
        sides = {self.sides[word] for word in words if word in self.sides}
        otherwise = re.search(r"(?i)neg|minus|\w['’]s\b|[(\[ ][-−]\W*\w", self.name)
        if sides == {-1} and self.unsigned and not (otherwise or self.has_letters):
            self.values *= -1
            side = ("west", "south")[self.axis]
            self.layer.notes.append(f"{quoted(self.name)} is taken for degrees {side}.")


def _is_bare(name: str, part: str) -> bool:
    """Say whether a name is a word for a part and no more, as min or hem2."""
    stem = part_named(name, part)
    return stem is not None and not any(map(str.isalpha, stem))


def add_listed_parts(table: Table, layer: Layer, columns: list[list[str]]) -> None:
    """Complete the coordinates from the further columns that `x` and `y` list."""
    if table.count == 0:
        return
    x, y = _Angle(table, layer, 0), _Angle(table, layer, 1)
    for angle, other, names in ((x, y, columns[0]), (y, x, columns[1])):
        indices = [table.header.index(name) for name in names[1:]]
        letters = [index for index in indices if angle.signs(index) is not None]
        for index in (index for index in indices if index not in letters):
            angle.add(index, "minutes" if len(angle.columns) == 1 else "seconds")
        for index in letters:
            angle.add(index, "hemisphere")
        if indices:
            angle.follow_name(other)


def _candidates(x: _Angle, y: _Angle, part: str, free: list[int]) -> list[tuple[int | None, bool]]:
    """Return each axis's likeliest column for a part, if any, and whether it is beyond doubt."""
    weighed = [
        {
            i: a.as_hemisphere(i, b) if part == "hemisphere" else a.as_sixtieths(i, part)
            for i in free
        }
        for a, b in ((x, y), (y, x))
    ]
    best = [max(found.values(), default=_Evidence.NONE) for found in weighed]
    tied = [[i for i in found if found[i] == top] for found, top in zip(weighed, best, strict=True)]
    following = [x.columns[-1] + 1, y.columns[-1] + 1]
    if best == [_Evidence.WEAK] * 2 and following[0] in tied[0] and following[1] in tied[1]:
        words = {re.sub(r"[\d._ ]", "", x.table.header[index]) for index in following}
        sure = len(words) == 1 and _is_bare(words.pop(), part)  # as in lat, min, lon, min
        return [(index, sure) for index in following]
    paired = all(best) and len({*tied[0], *tied[1]}) > 1
    return [
        (
            found[0] if top > _Evidence.WEAK or paired else None,
            top == _Evidence.AGREED and len(found) == 1,
        )
        for found, top in zip(tied, best, strict=True)
    ]


def add_evident_parts(table: Table, layer: Layer, fields: Collection[str]) -> str | None:
    """Complete the coordinates where names and values agree, and describe any doubt that is left.

    `fields` are the columns that the user named as values.
    """
    if not (np.abs(layer.xy) <= 360).any(axis=0).all():
        return None
    x, y = _Angle(table, layer, 0), _Angle(table, layer, 1)
    header, doubts = table.header, []
    mapped = {name for field in fields for name in matching_names(field, header)}
    for part in PARTS:
        used = x.columns + y.columns
        free = [i for i, name in enumerate(header) if i not in used and name not in mapped]
        for angle, (index, sure) in zip((x, y), _candidates(x, y, part, free), strict=True):
            if index is not None and sure and (part == "hemisphere" or not angle.supposed):
                angle.add(index, part)
            elif index is not None:
                angle.suppose(index)
                column = quoted(header[index]) if header[index] else f"column {index + 1}"
                doubts.append(f"{column} may hold the {part} of {quoted(angle.name)}")
    x.follow_name(y)
    y.follow_name(x)
    if not doubts:
        return None
    lists = [",".join(header[index] for index in angle.columns) for angle in (x, y)]
    advice = f"set `x` to {lists[0]!r} and `y` to {lists[1]!r}"
    if any(not header[i] or header.count(header[i]) > 1 for i in x.columns + y.columns):
        advice = "give the columns names such as lat_min, lat_sec and lat_hemisphere"
    return f"In {quoted(table.name)}, {', and '.join(doubts)}. If so, {advice}."
