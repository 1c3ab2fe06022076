"""The kinds of value that an option can take. Each front end knows how to ask for each kind."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Union

from ..errors import check_choice, check_number

FilePath = Union[str, "os.PathLike[str]"]
Source = Union[FilePath, Any]  # or whatever else the adapter reads: a data frame, a QGIS layer
RasterSource = Union[FilePath, Any]  # or a `Map`, an xarray `DataArray`, a QGIS layer


class Kind:
    """`placeholder` stands for the value in help texts."""

    placeholder = ""

    def check(self, name: str, value: Any) -> None:
        """Refuse a value that is wrong whatever the data."""


class Flag(Kind):
    """On or off."""


@dataclass(frozen=True)
class Number(Kind):
    """A finite number within limits."""

    placeholder: str = "VALUE"
    above: float | None = None
    least: float | None = None
    below: float | None = None
    most: float | None = None

    def check(self, name: str, value: Any) -> None:
        limits = {"above": self.above, "least": self.least, "below": self.below, "most": self.most}
        check_number(name, value, whole=isinstance(self, Whole), **limits)


@dataclass(frozen=True)
class Whole(Number):
    """A whole number within limits, or one of a few."""

    placeholder: str = "N"
    among: tuple[int, ...] = ()

    def check(self, name: str, value: Any) -> None:
        if self.among:
            check_choice(name, value, self.among)
        else:
            super().check(name, value)


@dataclass(frozen=True)
class LargeCount(Number):
    """A count that may pass 32 bits, so dialogs and scripts give it as a real number."""

    placeholder: str = "N"


@dataclass(frozen=True)
class Choice(Kind):
    """One of some names. QGIS scripts pass positions, so only append to `labels`."""

    labels: Mapping[str, str]  # what a dialog shows for each name
    unset: str | None = None  # a first entry in the dialog, for giving none

    @classmethod
    def of(cls, *names: str, unset: str | None = None) -> Choice:
        """Label each name with itself."""
        return cls({name: name.capitalize() for name in names}, unset)

    def check(self, name: str, value: Any) -> None:
        check_choice(name, value, self.labels)


class Sum(Choice):
    """Names joined by +, checked by their options class. A dialog offers one at a time."""

    placeholder = "NAME"

    def check(self, name: str, value: Any) -> None:
        pass


@dataclass(frozen=True)
class Text(Kind):
    """Free text."""

    placeholder: str = "NAME"


@dataclass(frozen=True)
class Field(Kind):
    """The name of a field of another option's layer."""

    of: str = "source"
    placeholder = "NAME"


class Crs(Kind):
    """Anything that PROJ reads."""

    placeholder = "CRS"


class Bounds(Kind):
    """Four edges, or an :class:`Extent`."""

    placeholder = "LEFT BOTTOM RIGHT TOP"


class Extent(tuple[float, ...]):
    """Bounds in a CRS of their own."""

    crs: str | None = None


class Input(Kind):
    """Something that a job reads, and so must not write to."""

    placeholder = "FILE"


class PointsIn(Input):
    """A point layer or table."""


@dataclass(frozen=True)
class PolygonsIn(Input):
    """A polygon layer."""

    placeholder: str = "POLYGONS"


class LinesIn(Input):
    """A line layer."""


class ShapesIn(Input):
    """A layer of lines or polygons."""


class RasterIn(Input):
    """The first band of a raster."""

    placeholder = "RASTER"


class ModelIn(Input):
    """A model file."""


class Output(Kind):
    """Something that a job writes."""

    placeholder = "FILE"


@dataclass(frozen=True)
class FileOut(Output):
    """A file whose name must show its format."""

    suffixes: tuple[str, ...]
    drawn: bool = False  # by Matplotlib


class RasterOut(FileOut):
    """A GeoTIFF."""


class PointsOut(Output):
    """A point layer or table, in any format that the adapter writes."""


class LinesOut(PointsOut):
    """The same for lines."""


class PolygonsOut(PointsOut):
    """The same for polygons."""


def several(value: Any) -> tuple[Any, ...]:
    """Return the values of a repeatable option, which may be given as none, one or many."""
    if hasattr(value, "dims"):  # an xarray object is one raster
        return (value,)
    if isinstance(value, Mapping):
        return tuple(f"{name}={item}" for name, item in value.items())
    if isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return () if value is None else (value,)
    return tuple(value)
