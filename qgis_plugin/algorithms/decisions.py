"""The algorithms that answer what a map is made for."""

from __future__ import annotations

from geokrige.options import choices
from geokrige.options.decisions import ZonesOptions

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
