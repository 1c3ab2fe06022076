"""How distances are measured."""

from __future__ import annotations

from typing import ClassVar

from ..choices import HULL
from ..errors import OptionError, advise, refuse
from .advice import advising
from .declaring import flag, option
from .kinds import Choice, PolygonsIn, ShapesIn, Source
from .model import ModelOptions
from .reading import layer_option

_NO_DIRECTION = "a path that bends has no one compass direction"
_NO_PLANE = "a polynomial in x and y needs a flat, open map"


class Distances(ModelOptions):
    """Straight lines on the map, chords of the globe, or paths around barriers."""

    GROUP = "Distance"
    # Why a job measures on the plane alone. One that can do without the plane sets this to "".
    WHY_FLAT: ClassVar[str] = "it lays out points of its own on a flat, open map"

    distance: str | None = option(
        Choice({"sphere": "On the sphere", "flat": "On a flat map"}, unset="Automatic"),
        "Distance",
        "Where distances are measured. An automatic fit takes the sphere if every flat map "
        "distorts them by over 5%.",
    )
    barriers: Source | None = option(
        ShapesIn(), "Barriers", "Lines or polygons that influence must go around, such as faults."
    )
    barriers_layer: str | None = layer_option("the barriers")
    within_mask: bool = flag(
        "Keep paths inside the mask",
        "Let influence travel only inside the `mask`, as in a lake or an estuary.",
    )

    def _check(self) -> None:
        if self.barriers_layer and self.barriers is None:
            raise OptionError("`barriers_layer` names a layer of `barriers`. Give that file too.")
        for name, why in self.against_sphere:
            refuse(self.distance == "sphere", "`distance` sphere", name, why)
        if not (wanted := self.barriers_named):
            return
        for name, why in self._needing_plane():
            refuse(True, wanted, name, why)
        for family in self.families:
            why = "it is not valid in the many dimensions that paths need. Use exponential"
            refuse(family == "spherical", f"`model` {family}", wanted, why)
            why = "without a sill, separate areas are not independent. Use exponential"
            refuse(family in ("linear", "power"), f"`model` {family}", wanted, why)
        mask = getattr(self, "mask", None)
        if self.within_mask and (mask is None or (isinstance(mask, str) and mask == HULL)):
            raise OptionError("`within_mask` needs a `mask` with the polygons of the open water.")

    @property
    def barriers_named(self) -> str:
        """The option that asks for barriers, as a message names it; empty if none does."""
        return "`within_mask`" if self.within_mask else "`barriers`" * (self.barriers is not None)

    def _needing_plane(self) -> list[tuple[str, str]]:
        """List what has a meaning on the open plane alone, with the reasons."""
        rules = [
            (self.WHY_FLAT, f"the {getattr(self, 'NAME', '')} job", self.WHY_FLAT),
            (self.angle is not None, "`angle`", _NO_DIRECTION),
            (self.ratio not in (None, 1), "`ratio`", _NO_DIRECTION),
            (self.sectors, "`sectors`", _NO_DIRECTION),
            (self.method == "universal", self.method_named, _NO_PLANE),
            (self.detrend, "`detrend`", _NO_PLANE),
            (self.method == "rbf", self.method_named, "a thin plate is flat and unbroken"),
            (getattr(self, "block", None), "`block`", "a block is a flat, unbroken square"),
        ]
        return [(name, why) for applies, name, why in rules if applies]

    @property
    def against_sphere(self) -> list[tuple[str, str]]:
        """What is in use that cannot work on the sphere, with the reasons."""
        barriers = [(self.barriers_named, "paths around barriers are found on a flat map")]
        return barriers * bool(self.barriers_named) + self._needing_plane()


class PathMask(Distances):
    """For the jobs that have no grid, and so use a mask only to keep paths inside it."""

    WHY_FLAT = ""

    mask: Source | None = option(
        PolygonsIn(), "Mask", "The polygons that `within_mask` keeps paths inside."
    )
    mask_layer: str | None = layer_option("the mask")

    def _check(self) -> None:
        if self.mask is not None and not self.within_mask:
            with advising(self):
                advice = advise("add `within_mask` to keep paths inside it", "leave it out")
            raise OptionError(f"There is no map here for a `mask` to blank.{advice}")
