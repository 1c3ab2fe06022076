"""Choose how distances are measured, and give the samples that metric."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..errors import GeokrigeError, advise, counted, quoted
from ..metrics.metric import PLANE, Metric
from ..metrics.sphere import Sphere
from ..metrics.walls import Obstacles
from ..model.samples import Samples
from ..options.distance import Distances
from ..runtime.feedback import Log
from ..spatial.crs import lonlat
from ..spatial.layer import Polygons
from ..spatial.mask import Rings
from .georeference import Georeference, SphereRule
from .settings import variogram_request

_MOST_LEAKING = 0.1
_MOST_FOLDED = _MOST_BEYOND = 0.05  # of the samples


def sphere_rule(options: Distances) -> SphereRule:
    """Say whether the sphere is wanted, and else what a warning about the plane should advise."""
    if options.distance == "sphere":
        return SphereRule(always=True)
    if conflicts := options.against_sphere:
        return SphereRule(advice=f"A sphere avoids that, but not with {conflicts[0][0]}.")
    advice = advise_distances("or set `distance` to sphere", options).strip()
    if options.distance == "flat":
        return SphereRule(advice=advice)
    saved = options.saved
    if saved is not None and saved.distance == "sphere":
        return SphereRule(always=True)
    automatic = saved is None and (options.adaptive or variogram_request(options).is_automatic)
    return SphereRule(if_distorted=options.is_kriging and automatic, advice=advice)


def advise_distances(remedy: str, options: Distances) -> str:
    """Advise other distances, for which a saved variogram was not fitted."""
    return advise(remedy + ", with a new fit in place of `variogram`" * bool(options.variogram))


def choose_metric(
    samples: Samples,
    barriers: Polygons | None,
    water: Polygons | None,
    georeference: Georeference,
    log: Log,
) -> Metric:
    """Return the samples' metric. Paths avoid any `barriers`, and stay inside any `water`."""
    if georeference.for_maps is not None:
        return Sphere(georeference.between(georeference.working, lonlat()), samples.xy)
    if barriers is None and water is None:
        return PLANE
    from ..metrics.barriers import Barriers  # SciPy's graphs are slow to import

    log.stage("Finding paths around the barriers")
    obstacles, names = Obstacles(), []
    if barriers is not None:
        parts = _in_metres(barriers, "barriers", georeference, log)
        lines = [part[0] for part in parts[len(barriers.parts) :]]
        obstacles = Obstacles(lines, parts[: len(barriers.parts)])
        names.append(f"around {quoted(barriers.name)}")
    if water is not None:
        obstacles = replace(obstacles, water=_in_metres(water, "mask", georeference, log))
        names.append(f"inside {quoted(water.name)}")
    metric = Barriers(obstacles, samples.xy)
    ashore = samples.xy[~metric.is_open(samples.xy)]
    log.note(f"Paths run {' and '.join(names)}, found on a lattice of {_metres(metric.spacing)}.")
    if count := int(_reached(metric, ashore).sum()):
        log.note(
            f"{counted(count, 'sample')} just on land, by up to {_metres(metric.reach)}: each "
            "counts for the nearest water."
        )
    if metric.sampled_areas > 1:
        log.note(
            f"The samples lie in {metric.sampled_areas:,} separate areas. They share the "
            "variogram, and each is estimated from its own samples alone."
        )
    if metric.empty_areas:
        log.note(f"{counted(metric.empty_areas, 'separate area')} with no sample: left blank.")
    if metric.dimensions == 2 and not metric.empty_areas:
        log.note("No path is longer than the straight line by much, so straight lines are used.")
    if metric.leaking > _MOST_LEAKING:
        log.warn(
            f"The barriers are too many or too intricate to hold everywhere: {metric.leaking:.0%} "
            "of the close places that they part count as less than half as far apart as they "
            "are. Keep the main barriers only, or map smaller regions."
        )
    return metric


def channel_metric(
    samples: Samples, given: Polygons, georeference: Georeference, log: Log
) -> Metric:
    """Return the metric along a centre line, and warn if the samples do not follow it."""
    from ..metrics.channel import Channel, joined_line  # SciPy's filters are slow to import

    name = quoted(given.name)
    if given.parts:
        raise GeokrigeError(
            f"`along` takes a centre line, and {name} has polygons. Banks go in `mask`."
        )
    line = joined_line([part[0] for part in _in_metres(given, "along", georeference, log)])
    metric = Channel(line, samples.xy)
    if metric.offset > metric.length:
        raise GeokrigeError(
            f"The samples lie about {_metres(metric.offset)} from the `along` line {name}, which "
            f"is {_metres(metric.length)} long. Check the CRSs, or draw it along all of them."
        )
    log.note(
        f"Distances run along and across {name}, which is {_metres(metric.length)} long, smoothed "
        f"over {_metres(metric.smoothing)}. Angles are from its direction."
    )
    along = metric.embed(samples.xy[:: 1 + len(samples) // 5000])[:, 1]
    beyond = np.mean(np.abs(along - metric.length / 2) > metric.length / 2 + 2 * metric.smoothing)
    if beyond > _MOST_BEYOND:
        log.warn(
            f"{beyond:.0%} of the samples lie beyond the ends of {name}, where it is taken to go "
            "straight on. If the channel bends there, draw the line further."
        )
    if (folded := metric.folded_share()) > _MOST_FOLDED:
        log.warn(
            f"{folded:.0%} of the samples lie inside tight bends of {name}, or between two of its "
            "stretches, where distance along it means little. Draw a straighter line, or use "
            "straight distances."
        )
    return metric


def _metres(length: float) -> str:
    return f"{length:,.0f} m" if length >= 100 else f"{length:.2g} m"


def _in_metres(given: Polygons, option: str, georeference: Georeference, log: Log) -> Rings:
    """Return the polygons in the working CRS, and then each line as if it were one."""
    parts = given.parts + [[line] for line in given.lines]
    if not parts:
        raise GeokrigeError(f"The `{option}` {quoted(given.name)} is empty: it has no shape.")
    if given.repaired and option == "barriers":  # the grid says so of the mask
        log.warn(f"{counted(given.repaired, 'invalid polygon')} in `barriers` had to be repaired.")
    crs = georeference.crs_of(given.name, given.crs, log)
    return georeference.in_metres(parts, crs, f"The `{option}`")


def _reached(metric: Metric, xy: Floats) -> Bools:
    return np.asarray(np.isfinite(metric.embed(xy, measured=True)[:, 0]))


def under_metric(samples: Samples, metric: Metric, log: Log) -> Samples:
    """Give samples their metric, and leave out those that no path reaches."""
    if metric.is_flat:
        return samples
    reached = _reached(metric, samples.xy)
    if not reached.any():
        raise GeokrigeError(
            "No sample lies in the open: all are inside the `barriers` or outside the `mask`. "
            "Check the CRSs. Polygons to stay inside are a `mask`, with `within_mask`."
        )
    if len(lost := np.flatnonzero(~reached)):
        log.warn(
            f"No path reaches {counted(len(lost), 'sample')}, well inside the `barriers` or "
            f"outside the `mask`. Left out: {samples.name(lost)}."
        )
    return replace(samples.subset(reached), metric=metric)
