"""Validate at the distances that a map's cells have from the samples.

On a survey line or in a cluster every sample has a twin beside it, so leaving one out tests nothing
that the map needs. Here each of some cells picks its nearest sample, and that is predicted without
any sample as close to it as it is to the cell.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..arrays.ordering import extent_of
from ..kriging.fitted import FittedModel
from ..kriging.interpolator import KrigingInterpolator
from ..model.targets import Targets
from ..search.trees import build_tree
from .held_out import HeldOut, leave_one_out

CELLS = 250
_FEWEST = 30  # samples, and cells
_FARTHER = 1.5  # how much farther cells must be than neighbours, to need a test of their own
_LARGEST_RADIUS = 0.4  # of the extent, so that samples remain


@dataclass(frozen=True)
class Distant:
    """Predictions across gaps like those of the map."""

    held: HeldOut
    distance: float  # the median from a cell to its nearest sample, in metres


def at_distances_of(cells: Floats, model: FittedModel) -> Distant | None:
    """Predict samples as if they were these cells; None if leave-one-out does that already."""
    samples, interpolator = model.samples, model.interpolator
    places = Targets(cells).within(samples.space)
    places = places.subset(np.flatnonzero(np.isfinite(places.coordinates[:, 0])))
    cells = places.xy
    if min(len(samples), len(cells)) < _FEWEST:
        return None
    if isinstance(interpolator, KrigingInterpolator):  # distances are the variogram's
        tree, framed = interpolator.sample_tree(), interpolator.targets(places).xy
    else:
        tree, framed = build_tree(samples.embedded().xy), places.coordinates
    distances, nearest = tree.query(framed)
    kept = distances <= (model.options.radius or np.inf)
    kept &= ~np.isin(nearest, model.downweighted)
    cells, distances, nearest = places.coordinates[kept], distances[kept], nearest[kept]
    neighbours = tree.query(tree.data[:: 1 + tree.n // (4 * CELLS)], [2])[0]
    if samples.space is not None:  # a sample may be alone in its area
        neighbours = neighbours[neighbours < samples.space.apart]
    if len(cells) < _FEWEST or distances.mean() <= _FARTHER * neighbours.mean():
        return None
    # The next sample lies beyond the radius, and by about this much in the square.
    spacing = tree.query(tree.data[nearest], [2])[0][:, 0]
    radii = np.sqrt(np.maximum(distances**2 - spacing**2, 0.0))
    radii = np.minimum(radii, _LARGEST_RADIUS * extent_of(np.array([tree.mins, tree.maxes])))
    plain = np.hypot.reduce(cells - samples.subset(nearest).embedded().xy, axis=1)
    return Distant(leave_one_out(model, nearest, radii), float(np.median(plain)))
