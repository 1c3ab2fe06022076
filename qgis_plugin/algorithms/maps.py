"""The algorithms that make a map. They differ only in their parameters."""

from __future__ import annotations

from typing import Any

from geokrige import choices

from .. import kinds
from .. import parameters as p
from ..kinds import Parameter
from ..styling import MapStyler
from .base import Algorithm

_OUTPUT = Parameter(
    "OUTPUT", "Map", kinds.RASTER_OUTPUT, "A GeoTIFF: band 1 is the estimate, band 2 its variance."
).required()
_TAIL = [*p.READING, *p.STORAGE, p.WORKERS, _OUTPUT, p.REPORT]
_KRIGING = [*p.VARIOGRAM, *p.SEARCH, p.BLOCK, *p.ERRORS]


class _Map(Algorithm):
    JOB = "grid"
    GROUP = "Other kinds of map"

    def finish(self, results: dict[str, Any], summary: Any, context: Any) -> None:
        if context.willLoadLayerOnCompletion(results["OUTPUT"]):
            details = context.layerToLoadOnCompletionDetails(results["OUTPUT"])
            ranges = {
                name: summary.grid["ranges"][i] for i, name in enumerate(summary.grid["bands"])
            }
            details.setPostProcessor(MapStyler(summary.field, ranges, (_OUTPUT.id, _OUTPUT.label)))


class Krige(_Map):
    ID = "krige"
    GROUP = ""  # the one that most people want stands by itself
    TITLE = "Krige points to a map"
    HELP = """
        Makes a map from point measurements, and a second one of how uncertain it is.

        <b>Choose the points and the field, and press Run.</b> The rest is chosen for you: the
        cell size, a CRS in metres (longitude and latitude are fine) and the variogram. The log
        lists each choice, how well the map predicts left-out samples, and any warnings.

        Two layers are added. Tick <i>variance</i> to see where the map is least sure.

        If a few values are far higher than the rest, as with concentrations, set
        <i>Transform</i> to Log. Ask for the <i>Report</i> to see on one page whether the map
        can be trusted.
    """
    PARAMETERS = (
        *p.SAMPLES,
        *p.AREA,
        p.TRANSFORM.main(),
        *p.RASTER,
        p.method(choices.KRIGING_METHODS),
        *p.TREND,
        *_KRIGING,
        *p.BANDS,
        *p.LIMITS,
        *_TAIL,
    )


class Cokrige(_Map):
    ID = "cokrige"
    TITLE = "Krige with a second variable (cokriging)"
    HELP = """
        Maps a sparsely sampled variable with the help of a related one that is sampled at more
        places, such as a laboratory analysis with a cheap field reading.

        The secondary points may be the same layer, with NULL where a variable was not measured.
        How the two vary together is fitted for you. If both are known at the same places only,
        there is little to gain.
    """
    PARAMETERS = (
        *p.SAMPLES,
        p.SECONDARY.required(),
        p.SECONDARY_FIELD.required(),
        *p.AREA,
        p.TRANSFORM.main(),
        *p.RASTER,
        *_KRIGING,
        *p.BANDS,
        *p.LIMITS,
        p.INDICATOR,
        *_TAIL,
    )


class Drift(_Map):
    ID = "drift"
    TITLE = "Krige with rasters (external drift)"
    HELP = """
        Maps a variable that follows something you have everywhere as a raster, as temperature
        follows elevation.

        The first band of each raster is used, in any CRS and cell size. Samples and cells where
        a raster has no value are left out and counted in the log.
    """
    PARAMETERS = (
        *p.SAMPLES,
        p.DRIFT.required(),
        *p.AREA,
        p.TRANSFORM.main(),
        *p.RASTER,
        p.DEGREE,
        *_KRIGING,
        *p.BANDS,
        *p.LIMITS,
        p.INDICATOR,
        *_TAIL,
    )


class Indicator(_Map):
    ID = "indicator"
    TITLE = "Probability of exceeding a value (indicator kriging)"
    HELP = """
        Maps the probability, from 0 to 1, that the value is above a threshold such as a legal
        limit.

        Each sample counts only as above or not, so extreme values do no harm and no
        distribution is assumed. It needs a fair number of samples on each side of the
        threshold.
    """
    PARAMETERS = (
        *p.SAMPLES,
        p.INDICATOR.required(),
        *p.AREA,
        *p.RASTER,
        p.method(choices.KRIGING_METHODS),
        *p.TREND,
        *_KRIGING,
        p.STANDARD_ERROR,
        *_TAIL,
    )


class Deterministic(_Map):
    ID = "deterministic"
    TITLE = "Inverse distance, moving average or spline"
    HELP = """
        Makes a map with a fixed rule in place of a fitted variogram. There is no variance band.

        These methods suit quick looks, very few samples, and comparison with kriging. To see
        which method predicts your data best, run <i>Cross-validate</i> with <i>Compare all
        methods</i>.
    """
    PARAMETERS = (
        *p.SAMPLES,
        p.method(choices.METHODS[3:]).main(),
        *p.AREA,
        *p.RASTER,
        p.POWER,
        p.DETREND,
        *p.SEARCH,
        *p.LIMITS,
        *_TAIL,
    )
