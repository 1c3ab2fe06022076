"""Shifts between datums: follow the ones that the user chose, and notice the ones PROJ guesses."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.aoi import AreaOfInterest
from pyproj.exceptions import ProjError
from pyproj.transformer import TransformerGroup

from ..arrays import Floats
from ..errors import GeokrigeError, listed, quoted
from .crs import Reprojection, label, lonlat


@dataclass(frozen=True)
class Operation:
    """A transformation that the user chose, as a PROJ pipeline with x before y."""

    source: CRS
    target: CRS
    pipeline: str


@dataclass(frozen=True)
class Leg:
    """Part of the way from one CRS to another."""

    source: CRS
    target: CRS
    chosen: Operation | None = None  # None: PROJ chooses

    def move(self) -> Reprojection:
        """Prepare to move points along it."""
        if self.chosen is None:
            return Reprojection.between(self.source, self.target)
        try:
            transformer = Transformer.from_pipeline(self.chosen.pipeline)
        except ProjError as error:
            raise GeokrigeError(
                f"The project's datum transformation from {label(self.chosen.source)} to "
                f"{label(self.chosen.target)} cannot be used ({error}). Install its grid, or "
                "choose another in Project > Properties > Transformations."
            ) from error
        direction = "FORWARD" if self.source is self.chosen.source else "INVERSE"
        return Reprojection(transformer, direction)


def datum_name(crs: CRS) -> str:
    """Name the datum, which for a datum that PROJ does not know includes the ellipsoid."""
    geodetic = crs.geodetic_crs or crs
    return str((geodetic.datum or geodetic).name).removesuffix(" ensemble")


def same_datum(first: CRS, second: CRS) -> bool:
    """Say whether going from one to the other needs no shift."""
    if "unknown" not in datum_name(first).casefold():
        return datum_name(first) == datum_name(second)
    own = first.geodetic_crs or first
    return own.equals(second.geodetic_crs or second, ignore_axis_order=True)


def route(source: CRS, target: CRS, chosen: Sequence[Operation]) -> list[Leg]:
    """Lead through a chosen operation between the same datums, whatever its projections."""
    if not chosen or same_datum(source, target):
        return [Leg(source, target)]
    forward = [Leg(operation.source, operation.target, operation) for operation in chosen]
    backward = [Leg(operation.target, operation.source, operation) for operation in chosen]
    starting = [leg for leg in forward + backward if same_datum(leg.source, source)]
    legs = [leg for leg in starting if same_datum(leg.target, target)]
    legs.sort(key=lambda leg: (leg.source != source) + (leg.target != target))
    # A projection of our own is on WGS 84, to which the user may have chosen no way at all.
    if same_datum(target, lonlat()):
        legs += [leg for leg in forward if same_datum(leg.source, source)]
    if same_datum(source, lonlat()):
        legs += [leg for leg in backward if same_datum(leg.target, target)]
    if not legs:
        return [Leg(source, target)]
    leg, rest = legs[0], [operation for operation in chosen if operation is not legs[0].chosen]
    return [*route(source, leg.source, rest), leg, *route(leg.target, target, rest)]


def is_ballpark(leg: Leg, xy: Floats) -> bool:
    """Say whether PROJ moves any of these points with no shift, for want of a known one."""
    if leg.chosen is not None or same_datum(leg.source, leg.target):
        return False
    try:
        known = Transformer.from_crs(leg.source, leg.target, always_xy=True, allow_ballpark=False)
    except ProjError:
        return True
    slack = 1e-8 if leg.target.is_geographic else 1e-3
    return not np.allclose(Reprojection(known)(xy), leg.move()(xy), 0, slack, equal_nan=True)


def ballpark_warning(source: CRS, other: CRS, leg: Leg, xy: Floats) -> str:
    """Word the warning for two CRSs, between which this leg is guessed at these points."""
    longitude, latitude = np.nanmedian(Reprojection.between(leg.source, lonlat())(xy), axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its own warning about a missing grid
        area: Any = AreaOfInterest(longitude, latitude, longitude, latitude)
        group = TransformerGroup(leg.source, leg.target, always_xy=True, area_of_interest=area)
    best = group.unavailable_operations[:1]
    grids = [grid.short_name for way in best for grid in way.grids if not grid.available]
    remedy = (
        f"The grid {listed(grids)} is missing: install it for PROJ"
        if grids
        else "Give each input a CRS with a known datum, or bring them into one CRS first"
    )
    return (
        f"No datum shift is available here between {quoted(datum_name(source))} and "
        f"{quoted(datum_name(other))}, so none was made. Positions in {label(other)} can be off "
        f"by 100 m or more against the samples. {remedy}."
    )
