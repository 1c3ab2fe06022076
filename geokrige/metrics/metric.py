"""What the fit and the solver need to know about a distance."""

from __future__ import annotations

from typing import Protocol

from ..arrays import Floats


class Metric(Protocol):
    """Gives places coordinates between which straight lines have the wanted lengths, in metres.

    Any covariance that is valid in that many dimensions is then valid on the map.
    """

    name: str  # as model files and tags record it
    dimensions: int
    has_north: bool  # whether the first two coordinates are the map's, so that angles have meaning
    # Areas with no path between them lie at multiples of twice this on the last axis. It is
    # infinite if there is only one.
    apart: float
    probes: Floats  # the coordinates of places all over the space

    def embed(self, xy: Floats, measured: bool = False) -> Floats:
        """Return the coordinates of places in the working CRS, or NaN where no path leads.

        A place where something was `measured` may lie a little inside a barrier.
        """

    def chart(self, xy: Floats) -> Floats:
        """Return the two coordinates by which samples are put in order."""
