"""Validate at the distances that a map's cells have from the samples.

On a survey line or in a cluster every sample has a twin beside it, so leaving one out tests nothing
that the map needs. Here each of some cells picks its nearest sample, and that is predicted without
any sample as close to it as it is to the cell, much as in Milà and others (2022).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..arrays.ordering import extent_of
from ..kriging.fitted import FittedModel
from ..model.targets import Targets
from .cross_validation import LeaveOneOut

# Accuracy: these decide whether a map gets a second set of scores, and how sure those are.
CELLS = 250
_FEWEST = 30  # samples, and cells
_FARTHER = 1.5  # how much farther cells must be than neighbours, to need a test of their own
_LARGEST_RADIUS = 0.4  # of the extent, so that samples remain


@dataclass(frozen=True)
class Gaps:
    """Gaps around samples, like those between a map's cells and their samples."""

    splitter: LeaveOneOut
    distance: float  # the median from a cell to its nearest sample, in metres


def gaps_like(cells: Floats, model: FittedModel) -> Gaps | None:
    """Return gaps that make samples like these cells; None if leave-one-out does that already."""
    samples, interpolator, metric = model.samples, model.interpolator, model.samples.metric
    targets = Targets(cells).under(metric)
    cells = targets.coordinates[targets.reached]
    if min(len(samples), len(cells)) < _FEWEST:
        return None
    tree = interpolator.sample_tree()  # distances are the variogram's
    distances, nearest = tree.query(interpolator.isotropic(cells))
    kept = distances <= (model.settings.search.radius or np.inf)
    kept &= ~np.isin(nearest, model.record.downweighted)
    cells, distances, nearest = cells[kept], distances[kept], nearest[kept]
    some = np.arange(0, tree.n, 1 + tree.n // (4 * CELLS))
    neighbours, others = (each[:, 0] for each in tree.query(tree.data[some], [2]))
    areas = [metric.component(samples.subset(each).embedded().xy) for each in (some, others)]
    neighbours = neighbours[areas[0] == areas[1]]  # a sample may be alone in its area
    if len(cells) < _FEWEST or distances.mean() <= _FARTHER * neighbours.mean():
        return None
    # The next sample lies beyond the radius, and by about this much in the square.
    spacing = tree.query(tree.data[nearest], [2])[0][:, 0]
    radii = np.sqrt(np.maximum(distances**2 - spacing**2, 0.0))
    radii = np.minimum(radii, _LARGEST_RADIUS * extent_of(np.array([tree.mins, tree.maxes])))
    plain = np.hypot.reduce(cells - samples.subset(nearest).embedded().xy, axis=1)
    return Gaps(LeaveOneOut(nearest, radii), float(np.median(plain)))
