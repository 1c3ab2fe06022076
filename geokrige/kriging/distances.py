"""Whether a model suits the distances that it is to be used with."""

from __future__ import annotations

from ..checks import refuse
from ..errors import GeokrigeError
from ..metrics.metric import Metric
from ..model.samples import Samples
from ..options.distance import needing_plane
from ..options.model import ModelOptions
from ..variogram.families import FAMILIES
from ..variogram.model import Variogram

_FITTED = {"sphere": "on the sphere", "barriers": "to paths around barriers"}
_OPTIONS = {"sphere": "`distance` sphere", "barriers": "the same `barriers` or `within_mask`"}
_SPHERE_ON_PLANE = (
    "The `variogram` was fitted on the sphere, and is used on a flat map, whose distances differ. "
    "For a closer fit, make it with `distance` flat."
)


def distance_of(samples: Samples) -> str | None:
    """Name the distance as a model file does; None is the flat map."""
    return None if samples.space is None else samples.space.name


def check_distance(
    options: ModelOptions, variogram: Variogram | None, space: Metric | None
) -> list[str]:
    """Refuse a method or a given variogram that is meant for other distances, or warn of it."""
    for name, why in needing_plane(options):
        refuse(space is not None, name, "these distances", why)
    if variogram is None:
        return []
    own = variogram.distance
    # The sphere can be chosen unasked, and a script that then reuses the fit must go on working.
    if own == "sphere" and space is None:
        return [_SPHERE_ON_PLANE]
    if own is not None and (space is None or own != space.name):
        raise GeokrigeError(
            f"The `variogram` was fitted {_FITTED[own]}, and this run measures other distances. "
            f"Run with {_OPTIONS[own]}, or fit again."
        )
    if space is None:
        return []
    fault = None
    if variogram.ratio < 1 and not (own and space.has_north):
        fault = "its `angle` and `ratio` describe a flat, open map"
    for part in variogram.structures:
        family = FAMILIES[part.model]
        if space.dimensions > family.most_dimensions:
            fault = f"its {part.model} structure is not valid in {space.dimensions} dimensions"
        if not family.bounded and space.name == "barriers":
            fault = f"its {part.model} structure has no sill"
    if fault:
        raise GeokrigeError(
            f"The `variogram` cannot be used with these distances: {fault}. Fit one "
            f"{_FITTED[space.name]}."
        )
    return []
