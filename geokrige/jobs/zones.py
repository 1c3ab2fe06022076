"""Write polygons with their means and totals."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..blocks.estimator import LEAST_COVER, ZoneEstimator
from ..blocks.quadrature import Outlines
from ..errors import GeokrigeError, counted, quoted
from ..kriging.fitted import FittedModel
from ..kriging.suspect_estimates import unsampled
from ..options.decisions import ZonesOptions
from ..options.estimates import Bands
from ..runtime.feedback import Log
from ..spatial.layer import Zones
from ..spatial.mask import Rings, moved
from ..workflow.georeference import Georeference
from ..workflow.modelling import fit_model
from ..workflow.points import renamed_fields
from ..workflow.preparing import CleanSamples, check_overlap
from ..workflow.summary import Summary
from ..workflow.validating import validate
from .adapter import Adapter
from .steps import clean_samples, further_reading, read_sources

_NOTICEABLE_SCALE_ERROR = 0.002  # accuracy: from here on, areas are measured on the ellipsoid


def run(options: ZonesOptions, adapter: Adapter, log: Log) -> Summary:
    """Locate the zones before fitting, so that a fault in them shows at once."""
    rows = adapter.read_zones(options.polygons, further_reading(options, options.polygons_layer))
    sources, zones = read_sources(options, adapter, log), rows.zones
    clean = clean_samples(replace(sources, edged=zones.polygons), options, adapter, log)
    crs = clean.georeference.crs_of(zones.polygons.name, zones.polygons.crs, log)
    parts = locate_zones(zones, crs, clean, log)
    fit = validate(fit_model(clean, options, log), log)
    added, counts = estimate_zones(zones, parts, fit.first, clean, options, log)
    names = renamed_fields(zones.fields, added, log, "zones")
    rows.write(options.output, names, added, crs, log)
    log.wrote(options.output)
    return replace(fit.summary, counts=counts)


def locate_zones(zones: Zones, crs: CRS | None, clean: CleanSamples, log: Log) -> Rings:
    """Return the zones' parts in the working CRS."""
    polygons, georeference, name = zones.polygons, clean.georeference, quoted(zones.polygons.name)
    if not polygons.parts:
        raise GeokrigeError(f"{name} is empty: it has no polygon with any area.")
    if polygons.repaired:
        log.warn(f"{counted(polygons.repaired, 'invalid polygon')} in {name} had to be repaired.")
    parts = georeference.in_metres(polygons.parts, crs, name)
    check_overlap(clean.samples, name, np.vstack([ring for part in parts for ring in part]), log)
    return parts


def _areas(parts: Rings, georeference: Georeference) -> Floats:
    """Return square metres: in the working CRS, or on the ellipsoid where that CRS distorts."""
    crs = georeference.working
    angles, ellipsoid = (None, None) if crs is None else (crs.geodetic_crs, crs.get_geod())
    if (
        angles is None
        or ellipsoid is None
        or abs(georeference.scale_error) < _NOTICEABLE_SCALE_ERROR
    ):
        return Outlines.of(parts, np.eye(2)).areas
    degrees = math.degrees(angles.axis_info[0].unit_conversion_factor)
    areas = [
        [abs(ellipsoid.polygon_area_perimeter(*(degrees * ring.T))[0]) for ring in part]
        for part in moved(parts, georeference.between(georeference.working, angles))
    ]
    return np.array([outer - sum(holes) for outer, *holes in areas])


def estimate_zones(
    zones: Zones, parts: Rings, model: FittedModel, clean: CleanSamples, bands: Bands, log: Log
) -> tuple[dict[str, Floats], dict[str, int]]:
    """Return new columns for the zones, with NaN where there is no estimate, and the counts."""
    log.stage("Estimating zones")
    wanted = bands.probabilities, bands.thresholds
    estimator = ZoneEstimator(model, clean.drift.at)
    means = estimator.estimate(parts, zones.owners, zones.count, wanted, log.progress)
    area = np.bincount(zones.owners, _areas(parts, clean.georeference), zones.count)
    known = np.isfinite(means.mean)
    if not known.any():
        raise GeokrigeError(
            "No zone can be estimated. Use a larger `radius` or a smaller `min_neighbors`, and "
            "check that any `drift` raster covers the zones."
        )
    counts = Counter(
        {
            "estimated": int(known.sum()),
            "without an area": int((area <= 0).sum()),
            "mostly without an estimate": int((~known & (area > 0)).sum()),
        }
    )
    if partly := int((means.cover[known] < 0.999).sum()):
        log.warn(
            f"In {counted(partly, 'zone')}, up to {1 - means.cover[known].min():.1%} of the area "
            "has no estimate, for want of samples within `radius` or of a `drift` value. The mean "
            "is that of the rest, and the total takes it for the whole area."
        )
    if blank := counts["mostly without an estimate"]:
        log.warn(
            f"No mean is given for {counted(blank, 'zone')}, where less than {LEAST_COVER:.0%} of "
            "the area has enough samples within `radius` and a value in any `drift`."
        )
    suspects = model.suspects()
    suspects.refuse_absurd(means.suspects, "zone")
    log.warn(*suspects.describe(means.suspects, "zone"))
    log.warn(*model.drift_range().describe(means.suspects, "zone"))
    log.note(*(f"Zones {where}: {count:,}." for where, count in unsampled(means.suspects).items()))
    columns = {"area": area, "mean": means.mean, "variance": means.variance}
    further = [*[np.sqrt(means.variance)] * bands.standard_error, *means.quantiles]
    columns["total"] = area * means.mean
    columns.update(zip(bands.band_names[2:], [*further, *means.exceedances]))
    return columns, dict(+counts)
