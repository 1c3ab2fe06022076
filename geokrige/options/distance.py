"""How distances are measured."""

from __future__ import annotations

from typing import ClassVar

from ..choices import HULL
from ..errors import OptionError, advise, refuse
from .advice import advising
from .declaring import flag, option
from .kinds import Choice, LinesIn, Number, PolygonsIn, ShapesIn, Source
from .model import ModelOptions
from .reading import layer_option

_NO_DIRECTION = "a path that bends has no one compass direction"
_NO_PLANE = "a polynomial in x and y needs a flat, open map"


class Distances(ModelOptions):
    """Straight lines on the map, chords of the globe, paths around barriers, or a channel."""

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
    along: Source | None = option(
        LinesIn(),
        "Centre line to follow",
        "Measure distance along and across this line, as for a river, a valley, a road or a coast.",
    )
    along_layer: str | None = layer_option("the centre line")
    edge_value: float | None = option(
        Number(),
        "Value along the edge",
        "The known value along the edge of the `mask`, islands included, such as a depth of 0 at "
        "the shore. For zones it holds along their outer edge.",
        group="Method",
    )

    def _check(self) -> None:
        self._check_along()
        self._check_edge()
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
        if self.within_mask and not self._has_mask:
            raise OptionError("`within_mask` needs a `mask` with the polygons of the open water.")

    @property
    def _has_mask(self) -> bool:
        mask = getattr(self, "mask", None)
        return mask is not None and not (isinstance(mask, str) and mask == HULL)

    def _check_along(self) -> None:
        if self.along is None:
            if self.along_layer:
                raise OptionError("`along_layer` names a layer of `along`. Give that file too.")
            return
        refuse(self.barriers_named, "`along`", self.barriers_named, "each has its own distances")
        for name, why in self._needing_plane():
            refuse(why != _NO_DIRECTION and why != self.WHY_FLAT, "`along`", name, why)
        refuse("along" in getattr(self, "UNOFFERED", ()), "`along`", "this job", self.WHY_FLAT)

    def _check_edge(self) -> None:
        if self.edge_value is None:
            return
        job = getattr(self, "NAME", "")
        refuse(job in ("mean", "suggest"), "`edge_value`", f"the {job} job", "it makes no map")
        if not self._has_mask and job != "zones":
            raise OptionError("`edge_value` needs a `mask` with the polygons whose edge has it.")
        self.require_kriging(edge_value=self.edge_value)
        rules = [
            (("classes", "circular"), "the edge holds a quantity"),
            (("drift", "drift_field"), "the edge has no samples to give the drift's values"),
            (("drift_classes", "offset_field"), "the edge belongs to no class or survey"),
        ]
        for names, why in rules:
            for name in names:
                refuse(getattr(self, name, None), "`edge_value`", f"`{name}`", why)
        why = "the edge has no rank among the samples"
        refuse(self.transform == "normal-score", "`edge_value`", "`transform` normal-score", why)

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
        along = [("`along`", "the line is followed on a flat map")] * (self.along is not None)
        return barriers * bool(self.barriers_named) + along + self._needing_plane()


class PathMask(Distances):
    """For the jobs that have no grid, and so use a mask only for paths and for its edge."""

    WHY_FLAT = ""

    mask: Source | None = option(
        PolygonsIn(), "Mask", "The polygons for `within_mask` and `edge_value`."
    )
    mask_layer: str | None = layer_option("the mask")

    def _check(self) -> None:
        if self.mask is not None and not self.within_mask and self.edge_value is None:
            with advising(self):
                advice = advise("add `within_mask` to keep paths inside it", "leave it out")
            raise OptionError(f"There is no map here for a `mask` to blank.{advice}")
