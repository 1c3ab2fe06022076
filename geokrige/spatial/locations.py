"""Settle a layer's CRS, and notice coordinates that cannot be what they claim to be."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from pyproj import CRS

from ..arrays import Bools, Floats
from ..arrays.ordering import bounding_box
from ..errors import GeokrigeError, listed, quoted
from .crs import Reprojection, full_turn, label, lonlat, middle_longitude, near_longitude

_AREA_MARGIN = 5.0  # degrees; UTM zones are often used well past their edges
_STRAY_FACTOR = 10  # times the radius that holds 95% of the points
_GAP_FACTOR = 4  # times the radius that holds 90%

NamePoint = Callable[[int], str]


def ranges(xy: Floats) -> str:
    """Quote the range of the coordinates."""
    low, high = bounding_box(xy)
    return f"x {low[0]:.8g} to {high[0]:.8g}, y {low[1]:.8g} to {high[1]:.8g}"


def could_be_degrees(xy: Floats, turn: float = 360.0) -> Bools:
    """Say which points are within the range of longitude and latitude."""
    inside: Bools = (np.abs(xy[:, 0]) <= turn) & (np.abs(xy[:, 1]) <= turn / 4)
    return inside


def missing_crs(name: str, xy: Floats) -> GeokrigeError:
    """Describe a layer with no CRS."""
    advice = (
        "They may be longitude and latitude: if so, set `src_crs` to EPSG:4326. For"
        if could_be_degrees(xy).all()
        else "Set `src_crs` to their CRS, such as EPSG:32633. For"
    )
    return GeokrigeError(
        f"{quoted(name)} does not say what CRS its coordinates are in ({ranges(xy)}). {advice} "
        "plain metres on a site grid, set it to local."
    )


def check_locations(
    name: str, xy: Floats, crs: CRS | None, stated: bool, name_point: NamePoint
) -> list[str]:
    """Stop or warn on evidence of a wrong CRS or a misplaced point.

    `stated` says that the user gave the CRS, which is then only overruled by the impossible.
    """
    if np.abs(xy).max() > 1e12:
        worst = name_point(int(np.abs(xy).max(axis=1).argmax()))
        raise GeokrigeError(f"{quoted(name)} has impossible coordinates in {worst}. Correct it.")
    if turn := full_turn(crs):
        check_degrees(name, xy, crs, turn, name_point)
    found = _check_strays(name, xy, crs, name_point)
    if crs is None:
        return found
    some = xy[:: 1 + len(xy) // 2000]
    outside = _share_outside(some, crs) > 0.5
    lead = f"{quoted(name)} is labelled {label(crs)}, but its coordinates ({ranges(xy)})"
    if crs.is_projected and could_be_degrees(xy).all():
        text = f"{lead} look like degrees. If they are, set `src_crs` to EPSG:4326."
        if outside and not stated:
            raise GeokrigeError(f"{text} If they are metres on a site grid, set it to local.")
        found.append(text)
    elif outside and _share_outside(some[:, ::-1], crs) < 0.5:
        found.append(f"{lead} fit that CRS's area only with x and y swapped. Check their order.")
    elif outside:
        found.append(f"{lead} lie outside the area of that CRS. If it is wrong, set `src_crs`.")
    return found


def check_degrees(
    name: str, xy: Floats, crs: CRS | None, turn: float, name_point: NamePoint
) -> None:
    """Stop on coordinates that no longitude and latitude can have."""
    wrong = np.flatnonzero(~could_be_degrees(xy, turn))
    if len(wrong) == 0:
        return
    lead = f"{quoted(name)} is in degrees, {label(crs)}, but"
    if len(wrong) <= len(xy) / 10:
        raise GeokrigeError(
            f"{lead} no longitude and latitude can be {_examples(xy, wrong, name_point)}. "
            "Correct or remove those; x and y may be swapped there."
        )
    if could_be_degrees(xy[:, ::-1], turn).all():
        raise GeokrigeError(
            f"{lead} its latitudes pass 90 ({ranges(xy)}): latitude and longitude look swapped. "
            "Put longitude in `x` and latitude in `y`, or set `src_crs` if they are not degrees."
        )
    raise GeokrigeError(
        f"{lead} its coordinates ({ranges(xy)}) look like metres or feet. Set `src_crs` to "
        "their real CRS."
    )


def _examples(xy: Floats, chosen: Floats, name_point: NamePoint) -> str:
    names = [f"({xy[i, 0]:.8g}, {xy[i, 1]:.8g}) in {name_point(i)}" for i in chosen[:3]]
    return listed(names + [""] * (len(chosen) - len(names)), 3)


def _check_strays(name: str, xy: Floats, crs: CRS | None, name_point: NamePoint) -> list[str]:
    at_zero = (xy[:, 0] == 0) & (xy[:, 1] == 0)
    if len(xy) - at_zero.sum() < 4:
        return []
    some = xy[~at_zero] if at_zero.any() else xy
    some, x = some[:: 1 + len(some) // 20_000], xy[:, 0]
    if turn := full_turn(crs):
        middle = middle_longitude(some[:, 0], turn)
        x = near_longitude(x, middle, turn)
        some = np.column_stack([near_longitude(some[:, 0], middle, turn), some[:, 1]])
    centre = np.median(some, axis=0)
    radii = np.sort(np.hypot(*(some - centre).T))
    core, reach = (radii[int(share * (len(some) - 1))] for share in (0.9, 0.95))
    apart = (x - centre[0]) ** 2 + (xy[:, 1] - centre[1]) ** 2
    # Zero is what a missing position turns into, so less distance is needed to suspect it.
    zeros = np.flatnonzero(at_zero & (apart > ((2.5 if crs else _STRAY_FACTOR) * reach) ** 2))
    if len(zeros):
        raise GeokrigeError(
            f"{quoted(name)} has a point far from all others at {_examples(xy, zeros, name_point)}"
            ", which usually stands for a missing position. Correct or remove it, or leave it out "
            "with `where`."
        )
    # Nearer points are strays too if they lie beyond an empty ring that doubles the map's size.
    outer = np.append(core, np.sqrt(np.sort(apart[apart > core**2])))
    beyond_gap = outer[1:][outer[1:] > np.maximum(2 * outer[:-1], _GAP_FACTOR * core)]
    farthest = min([_STRAY_FACTOR * reach, *(0.99 * beyond_gap[:1] if core else ())])
    strays = np.flatnonzero(apart > farthest**2)
    if len(strays) == 0 or reach == 0:
        return []
    return [
        f"{quoted(name)} has points very far from the rest: {_examples(xy, strays, name_point)}. "
        "They were kept, and stretch the map. Check their coordinates."
    ]


def _share_outside(xy: Floats, crs: CRS) -> float:
    """Return the share of points well outside the area for which a CRS is meant."""
    area = crs.area_of_use
    if area is None:  # an Esri .prj has none, but may match a CRS that does
        code = crs.to_epsg() if could_be_degrees(xy).all() and crs.is_projected else None
        area = CRS.from_epsg(code).area_of_use if code else None
    if area is None:
        return float(crs.is_projected and could_be_degrees(xy).all())
    longitude, latitude = Reprojection.between(crs, lonlat())(xy).T
    width = (area.east - area.west) % 360 or 360
    inside = (longitude - area.west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
    inside &= (latitude >= area.south - _AREA_MARGIN) & (latitude <= area.north + _AREA_MARGIN)
    return float(1 - inside.mean())
