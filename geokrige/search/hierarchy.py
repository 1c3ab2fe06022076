"""Binary trees that join close samples, and the weighted mean at each of their nodes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, squared_lengths
from ..arrays.ordering import BITS, bounding_box, morton_keys, runs
from ..runtime.cancelling import checkpoint
from ..solver.data import KrigingData

# Cells have sides √2 : 1. Odd amounts keep the points of a lattice off their edges.
_SCALES, _PADDING = np.array([0.6752372, 0.9549297]), 0.0141421356


@dataclass(frozen=True)
class Level:
    """Nodes that are made at one level, each from a first and a second child."""

    nodes: slice
    first: Ints
    second: Ints


class Hierarchy:
    """The cells of a rectangle that is halved until every point is alone.

    Nodes 0 to count - 1 are the points. A later node joins two earlier ones; the last is the root.
    """

    def __init__(self, xy: Floats) -> None:
        self.count = count = len(xy)
        node_at, join_levels = _along_curve(xy)
        joints = np.argsort(join_levels, kind="stable")
        self.children: Ints = np.empty((2, count - 1), dtype=np.int32)
        self.levels: list[Level] = []
        # A node is a run of the curve. Both of its ends know the node, and the other end.
        other_end, start = np.arange(count), 0
        for size in filter(None, np.bincount(join_levels).tolist()):
            checkpoint()
            made, before = slice(start, start + size), joints[start : start + size]
            self.children[:, made] = node_at.take(before), node_at.take(before + 1)
            first, last = other_end.take(before), other_end.take(before + 1)
            other_end[first], other_end[last] = last, first
            nodes = slice(count + made.start, count + made.stop)
            node_at[first] = node_at[last] = np.arange(nodes.start, nodes.stop)
            self.levels.append(Level(nodes, *self.children[:, made]))
            start += size

    def extended(self, at_points: Floats) -> Floats:
        """Return an array with a row for each node: the points' own values, and then zeros."""
        array = np.zeros((2 * self.count - 1, *at_points.shape[1:]), dtype=at_points.dtype)
        array[: self.count] = at_points
        return array

    def means(self, data: KrigingData, share_of: Callable[[Level, Floats], Floats]) -> KrigingData:
        """Return data with a site for every node: a weighted mean of its children.

        `share_of` gives the second child's weight, from the error variances found so far.
        """
        errors = self.extended(data.errors())
        squared_radii = self.extended(
            np.zeros(self.count) if data.squared_radii is None else data.squared_radii
        )
        xy, values = self.extended(data.xy), self.extended(data.values)
        external = None if data.external is None else self.extended(data.external)
        for level in self.levels:
            checkpoint()
            share = share_of(level, errors)
            by_axis = np.column_stack([share] * xy.shape[1])  # broadcasting short rows is slow
            apart = squared_lengths(_blend(xy, level, by_axis))
            _blend(values, level, share)
            _blend(squared_radii, level, share)
            squared_radii[level.nodes] += share * (1 - share) * apart
            errors[level.nodes] = (1 - share) ** 2 * errors.take(level.first)
            errors[level.nodes] += share**2 * errors.take(level.second)
            if external is not None:
                _blend(external, level, share[:, None])
        errors -= data.covariance.nuggets[0, 0]
        return replace(
            data, xy=xy, values=values, external=external, noise=errors, squared_radii=squared_radii
        )


def _blend(array: Floats, level: Level, share: Floats) -> Floats:
    """Fill in a level's weighted means, and return the differences between the children."""
    first = array.take(level.first, axis=0)
    difference: Floats = array.take(level.second, axis=0) - first
    np.add(first, share * difference, out=array[level.nodes])
    return difference


def _along_curve(xy: Floats) -> tuple[Ints, Ints]:
    """Return the points' Z order, and the level of the smallest cell that holds each two in it."""
    low, high = bounding_box(xy)
    scales = _SCALES * 2.0**BITS / (float(np.max(high - low)) or 1.0)
    keys = morton_keys(*((xy[:, k] - low[k]) * scales[k] + _PADDING * 2.0**BITS for k in range(2)))
    order = np.argsort(keys, kind="stable")
    keys = keys.take(order)
    differing = keys[1:] ^ keys[:-1]
    # Clearing the bit after the highest keeps the conversion to floats from rounding up.
    join_levels = 64 + np.frexp(differing & ~(differing >> 1))[1]
    ties = np.flatnonzero(differing == 0)  # points in one smallest cell are halved by their order
    join_levels[ties] = np.frexp(ties ^ (ties + 1))[1]
    return order, join_levels.astype(np.uint8)


class BoxHierarchy(Hierarchy):
    """Boxes that are halved along their longest side, which soon parts a barrier's two sides."""

    def __init__(self, points: Floats) -> None:
        self.count = count = len(points)
        self.children = np.empty((2, count - 1), dtype=np.int32)
        self.levels = []
        # The points of the boxes at one level, box by box. Nodes are numbered down from the root.
        order, sizes, stop = np.arange(count), np.array([count] * (count > 1)), 2 * count - 1
        while len(sizes):
            checkpoint()
            nodes, starts = slice(stop - len(sizes), stop), np.cumsum(sizes) - sizes
            box, held = np.repeat(np.arange(len(sizes)), sizes), points.take(order, axis=0)
            low = np.minimum.reduceat(held, starts)
            high = np.maximum.reduceat(held, starts)
            axis = (high - low).argmax(axis=1)[box]
            # Off the middle, so that the points of a lattice do not lie on the cut.
            upper = held[np.arange(len(box)), axis] > (low + 0.4871394 * (high - low))[box, axis]
            last = starts + sizes - 1  # goes alone if all are at one place
            upper[last] |= np.bincount(box, upper) == 0
            order = order[np.argsort(2 * box + upper, kind="stable")]
            sizes, stop = np.bincount(2 * box + upper), nodes.start
            starts, several = np.cumsum(sizes) - sizes, sizes > 1
            children = np.where(several, stop - several.sum() + several.cumsum() - 1, order[starts])
            made = self.children[:, nodes.start - count : nodes.stop - count]
            made[:] = children.reshape(-1, 2).T
            self.levels.insert(0, Level(nodes, *made))
            order, sizes = order[runs(starts[several], sizes[several])], sizes[several]
