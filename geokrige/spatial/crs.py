"""Read coordinate reference systems, and move points between them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ..arrays import Floats
from ..choices import LOCAL
from ..errors import GeokrigeError, OptionError, quoted
from ..runtime.cancelling import checkpoint

_POINTS_AT_ONCE = 500_000


def lonlat() -> CRS:
    """Return WGS 84."""
    return CRS.from_epsg(4326)


def is_local(given: object) -> bool:
    """Say whether an option asks for plain metres with no georeference."""
    return isinstance(given, str) and given.strip().casefold() == LOCAL


def parse_crs(given: object, option: str) -> CRS:
    """Read a CRS that the user gave."""
    if (crs := _horizontal(given)) is None:
        raise OptionError(
            f"`{option}` is {quoted(given)}, which is not a geographic or projected CRS. Give a "
            "code such as EPSG:4326, a PROJ string or WKT."
        )
    return crs


def stored_crs(definition: object) -> CRS | None:
    """Read a file's CRS; None if it has none or only a placeholder."""
    crs = _horizontal(definition) if definition else None
    return None if crs is None or crs.name.casefold().startswith("undefined") else crs


def _horizontal(definition: object) -> CRS | None:
    """Read a geographic or projected CRS, without any heights; None for anything else."""
    try:
        crs = CRS.from_user_input(definition)
        if crs.is_compound and crs.sub_crs_list:
            crs = crs.sub_crs_list[0]
    except (ProjError, ValueError, TypeError):
        return None
    return crs if crs.is_geographic or crs.is_projected else None


def label(crs: CRS | None) -> str:
    """Name a CRS for people."""
    if crs is None:
        return "local metres, no georeference"
    identity = crs.to_json_dict().get("id")
    if identity:
        return f"{identity['authority']}:{identity['code']} ({crs.name})"
    return crs.name if crs.name != "unknown" else crs.srs[:200]


def full_turn(crs: CRS | None) -> float | None:
    """Return 360 degrees in a geographic CRS's own unit; None for any other CRS."""
    if crs is None or not crs.is_geographic:
        return None
    return round(2 * math.pi / crs.axis_info[0].unit_conversion_factor, 6)


def middle_longitude(longitudes: Floats, turn: float = 360.0) -> float:
    """Return the middle of the shortest arc that holds all the longitudes."""
    occupied = np.flatnonzero(np.bincount((longitudes % turn * (720 / turn)).astype(int) % 720))
    gaps = np.diff(occupied, append=occupied[0] + 720)
    opposite = (occupied[np.argmax(gaps)] + (gaps.max() + 1) / 2) * turn / 720
    east = (longitudes - opposite) % turn
    return float((opposite + (east.min() + east.max()) / 2 + turn / 2) % turn - turn / 2)


def near_longitude(longitudes: Floats, middle: float, turn: float = 360.0) -> Floats:
    """Add whole turns so that longitudes run on without a jump around the middle one."""
    with np.errstate(invalid="ignore"):
        return np.asarray(longitudes - turn * np.round((longitudes - middle) / turn))


@dataclass(frozen=True)
class Reprojection:
    """Moves (points, 2) arrays; a point that has no image becomes NaN."""

    transformer: Transformer | None
    direction: str = "FORWARD"
    then: Reprojection | None = None  # a further step

    @classmethod
    def between(cls, source: CRS | None, target: CRS | None) -> Reprojection:
        """Prepare a transformation. With no georeference on either side, nothing moves."""
        if source is None or target is None or source == target:
            return cls(None)
        try:
            return cls(Transformer.from_crs(source, target, always_xy=True))
        except ProjError as error:
            raise GeokrigeError(
                f"There is no transformation from {label(source)} to {label(target)}. Check both, "
                "and correct the samples' with `src_crs`."
            ) from error

    def followed_by(self, step: Reprojection) -> Reprojection:
        """Return both moves as one."""
        if self.transformer is None:
            return step
        return replace(self, then=step if self.then is None else self.then.followed_by(step))

    def __call__(self, xy: Floats) -> Floats:
        if self.transformer is None:
            return xy
        moved = np.empty((len(xy), 2))
        for start in range(0, len(xy), _POINTS_AT_ONCE):
            checkpoint()
            part = slice(start, start + _POINTS_AT_ONCE)
            x, y = xy[part, 0], xy[part, 1]
            # pyproj takes an array of one for a scalar, which NumPy deprecates.
            x, y = (x.tolist(), y.tolist()) if len(x) == 1 else (x, y)
            moved[part, 0], moved[part, 1] = self.transformer.transform(
                x, y, direction=self.direction
            )
        if self.transformer.is_network_enabled:
            failed = np.isfinite(xy).all(axis=1) & ~np.isfinite(moved).all(axis=1)
            _check_downloads(self.transformer, self.direction, xy[failed])
        moved[~np.isfinite(moved)] = np.nan
        return moved if self.then is None else self.then(moved)


def _check_downloads(transformer: Transformer, direction: str, failed: Floats) -> None:
    """Stop if points got no image because PROJ could not download a datum grid."""
    for x, y in failed[:: 1 + len(failed) // 100].tolist():  # singly, as it keeps only one error
        try:
            # Older versions give up the grid after one failure, and so succeed now.
            again = transformer.transform(x, y, direction=direction, errcheck=True)
            offline = bool(np.isfinite(again).all())
        except ProjError as error:
            offline = "network" in str(error).casefold()
        if offline:
            raise GeokrigeError(
                "PROJ could not download a datum grid for these coordinates. Connect to the "
                "internet, or set the environment variable PROJ_NETWORK to OFF to do without it."
            )
