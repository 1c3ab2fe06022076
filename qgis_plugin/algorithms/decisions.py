"""The algorithms that answer what a map is made for."""

from __future__ import annotations

from geokrige import choices
from geokrige.options.decisions import SimulateOptions, SuggestOptions, ZonesOptions

from .base import Algorithm


class _Decision(Algorithm):
    GROUP = "Decisions"
    METHODS = choices.KRIGING_METHODS


class Zones(_Decision):
    ID, OPTIONS = "zones", ZonesOptions
    TITLE = "Means and totals in polygons"
    HELP = """
        Estimates the mean in each polygon, such as a parcel or a catchment, and how sure that
        mean is. Zonal statistics of a variance map cannot give this, because the errors of
        neighbouring cells go together.

        The output is a copy of the polygons with <i>area</i> in square metres, <i>mean</i>, its
        <i>variance</i>, and <i>total</i>, which is the mean times the area.

        To see whether a polygon's mean is over a limit, give the limit as a value to exceed.
    """
    MAIN = ("exceed", "quantile")


class Simulate(_Decision):
    ID, OPTIONS = "simulate", SimulateOptions
    TITLE = "Simulate equally likely maps"
    HELP = """
        Makes maps that pass through the samples and are as rough as the real thing, one in each
        band. A kriged map is their average, and is smoother than any of them.

        Give a limit under <i>Report the area and total above</i>, and the log tells how large the
        area above it is and how much lies there, each with a 90% interval. For other questions,
        do the calculation on every band, and see how much the results differ. Unless you set a
        number, you get ten bands, or a hundred with a limit.

        The same <i>Random seed</i> gives the same maps.
    """
    MAIN = ("exceed", "count", "seed", "res", "bounds", "mask")


class Suggest(_Decision):
    ID, OPTIONS = "suggest", SuggestOptions
    TITLE = "Suggest where to sample next"
    HELP = """
        Chooses the next sample sites, each where it most lowers the mean variance over the area.
        Unless you set a number, you get ten.

        The sites come in <i>order</i>, each with the <i>mean_variance</i> that is left after it,
        so you can see where more samples stop paying. Give the study area as the <i>Mask</i>, and
        as <i>Candidates</i> the places that can be reached, if not all can.

        With a <i>Limit to decide on</i>, the sites go where it is in doubt whether the value is
        above that limit.
    """
    MAIN = ("count", "mask", "bounds", "candidates", "exceed")
