"""Quadrature nodes for polygons: the centroid of what a polygon covers of each lattice cell.

The integral of g is about the sum of area * g(centroid), which is exact where g is linear.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import runs, z_order
from ..joint.errors import ErrorModel
from ..variogram.families import FAMILIES

_LEAST_SHARE = 1e-9  # accuracy, of the largest cell of a part; less than this is rounding
# Accuracy (test_agrees_with_gstat), down to _SPARE_NODES.
_NODES_ACROSS, _NODES_ALONG = 5, 24  # the fewest, for a square and for a sliver
_NODES_PER_SPACING, _NODES_PER_RANGE = 3.5, 4
_MOST_NODES, _MOST_NODES_FOR_RANGE = 2**20, 2**10  # in a part
_SPARE_NODES = 2**16  # with fewer in all, the lattices are made up to twice as fine
_NODES_AT_ONCE = 2**19  # speed, and memory


@dataclass(frozen=True)
class Nodes:
    """Points in order of their parts."""

    xy: Floats  # the centroid of what the part covers of a cell
    area: Floats
    part: Ints
    cell: Ints  # (nodes, 2): column and row in the part's own lattice


@dataclass(frozen=True)
class Outlines:
    """The edges of polygons, in order of their parts, with the inside on their left."""

    starts: Floats  # from the part's corner
    ends: Floats
    part: Ints
    corners: Floats  # (parts, 2): the lower left of each bounding box

    @classmethod
    def of(cls, parts: Sequence[Sequence[Floats]], frame: Floats) -> Outlines:
        """Take closed rings, each part's outer one first, and multiply them by a matrix."""
        rings = [ring for part in parts for ring in part]
        sizes, counts = np.array([len(ring) for ring in rings]), [len(part) for part in parts]
        ring = np.repeat(np.arange(len(rings)), sizes)
        part = np.repeat(np.arange(len(parts)), counts)[ring]
        xy = np.concatenate(rings) @ frame
        corners = np.minimum.reduceat(xy, run_starts(part))
        xy -= corners[part]
        edges = np.flatnonzero(ring[1:] == ring[:-1])
        starts, ends, ring = xy[edges], xy[edges + 1], ring[edges]
        clockwise = np.bincount(ring, _swept(starts, ends), len(rings)) < 0
        is_hole = runs(np.zeros(len(parts), dtype=int), np.array(counts)) > 0
        turned = (clockwise != is_hole)[ring, None]
        starts, ends = np.where(turned, ends, starts), np.where(turned, starts, ends)
        return cls(starts, ends, part[edges], corners)

    @property
    def areas(self) -> Floats:
        """Each part's area."""
        return np.bincount(self.part, _swept(self.starts, self.ends))

    @property
    def sides(self) -> Floats:
        """The width and height of each part's bounding box."""
        return np.asarray(np.maximum.reduceat(self.starts, run_starts(self.part)))

    def subset(self, chosen: Ints) -> Outlines:
        """Keep some parts, numbered anew."""
        first, stop = (np.searchsorted(self.part, chosen, side) for side in ("left", "right"))
        edges, part = runs(first, stop - first), np.repeat(np.arange(len(chosen)), stop - first)
        return Outlines(self.starts[edges], self.ends[edges], part, self.corners[chosen])

    def nodes(self, steps: Floats) -> Nodes:
        """Cut each part by a lattice of its own step.

        By Green's theorem, an edge adds to the area and the moments of the cell that it crosses,
        and of all cells to the left of it in that row.
        """
        scale = steps[self.part, None]
        edge, starts, ends = _cut_at_lattice(self.starts / scale, self.ends / scale)
        cell = np.floor((starts + ends) / 2)
        (x0, y0), (x1, y1), rise = (starts - cell).T, (ends - cell).T, ends[:, 1] - starts[:, 1]
        own = [
            (x0 + x1) / 2,
            (x0 * x0 + x0 * x1 + x1 * x1) / 6,
            (x0 * (2 * y0 + y1) + x1 * (y0 + 2 * y1)) / 6,
        ]
        leftwards = [np.ones_like(rise), np.full_like(rise, 0.5), (y0 + y1) / 2]
        keys = np.column_stack([self.part[edge], cell[:, ::-1].astype(np.int64)])
        order = np.lexsort(keys.T[::-1])
        firsts = run_starts(keys[order])
        keys = keys[order[firsts]]
        sums = np.add.reduceat((np.array(own + leftwards) * rise).T[order], firsts)
        # What enters a row leaves it, so those further right are minus those up to here.
        from_right = -np.cumsum(sums[:, 3:], axis=0)
        same_row = (keys[1:, :2] == keys[:-1, :2]).all(axis=1)
        between = np.append(np.diff(keys[:, 2]) - 1, 0)
        between *= np.append(same_row, False) & (from_right[:, 0] > 0.5)
        crossed = np.repeat(np.arange(len(keys)), between + 1)
        moments = from_right[crossed]
        moments[run_starts(crossed)] += sums[:, :3]
        part, cell = keys[crossed, 0], keys[crossed][:, :0:-1]
        cell[:, 0] += runs(np.zeros_like(between), between + 1)
        largest = np.maximum.reduceat(moments[:, 0], run_starts(part))
        kept = np.flatnonzero(moments[:, 0] > np.maximum(_LEAST_SHARE * largest[part], 0))
        part, cell, moments = part[kept], cell[kept], moments[kept]
        inside = np.clip(moments[:, 1:] / moments[:, :1], 0, 1)
        xy = self.corners[part] + (cell + inside) * steps[part, None]
        return Nodes(xy, moments[:, 0] * steps[part] ** 2, part, cell)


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


def run_starts(keys: Ints) -> Ints:
    """Return where each run of equal keys, or of equal rows of keys, starts."""
    changes = (keys[1:] != keys[:-1]).reshape(len(keys) - 1, keys[0].size).any(axis=1)
    return np.flatnonzero(np.append(True, changes))


def _swept(starts: Floats, ends: Floats) -> Floats:
    return np.asarray((starts[:, 0] + ends[:, 0]) * (ends[:, 1] - starts[:, 1]) / 2)


def _cut_at_lattice(starts: Floats, ends: Floats) -> tuple[Ints, Floats, Floats]:
    """Cut edges wherever a coordinate is whole. Return each segment's edge, start and end."""
    every = np.arange(len(starts))
    edges, fractions = [every, every], [np.zeros(len(starts)), np.ones(len(starts))]
    for start, end in zip(starts.T, ends.T):
        first = np.floor(np.minimum(start, end)).astype(np.int64) + 1
        count = np.maximum(np.ceil(np.maximum(start, end)).astype(np.int64) - first, 0)
        edges.append(edge := np.repeat(every, count))
        fractions.append((runs(first, count) - start[edge]) / (end - start)[edge])
    edge, fraction = np.concatenate(edges), np.concatenate(fractions)
    order = np.lexsort((fraction, edge))
    edge, fraction = edge[order], fraction[order, None]
    points = starts[edge] * (1 - fraction) + ends[edge] * fraction
    segments = np.flatnonzero(edge[1:] == edge[:-1])
    return edge[segments], points[segments], points[segments + 1]
