"""The CRS of the samples, the one in which distances are measured, and those of other inputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..errors import GeokrigeError, quoted, refuse
from ..runtime.feedback import Log
from ..spatial import datums
from ..spatial.crs import Reprojection, is_local, label, parse_crs
from ..spatial.datums import Operation
from ..spatial.layer import Layer
from ..spatial.locations import missing_crs
from ..spatial.mask import Rings, moved
from ..spatial.working import WORRYING_ERROR, choose_working_crs, whole_globe_crs


@dataclass(frozen=True)
class SphereRule:
    """When distances are measured on the sphere, and what to advise if they should have been."""

    always: bool = False
    if_distorted: bool = False
    advice: str = ""


@dataclass(frozen=True)
class Georeference:
    """Where the samples are. A CRS of None stands for plain metres."""

    source: CRS | None
    working: CRS | None
    scale_error: float
    stated: bool  # whether the user gave the samples' CRS
    probes: Floats  # a few of the samples, in their own CRS
    chosen: Sequence[Operation]
    # On the sphere, `working` only names places, and this is the CRS that suits a map of them.
    for_maps: CRS | None = None

    def between(self, source: CRS | None, target: CRS | None) -> Reprojection:
        """Prepare to move points. Every move in a run is made through this."""
        if source is None or target is None:
            return Reprojection(None)
        moves = [leg.move() for leg in datums.route(source, target, self.chosen)]
        return reduce(Reprojection.followed_by, moves)

    def in_metres(self, parts: Rings, crs: CRS | None, what: str) -> Rings:
        """Return polygons in the working CRS."""
        if crs != self.working:
            parts = moved(parts, self.between(crs, self.working))
        require_placed(np.vstack([ring for part in parts for ring in part]), what, self.working)
        return parts

    def check_datum(self, other: CRS | None, log: Log) -> None:
        """Say how the samples are shifted to meet an input or output in another datum."""
        source, working, xy = self.source, self.working, self.probes
        # Any error on the way to the working CRS is undone on the way back to the same datum.
        if source is None or working is None or other is None or datums.same_datum(source, other):
            return
        for start, end in ((source, working), (working, other)):
            for leg in datums.route(start, end, self.chosen):
                if leg.chosen is not None:
                    ends = f"{label(leg.chosen.source)} to {label(leg.chosen.target)}"
                    log.note(f"The project's datum transformation from {ends} is used.")
                elif datums.is_ballpark(leg, xy):
                    log.warn(datums.ballpark_warning(source, other, leg, xy))
                    return
                xy = leg.move()(xy)

    def crs_of(self, name: str, own: CRS | None, log: Log) -> CRS | None:
        """Return the CRS of any further input."""
        if own is None and self.source is not None and not self.stated:
            log.warn(f"{quoted(name)} has no CRS; it is taken to be in that of the samples.")
        self.check_datum(own, log)
        return None if self.working is None else own or self.source

    def layer_crs(self, layer: Layer, log: Log) -> CRS | None:
        """Return the CRS of any further point layer."""
        given = self.source if self.stated else None
        on_given_datum = layer.crs_from_names and given is not None and given.is_geographic
        return self.crs_of(layer.name, None if on_given_datum else layer.crs, log)


def samples_crs(layer: Layer, xy: Floats, given: object, log: Log) -> CRS | None:
    """Return the CRS that the user gave, or else the layer's."""
    if given is None:
        if layer.crs is None:
            raise missing_crs(layer.name, xy)
        if layer.crs_from_names:
            names = " and ".join(map(quoted, layer.coordinate_fields))
            log.note(f"{names} are taken as longitude and latitude in WGS 84.")
        return layer.crs
    crs = None if is_local(given) else parse_crs(given, "src_crs")
    if layer.crs is not None and crs is None and layer.crs.is_geographic:
        log.warn(f"{quoted(layer.name)} seems to be in degrees, but is read as metres.")
    elif layer.crs is not None and not layer.crs_from_names and crs != layer.crs:
        log.note(f"The layer's own CRS, {label(layer.crs)}, is overridden.")
    return crs


def choose_georeference(
    xy: Floats,
    crs: CRS | None,
    stated: bool,
    chosen: Sequence[Operation],
    log: Log,
    sphere: SphereRule,
) -> Georeference:
    """Choose where to measure the distances between these points."""
    working, probes = choose_working_crs(xy, crs), xy[:: 1 + len(xy) // 200].copy()
    why = "the samples have no place on the globe"
    refuse(sphere.always and crs is None, "`distance` sphere", "`src_crs` local", why)
    needed = sphere.if_distorted and working.scale_error > WORRYING_ERROR
    if crs is not None and (sphere.always or needed):
        reason = f", since the best flat map distorts them by {working.scale_error:.0%}" * needed
        log.note(f"Distances are measured on the sphere{reason}.")
        return Georeference(crs, whole_globe_crs(xy, crs), 0.0, stated, probes, chosen, working.crs)
    log.warn(*working.warnings(sphere.advice))
    if working.crs is not crs:
        log.note(f"Distances are measured in {label(working.crs)}, {working.reason}.")
    return Georeference(crs, working.crs, working.scale_error, stated, probes, chosen)


def require_placed(xy: Floats, what: str, crs: CRS | None) -> None:
    """Refuse points that found no place in the CRS that they were moved to."""
    if not np.isfinite(xy).all():
        raise GeokrigeError(
            f"{what} cannot be placed in {label(crs)}. Check both CRSs, and clip anything "
            "worldwide to the study area."
        )
