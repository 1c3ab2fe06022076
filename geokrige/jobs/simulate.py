"""Write conditional simulations, one to a band."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..errors import advise
from ..joint.errors import ErrorModel
from ..kriging.fitted import FittedModel
from ..kriging.suspect_estimates import NEVER_NEGATIVE
from ..model.samples import count_shared_places
from ..model.targets import Targets
from ..options.decisions import SimulateOptions
from ..options.estimates import Bands, Estimate
from ..options.grid import RasterFormat
from ..runtime.feedback import Log
from ..runtime.outputs import write_style
from ..simulation.conditional import CellLattice, Simulator, TileCells
from ..spatial.cleaning import located
from ..spatial.grid import Tile
from ..spatial.ground import Ground
from ..styles import band_style
from ..values.coding import QuantityCoding
from ..workflow.bands import BandMaker
from ..workflow.exceedance import Exceedance
from ..workflow.georeference import Georeference
from ..workflow.geotiff import RasterOutput
from ..workflow.gridding import Tiles, choose_dtype, write_map
from ..workflow.mask_parts import check_mask_parts
from ..workflow.modelling import fit_model
from ..workflow.planning import Plan, plan_grid
from ..workflow.preparing import CleanSamples
from ..workflow.room import require_disk, try_disk
from ..workflow.summary import Summary
from ..workflow.tiles import TileJob
from ..workflow.validating import validate
from .adapter import Adapter
from .grid import open_area, stored_options
from .steps import read_samples

_MANY_BANDS = 100
_PROBES, _MANY_ON_SAMPLES = 1000, 0.15  # cells, and the share of them that gets a warning
_BANDS_AT_ONCE = 50  # speed, and memory
# Accuracy: the most by which cells may differ from a lattice, at so many points along each side.
_MOST_DISTORTION, _CHECKS_PER_SIDE = 0.005, 9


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
    return bool(varied) and not (alike or options.radius or options.drift or options.drift_classes)


def _exceedance(options: SimulateOptions, plan: Plan, clean: CleanSamples, log: Log) -> Exceedance:
    """Prepare to measure the bands, and warn if the cells hide what is unknown."""
    cells = plan.some_cells(_PROBES)
    if count_shared_places(cells, clean.samples.xy) > _MANY_ON_SAMPLES * len(cells):
        log.warn(
            "Many cells have their centre on a sample, where every simulation has the sample's "
            "value, so the intervals are too narrow. Use smaller cells."
        )
    ground = Ground.of(plan.grid, clean.georeference.between)
    return Exceedance(options.thresholds, options.count, ground)


def run(options: SimulateOptions, adapter: Adapter, log: Log) -> Summary:
    """Go the way of a map, with another job for the tiles."""
    output = RasterOutput(Path(options.output), adapter.raster_library(), _format(options, log))
    area, clean = open_area(options, adapter), read_samples(options, adapter, log)
    plan = plan_grid(clean, options, log, *area)
    dtype = choose_dtype(clean.samples.values, options.dtype, log)
    require_disk([output.path], options, plan, options.count, log, _is_rough(clean, options))
    fit = validate(fit_model(clean, options, log), log)
    check_mask_parts(plan, clean, options, log)
    job = simulation_job(fit.first, plan, clean.georeference, options, dtype, log)

    summary = replace(fit.summary)
    summary.method += f", simulated with seed {options.seed}"
    stored = stored_options(options, clean, plan, Estimate)
    stored |= {"count": int(options.count), "seed": int(options.seed)}
    try_disk(output.path, options, tiles := Tiles(plan, job, clean.drift), log)
    exceedance = _exceedance(options, plan, clean, log) if options.thresholds else None
    summary, _ = write_map(tiles, output, summary, stored, log, exceedance)
    if not options.no_style:
        log.note(*write_style(output.path, band_style(summary)))
    lowest = min(low for low, _ in (summary.grid or {})["ranges"])
    if options.min is None and lowest < 0 <= clean.samples.values.min():
        log.warn(
            f"Simulated values go down to {lowest:.4g}, although no sample is negative."
            + advise(*NEVER_NEGATIVE)
        )
    return summary


@dataclass(frozen=True)
class SimulationJob(TileJob):
    """Simulates tiles. Its `bands` make the map, whose distribution turns scores into values."""

    errors: ErrorModel
    simulator: Simulator
    count: int
    clip: tuple[float, float]

    @property
    def names(self) -> list[str]:
        return [f"simulation_{number + 1}" for number in range(self.count)]

    @property
    def band_runs(self) -> list[range | None]:
        starts = range(0, self.count, _BANDS_AT_ONCE)
        return [range(start, min(start + _BANDS_AT_ONCE, self.count)) for start in starts]

    def values_at(self, tile: Tile, cells: Ints, targets: Targets) -> tuple[Floats, Counter[str]]:
        numbers = tile.bands or range(self.count)
        (estimate, _), counts, estimates = self.bands.estimated(targets)
        served = np.flatnonzero(~np.isnan(estimate))
        distribution = estimates.subset(served).distribution
        values = np.full((len(numbers), len(cells)), np.nan)
        if distribution is not None and len(served):
            part = TileCells((tile.row, tile.column), (tile.height, tile.width), cells[served])
            drawn = self.simulator.scores(targets.subset(served), part, numbers)
            model = self.bands.model
            if isinstance(model, FittedModel) and model.samples.edge is not None:
                shared = model.shared_errors(targets.subset(served), estimate[served])
                shares = np.clip(shared / np.maximum(distribution.deviation, 1e-300), -1, 1)
                drawn = self.simulator.with_shared(drawn, shares, numbers)
            for row, scores in zip(values, drawn):
                row[served] = np.clip(distribution.value(scores), *self.clip)
        counts["clipped"] = 0  # that is a count of the map's estimates
        return values, counts


def simulation_job(
    model: FittedModel,
    plan: Plan,
    georeference: Georeference,
    options: SimulateOptions,
    dtype: str,
    log: Log,
) -> SimulationJob:
    """Prepare what all tiles share."""
    errors, grid = ErrorModel(model), plan.grid
    first = np.array([grid.left + grid.cell_width / 2, grid.top - grid.cell_height / 2])
    steps = np.array([[0, -grid.cell_height], [grid.cell_width, 0]])  # by row, and by column

    def isotropic(cells: Floats) -> Floats:
        return errors.isotropic(plan.to_working(first + cells @ steps))

    probes = np.indices((_CHECKS_PER_SIDE,) * 2).reshape(2, -1).T / (_CHECKS_PER_SIDE - 1)
    probes *= [grid.height - 1, grid.width - 1]
    with np.errstate(invalid="ignore"):  # a corner of the grid may be off the working CRS
        xy = isotropic(probes)
        local = np.stack([isotropic(probes + step) - xy for step in np.eye(2)], axis=1)
    known = located(xy) & np.isfinite(local).all(axis=(1, 2))
    usual = np.median(local[known], axis=0)
    lattice: CellLattice | None = CellLattice(xy[0], usual, errors.data.xy)
    if not model.samples.metric.is_flat:  # the cells bend with it
        lattice, usual = None, np.median(np.abs(local[known]), axis=0)
    elif plan.to_working.transformer is not None:
        others = [] if model.secondary is None else [model.secondary.xy]
        samples = np.vstack([model.samples.xy, errors.edge_xy, *others])
        with np.errstate(invalid="ignore"):
            cells = (
                georeference.between(georeference.working, grid.crs)(samples) - first
            ) @ np.linalg.inv(steps)
            lattice = CellLattice(xy[0], usual, xy[0] + cells @ usual)
            # The samples may lie beyond the grid, or across the antimeridian from it.
            moved = np.abs(lattice.samples - errors.data.xy).max()
            span = np.ptp(np.vstack([xy[known], errors.data.xy]), axis=0).max()
            distortion = np.abs(local @ np.linalg.inv(usual) - np.eye(2)).max()
        if not (distortion < _MOST_DISTORTION and moved < _MOST_DISTORTION * span):
            lattice = None
            log.note("The cells differ in size on the ground, which makes simulation slower.")
    cell_size = float(np.hypot(*usual.T).min())
    extent = float(np.hypot(*np.ptp(xy[known], axis=0))) + cell_size
    simulator = Simulator(errors, options.seed, cell_size, extent, lattice)
    shared = BandMaker(model, QuantityCoding(Bands())), grid, plan.to_working, False, dtype
    return SimulationJob(*shared, errors, simulator, options.count, options.clip)
