"""Make a map: plan the cells, fit, check, and stream tiles to the writer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from ..errors import GeokrigeError
from ..kriging.cautions import Cautions
from ..kriging.model import check_combination
from ..kriging.settings import given_options
from ..running import checkpoint
from ..spatial.crs import Reprojection, label
from ..variogram.model import Variogram
from .bands import Bands, reported_counts
from .geotiff import BLOCK_SIZE, RasterOutput, file_tags
from .planning import GridRequest, Plan, cell_unit, plan_grid
from .preview import Preview
from .study import Study
from .tiles import TileJob, TileOrder, TileResult, TileRunner, run_in_threads
from .validating import Checked, quick_check

TILE_SIZE = BLOCK_SIZE


@dataclass(frozen=True)
class Mapped:
    """What a report needs of a finished map."""

    preview: Preview
    checked: Checked


def _choose_dtype(study: Study, given: str | None) -> str:
    values = study.samples.values
    spread, size = float(np.std(values)), float(np.abs(values).max())
    fits_single = np.ptp(values) == 0 or (spread > 1e-5 * size and spread > 1e-15 and size < 1e15)
    if not fits_single and given is None:
        study.summary.notes.append("The raster is float64: float32 cannot hold these values.")
    elif not fits_single and given == "float32":
        study.warn(["`dtype` float32 is too coarse for these values. Use float64."])
    return given or ("float32" if fits_single else "float64")


def _job(study: Study, plan: Plan, bands: Bands, block: bool, dtype: str) -> TileJob:
    to_working = Reprojection.between(plan.grid.crs, study.crs)
    return TileJob(study.model, Cautions(study.model), bands, plan.grid, to_working, block, dtype)


def _orders(study: Study, plan: Plan, job: TileJob) -> Iterator[TileOrder]:
    """List the tiles that have work. Files are read here, so workers need no access to them."""
    for tile in plan.grid.tiles(TILE_SIZE):
        checkpoint()
        inside = None if plan.mask is None else plan.mask.inside(tile)
        if plan.mask is not None and inside is None:
            continue
        order = TileOrder(tile, None if inside is None or inside.all() else inside)
        if study.sources.drift:
            order = replace(order, drift=study.drift_at(job.places(order)[1]))
        yield order


def _stored_options(study: Study, request: GridRequest, bands: Bands) -> dict[str, Any]:
    """Return the options for the tags. Files go by name alone, since maps get shared."""
    sources, options = study.sources, study.settings.options() | given_options(bands)
    if saved := options.pop("variogram", None):
        options["variogram"] = "given" if isinstance(saved, Variogram) else PurePath(saved).name
    options |= {
        "src_crs": None if sources.src_crs is None else label(study.source_crs),
        "src_nodata": list(sources.nodata.texts),
        "where": sources.layer.filter,
        "error_field": sources.error_field,
        "drift": [raster.name for raster in sources.drift],
        "mask": getattr(request.mask, "name", request.mask),
        "block": request.block or None,
    }
    return {
        name: np.asarray(value).tolist()
        for name, value in options.items()
        if value is not None and value != []
    }


def make_map(
    study: Study,
    request: GridRequest,
    bands: Bands,
    output: RasterOutput,
    runner: TileRunner = run_in_threads,
) -> Mapped:
    """Write the GeoTIFF and complete the study's summary."""
    check_combination(study.settings, block=request.block)
    names = bands.names(study.settings.method)
    plan, summary = plan_grid(study, request), study.summary
    grid, dtype = plan.grid, _choose_dtype(study, output.format.dtype)
    job = _job(study, plan, bands, request.block, dtype)
    checked = quick_check(study)
    summary.method += ", cell means" * request.block + ", median" * bands.median
    summary.grid = {
        "width": grid.width,
        "height": grid.height,
        "res": [float(grid.cell_width), float(grid.cell_height)],
        "unit": cell_unit(grid),
        "bounds": [float(edge) for edge in grid.bounds],
        "crs": label(grid.crs),
        "dtype": dtype,
        "bands": names,
    }
    cells = grid.width * grid.height
    wanted = cells if plan.mask is None else plan.mask.cell_count
    counts, preview = Counter(masked=cells - wanted), Preview(grid)

    def watched(results: Iterable[TileResult]) -> Iterator[TileResult]:
        for result in results:
            counts.update(result.counts)
            preview.add(result)
            yield result
            study.feedback.progress(counts["visited"] / wanted)

    def final_tags() -> Mapping[str, str]:
        if not counts["estimated"]:
            raise GeokrigeError(
                "No cell can be estimated. Use a larger `radius` or a smaller `min_neighbors`, "
                "and check that any `drift` raster covers the map."
            )
        summary.counts = reported_counts(counts, cells)
        study.warn(job.cautions.describe(counts, "cell"))
        study.feedback.stage("Finishing the file")
        return file_tags(summary, _stored_options(study, request, bands))

    study.feedback.stage("Estimating cells")
    with closing(runner(job, _orders(study, plan, job))) as results:
        statistics = output.write(grid, names, dtype, watched(results), final_tags)
    summary.grid["ranges"] = np.column_stack([statistics.low, statistics.high]).tolist()
    summary.outputs.append(str(output.path))
    return Mapped(preview, checked)


def sketch_map(study: Study) -> Preview:
    """Compute a coarse map in memory, for a report that has no GeoTIFF to show."""
    grid = plan_grid(study, GridRequest()).grid
    halves = (-(-grid.width // 2), -(-grid.height // 2))
    grid = replace(
        grid,
        cell_width=2 * grid.cell_width,
        cell_height=2 * grid.cell_height,
        width=halves[0],
        height=halves[1],
    )
    plan, preview = Plan(grid, None), Preview(grid)
    job = _job(study, plan, Bands(), False, "float64")
    for result in run_in_threads(job, _orders(study, plan, job)):
        preview.add(result)
    return preview
