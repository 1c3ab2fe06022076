"""Write conditional simulations, one to a band."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import advise
from ..kriging.suspect_estimates import NEVER_NEGATIVE
from ..options.decisions import SimulateOptions
from ..options.estimates import Estimate
from ..options.grid import RasterFormat
from ..runtime.feedback import Log
from ..workflow.geotiff import RasterOutput
from ..workflow.gridding import Tiles, choose_dtype, write_map
from ..workflow.mask_parts import check_mask_parts
from ..workflow.modelling import fit_model
from ..workflow.planning import plan_grid
from ..workflow.preparing import CleanSamples
from ..workflow.room import require_disk, try_disk
from ..workflow.simulating import simulation_job
from ..workflow.summary import Summary
from ..workflow.validating import validate
from .adapter import Adapter
from .grid import Area, stored_options
from .steps import read_samples

_MANY_BANDS = 100


def _format(options: SimulateOptions, log: Log) -> RasterFormat:
    """Spare GDAL the 4 MB a band that it takes for the blocks and overviews of a COG."""
    if not options.cog or options.count <= _MANY_BANDS:
        return options
    chosen = {"BLOCKSIZE": "128", "OVERVIEWS": "NONE"} | options.creation_options()
    if "OVERVIEWS" not in options.creation_options():
        log.note(
            f"A COG of over {_MANY_BANDS} bands gets no overviews, which take much memory. To have "
            "them, give OVERVIEWS=AUTO in `co`."
        )
    return replace(options.only(RasterFormat), co=chosen)


def _is_rough(clean: CleanSamples, options: SimulateOptions) -> bool:
    """Say whether nothing can make the simulations blank or flat over much of the grid."""
    values, (low, high) = clean.samples.values, options.clip
    varied = ((values > low) & (values < high)).all() and values.std() > 1e-3 * abs(values).max()
    alike = 2 * np.unique(values, return_counts=True)[1].max() > len(values)
    return bool(varied) and not (alike or options.radius or options.drift)


def run(options: SimulateOptions, adapter: Adapter, log: Log) -> Summary:
    """Go the way of a map, with another job for the tiles."""
    output = RasterOutput(Path(options.output), adapter.raster_library(), _format(options, log))
    area, clean = Area.open(options, adapter), read_samples(options, adapter, log)
    plan = plan_grid(clean, options, log, area.mask, area.like)
    dtype = choose_dtype(clean.samples.values, options.dtype, log)
    require_disk([output.path], options, plan, options.count, log, _is_rough(clean, options))
    fit = validate(fit_model(clean, options, log), log)
    check_mask_parts(plan, clean, options, log)
    job = simulation_job(fit.first, plan, clean.georeference, options, dtype, log)

    summary = replace(fit.summary)
    summary.method += f", simulated with seed {options.seed}"
    stored = stored_options(options, clean, area.mask, Estimate)
    stored |= {"count": int(options.count), "seed": int(options.seed)}
    try_disk(output.path, options, tiles := Tiles(plan, job, clean.drift), log)
    summary, _ = write_map(tiles, output, summary, stored, log)
    lowest = min(low for low, _ in (summary.grid or {})["ranges"])
    if options.min is None and lowest < 0 <= clean.samples.values.min():
        log.warn(
            f"Simulated values go down to {lowest:.4g}, although no sample is negative."
            + advise(*NEVER_NEGATIVE)
        )
    return summary
