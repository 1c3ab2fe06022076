"""Choose the CRS in which distances are measured, by its scale error over the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Geod

from ..arrays import Floats
from ..arrays.ordering import bounding_box
from ..errors import GeokrigeError
from .crs import Reprojection, full_turn, label, lonlat, middle_longitude, near_longitude

ACCEPTED_ERROR = 0.01
WORRYING_ERROR = 0.05
_LATTICE = 64
_STEP = 10.0  # metres


@dataclass(frozen=True)
class CrsChoice:
    """A CRS in metres, or None for plain coordinates; and why it was chosen."""

    crs: CRS | None
    scale_error: float
    reason: str

    def warnings(self, advice: str = "") -> list[str]:
        """Say so if no projection keeps distances nearly true."""
        if self.scale_error <= WORRYING_ERROR:
            return []
        return [
            "The samples cover too much of the globe for any flat map: in the best projection "
            f"found, the distortion of distances reaches {self.scale_error:.0%}. Krige smaller "
            f"regions separately, for example with `where`. {advice}".strip()
        ]


def footprint(xy: Floats, crs: CRS) -> Floats:
    """Return a few longitudes and latitudes that stand for the points, whatever their order."""
    if turn := full_turn(crs):
        middle = middle_longitude(xy[:, 0], turn)
        xy = np.column_stack([near_longitude(xy[:, 0], middle, turn), xy[:, 1]])
    low, high = bounding_box(xy)
    step = np.maximum(high - low, 1e-12) / _LATTICE
    column, row = (np.rint((xy[:, k] - low[k]) / step[k]).astype(int) for k in range(2))
    occupied = np.flatnonzero(np.bincount(column * (_LATTICE + 1) + row))
    points = np.minimum(low + np.column_stack(np.divmod(occupied, _LATTICE + 1)) * step, high)
    return Reprojection.between(crs, lonlat())(points)


def _steps(places: Floats) -> Floats:
    """Return each place, and the places a short way along two headings at a right angle."""
    start, headings = np.tile(places, (2, 1)), np.repeat([90.0, 0.0], len(places))
    ends = Geod(ellps="WGS84").fwd(start[:, 0], start[:, 1], headings, np.full(len(start), _STEP))
    return np.concatenate([places, np.column_stack(ends[:2])])


def scale_error(crs: CRS, steps: Floats) -> float:
    """Return the largest relative error of a short distance, in any direction.

    This is measured, since PROJ's own factors take Web Mercator for a projection of a sphere.
    A mirrored CRS counts as infinitely wrong: its compass angles would be.
    """
    here, east, north = np.split(Reprojection.between(lonlat(), crs)(steps), 3)
    jacobian = np.stack([east - here, north - here], axis=-1) / _STEP
    if not np.isfinite(jacobian).all() or (np.linalg.det(jacobian) <= 0).any():
        return np.inf
    return float(np.abs(np.linalg.svd(jacobian, compute_uv=False) - 1).max())


def choose_working_crs(xy: Floats, crs: CRS | None) -> CrsChoice:
    """Keep the layer's CRS if it is good enough, else the UTM zone, else a centred projection."""
    if crs is None:
        return CrsChoice(None, 0.0, "as asked")
    places = footprint(xy, crs)
    if not np.isfinite(places).all():
        raise GeokrigeError(
            f"Some coordinates are not places on Earth in {label(crs)}. Correct them, or give "
            "the right CRS as `src_crs`."
        )
    steps = _steps(places[:: 1 + len(places) // 1000])
    if crs.is_geographic:
        why_not = "is in degrees"
    elif crs.axis_info[0].unit_conversion_factor != 1:
        why_not = f"is in units of {crs.axis_info[0].unit_name}"
    elif any(axis.direction == "west" for axis in crs.axis_info):
        why_not = "is not north-up"
    elif (error := scale_error(crs, steps)) <= ACCEPTED_ERROR:
        return CrsChoice(crs, error, "the layer's own")
    else:
        why_not = f"distorts distances here by {error:.1%}" if error < np.inf else "is mirrored"
    reason = f"since {label(crs)} {why_not}"

    longitude, south, north = middle_longitude(places[:, 0]), places[:, 1].min(), places[:, 1].max()
    if south >= -80 and north <= 84:
        first_zone = 32601 if south + north >= 0 else 32701
        zone = CRS.from_epsg(first_zone + int(longitude + 180) // 6 % 60)
        if (error := scale_error(zone, steps)) <= ACCEPTED_ERROR:
            return CrsChoice(zone, error, reason)
    rivals = [CrsChoice(c, scale_error(c, steps), reason) for c in _centred(places, longitude)]
    return min(rivals, key=lambda rival: rival.scale_error)


def whole_globe_crs(xy: Floats, crs: CRS) -> CRS:
    """Return a projection in metres, centred on the points, that has room for every place."""
    places = footprint(xy, crs)
    rivals = _centred(places, middle_longitude(places[:, 0]))
    return next(rival for rival in rivals if rival.name.startswith("Azimuthal equidistant"))


def _centred(places: Floats, longitude: float) -> list[CRS]:
    """Return projections that suit round, wide, tall and worldwide regions."""
    east, up = np.radians(places[:, 0] - longitude), np.radians(places[:, 1])
    vectors = np.column_stack([np.cos(up) * np.cos(east), np.cos(up) * np.sin(east), np.sin(up)])
    x, y, z = (vectors.min(axis=0) + vectors.max(axis=0)) / 2
    lon = round((longitude + np.degrees(np.arctan2(y, x)) + 180) % 360 - 180, 1)
    lat = round(np.degrees(np.arctan2(z, np.hypot(x, y))), 1)
    if abs(lat) > 85:
        lon, lat = 0.0, 90 * np.sign(lat)
    centre = np.array([x, y, z]) / (np.linalg.norm([x, y, z]) or 1.0)

    def balanced(largest_scale: float) -> str:
        return f"+k_0={2 / (1 + min(largest_scale, 3)):.4f}"

    round_scale = 2 / max(1 + (vectors @ centre).min(), 0.1)
    tall_scale = 1 / np.sqrt(max(1 - (vectors[:, 1] ** 2).max(), 0.1))
    south, north = np.round([places[:, 1].min(), places[:, 1].max()], 1)
    first, second = np.round([south + (north - south) / 7, north - (north - south) / 7], 1)
    longitude = round(longitude, 1)
    middle = f"+lon_0={lon} +lat_0={lat}"
    options = {
        f"Stereographic at {lon:g}, {lat:g}": f"stere {middle} {balanced(round_scale)}",
        f"Azimuthal equidistant at {lon:g}, {lat:g}": f"aeqd {middle}",
    }
    # These two are cut along the far meridian, so the data must stay clear of it.
    if np.abs(near_longitude(places[:, 0], longitude) - longitude).max() < 80:
        name = f"Transverse Mercator at {longitude:g}"
        options[name] = f"tmerc +lon_0={longitude} {balanced(tall_scale)}"
        if abs(first + second) > 1 and max(-south, north) < 85:
            name = f"Lambert conformal conic at {longitude:g}, parallels {first:g} and {second:g}"
            parallels = f"+lat_0={(first + second) / 2:.2f} +lat_1={first} +lat_2={second}"
            options[name] = f"lcc +lon_0={longitude} {parallels}"
    plain = {name: CRS(f"+proj={text} +datum=WGS84 +units=m") for name, text in options.items()}
    return [CRS.from_json_dict(crs.to_json_dict() | {"name": name}) for name, crs in plain.items()]
