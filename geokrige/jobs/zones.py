"""Write polygons with their means and totals."""

from __future__ import annotations

from dataclasses import replace

from ..options.decisions import ZonesOptions
from ..runtime.feedback import Log
from ..workflow.modelling import fit_model
from ..workflow.points import renamed_fields
from ..workflow.summary import Summary
from ..workflow.validating import validate
from ..workflow.zoning import estimate_zones, locate_zones
from .adapter import Adapter
from .steps import further_reading, read_samples


def run(options: ZonesOptions, adapter: Adapter, log: Log) -> Summary:
    """Locate the zones before fitting, so that a fault in them shows at once."""
    rows = adapter.read_zones(options.polygons, further_reading(options, options.polygons_layer))
    clean, zones = read_samples(options, adapter, log), rows.zones
    crs = clean.georeference.crs_of(zones.polygons.name, zones.polygons.crs, log)
    parts = locate_zones(zones, crs, clean, log)
    fit = validate(fit_model(clean, options, log), log)
    added, counts = estimate_zones(zones, parts, fit.first, clean, options, log)
    names = renamed_fields(zones.fields, added, log, "zones")
    rows.write(options.output, names, added, crs, log)
    log.wrote(options.output)
    return replace(fit.summary, counts=counts)
