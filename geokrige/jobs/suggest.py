"""Write the next sample sites."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..design.greedy import DesignCriterion, Designer
from ..errors import GeokrigeError, counted, quoted
from ..joint.errors import ErrorModel
from ..kriging.estimates import Estimates
from ..kriging.fitted import FittedModel
from ..model.targets import Targets
from ..options.decisions import SuggestOptions
from ..options.grid import GridRequest
from ..runtime.feedback import Log
from ..spatial.cleaning import located
from ..spatial.grid import Tile
from ..spatial.layer import Layer, Polygons
from ..workflow.modelling import fit_model
from ..workflow.planning import Plan, plan_grid
from ..workflow.points import PointTable, locate_targets
from ..workflow.preparing import CleanSamples
from ..workflow.summary import Summary
from ..workflow.validating import validate
from .adapter import Adapter
from .grid import open_area
from .steps import further_reading, read_samples, write_table

# Accuracy (test_patches_gain_what_the_exact_greedy_design_gains): the nodes in the area.
_NODES_PER_SAMPLE, _FEWEST_NODES, _USUAL_MOST_NODES, _MOST_NODES = 8, 4000, 250_000, 2_000_000
_FINE_CELLS = 2**16  # accuracy: across the area, to tell what lies in it
_LEAST_DOUBT = 1e-6  # accuracy: below this, `exceed` tells no site from another


def run(options: SuggestOptions, adapter: Adapter, log: Log) -> Summary:
    """Lay out the area before fitting, so that a fault in it shows at once."""
    mask, candidates = open_area(options.area, adapter)[0], None
    clean = read_samples(options, adapter, log)
    if options.candidates is not None:
        reading = further_reading(options, options.candidates_layer)
        candidates = adapter.read_points(options.candidates, reading, "candidates_layer")
    ground = lay_out(clean, options, mask, candidates, log)
    fit = validate(fit_model(clean, options, log), log)
    write_table(options.output, choose_sites(ground, fit.first, clean, options, log), adapter, log)
    return replace(fit.summary, counts={"suggested": options.count})


@dataclass(frozen=True)
class Ground:
    """Evenly spread nodes that stand for the area, and where a sample can be taken."""

    nodes: Floats
    candidates: Floats | None = None  # None: at the nodes
    rows: Ints | None = None


def lay_out(
    clean: CleanSamples,
    options: SuggestOptions,
    mask: Polygons | str | None,
    candidates: Layer | None,
    log: Log,
) -> Ground:
    """Place the nodes and the candidates in the working CRS."""
    request = replace(options.area, max_cells=10**12)
    try:
        rough = plan_grid(clean, replace(request, res=None), log, mask).grid
    except GeokrigeError:  # the default cells can miss a mask of small, scattered parts
        if options.res is None:
            raise
        rough = plan_grid(clean, request, log, mask).grid
    size = max(rough.width, rough.height) * rough.cell_width / _FINE_CELLS
    fine = plan_grid(clean, replace(request, res=size), log, mask)
    if options.res is None:
        request = _even_request(fine, len(clean.samples) + options.count)
    elif (count := fine.cell_count * (size / options.res) ** 2) > _MOST_NODES:
        raise GeokrigeError(
            f"A `res` of {options.res:g} m gives {count:,.0f} places, above the limit of "
            f"{_MOST_NODES:,}. Use a larger one, or leave it out."
        )
    nodes = _centres(plan_grid(clean, request, log, mask))
    nodes = nodes[_inside(replace(fine, mask=None), nodes)]
    if len(nodes) == 0:
        raise GeokrigeError("The area is smaller than `res`. Use a smaller one, or leave it out.")
    if candidates is None:
        return Ground(nodes)
    xy = locate_targets(candidates, clean.georeference.layer_crs(candidates, log), clean, log)
    kept = np.flatnonzero(located(xy))
    if options.mask is not None or options.bounds is not None:
        inside = _inside(fine, xy[kept])
        if outside := int((~inside).sum()):
            log.note(
                f"Left out: {counted(outside, 'candidate')} of {quoted(candidates.name)} outside "
                "the `mask` or the `bounds`."
            )
        kept = kept[inside]
    # In the order of their places, so that the order of the rows cannot matter.
    kept = kept[np.unique(xy[kept] @ [1, 1j], return_index=True)[1]]
    return Ground(nodes, xy[kept], candidates.rows[kept])


def _even_request(fine: Plan, samples: int) -> GridRequest:
    """Ask for enough cells, of a size that fills the bounds as nearly as can be."""
    wanted = min(max(_NODES_PER_SAMPLE * samples, _FEWEST_NODES), _USUAL_MOST_NODES)
    grid = fine.grid
    short, long = sorted([grid.width, grid.height])
    least = min(long / math.sqrt(fine.cell_count / wanted), wanted)
    along = np.arange(math.ceil(least), math.ceil(1.15 * least) + 1)
    sizes = long / along
    size = min(float(sizes[np.argmin(-short / sizes % 1)]), max(short, long / wanted))
    return GridRequest(res=size * grid.cell_width, bounds=grid.bounds, max_cells=10**12)


def _centres(plan: Plan) -> Floats:
    centres = []
    for tile in plan.grid.tiles(512):
        inside = slice(None) if plan.mask is None else plan.mask.inside(tile)
        if inside is not None:
            centres.append(plan.grid.centres(tile)[inside])
    return np.concatenate(centres)


def _inside(plan: Plan, xy: Floats) -> Bools:
    """Say which points lie in the grid and its mask."""
    grid, mask = plan.grid, plan.mask
    cells = (xy - (grid.left, grid.top)) / (grid.cell_width, -grid.cell_height)
    last = np.array([grid.width, grid.height])
    inside = np.asarray(((cells >= 0) & (cells <= last)).all(axis=1))
    if mask is not None:
        within = np.minimum(cells[inside], last - 1).astype(int).tolist()
        inside[inside] = [
            mask.inside(Tile(column, row, 1, 1)) is not None for column, row in within
        ]
    return inside


def _estimated(
    xy: Floats, model: FittedModel, clean: CleanSamples
) -> tuple[Ints, Targets, Estimates]:
    """Keep the points where the map has an estimate."""
    targets = Targets(xy, clean.drift.at(Targets(xy)))
    prediction = model.predict_anywhere(targets)
    known = np.flatnonzero(np.isfinite(prediction.estimate))
    return known, targets.subset(known), prediction.subset(known)


def choose_sites(
    ground: Ground, model: FittedModel, clean: CleanSamples, options: SuggestOptions, log: Log
) -> PointTable:
    """Return the sites in order, in the samples' CRS, with the expected losses after each."""
    log.stage("Choosing sites")
    errors, count = ErrorModel(model), options.count
    known, nodes, prediction = _estimated(ground.nodes, model, clean)
    if len(known) == 0:
        raise GeokrigeError(
            "No part of the area can be estimated. Use a larger `radius` or a smaller "
            "`min_neighbors`, and check that any `drift` raster covers it."
        )
    if not prediction.variance.any():
        raise GeokrigeError(
            "The variance is zero everywhere, so no site is better than another. Check that the "
            "values vary, or give a variogram."
        )
    if len(known) < len(ground.nodes):
        log.warn(
            f"{1 - len(known) / len(ground.nodes):.1%} of the area has no estimate, for want of "
            "samples within `radius` or of a `drift` value. It does not count, and gets no site."
        )
    possible = nodes
    if ground.candidates is not None:
        known, possible = np.arange(0), Targets(ground.candidates)
        if len(ground.candidates):
            known, possible, _ = _estimated(ground.candidates, model, clean)
    new = np.flatnonzero(errors.spacing(errors.isotropic(possible.xy), 1) > errors.data.tolerance)
    if len(new) < count:
        places_left = counted(len(new), "place")
        remedy = "use a smaller `res`" if ground.rows is None else "add `candidates`"
        raise GeokrigeError(
            f"`count` is {count:,}, but a sample can be added at only {places_left}: "
            f"in the area, with an estimate, and not yet sampled. Lower it, or {remedy}."
        )
    known, possible = known[new], possible.subset(new)

    criterion = DesignCriterion(prediction, options.thresholds)
    losses = {"mean_variance": criterion.variance}
    if options.thresholds:
        losses["doubt"] = criterion.doubt
    left = {name: loss(np.zeros(len(nodes))) for name, loss in losses.items()}
    before, aim = {name: float(values.mean()) for name, values in left.items()}, [*losses][-1]
    if aim == "doubt" and before[aim] < _LEAST_DOUBT:
        aim = "mean_variance"
        log.warn(
            "Nowhere is there any doubt about the value in `exceed`, so the sites lower the "
            "variance instead. Check that it is in the data's units."
        )
    variances = errors.variances(nodes)
    designer = Designer(
        errors, errors.targets(nodes), variances, losses[aim], errors.targets(possible)
    )
    sites, after = [], []
    for site, changed in designer.sites(count, errors.threads):
        for name, loss in losses.items():
            left[name][changed] = loss(designer.variance_reduction[changed], changed)
        sites.append(site)
        after.append([values.mean() for values in left.values()])
        log.progress(len(sites) / count)
    for (name, first), last in zip(before.items(), after[-1]):
        log.note(
            f"With {counted(count, 'new site')}, the {name.replace('_', ' ')} over the area is "
            f"expected to fall from {first:.5g} to {last:.5g}."
        )
    columns = {"order": np.arange(1, count + 1), **dict(zip(losses, np.transpose(after)))}
    if ground.rows is not None:
        columns["candidate"] = ground.rows[known[sites]]
    georeference = clean.georeference
    return PointTable(
        georeference.between(georeference.working, georeference.source)(possible.xy[sites]),
        georeference.source,
        columns,
    )
