"""How finely zones are cut into nodes, and how many of them are worked on at once."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import z_order
from ..joint.errors import ErrorModel
from ..variogram.families import FAMILIES
from .quadrature import Outlines, run_starts

# Accuracy (test_agrees_with_gstat), down to _SPARE_NODES.
_NODES_ACROSS, _NODES_ALONG = 5, 24  # the fewest, for a square and for a sliver
_NODES_PER_SPACING, _NODES_PER_RANGE = 3.5, 4
_MOST_NODES, _MOST_NODES_FOR_RANGE = 2**20, 2**10  # in a part
_SPARE_NODES = 2**16  # with fewer in all, the lattices are made up to twice as fine
_NODES_AT_ONCE = 2**19  # speed, and memory


def choose_steps(outlines: Outlines, errors: ErrorModel, unframe: Floats) -> tuple[Floats, Floats]:
    """Return each part's distance between nodes, and that between the samples around it."""
    areas, lengths = np.maximum(outlines.areas, 0.0), np.hypot(*outlines.sides.T)

    def step_for(nodes: float, along: float) -> Floats:
        return np.asarray(np.maximum(np.sqrt(areas / nodes), lengths / along))

    steps = step_for(_NODES_ACROSS**2, _NODES_ALONG)
    coarse = outlines.nodes(2 * steps)
    apart = errors.spacing(errors.isotropic(coarse.xy @ unframe)) + errors.data.tolerance
    counts = np.maximum(np.bincount(coarse.part, minlength=len(steps)), 1)
    spacing = np.exp(np.bincount(coarse.part, np.log(apart), len(steps)) / counts)
    steps = np.minimum(
        steps, np.maximum(spacing / _NODES_PER_SPACING, step_for(_MOST_NODES, _MOST_NODES / 64))
    )
    for structure in errors.variogram.structures:
        if FAMILIES[structure.model].bounded:
            finest = step_for(_MOST_NODES_FOR_RANGE, _MOST_NODES_FOR_RANGE)
            steps = np.minimum(steps, np.maximum(structure.range / _NODES_PER_RANGE, finest))
    steps /= np.clip(np.sqrt(_SPARE_NODES / node_counts(outlines, steps).sum()), 1, 2)
    return steps, spacing


def node_counts(outlines: Outlines, steps: Floats) -> Floats:
    """Estimate how many nodes each part gets."""
    return np.asarray(outlines.areas / steps**2 + outlines.sides.sum(axis=1) / steps)


def batches(outlines: Outlines, steps: Floats, owners: Ints) -> list[Ints]:
    """Group the parts of zones that lie together, so that the nodes in memory are bounded."""
    nodes = node_counts(outlines, steps)
    _, first, zone = np.unique(owners, return_index=True, return_inverse=True)
    order, batch = z_order(outlines.corners[first]), np.empty(len(first), dtype=int)
    batch[order] = np.cumsum(np.bincount(zone, nodes)[order]) // _NODES_AT_ONCE
    parts = np.argsort(batch[zone], kind="stable")
    return np.split(parts, run_starts(batch[zone[parts]])[1:])
